"""What a timetable's zeros mean. A call with no units is cancelled from there to its next stop."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.network import NONE


def units_brought(events: NDArray[Any], units: NDArray[Any], first: int = 0) -> NDArray[Any]:
    """Return the length with which a train comes to each of the calls from event `first` on, or 0 if none
    is known to.
    """
    previous = events["previous"][first : first + len(units)] - first
    return np.where(previous >= 0, units[np.maximum(previous, 0)], 0)


def visited(events: NDArray[Any], units: NDArray[Any], first: int = 0) -> NDArray[np.bool_]:
    """Say whether any train is at each of those calls."""
    return (units > 0) | (units_brought(events, units, first) > 0)


def is_irregular(events: NDArray[Any], outcomes: NDArray[Any]) -> bool:
    """Say whether any of the day's first calls was cancelled, or left before the train that was planned ahead of it."""
    leader = events["leader"][: len(outcomes)]
    passed = (leader != NONE) & (outcomes["departure_s"] < outcomes["departure_s"][leader * (leader != NONE)])
    return bool(passed.any() or not outcomes["units"].all())


def operating_costs(case: Case, units: NDArray[Any], running: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the cost of running, coupling and cancelling for each of the day's first calls.

    `running` is what one unit costs from each event on.
    """
    events = case.network.events[: len(units)]
    brought = units_brought(events, units)
    couples = (units > 0) & (brought > 0) & (units != brought)
    charged = np.where(units > 0, units, cancel_units(case, events) * (events["next"] != NONE))
    return charged * running[: len(units)] + couples * events["coupling_cost"]


def cancel_units(case: Case, events: NDArray[Any]) -> NDArray[np.float64]:
    """Return, for each of some events, the length of train whose running is charged if it is cancelled."""
    return np.array([line.cancel_price for line in case.lines])[events["line"]] * events["regular_units"]
