"""Tie each of the day's legs to the one whose train it takes over, with the price of a change of length there."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.handovers import handovers_of
from mpc.railway.network import NONE, group_by
from mpc.railway.state import Plan
from railbase.clock import HOUR_S
from railbase.inputs.fields import MAX_CLOCK_S


def price_changes(
    case: Case, legs: NDArray[Any], leg_of: NDArray[np.int32], aboard: NDArray[np.float64], forbidden_price: float
) -> None:
    """Fill in the ties and the prices of a whole day's legs. `leg_of` and `aboard` have each event's leg and riders.

    A change costs `forbidden_price` more where the turn is too short for it. So it does at all but as many of an hour's
    departures as `max_changes_per_hour` allows. Those are the ones at which a train's load changes most.
    """
    standards = case.standards
    if not standards or not (standards.length_change_price or standards.limits_changes):
        return
    events = case.network.events
    starts = events[legs["event"]]
    came = handovers_of(case.network)[legs["event"]]
    turned = np.flatnonzero(came != NONE)
    legs["turned_from"][turned] = leg_of[came[turned]]
    legs["turns_into"][leg_of[came[turned]]] = turned

    allowed = legs["before"] != NONE
    turn_s = starts["planned_s"][turned] - events["planned_s"][came[turned]]
    allowed[turned] = turn_s >= (standards.min_change_s or 0)
    if standards.max_changes_per_hour is not None:
        loads = np.zeros(len(legs))
        np.maximum.at(loads, leg_of, aboard)
        lengths = (loads / starts["unit_capacity"]).clip(legs["min_units"], legs["max_units"])
        steps = np.abs(lengths - lengths[np.where(came == NONE, legs["before"], legs["turned_from"])])
        may = np.flatnonzero(allowed)
        hours = starts["station"][may] * MAX_CLOCK_S + starts["planned_s"][may] // HOUR_S
        for same in (may[some] for some in group_by(hours)):
            allowed[same[np.argsort(-steps[same], kind="stable")[standards.max_changes_per_hour :]]] = False
    tied = (legs["before"] != NONE) | (came != NONE)
    legs["change_price"] = tied * ((standards.length_change_price or 0) + forbidden_price * ~allowed)


def recall_lengths(case: Case, legs: NDArray[Any], plan: Plan | None) -> None:
    """Give each leg the length with which its train stays whole, for when a state no longer covers that train.

    That is the leg's own length in the previous plan, which was made in view of the train. Without such a plan, the
    regular timetable has run so far.
    """
    events = case.network.events
    units = events["regular_units"][handovers_of(case.network)]
    if plan:
        if plan.later:
            known = plan.later.calls < len(events)
            units[plan.later.calls[known]] = plan.later.units[known]
        units[plan.events] = plan.units
    legs["whole_units"] = units[legs["event"]]
