"""Version 1 of the riders' rules, by which the runs that were stored under it are opened and verified.

Nobody boards a train that is later turned short of their stop. Paths are fixed, and riders are followed only through
the run's own calls. A call is charged for what its riders' ride exceeds the quickest by.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE
from mpc.verification.riders.cohorts import STRANDED_S, Cohort, admit, charge_refusal, depart, no_cohorts
from mpc.verification.riders.fixed import Signs
from railbase.clock import SECOND_MS
from railbase.compiled import compiled


@compiled
def board(calls: NDArray[Any], moves: NDArray[np.int64], entries: NDArray[Any], signs: Signs, tally: Any) -> None:
    """Fill in the `tally`. A move is a call, and 1 if it leaves or 0 if it arrives. Entries are in order of coming."""
    stations = len(signs.alight)
    platforms = no_cohorts(stations)
    changing = [[(0, 0.0) for _ in range(0)] for _ in range(len(tally))]  # the goals and riders who get off to change
    last_call = np.full((stations, stations), NONE)
    reach = np.full(stations, NONE)
    admitted = 0
    for k in range(len(moves)):
        e = moves[k, 0]
        call = calls[e]
        if not moves[k, 1]:
            _change(call, changing[e], signs, platforms)
            changing[e] = changing[e][:0]
            continue
        admitted = admit(entries, admitted, call["departure_ms"], platforms)
        if call["previous"] != NONE:
            tally[e]["aboard"] = max(tally[call["previous"]]["aboard"] - tally[e]["alighting"], 0.0)
        _look_ahead(calls, e, reach)
        until_ms = np.where(reach[signs.alight[call["station"]]] == NONE, -1.0, call["departure_ms"])
        boarded = depart(calls, e, until_ms, platforms, tally)[0]
        for goal in range(stations):
            if boarded[goal]:
                _ride(calls, e, reach[signs.alight[call["station"], goal]], goal, boarded[goal], signs, tally, changing)
            if reach[goal] != NONE:
                last_call[call["station"], goal] = e
    admit(entries, admitted, np.inf, platforms)
    _end_the_run(calls, signs, platforms, last_call, tally)


@compiled
def _change(call: Any, changing: list[tuple[int, float]], signs: Signs, platforms: list[list[Cohort]]) -> None:
    """Make one cohort of all the riders who leave one train for one goal, wherever they boarded."""
    riders = np.zeros(len(platforms))
    for goal, some in changing:
        riders[goal] += some
    for goal, _ in changing:
        if riders[goal]:
            change_s = signs.walk_s[call["station"], goal] + call["leave_ms"] / SECOND_MS
            came_ms = call["arrival_ms"] + max(np.rint(SECOND_MS * change_s), 1.0)
            cohort = Cohort(goal, came_ms, 1, riders[goal], False, NONE, False, 0.0)
            platforms[signs.platform[call["station"], goal]].append(cohort)
            riders[goal] = 0


@compiled
def _look_ahead(calls: NDArray[Any], e: int, reach: NDArray[np.int64]) -> None:
    """Set `reach` to the call at which the train comes to each station, until it ends or comes to one again.

    A call with no room is cancelled.
    """
    reach[:] = NONE
    later = e
    while later != NONE and reach[calls[later]["station"]] == NONE:
        reach[calls[later]["station"]] = later
        later = calls[later]["next"] if calls[later]["room"] else NONE
    reach[calls[e]["station"]] = NONE


@compiled
def _ride(
    calls: NDArray[Any],
    on: int,
    off: int,
    goal: int,
    riders: float,
    signs: Signs,
    tally: Any,
    changing: list[list[tuple[int, float]]],
) -> None:
    station = calls[off]["station"]
    changes = signs.platform[station, goal] != goal
    change_s = signs.walk_s[station, goal] + changes * calls[on]["leave_ms"] / SECOND_MS
    ride_s = least_s = (calls[off]["planned_arrival_ms"] - calls[on]["planned_ms"]) / SECOND_MS
    if off < len(tally):
        ride_s = (calls[off]["arrival_ms"] - calls[on]["departure_ms"]) / SECOND_MS
        tally[off]["alighting"] += riders
        if changes:
            changing[off].append((goal, riders))
    tally[on]["joined"] += riders
    tally[on]["aboard"] += riders
    tally[on]["ride_s"] += riders * ride_s
    tally[on]["change_s"] += riders * change_s
    tally[on]["charged_s"] += riders * (max(ride_s, least_s) - signs.quickest_s[calls[on]["station"], station])


@compiled
def _end_the_run(
    calls: NDArray[Any], signs: Signs, platforms: list[list[Cohort]], last_call: NDArray[np.int64], tally: Any
) -> None:
    """Give the riders who still wait their next train as planned. Where there is none, the last one stranded them."""
    next_ms = np.full(last_call.shape, np.inf)
    reach = np.full(len(platforms), NONE)
    for e in range(len(tally), len(calls)):
        _look_ahead(calls, e, reach)
        for station in range(len(reach)):
            if reach[station] != NONE and next_ms[calls[e]["station"], station] == np.inf:
                next_ms[calls[e]["station"], station] = calls[e]["planned_ms"]
    for station, cohorts in enumerate(platforms):
        for cohort in cohorts:
            alight = signs.alight[station, cohort.goal]
            e = last_call[station, alight]
            if next_ms[station, alight] < np.inf:
                if cohort.refused_by != NONE:
                    charge_refusal(calls, cohort, next_ms[station, alight], tally)
            elif e != NONE:
                riders = cohort.riders * cohort.ticks
                tally[e]["stranded"] += riders
                tally[e]["entered"] += riders * cohort.from_street
                tally[e]["wait_s"] += riders * STRANDED_S
                tally[e]["charged_s"] += riders * STRANDED_S
