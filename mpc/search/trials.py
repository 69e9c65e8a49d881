"""A trial: some changes that are costed only in the queues that they bear on, and then kept or taken back.

Riders who board differently are felt at their later stops and on other lines. Marginal costs price that to first order,
which is wrong where it fills or empties a train. So with journeys, larger numbers are followed from queue to queue.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.cost import call_cost, legs_cost
from mpc.evaluator.changes import commit, set_units
from mpc.evaluator.flows import FULL_FROM, depart, is_held, prices_of, queue_behind
from mpc.evaluator.schedule import Schedule
from mpc.evaluator.timing import undo
from mpc.horizon.layout import Horizon
from mpc.railway.network import NONE
from railbase.bundles import by_address
from railbase.compiled import inlined, kernel
from railbase.records import record

MIN_GAIN = 1e-7
MAX_CHANGES = 128
ROUGHLY = 0.05  # of a unit's capacity: more riders than this are followed where changes are only ranked
CLOSELY = 0.001  # the same, where one may be kept
SAME_QUEUE = 1e-9  # passengers: past a trial's last call, a smaller difference is not followed down the queue
TRIAL_WORK = 8  # of costing any trial
QUEUE_WORK = 2  # A trial takes this much work for each queue that it touches, and 1 for each call.

# Successive legs of one service, lengthened or shortened together: units go from one depot to the same or another.
# heir: the span that can next use its units. best_up and best_down: bounds on the cost of one unit more or fewer that
# hold whatever else changes with it. up and down: the same, or that change's own cost once it is `exact`. wish: the
# change that the cheapest circulation of units asks of it.
SPAN = record(
    "first stop call start_depot end_depot heir exact_up exact_down wish", "start_s end_s up down best_up best_down"
)
CHANGE = record("span units", "cost")
EXTENT = record("first stop", "")  # the calls of a queue that a trial touches; `stop` is 0 if there are none
COUNTS = record("changes touched last_changes", "")  # last_changes: of the trial before, which `changes` still holds
SAVED = record("call", "queue overlap_s transfers boarded left_behind cost")  # a call's flow before the trial


@by_address
class Trial(NamedTuple):
    """The changes on trial, and the spans that they can be made to."""

    spans: NDArray[Any]  # of SPAN, by start depot and time
    spans_from: NDArray[np.int32]  # per depot
    supplies: NDArray[np.int32]  # the spans that end at another depot, by that depot
    supplies_from: NDArray[np.int32]
    changes: NDArray[Any]  # of CHANGE
    extents: NDArray[Any]  # of EXTENT, per queue
    touched: NDArray[np.int32]  # queues
    counts: NDArray[Any]  # one COUNTS
    saved: NDArray[Any]  # of SAVED, with journeys


@kernel
def can_change(horizon: Horizon, schedule: Schedule, trial: Trial, span: int, units: int) -> bool:
    """Say whether every leg of a span stays within its lengths."""
    for leg in range(trial.spans[span]["first"], trial.spans[span]["stop"]):
        if not horizon.legs[leg]["min_units"] <= schedule.units[leg] + units <= horizon.legs[leg]["max_units"]:
            return False
    return trial.counts[0]["changes"] < MAX_CHANGES


@kernel
def _legs_cost(horizon: Horizon, schedule: Schedule, first: int, stop: int) -> float:
    """Return the cost of some legs and of those that follow them, which may gain or lose a change of length."""
    prices = prices_of(horizon, schedule)
    affected = min(stop + 1, len(horizon.legs))
    total = legs_cost(prices, horizon.legs, schedule.units, first, affected)
    onward = horizon.legs[stop - 1]["turns_into"]
    if onward != NONE and not first <= onward < affected:
        total += legs_cost(prices, horizon.legs, schedule.units, onward, onward + 1)
    return total


@kernel
def change(horizon: Horizon, schedule: Schedule, trial: Trial, span: int, units: int) -> None:
    """Add units to a span, on trial."""
    first = trial.spans[span]["first"]
    stop = trial.spans[span]["stop"]
    before = _legs_cost(horizon, schedule, first, stop)
    for leg in range(first, stop):
        set_units(horizon, schedule, leg, schedule.units[leg] + units)
    counts = trial.counts[0]
    entry = trial.changes[counts["changes"]]
    entry["span"] = span
    entry["units"] = units
    entry["cost"] = _legs_cost(horizon, schedule, first, stop) - before
    counts["changes"] += 1


@kernel
def reject(horizon: Horizon, schedule: Schedule, trial: Trial) -> None:
    """Take the trial back."""
    counts = trial.counts[0]
    for entry in trial.changes[: counts["changes"]]:
        span = trial.spans[entry["span"]]
        for leg in range(span["first"], span["stop"]):
            schedule.units[leg] -= entry["units"]
    counts["changes"] = 0
    undo(horizon, schedule)


@kernel
def cost_change(horizon: Horizon, schedule: Schedule, trial: Trial, followed: float) -> float:
    """Return what the trial adds to the cost, following riders who are more than a share of a unit's capacity.

    It is infinite if the trial reaches past the calls that were carried, or adds more lateness than there is to spare.
    """
    return _cost(horizon, schedule, trial, followed, False)


@kernel
def keep_if_pays(horizon: Horizon, schedule: Schedule, trial: Trial) -> bool:
    """Keep the trial if it pays, or else take it back, and say which."""
    pays = len(horizon.riders) > 0 or _cost(horizon, schedule, trial, 0.0, False) < -MIN_GAIN
    if not (pays and _cost(horizon, schedule, trial, CLOSELY, True) < -MIN_GAIN):
        reject(horizon, schedule, trial)
        return False
    trial.counts[0]["changes"] = 0
    commit(schedule)
    return True


@inlined
def _mark(trial: Trial, queue: int, c: int) -> None:
    """Put a call among those to be costed. `touched` is a ring, as followed riders can come back to a queue."""
    extent = trial.extents[queue]
    if extent["stop"] == 0:
        counts = trial.counts[0]
        trial.touched[counts["touched"] % len(trial.touched)] = queue
        counts["touched"] += 1
        extent["first"] = c
    extent["first"] = min(extent["first"], c)
    extent["stop"] = max(extent["stop"], c + 1)


@inlined
def _mark_touched(horizon: Horizon, schedule: Schedule, trial: Trial) -> float:
    """Mark the calls whose length or time the trial has changed, and return the lateness that it adds."""
    trial.counts[0]["touched"] = 0
    for entry in trial.changes[: trial.counts[0]["changes"]]:
        span = trial.spans[entry["span"]]
        for leg in horizon.legs[span["first"] : span["stop"]]:
            c = leg["call"]
            for _ in range(leg["calls"]):
                _mark(trial, horizon.calls[c]["queue"], c)
                c = horizon.calls[c]["next"]
    added_s = 0.0
    for c in schedule.log[: schedule.tally[0]["logged"]]:
        if schedule.times[c]["late_s"] != schedule.saved[c]["late_s"]:
            _mark(trial, horizon.calls[c]["queue"], c)
            added_s += schedule.times[c]["late_s"] - schedule.saved[c]["late_s"]
    return added_s


@kernel
def _cost(horizon: Horizon, schedule: Schedule, trial: Trial, followed: float, keep: bool) -> float:
    """Board the calls that the trial bears on. The flows are put back, unless the trial pays and is to be kept."""
    added_s = _mark_touched(horizon, schedule, trial)
    tally = schedule.tally[0]
    counts = trial.counts[0]
    total = np.inf if added_s > tally["spare_s"] else 0.0
    for entry in trial.changes[: counts["changes"]]:
        total += entry["cost"]
    for platform in trial.touched[: counts["touched"]]:
        if schedule.carried[platform] <= min(trial.extents[platform]["stop"], horizon.queues[platform]["stop"] - 1):
            total = np.inf
    prices = prices_of(horizon, schedule)
    journeys = len(horizon.riders) > 0
    done = place = 0
    while place < counts["touched"]:
        platform = trial.touched[place % len(trial.touched)]
        place += 1
        extent = trial.extents[platform]
        stop = extent["stop"]
        extent["stop"] = 0
        end = schedule.carried[platform]
        queue = schedule.flows[extent["first"]]["queue"]
        overlap_s = schedule.flows[extent["first"]]["overlap_s"]
        for c in range(extent["first"], end):
            flow = schedule.flows[c]
            transfers = flow["transfers"]
            if journeys:
                transfers += schedule.fed[c]
                schedule.fed[c] = 0.0
            if total == np.inf or (journeys and done == len(trial.saved)):
                total = np.inf
                if c >= stop:
                    break
                continue
            units = schedule.units[horizon.calls[c]["leg"]]
            held = is_held(horizon, schedule, c)
            departure = depart(horizon, c, units, schedule.times[c]["late_s"], queue, overlap_s, transfers, held)
            cost = call_cost(prices, departure)
            more = departure.boarded - flow["boarded"]
            total += cost - flow["cost"]
            total += _pass_on(horizon, schedule, trial, c, more, followed) if journeys else flow["board_value"] * more
            if journeys:
                trial.saved[done]["call"] = c
                _copy(flow, trial.saved[done])
            done += 1
            if journeys or keep:
                flow["queue"] = queue
                flow["overlap_s"] = overlap_s
                flow["transfers"] = transfers
                flow["boarded"] = departure.boarded
                flow["left_behind"] = departure.left_behind
                flow["cost"] = cost
            if c + 1 < end:
                queue, overlap_s = queue_behind(horizon, c, departure.late_s, overlap_s, departure.left_behind)
                behind = schedule.flows[c + 1]
                few = max(followed * departure.unit_capacity * (journeys and c >= stop), SAME_QUEUE)
                if c + 1 >= stop and abs(queue - behind["queue"]) < few and overlap_s == behind["overlap_s"]:
                    total += (queue - behind["queue"]) * behind["queue_value"]
                    break
            elif not journeys and end < horizon.queues[platform]["stop"] and departure.left_behind >= FULL_FROM:
                total = np.inf
    tally["work"] += TRIAL_WORK + QUEUE_WORK * place + done
    if keep and total < -MIN_GAIN:
        tally["gained"] -= total
        tally["spare_s"] -= added_s
    elif journeys:
        for k in range(done - 1, -1, -1):
            _copy(trial.saved[k], schedule.flows[trial.saved[k]["call"]])
    return total


@inlined
def _pass_on(horizon: Horizon, schedule: Schedule, trial: Trial, c: int, more: float, followed: float) -> float:
    """Feed some `more` riders of a call to their next trains, and return the marginal cost of those not followed."""
    total = 0.0
    for k in range(horizon.riders[c]["feeds_from"], horizon.riders[c]["feeds_to"] if more else 0):
        feed = horizon.feeds[k]
        target = feed["target"]
        queue = feed["queue"]
        if not horizon.queues[queue]["first"] <= target < schedule.carried[queue]:
            continue
        riders = feed["rate"] * more
        extent = trial.extents[queue]
        if abs(riders) > followed * horizon.calls[c]["unit_capacity"] or extent["first"] <= target < extent["stop"]:
            schedule.fed[target] += riders
            _mark(trial, queue, target)
        else:
            total += riders * schedule.flows[target]["queue_value"]
    return total


@inlined
def _copy(source: Any, target: Any) -> None:
    target["queue"] = source["queue"]
    target["overlap_s"] = source["overlap_s"]
    target["transfers"] = source["transfers"]
    target["boarded"] = source["boarded"]
    target["left_behind"] = source["left_behind"]
    target["cost"] = source["cost"]
