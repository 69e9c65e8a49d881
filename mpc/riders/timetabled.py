"""Paths by the timetable: for each call and each goal, whether a rider boards, and where they get off.

The *worth* of a journey is its planned arrival, with `CHANGE_S` for each train that it takes, and less is better. One
pass backwards through the day gives every call's worth for one goal. This is the profile form of the connection scan
of Dibbelt, Pajor, Strasser and Wagner.

The paths take 2 bytes for each call and each station.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE
from mpc.railway.paths import CHANGE_S
from mpc.riders.routes import (
    NEARBY,
    OPTIONS,
    STAND_IN,
    STAY_ABOARD,
    TICK_MS,
    TICKS,
    Routes,
    exit_of,
    first_due,
    ticks_by,
)
from railbase.bundles import by_address
from railbase.clock import SECOND_MS
from railbase.compiled import inlined, kernel
from railbase.records import copied

CHANGE_MS = CHANGE_S * SECOND_MS
# A train can stand in for a rider's planned one if it brings them nearer to their goal, in no more than so many times
# the time that this saves them and a change. A stopping train does, and one that goes the long way round does not.
DETOUR = 2
GOALS_AT_ONCE = 32  # whose columns are written together, which spares the processor's cache


@by_address
class _Scan(NamedTuple):
    """The arrays of a pass, by event. The event after the last stands for a train that never comes.

    Attributes:
        catches: For a call and each station near its own, the first departure that those who get off can reach there.
        later: The next departure from the same station.
        together: The first departure from the same station that is planned at the same moment.
        aboard: The worth of being aboard as the call leaves.
        waiting: The worth of being on the platform in time for the call, and so for every later one.
        leaving: The worth of getting off at the call.
        options: What those who get off there do next.
        ways: The best way of those who are aboard as the call leaves.
        rest_ms: For each station, the least time from it to the goal.
    """

    catches: NDArray[np.int32]
    later: NDArray[np.int32]
    together: NDArray[np.int32]
    aboard: NDArray[np.float64]
    waiting: NDArray[np.float64]
    leaving: NDArray[np.float64]
    options: NDArray[np.int32]
    ways: NDArray[np.int32]
    rest_ms: NDArray[np.float64]


def by_timetable(fixed: Routes) -> Routes:
    """Return routes on the same railway whose ways and first platforms follow the timetable."""
    events = len(fixed.calls)
    count, nearby = fixed.nearby.shape
    scan = _Scan(
        catches=np.full((events, nearby), events, np.int32),
        later=np.full(events, events, np.int32),
        together=np.full(events, events, np.int32),
        aboard=np.full(events + 1, np.inf),
        waiting=np.full(events + 1, np.inf),
        leaving=np.full(events, np.inf),
        options=np.zeros(events, np.int32),
        ways=np.zeros(events, np.int32),
        rest_ms=np.zeros(count),
    )
    _link(fixed, scan)

    ways = np.empty((events, count), np.uint16)
    columns = np.empty((GOALS_AT_ONCE, events), np.uint16)
    with_walks = int((fixed.nearby[:, 1:2] != NONE).sum())
    chosen = np.empty((count + with_walks * (ticks_by(float(fixed.departures_ms.max())) + 1), 2), np.int64)
    places = np.empty(nearby, np.int64)
    choices, platforms = [], []
    for first in range(0, count, GOALS_AT_ONCE):
        goals = range(first, min(first + GOALS_AT_ONCE, count))
        for column, goal in zip(columns, goals, strict=False):
            scan.rest_ms[:] = fixed.rest_ms[:, goal]
            _scan(fixed, scan, goal, column)
            found = chosen[: _choose_platforms(fixed, scan, goal, places, chosen)]
            choices.append(found[:, 0].copy())
            platforms.append(found[:, 1].astype(np.int32))
        ways[:, goals.start : goals.stop] = columns[: len(goals)].T

    calls = copied(fixed.calls)
    calls["row"] = np.arange(events)
    order = np.argsort(keys := np.concatenate(choices), kind="stable")
    return fixed._replace(
        calls=calls, ways=ways, choices=keys[order], platforms=np.concatenate(platforms)[order], by_timetable=1
    )


@inlined
def _departure(routes: Routes, station: int, place: int) -> int:
    """Return the event at a place in `departures`, or the train that never comes if that is past a station's own."""
    return routes.departures[place] if place < routes.departures_from[station + 1] else len(routes.calls)


@kernel
def _link(routes: Routes, scan: _Scan) -> None:
    """Fill in the arrays of a pass that are the same for every goal."""
    for place in range(len(routes.departures)):
        e = routes.departures[place]
        station = routes.calls[e]["station"]
        scan.later[e] = _departure(routes, station, place + 1)
        scan.together[e] = routes.departures[first_due(routes, station, routes.departures_ms[place])]
    for e in range(len(routes.calls)):
        call = routes.calls[e]
        for k in range(routes.nearby.shape[1]):
            station = routes.nearby[call["station"], k]
            if station != NONE:
                change_ms = call["leave_ms"] + routes.walk_ms[call["station"], station] if k else call["change_ms"]
                ready_ms = call["arrives_ms"] + change_ms
                scan.catches[e, k] = _departure(routes, station, first_due(routes, station, ready_ms))


