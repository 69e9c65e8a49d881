"""Bookkeeping of depots and sidings, for departures among which trains end early or take over a service."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.depots import RETURN, TOLERANCE_S
from mpc.railway.network import NONE
from mpc.railway.tracks import WITHDRAWN_S


def yard_moves(
    case: Case, outcomes: NDArray[Any], chosen: NDArray[np.intp], turning: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the depot moves of the `chosen` departures, as `depot_moves` gives them, and the trains then in the
    sidings.

    `outcomes` has the day's `units` and times, and `turning` the trains that were in the sidings before.
    """
    moves, turning = move_of_each(case, outcomes, chosen, turning)
    return moves[(moves["units"] != 0) & (moves["depot"] < len(case.depots)) & (moves["depot"] != NONE)], turning


def move_of_each(
    case: Case, outcomes: NDArray[Any], chosen: NDArray[np.intp], turning: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the same with one move for each departure, even if it has no units or its yard is a siding."""
    events = case.network.events[chosen]
    places = case.tracks.places[chosen]
    brought = np.where(events["previous"] == NONE, 0, outcomes["units"][events["previous"]])
    leaving = np.where(events["next"] == NONE, 0, outcomes["units"][chosen])
    couples = (brought > 0) & (leaving > 0)
    moves = np.zeros(len(chosen), RETURN)
    moves["depot"] = np.where(couples, events["depot"], places["yard"])
    moves["units"] = brought - leaving
    left_s = outcomes["departure_s"][chosen]
    moves["ready_s"] = left_s + np.where(couples, events["depot_s"], places["yard_s"]) * (brought > leaving)

    depots = len(case.depots)
    standing = turning.tolist()
    at_sidings = np.flatnonzero((moves["depot"] >= depots) & (moves["units"] != 0))
    for k in at_sidings[np.argsort((left_s - 2 * TOLERANCE_S * (brought == 0))[at_sidings], kind="stable")].tolist():
        yard, units, ready_s = moves[k].item()
        there = [train for train in standing if train[0] == yard]
        if units > 0 and len(there) < case.tracks.yard_room[yard]:
            standing.append((yard, units, ready_s))
        elif units > 0:
            moves[k] = places["home"][k], units, left_s[k] + WITHDRAWN_S
        elif there:
            standing.remove(min(there, key=lambda train: (train[1] != -units, train[2])))
        else:  # only a measurement can have a train come from an empty siding
            moves["depot"][k] = places["home"][k]
    return moves, np.array(standing, RETURN)
