"""The riders' paths as the arrays that kernels read, whichever way the paths were chosen.

A *way* says what a rider who boards a call does next. It is the number of stops that they ride times `OPTIONS`, and an
option: `AS_IF_ENTERING`, `STAY_ABOARD`, or `NEARBY` and the place in `Routes.nearby` of their next platform's station.
A *stream* is all who wait at one station for one goal. Its number is the station's times their count, and the goal's.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE
from railbase.bundles import by_address
from railbase.clock import SECOND_MS
from railbase.compiled import inlined, kernel
from railbase.records import record

TICK_S = 30  # riders who enter within one tick count as entering in its middle
TICK_MS = TICK_S * SECOND_MS
TICKS = 1 << 20  # more than any day has
STRANDED_S = 3600  # what the last wait of a rider who is never carried counts as

AS_IF_ENTERING = 0  # they go on as one would who came in from the street there
STAY_ABOARD = 1  # into the next lap of a ring
NEARBY = 2
OPTIONS = 16
MAX_NEARBY = OPTIONS - NEARBY
STAND_IN = 1 << 15  # is added to the way of a train that riders take only if their planned one has let them down

ROUTE = record(
    # row: the call's in `Routes.ways`. place: its own in `Routes.along`. reach: how many stops a rider can go before
    # the train ends or turns. next_lap: see `next_laps`.
    "station row place reach next_lap",
    # The planned departure and arrival. How long a change takes within the station, and before a walk to another.
    "due_ms arrives_ms change_ms leave_ms",
)


@by_address
class Routes(NamedTuple):
    """The routes hold all that decides which trains a rider takes.

    Attributes:
        calls: A row of ROUTE for each event.
        along: The events, service by service.
        ways: For a call's row and a goal, the way of those who board it. It is 0 if they let the train go, and
            see `STAND_IN`.
        departures: The events at which riders can board, by station and then by planned time.
        departures_ms: Their planned times.
        departures_from: For each station, where its `departures` begin. A further entry ends the last.
        nearby: For each station, itself and then the nearest that can be reached on foot, padded with NONE.
        walk_ms: The time on foot between any two stations, or infinity.
        rest_ms: The least time between any two stations by train and on foot, with no wait.
        choices: A stream's number times `TICKS`, and a tick from which those who enter choose another platform. They
            are in order, and each stream has one for tick 0.
        platforms: For each of the `choices`, the station that they walk to. It is mostly the one that they are at.
        by_timetable: 1 if the paths follow the timetable, and 0 if they are the same all day.
    """

    calls: NDArray[Any]
    along: NDArray[np.int32]
    ways: NDArray[np.uint16]
    departures: NDArray[np.int32]
    departures_ms: NDArray[np.float64]
    departures_from: NDArray[np.int64]
    nearby: NDArray[np.int32]
    walk_ms: NDArray[np.float64]
    rest_ms: NDArray[np.float64]
    choices: NDArray[np.int64]
    platforms: NDArray[np.int32]
    by_timetable: int


def served_by(routes: Routes, calls: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return the streams whose riders board any of some calls, in order."""
    count = len(routes.nearby)
    rows, first = np.unique(routes.calls["row"][calls], return_index=True)
    stations = routes.calls["station"][calls[first]]
    streams = [
        station * count + np.flatnonzero(((ways > 0) & (ways < STAND_IN)).any(axis=0))
        for station in np.unique(stations).tolist()
        for ways in [routes.ways[rows[stations == station]]]
    ]
    return np.concatenate([np.zeros(0, np.intp), *streams])


@inlined
def ticks_by(time_ms: float) -> int:
    """Count the ticks whose riders have entered by a time."""
    return int(np.floor(time_ms / TICK_MS + 0.5))


@inlined
def first_from(values: NDArray[Any], first: int, stop: int, least: float) -> int:
    """Find the first place from `first` at which sorted values are at least `least`, or else return `stop`."""
    while first < stop:
        middle = (first + stop) // 2
        if values[middle] < least:
            first = middle + 1
        else:
            stop = middle
    return first


@inlined
def first_due(routes: Routes, station: int, time_ms: float) -> int:
    """Find the place in `departures` of a station's first that is planned at or after a time, or the end of its own."""
    return first_from(
        routes.departures_ms, routes.departures_from[station], routes.departures_from[station + 1], time_ms
    )


@inlined
def planned_way(routes: Routes, e: int, goal: int) -> int:
    """Return the way of those who plan to take call `e` to a goal, or 0 if nobody does."""
    way = routes.ways[routes.calls[e]["row"], goal]
    return way if way < STAND_IN else 0


@inlined
def exit_of(routes: Routes, e: int, way: int) -> int:
    """Return the call at which those who board call `e` with a way get off."""
    return routes.along[routes.calls[e]["place"] + way // OPTIONS]


@inlined
def platform_for(routes: Routes, station: int, goal: int, time_ms: float) -> int:
    """Return the station at which a rider boards who enters at a time. It is their goal if they walk all the way."""
    stream = station * len(routes.nearby) + goal
    if not routes.by_timetable:
        return routes.platforms[stream]
    after = stream * TICKS + min(max(ticks_by(time_ms), 0), TICKS - 1) + 1
    return routes.platforms[first_from(routes.choices, 0, len(routes.choices), after) - 1]


@inlined
def go_on(routes: Routes, off: int, option: int, goal: int, arrived_ms: float) -> tuple[int, float]:
    """Return the station to which a rider goes from the arrival of call `off`, and when they are there."""
    call = routes.calls[off]
    station = call["station"]
    if station == goal:
        return goal, arrived_ms
    if option == STAY_ABOARD:
        return station, max(arrived_ms, routes.calls[call["next_lap"]]["due_ms"])
    if option == AS_IF_ENTERING:
        platform = platform_for(routes, station, goal, arrived_ms)
    else:
        platform = routes.nearby[station, option - NEARBY]
    if platform == goal:
        return goal, arrived_ms + routes.walk_ms[station, goal]
    change_ms = call["change_ms"] if platform == station else call["leave_ms"] + routes.walk_ms[station, platform]
    return platform, arrived_ms + change_ms


@inlined
def stranded_ms(routes: Routes, station: int, goal: int) -> float:
    """Return the time that a rider is charged for being stranded: an hour, and the journey that they did not make."""
    return STRANDED_S * SECOND_MS + routes.rest_ms[station, goal]


@kernel
def planned_arrival_ms(routes: Routes, e: int, way: int, goal: int, leaves_ms: float) -> float:
    """Work out when a rider who leaves on call `e` reaches their goal, if all goes as planned from then on."""
    while True:
        off = exit_of(routes, e, way)
        arrived_ms = leaves_ms + routes.calls[off]["arrives_ms"] - routes.calls[e]["due_ms"]
        station, ready_ms = go_on(routes, off, way % OPTIONS, goal, arrived_ms)
        if station == goal:
            return ready_ms
        e = NONE
        for k in range(first_due(routes, station, ready_ms), routes.departures_from[station + 1]):
            way = planned_way(routes, routes.departures[k], goal)
            if way:
                e = routes.departures[k]
                break
        if e == NONE:
            return ready_ms + stranded_ms(routes, station, goal)
        leaves_ms = routes.calls[e]["due_ms"]
