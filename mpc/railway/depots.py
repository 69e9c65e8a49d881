"""Depot bookkeeping: what a timetable draws from each depot and returns to it, and the stock that this leaves."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpc.railway.network import NONE, Network

TOLERANCE_S = 1e-6  # times that are this close are the same

# Units that a depot gains at `ready_s`. In a list of moves, a draw is a row with negative units.
RETURN = np.dtype([("depot", "i4"), ("units", "i4"), ("ready_s", "f8")])


def units_drawn(events: NDArray[Any], units: ArrayLike, units_before: ArrayLike) -> NDArray[np.int32]:
    """Return what events take from their depots, given their lengths and those at the stop before.

    A return is negative.
    """
    leaving = np.where(events["next"] == NONE, 0, units)
    brought = np.where(events["previous"] == NONE, 0, units_before)
    return (leaving - brought).astype(np.int32)


def depot_moves(
    events: NDArray[Any], units: NDArray[np.int32], departure_s: NDArray[np.float64], chosen: NDArray[np.intp]
) -> NDArray[Any]:
    """Return the moves of the `chosen` events, as `RETURN`. A draw counts at once, and a return `depot_s` later."""
    chosen = chosen[events["depot"][chosen] != NONE]
    here = events.take(chosen)
    returned = -units_drawn(here, units[chosen], units[here["previous"]])
    moves = np.empty(len(chosen), RETURN)
    moves["depot"], moves["units"] = here["depot"], returned
    moves["ready_s"] = departure_s[chosen] + here["depot_s"] * (returned > 0)
    return moves.compress(returned != 0)


def book_moves(stock: NDArray[np.int32], moves: NDArray[Any], now_s: float) -> tuple[NDArray[np.int32], NDArray[Any]]:
    """Return each depot's stock after the moves that have taken effect by `now_s`, and the moves that have not."""
    ready = moves["ready_s"] <= now_s
    stock = stock.copy()
    np.add.at(stock, moves["depot"][ready], moves["units"][ready])
    return stock, moves[~ready]


def units_needed(network: Network, depot: int, length: str = "regular_units") -> tuple[int, float]:
    """Return the least opening stock with which a depot runs the timetable, and when it first needs all of it."""
    events = network.events
    moves = depot_moves(events, events[length], events["planned_s"], np.flatnonzero(events["depot"] == depot))
    if not (moves["units"] < 0).any():
        return 0, 0.0
    moves = moves[np.argsort(moves["ready_s"] - TOLERANCE_S * (moves["units"] > 0), kind="stable")]
    away = -np.cumsum(moves["units"])
    return max(int(away.max()), 0), float(moves["ready_s"][away.argmax()])
