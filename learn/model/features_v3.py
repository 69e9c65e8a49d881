"""Version 3 of the features: those of version 2, and what the planner's own cost says of the lengths around the draft.

So a network sees the riders' journeys, the standards and a user's cost terms. It answers in units more or fewer than
the draft, which means the same on a line of two long units as on one of ten cars. Stored models depend on every number.

The features fall into five groups:

- Queues: what each further unit would save, at once and for as long as the draft's queues last, and the heaviest load.
- Depot: the drafted length, the draft's price for a unit at either end of the leg, and the units that it leaves spare.
- Cost: what the planner's own cost says of up to two units more or fewer than the draft.
- Peak: how full the leg and its neighbours are at its busiest call, and how much of a load a hold could shift.
- Service: the leg's range of lengths, its place in the day, its forced lateness, and what a coupling costs.
"""

import numpy as np
from numpy.typing import NDArray

from learn.model import features_v2
from learn.model.worth import unit_cost
from mpc.cost import call_cost
from mpc.evaluator.flows import carry, depart, is_held, price, prices_of
from mpc.evaluator.schedule import Schedule
from mpc.horizon.layout import Horizon
from mpc.problem import Problem
from railbase.compiled import inlined, kernel

REACH = 2  # units on either side of the draft, and trains on either side in a queue
OWN_NAMES = (
    *(f"worth_of_unit_{k}_from_the_draft" for k in range(1 - REACH, REACH + 1)),
    *(f"excess_of_train_{k}" for k in range(-REACH, REACH + 1)),
    *("excess_as_a_share", "excess_with_room_for_all", "share_of_calls_full", "share_full_with_one_fewer"),
    *("units_to_add", "units_to_shed", "share_that_a_hold_shifts", "window_at_the_peak", "window_against_the_last"),
    *("peak_along_the_leg", "journeys", "load_limit", "wait_limit"),
)
NAMES = (*features_v2.NAMES, *OWN_NAMES)
WORTH = 0
EXCESS = 2 * REACH
(
    EXCESS_AS_A_SHARE,
    EXCESS_WITH_ROOM_FOR_ALL,
    SHARE_OF_CALLS_FULL,
    SHARE_FULL_WITH_ONE_FEWER,
    UNITS_TO_ADD,
    UNITS_TO_SHED,
    SHARE_THAT_A_HOLD_SHIFTS,
    WINDOW_AT_THE_PEAK,
    WINDOW_AGAINST_THE_LAST,
    PEAK_ALONG_THE_LEG,
    JOURNEYS,
    LOAD_LIMIT,
    WAIT_LIMIT,
) = range(EXCESS + 2 * REACH + 1, len(OWN_NAMES))
SHARE_SCALE = 6  # spreads a share over the range in which the logarithm of the features still tells it apart
USUAL_WINDOW_S = 300


def describe(problem: Problem) -> NDArray[np.float64]:
    """Return a row for each leg. It leaves some other choice loaded."""
    horizon, schedule = problem.horizon, problem.schedule
    rows = features_v2.describe(problem)
    free = features_v2.sequences(horizon)[0]
    schedule.units[free] = horizon.legs["min_units"][free] + drafted(rows)[free]
    carry(horizon, schedule)
    price(horizon, schedule)
    values = np.zeros((len(rows), len(OWN_NAMES)))
    _describe_legs(horizon, schedule, free, values)
    return np.hstack([rows, np.copysign(np.log1p(np.abs(values)), values) / 2])


def drafted(rows: NDArray[np.float64]) -> NDArray[np.int32]:
    """Return the units above its least that the draft gives each leg, from the rows of `describe`."""
    return np.rint(2 * rows[:, features_v2.DRAFTED_EXTRA_UNITS]).astype(np.int32)


