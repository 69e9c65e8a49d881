"""Fill in a horizon's legs and depot moves, with the reserve for the rest of the day."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE
from railbase.compiled import kernel

LAST_DRAW_S = 1e7  # an empty draw after every return, for units that a delay has kept from the reserve


@kernel
def _open_leg(leg: Any, events: NDArray[Any], e: int, train: int, before: int, low: int, high: int) -> None:
    event = events[e]
    leg["event"] = e
    leg["line"] = event["line"]
    leg["train"] = train
    leg["before"] = before
    leg["min_units"] = low
    leg["max_units"] = high
    leg["regular_units"] = min(max(event["regular_units"], low), high)
    leg["call"] = leg["start_move"] = leg["end_move"] = NONE
    leg["calls"] = 0
    leg["energy"] = 0.0
    leg["coupling_cost"] = event["coupling_cost"]
    leg["recouples"] = before != NONE and event["regular_units"] != events[event["previous"]]["regular_units"]
    leg["turned_from"] = leg["turns_into"] = NONE
    leg["whole_units"] = 0
    leg["change_price"] = 0.0


@kernel
def cut_legs(
    events: NDArray[Any],
    outlook: NDArray[Any],
    first: int,
    units: NDArray[np.int32],
    position: NDArray[np.int32],
    starts: NDArray[np.int32],
    calls: NDArray[Any],
    legs: NDArray[Any],
    last_leg: NDArray[np.int32],
) -> int:
    """Cut each service into legs, and return how many. `last_leg` takes each train's last within the horizon.

    `starts` are the events at which a train enters the horizon: its first stop, or the last one that it has left.
    """
    count = 0
    stop = first + len(position)
    for e in starts:
        train = outlook[e]["train"]
        before = NONE
        if position[e - first] == NONE:
            _open_leg(legs[count], events, e, train, NONE, units[e - first], units[e - first])
            before = count
            count = count + 1
            e = events[e]["next"]
        c = position[e - first] if e < stop else NONE
        while c != NONE:
            call = calls[c]
            if call["couples"] or before == NONE:
                event = events[call["event"]]
                _open_leg(legs[count], events, call["event"], train, before, event["min_units"], event["max_units"])
                before = count
                count = count + 1
            leg = legs[before]
            if leg["call"] == NONE:
                leg["call"] = c
            leg["calls"] += 1
            leg["energy"] += call["energy"]
            call["leg"] = before
            c = call["next"]
        last_leg[train] = before
    return count


@kernel
def _add_move(moves: NDArray[Any], m: int, depot: int, call: int, onto: int, off: int, units: int, at_s: float) -> int:
    move = moves[m]
    move["depot"] = depot
    move["call"] = call
    move["onto"] = onto
    move["off"] = off
    move["units"] = units
    move["time_s"] = at_s
    move["lag_s"] = 0.0
    return m + 1


@kernel
def list_moves(
    events: NDArray[Any],
    reserve: tuple[NDArray[Any], ...],
    stop: int,
    returning: NDArray[Any],
    depot_calls: NDArray[np.int32],
    last_leg: NDArray[np.int32],
    calls: NDArray[Any],
    legs: NDArray[Any],
    moves: NDArray[Any],
    moves_from: NDArray[np.int32],
) -> int:
    """List each depot's moves, and return how many. `depot_calls` are by depot, then by planned time."""
    m = k = 0
    for depot in range(len(moves_from) - 1):
        moves_from[depot] = m
        decided_s = -np.inf
        for row in returning:
            if row["depot"] == depot:
                m = _add_move(moves, m, depot, NONE, NONE, NONE, -row["units"], row["ready_s"])
                decided_s = max(decided_s, row["ready_s"])
        while k < len(depot_calls) and events[calls[depot_calls[k]]["event"]]["depot"] == depot:
            call = calls[depot_calls[k]]
            event = events[call["event"]]
            leg = call["leg"]
            onto, off = (NONE, leg) if event["next"] == NONE else (leg, legs[leg]["before"])
            call["move"] = m
            m = _add_move(moves, m, depot, depot_calls[k], onto, off, 0, call["planned_s"])
            moves[m - 1]["lag_s"] = event["depot_s"]
            decided_s = max(decided_s, call["planned_s"] + event["max_late_s"] + event["depot_s"])
            k += 1
        m = _add_reserve(events, reserve, stop, depot, decided_s, last_leg, moves, m)
    moves_from[-1] = m
    for k in range(m):
        if moves[k]["onto"] != NONE:
            legs[moves[k]["onto"]]["start_move"] = k
        if moves[k]["off"] != NONE:
            legs[moves[k]["off"]]["end_move"] = k
    return m


@kernel
def _add_reserve(
    events: NDArray[Any],
    reserve: tuple[NDArray[Any], ...],
    stop: int,
    depot: int,
    decided_s: float,
    last_leg: NDArray[np.int32],
    moves: NDArray[Any],
    m: int,
) -> int:
    """Add the rest of the day at `min_units`. Past the last move that the plan decides, one draw stands for all."""
    outlook, ends, ends_s, ends_from = reserve
    for k in range(ends_from[depot], ends_from[depot + 1]):
        if ends[k] >= stop and last_leg[outlook[ends[k]]["train"]] != NONE:
            decided_s = max(decided_s, ends_s[k])
    out = most = 0
    for k in range(ends_from[depot], ends_from[depot + 1]):
        e = ends[k]
        time_s = ends_s[k]
        if e < stop:
            continue
        units = events[e]["min_units"] if events[e]["previous"] == NONE else -events[e]["min_units"]
        if time_s > decided_s:
            out += units
            most = max(most, out)
        else:
            leg = last_leg[outlook[e]["train"]]
            m = _add_move(moves, m, depot, NONE, NONE, leg, units if leg == NONE else 0, time_s)
    if most:
        m = _add_move(moves, m, depot, NONE, NONE, NONE, most, max(decided_s, 0.0) + 1.0)
    return _add_move(moves, m, depot, NONE, NONE, NONE, 0, LAST_DRAW_S)
