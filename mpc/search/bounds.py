"""What one unit more or fewer on a span can gain.

Cost is convex in capacity, so marginal costs bound that gain, and most changes are never evaluated.
"""

import numpy as np

from mpc.cost import call_marginal, leg_marginal
from mpc.cost.changes import change_cost
from mpc.cost.term import COUPLING, ONE_UNIT_FEWER, ONE_UNIT_MORE, UNIT
from mpc.evaluator.flows import departure_of, left_value, prices_of
from mpc.evaluator.schedule import Schedule
from mpc.horizon.layout import Horizon
from mpc.railway.network import NONE
from mpc.search.trials import ROUGHLY, Trial, can_change, change, cost_change, reject
from railbase.compiled import kernel


@kernel
def bound_span(horizon: Horizon, schedule: Schedule, trial: Trial, k: int) -> None:
    """Bound the cost of one unit more, and of one fewer, by the marginal costs along a span."""
    prices = prices_of(horizon, schedule)
    span = trial.spans[k]
    up = down = shed = 0.0  # shed: those who would not be aboard with a unit fewer, as they found no room before
    for leg in horizon.legs[span["first"] : span["stop"]]:
        running = leg_marginal(prices, leg, UNIT)
        up += running
        down -= running
        c = leg["call"]
        for _ in range(leg["calls"]):
            if c >= schedule.carried[horizon.calls[c]["queue"]]:
                up = down = np.inf
                break
            departure = departure_of(horizon, schedule, c)
            displaced = departure.boarded - (departure.units - 1) * departure.unit_capacity
            if displaced > 0:
                value = left_value(horizon, schedule, c, departure)
                up -= value * min(departure.left_behind, departure.unit_capacity)
                down += value * max(displaced - shed, 0.0)
            shed = max(shed, displaced) * (1 - departure.leaving_share)
            up += call_marginal(prices, departure, ONE_UNIT_MORE)
            down += call_marginal(prices, departure, ONE_UNIT_FEWER)
            c = horizon.calls[c]["next"]
        schedule.tally[0]["work"] += leg["calls"]
    for end in (span["first"], span["stop"]):  # a coupling at either end may go
        follows = end < len(horizon.legs) and horizon.legs[end]["before"] != NONE
        if follows and schedule.units[end] != schedule.units[end - 1]:
            saved = leg_marginal(prices, horizon.legs[end], COUPLING)
            up -= saved
            down -= saved
    for turn in (span["first"], horizon.legs[span["stop"] - 1]["turns_into"]):  # and so may a change at a depot
        if turn != NONE and horizon.legs[turn]["before"] == NONE:
            saved = change_cost(horizon.legs, schedule.units, turn)
            up -= saved
            down -= saved
    span["up"] = span["best_up"] = up
    span["down"] = span["best_down"] = down
    span["exact_up"] = span["exact_down"] = 0


@kernel
def refine(horizon: Horizon, schedule: Schedule, trial: Trial, k: int, units: int) -> bool:
    """Replace a bound by the change's own cost, with the depots left aside. Return whether that is news."""
    span = trial.spans[k]
    exact = span["exact_up"] if units > 0 else span["exact_down"]
    if exact or not can_change(horizon, schedule, trial, k, units):
        return False
    change(horizon, schedule, trial, k, units)
    cost = cost_change(horizon, schedule, trial, ROUGHLY)
    reject(horizon, schedule, trial)
    if units > 0:
        span["up"] = cost
        span["exact_up"] = 1
    else:
        span["down"] = cost
        span["exact_down"] = 1
    return True