@kernel
def _cost_of_length(horizon: Horizon, schedule: Schedule, k: int, units: int) -> float:
    """Return what a leg's calls cost more at another length. Riders are followed along it, and priced beyond it."""
    prices = prices_of(horizon, schedule)
    total = staying = 0.0
    c = horizon.legs[k]["call"]
    for _ in range(horizon.legs[k]["calls"]):
        call = horizon.calls[c]
        flow = schedule.flows[c]
        late_s = schedule.times[c]["late_s"]
        transfers, held = flow["transfers"] + staying, is_held(horizon, schedule, c)
        departure = depart(horizon, c, units, late_s, flow["queue"], flow["overlap_s"], transfers, held)
        total += call_cost(prices, departure) - flow["cost"]
        if c + 1 < horizon.queues[call["queue"]]["stop"]:
            total += (departure.left_behind - flow["left_behind"]) * schedule.flows[c + 1]["queue_value"]
        staying = (departure.boarded - flow["boarded"]) * (1 - departure.leaving_share)
        c = call["next"]
    return total


@inlined
def _excess(horizon: Horizon, schedule: Schedule, c: int) -> float:
    """Return the riders for whom a call lacks room, in units. Room to spare is negative."""
    call = horizon.calls[c]
    flow = schedule.flows[c]
    return (flow["boarded"] + flow["left_behind"]) / call["unit_capacity"] - schedule.units[call["leg"]]


@kernel
def _describe_legs(horizon: Horizon, schedule: Schedule, free: NDArray[np.int32], values: NDArray[np.float64]) -> None:
    journeys = len(horizon.riders) > 0
    for k in free:
        leg = horizon.legs[k]
        row = values[k]
        units = schedule.units[k]
        for sign in range(-1, 2, 2):
            before = 0.0
            for step in range(1, min(REACH, leg["max_units"] - units if sign > 0 else units - leg["min_units"]) + 1):
                cost = _cost_of_length(horizon, schedule, k, units + sign * step)
                row[WORTH + REACH + sign * step - (sign > 0)] = sign * (before - cost) / unit_cost(horizon, leg)
                before = cost

        c = peak = leg["call"]
        heaviest = 0.0
        for number in range(leg["calls"]):
            excess = _excess(horizon, schedule, c)
            row[SHARE_OF_CALLS_FULL] += SHARE_SCALE * (excess > 0) / leg["calls"]
            row[SHARE_FULL_WITH_ONE_FEWER] += SHARE_SCALE * (excess > -1) / leg["calls"]
            if excess > _excess(horizon, schedule, peak):
                peak = c
                row[PEAK_ALONG_THE_LEG] = SHARE_SCALE * number / leg["calls"]
            heaviest = max(heaviest, horizon.riders[c]["load"] if journeys else horizon.calls[c]["fresh"])
            c = horizon.calls[c]["next"]

        call = horizon.calls[peak]
        queue = horizon.queues[call["queue"]]
        for other in range(max(peak - REACH, queue["first"]), min(peak + REACH + 1, queue["stop"])):
            row[EXCESS + REACH + other - peak] = SHARE_SCALE * _excess(horizon, schedule, other)
        window_s = max(call["window_s"], 1.0)
        row[EXCESS_AS_A_SHARE] = 2 * SHARE_SCALE * _excess(horizon, schedule, peak) / max(units, 1)
        row[EXCESS_WITH_ROOM_FOR_ALL] = SHARE_SCALE * (heaviest / call["unit_capacity"] - units)
        row[UNITS_TO_ADD] = SHARE_SCALE * min(leg["max_units"] - units, REACH)
        row[UNITS_TO_SHED] = SHARE_SCALE * min(units - leg["min_units"], REACH)
        row[SHARE_THAT_A_HOLD_SHIFTS] = SHARE_SCALE * min(
            max(min(call["latest_s"], horizon.punctual_s), 0) / window_s, 1
        )
        row[WINDOW_AT_THE_PEAK] = window_s / USUAL_WINDOW_S
        if peak > queue["first"]:
            row[WINDOW_AGAINST_THE_LAST] = SHARE_SCALE * np.log(
                window_s / max(horizon.calls[peak - 1]["window_s"], 1.0)
            )
        row[JOURNEYS] = SHARE_SCALE * journeys
        row[LOAD_LIMIT] = SHARE_SCALE * units * (1 - min(horizon.max_load, 1.0))
        row[WAIT_LIMIT] = SHARE_SCALE * window_s / max(horizon.max_wait_s, window_s / 2)