@inlined
def _weigh_exit(routes: Routes, scan: _Scan, goal: int, off: int) -> None:
    """Find the best that a rider can do from a call's arrival. Of equal options, they take the shortest walk."""
    call = routes.calls[off]
    worth = np.inf
    option = NEARBY
    if call["next_lap"] != NONE and call["station"] != goal:
        worth = scan.aboard[call["next_lap"]]
        option = STAY_ABOARD
    for k in range(routes.nearby.shape[1]):
        station = routes.nearby[call["station"], k]
        if station == NONE:
            break
        if station == goal:
            other = call["arrives_ms"] + routes.walk_ms[call["station"], goal]
        else:
            other = scan.waiting[scan.catches[off, k]]
        if other < worth:
            worth = other
            option = NEARBY + k
    scan.leaving[off] = worth
    scan.options[off] = option


@kernel
def _scan(routes: Routes, scan: _Scan, goal: int, column: NDArray[np.uint16]) -> None:
    """Fill in a goal's column of ways.

    Of equal journeys, a rider boards the first. They get off where they are nearest to their goal, and else soonest.
    """
    for e in range(len(routes.calls) - 1, -1, -1):
        call = routes.calls[e]
        if not call["reach"]:
            continue
        onward = routes.along[call["place"] + 1]
        _weigh_exit(routes, scan, goal, onward)
        # Where the next call reaches as far as this one, it has found the best of the later stops already.
        weighed = call["reach"] > 1 and routes.calls[onward]["reach"] == call["reach"] - 1
        best = np.inf, 0.0
        way = 0
        for k in range(1, 3 if weighed else call["reach"] + 1):
            stops = 1 + scan.ways[onward] // OPTIONS if weighed and k == 2 else k
            off = routes.along[call["place"] + stops]
            found = scan.leaving[off], scan.rest_ms[routes.calls[off]["station"]]
            if found < best:
                best = found
                way = stops * OPTIONS + scan.options[off]
        scan.aboard[e] = best[0]
        scan.ways[e] = way
        scan.waiting[e] = min(best[0] + CHANGE_MS, scan.waiting[scan.later[e]])
    for e in range(len(routes.calls)):
        column[e] = _entry(routes, scan, e) if scan.ways[e] and routes.calls[e]["station"] != goal else 0


@inlined
def _entry(routes: Routes, scan: _Scan, e: int) -> int:
    """Return a call's way as `Routes.ways` holds it. Nobody plans to take a call if a later one is better."""
    if scan.aboard[e] + CHANGE_MS <= scan.waiting[scan.together[e]]:
        return scan.ways[e]
    call = routes.calls[e]
    off = routes.calls[exit_of(routes, e, scan.ways[e])]
    saved_ms = scan.rest_ms[call["station"]] - scan.rest_ms[off["station"]]
    serves = saved_ms > 0 and off["arrives_ms"] - call["due_ms"] <= DETOUR * saved_ms + CHANGE_MS
    return scan.ways[e] + STAND_IN if serves else 0


@kernel
def _choose_platforms(
    routes: Routes, scan: _Scan, goal: int, places: NDArray[np.int64], chosen: NDArray[np.int64]
) -> int:
    """List a goal's `Routes.choices`, each with its platform, and count them. A walk from the street is whole ticks."""
    stations, most = routes.nearby.shape
    listed = 0
    for origin in range(stations):
        alone = most == 1 or routes.nearby[origin, 1] == NONE or origin == goal
        for k in range(most):
            places[k] = routes.departures_from[routes.nearby[origin, k]]
        tick = 0
        while tick < TICKS:
            platform, next_tick = (origin, TICKS) if alone else _choose(routes, scan, origin, goal, tick, places)
            if not tick or platform != chosen[listed - 1, 1]:
                chosen[listed, 0] = (origin * stations + goal) * TICKS + tick
                chosen[listed, 1] = platform
                listed += 1
            tick = next_tick
    return listed


@inlined
def _choose(
    routes: Routes, scan: _Scan, origin: int, goal: int, tick: int, places: NDArray[np.int64]
) -> tuple[int, int]:
    """Return the best platform for those who enter in a tick, and the first tick at which another may be better.

    For each nearby station, `places` is moved on to the first departure that they can reach.
    """
    platform = origin
    least = np.inf
    next_tick = TICKS
    walkable = False
    for k in range(len(places)):
        station = routes.nearby[origin, k]
        if station == NONE:
            break
        walk_ticks = ticks_by(routes.walk_ms[origin, station])
        if station == goal:
            walkable = True
            worth = (tick + 0.5) * TICK_MS + routes.walk_ms[origin, goal]
        else:
            stop = routes.departures_from[station + 1]
            while places[k] < stop and ticks_by(routes.departures_ms[places[k]]) <= tick + walk_ticks:
                places[k] += 1
            worth = scan.waiting[_departure(routes, station, places[k])]
            if places[k] < stop:
                next_tick = min(next_tick, ticks_by(routes.departures_ms[places[k]]) - walk_ticks)
        if worth < least:
            least = worth
            platform = station
    return platform, tick + 1 if walkable and next_tick < TICKS else next_tick
