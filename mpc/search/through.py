"""What a trial costs with journeys, where a change at one stop is felt at every later stop, and on other lines.

A first-order estimate would count a rider who finds no room once for each section of their ride. So the change is
followed from queue to queue, and the flows are put back afterwards.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.cost import call_cost
from mpc.evaluator.flows import depart, prices_of, queue_behind
from mpc.evaluator.schedule import Schedule
from mpc.horizon.layout import Horizon
from railbase.compiled import kernel
from railbase.records import record

SAME = 1e-3  # riders: a smaller difference is not followed
FEW = 0.5  # the same, onto another line
SAVED = record("call", "queue overlap_s transfers boarded left_behind cost")


@kernel
def follow_riders(
    horizon: Horizon,
    schedule: Schedule,
    extents: NDArray[Any],
    touched: NDArray[np.int32],
    count: int,
    saved: NDArray[Any],
    fed: NDArray[np.float64],
    keep: bool,
) -> float:
    """What the calls of `count` touched queues, and all that they bear on, add to the cost.

    `touched` serves as a ring of the queues that are still to be done, and `fed` has the riders who are to be added
    to each call's transfers; it is all zeros before and after. The cost is infinite if `saved` runs out.
    """
    prices = prices_of(horizon, schedule)
    total = 0.0
    done = place = 0
    while place < count:
        platform = touched[place % len(touched)]
        place += 1
        first = extents[platform]["first"]
        stop = extents[platform]["stop"]
        extents[platform]["stop"] = 0
        end = horizon.queues[platform]["stop"]
        queue = schedule.flows[first]["queue"]
        overlap_s = schedule.flows[first]["overlap_s"]
        for c in range(first, end):
            call = horizon.calls[c]
            flow = schedule.flows[c]
            if not keep and done >= len(saved):
                total = np.inf
                fed[c] = 0.0
                continue
            if not keep:
                _copy(flow, saved[done])
                saved[done]["call"] = c
            done += 1
            transfers = flow["transfers"] + fed[c]
            fed[c] = 0.0
            late_s = schedule.times[c]["late_s"]
            departure = depart(horizon, c, schedule.units[call["leg"]], late_s, queue, overlap_s, transfers)
            for k in range(horizon.riders[c]["feeds_from"], horizon.riders[c]["feeds_to"]):
                target = horizon.feeds[k]["target"]
                more = horizon.feeds[k]["rate"] * (departure.boarded - flow["boarded"])
                if abs(more) <= (SAME if target == call["next"] else FEW):
                    continue
                onward = horizon.calls[target]["queue"]
                if target < horizon.queues[onward]["first"]:  # it has left
                    continue
                fed[target] += more
                extent = extents[onward]
                if extent["stop"] == 0:
                    touched[count % len(touched)] = onward
                    count += 1
                    extent["first"] = target
                extent["first"] = min(extent["first"], target)
                extent["stop"] = max(extent["stop"], target + 1)
            cost = call_cost(prices, departure)
            total += cost - flow["cost"]
            flow["queue"] = queue
            flow["overlap_s"] = overlap_s
            flow["transfers"] = transfers
            flow["boarded"] = departure.boarded
            flow["left_behind"] = departure.left_behind
            flow["cost"] = cost
            if c + 1 < end:
                queue, overlap_s = queue_behind(horizon, c, late_s, overlap_s, departure.left_behind)
                behind = schedule.flows[c + 1]
                if c + 1 >= stop and abs(queue - behind["queue"]) < SAME and overlap_s == behind["overlap_s"]:
                    break
    for k in range(-1 if keep else done - 1, -1, -1):
        _copy(saved[k], schedule.flows[saved[k]["call"]])
    schedule.tally[0]["work"] += done
    return total


@kernel
def _copy(source: Any, target: Any) -> None:
    target["queue"] = source["queue"]
    target["overlap_s"] = source["overlap_s"]
    target["transfers"] = source["transfers"]
    target["boarded"] = source["boarded"]
    target["left_behind"] = source["left_behind"]
    target["cost"] = source["cost"]
