"""Changes to all the lengths that one train has in turn, for prices under which no single unit more or fewer pays.

A change of length costs the same however large it is, and a train stops being crowded only once it is long enough. So
each leg is costed at every length, and the cheapest lengths along the train's day are found by dynamic programming.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.cost import leg_marginal
from mpc.cost.changes import whole_length
from mpc.cost.term import COUPLING, UNIT, Prices
from mpc.evaluator.flows import prices_of
from mpc.evaluator.schedule import Schedule
from mpc.evaluator.timing import VALID, settle
from mpc.horizon.layout import Horizon
from mpc.railway.network import NONE
from mpc.search.search import Search
from mpc.search.trials import MAX_CHANGES, MIN_GAIN, ROUGHLY, Trial, change, cost_change, keep_if_pays, reject
from railbase.compiled import inlined, kernel
from railbase.records import record

# A leg of the chain in hand. `span` is that of the leg alone, and `wanted` the length that was found for it.
LINK = record("leg span wanted", "")
# How long a train may become, in the order in which that is tried where the depots lack the units.
ANY_LENGTH, NO_LONGER_THAN_REGULAR, NO_LONGER = range(3)


def rechain(search: Search) -> None:
    """Make one pass over the trains."""
    horizon, schedule = search.problem.horizon, search.problem.schedule
    legs, spans = horizon.legs, search.trial.spans
    alone = np.flatnonzero(spans["stop"] - spans["first"] == 1)
    span_of = np.full(len(legs), NONE, np.int32)
    span_of[spans["first"][alone]] = alone
    schedule.tally["patience"] = 0
    costs, totals = np.empty((2, MAX_CHANGES, legs["max_units"].max(initial=0) + 1))
    memory = np.empty(MAX_CHANGES, LINK), np.zeros(len(legs), np.bool_), costs, totals
    by_time = np.argsort(legs["event"], kind="stable")
    _improve_chains(horizon, schedule, search.trial, by_time, span_of, memory, search.limit)


@inlined
def _next_leg(horizon: Horizon, k: int) -> int:
    return (
        k + 1 if k + 1 < len(horizon.legs) and horizon.legs[k + 1]["before"] != NONE else horizon.legs[k]["turns_into"]
    )


@inlined
def _change_price(prices: Prices, leg: Any) -> float:
    return leg_marginal(prices, leg, COUPLING) if leg["before"] != NONE else leg["change_price"]


@kernel
def _improve_chains(
    horizon: Horizon,
    schedule: Schedule,
    trial: Trial,
    by_time: NDArray[np.intp],
    span_of: NDArray[np.int32],
    memory: tuple[NDArray[Any], ...],
    work_limit: int,
) -> None:
    links, seen, costs, totals = memory
    for k in by_time:
        count = 0
        while k != NONE and span_of[k] != NONE and not seen[k] and count < len(links):
            seen[k] = True
            links[count]["leg"], links[count]["span"] = k, span_of[k]
            count += 1
            k = _next_leg(horizon, k)
        if not count:
            continue
        _cost_lengths(horizon, schedule, trial, links[:count], costs)
        for cap in range(NO_LONGER + 1):
            _choose(horizon, schedule, links[:count], costs, totals, cap)
            supplied, kept = _apply(horizon, schedule, trial, links[:count])
            if supplied:
                break
            if kept:
                _cost_lengths(horizon, schedule, trial, links[:count], costs)
        if schedule.tally[0]["work"] > work_limit:
            return


@kernel
def _cost_lengths(
    horizon: Horizon, schedule: Schedule, trial: Trial, links: NDArray[Any], costs: NDArray[np.float64]
) -> None:
    """Fill in what each other length adds to each leg's cost, without the price of any change."""
    prices = prices_of(horizon, schedule)
    for place in range(len(links)):
        k = links[place]["leg"]
        leg = horizon.legs[k]
        units = schedule.units[k]
        running = leg_marginal(prices, leg, UNIT)
        # No shorter train can pay if its riders lose more than the two changes that would spare them.
        spared = _change_price(prices, leg)
        if _next_leg(horizon, k) != NONE:
            spared += _change_price(prices, horizon.legs[_next_leg(horizon, k)])
        for other in range(costs.shape[1]):
            costs[place, other] = 0.0 if other == units else np.inf
        for sign in range(-1, 2, 2):
            for other in range(units + sign, (leg["max_units"] if sign > 0 else leg["min_units"]) + sign, sign):
                change(horizon, schedule, trial, links[place]["span"], other - units)
                of_riders = cost_change(horizon, schedule, trial, ROUGHLY) - trial.changes[0]["cost"]
                reject(horizon, schedule, trial)
                costs[place, other] = of_riders + (other - units) * running
                if sign < 0 and costs[place, other] > spared + other * running:
                    break


@kernel
def _choose(
    horizon: Horizon,
    schedule: Schedule,
    links: NDArray[Any],
    costs: NDArray[np.float64],
    totals: NDArray[np.float64],
    cap: int,
) -> None:
    """Find the cheapest lengths of a chain, between those of the legs before and after it."""
    prices = prices_of(horizon, schedule)
    after = _next_leg(horizon, links[-1]["leg"])
    price = 0.0 if after == NONE else _change_price(prices, horizon.legs[after])
    least = 0.0
    for place in range(len(links) - 1, -1, -1):
        leg = horizon.legs[links[place]["leg"]]
        now = schedule.units[links[place]["leg"]]
        most = leg["max_units"] if cap == ANY_LENGTH else now if cap == NO_LONGER else max(now, leg["regular_units"])
        cheapest = np.inf
        for units in range(costs.shape[1]):
            if place + 1 < len(links):
                onward = min(totals[place + 1, units], least + price)
            else:
                onward = price if after != NONE and units != schedule.units[after] else 0.0
            total = costs[place, units] + onward + MIN_GAIN * (units != now) if units <= most else np.inf
            totals[place, units] = total
            cheapest = min(cheapest, total)
        least = cheapest
        price = _change_price(prices, leg)
    units = whole_length(horizon.legs, schedule.units, links[0]["leg"])
    for place in range(len(links)):
        leg = horizon.legs[links[place]["leg"]]
        price = _change_price(prices, leg)
        best = 0
        for other in range(costs.shape[1]):
            best = other if totals[place, other] < totals[place, best] else best
        if not (0 < units < costs.shape[1] and totals[place, units] <= totals[place, best] + price):
            units = best
        links[place]["wanted"] = units


@kernel
def _apply(horizon: Horizon, schedule: Schedule, trial: Trial, links: NDArray[Any]) -> tuple[bool, bool]:
    """Try each run of legs whose lengths are to change. Say whether all could be run, and whether any was kept."""
    supplied, kept = True, False
    for place in range(len(links) + 1):
        more = links[place]["wanted"] - schedule.units[links[place]["leg"]] if place < len(links) else 0
        if more:
            change(horizon, schedule, trial, links[place]["span"], more)
        elif trial.counts[0]["changes"] and settle(horizon, schedule, False) == VALID:
            kept |= keep_if_pays(horizon, schedule, trial)
        elif trial.counts[0]["changes"]:
            reject(horizon, schedule, trial)
            supplied = False
    return supplied, kept
