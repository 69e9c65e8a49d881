"""Delays that are long enough to get what a blockage gets: spare trains, short turns and cancellations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.blockages import CLOSURE, group_of
from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.state import State
from railbase.compiled import kernel

LONG = 2  # headways


def long_delays(case: Case, state: State) -> NDArray[Any]:
    """Return a row of CLOSURE for each train that is over `LONG` headways late: where it is, and when it can go on.

    On the lines of a blockage, only a train with a known delay of its own counts.
    """
    free_s = np.empty(len(state.units))
    known_s = state.arrival_s, state.departure_s, state.expected_arrival_s, state.expected_departure_s
    if not case.control.cancel_for_delays or not _find(
        case.network.events, state.first, float(state.now_s), state.units, known_s, free_s
    ):
        return np.zeros(0, CLOSURE)
    late = np.flatnonzero(~np.isnan(free_s))
    rows = np.empty(len(late), CLOSURE)
    rows["section"] = case.tracks.places["section"][state.first + late]
    rows["group"] = case.tracks.groups[case.network.events["line"][state.first + late]]
    rows["start_s"], rows["end_s"] = state.now_s, free_s[late]
    blocked = np.isin(rows["group"], [group_of(case, blockage) for blockage in state.blockages])
    return rows[~blocked | (rows["end_s"] > state.now_s)]


@kernel
def _find(
    events: NDArray[Any],
    first: int,
    now_s: float,
    units: NDArray[np.int32],
    known_s: tuple[NDArray[np.float64], ...],
    free_s: NDArray[np.float64],
) -> bool:
    """Note when each such train can leave the call that it is at or runs to, or else NaN. Say whether there is any."""
    arrival_s, departure_s, expected_arrival_s, expected_departure_s = known_s
    found = False
    due = True
    for k in range(len(units)):
        event = events[first + k]
        free_s[k] = np.nan
        soonest_s = np.fmax(np.fmax(expected_arrival_s[k], expected_departure_s[k]), now_s)
        due = due and event["planned_s"] < now_s
        waits = np.isnan(departure_s[k]) and (due or soonest_s > now_s)
        if waits and soonest_s - event["planned_s"] > LONG * event["window_s"]:
            previous = event["previous"] - first
            if event["next"] != NONE and (not np.isnan(arrival_s[k]) or (previous >= 0 and units[previous] > 0)):
                free_s[k] = soonest_s
                found = True
    return found
