"""What a rider does at each call, as tables: whether to board, where to get off, and where to go then."""

from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.verification.riders.cohorts import CALL
from mpc.verification.riders.fixed import Signs, by_pattern, rides_of
from railbase.clock import SECOND_MS

ABOARD = -2  # in place of a station: the rider stays aboard into the next lap


class Ways(NamedTuple):
    """The tables have a row for each goal.

    Attributes:
        column: For each call, its column in `stops` and `onward`.
        stops: How many stops those ride who board the call, or 0 if they let it go. It is negative if they board
            only in place of a train that has let them down.
        onward: The station to which they go when they get off, which may be the same one or their goal, or ABOARD.
        put_off: A column for each call at which a train ends early, with the station to which its riders go.
        walk_ms: The time on foot to the goal from each station.
        rest_ms: The least time to the goal from each station, by train and on foot.
    """

    column: NDArray[np.int64]
    stops: NDArray[np.int16]
    onward: NDArray[np.int16]
    put_off: NDArray[np.int16]
    walk_ms: NDArray[np.float64]
    rest_ms: NDArray[np.float64]


def planned_calls(case: Case) -> NDArray[Any]:
    """Return a row of CALL for each event, with all that the planned timetable says of it."""
    network = case.network
    events = network.events
    calls = np.zeros(len(events), CALL)
    for key in "station", "previous", "next":
        calls[key] = events[key]
    calls["planned_arrival_ms"] = np.rint(SECOND_MS * events["planned_arrival_s"])
    calls["planned_ms"] = np.rint(SECOND_MS * events["planned_s"])
    calls["leave_ms"] = calls["change_ms"] = np.rint([SECOND_MS * line.transfer_s for line in case.lines])[
        events["line"]
    ]
    for transfer in sorted(case.transfers, key=lambda transfer: bool(transfer.line)):
        there = np.array([name == transfer.station for name in network.stations])[events["station"]]
        there &= np.array([transfer.line in (None, name) for name in network.lines])[events["line"]]
        calls["change_ms"][there] = round(SECOND_MS * transfer.time_s)
    still = calls["planned_arrival_ms"] <= calls["planned_ms"][calls["previous"]]
    calls["change_ms"][(calls["change_ms"] == 0) & (still | (case.path_choice != "timetable"))] = 1
    for stations, services in by_pattern(network).items():
        reach = np.bincount([on for on, _ in rides_of(stations)], minlength=len(stations))
        calls["reach"][np.array(services)] = reach
    calls["earlier"] = calls["later"] = NONE
    for station in range(len(network.stations)):
        here = np.flatnonzero(calls["station"] == station)
        calls["earlier"][here[1:]] = here[:-1]
        calls["later"][here[:-1]] = here[1:]
    calls["next_lap"] = _next_laps(case)
    return calls


def _next_laps(case: Case) -> NDArray[np.int64]:
    """Find the rings by their trips, and give the end of each lap the start of the next."""
    events = case.network.events
    rings = defaultdict(set)  # a line and a trip's last two stations, with the first two of the laps that end so
    starts = defaultdict(list)
    ends = []
    for stations, services in by_pattern(case.network).items():
        turns = [0, *(k for k in range(1, len(stations)) if stations[k] == stations[k - 1]), len(stations)]
        for first, stop in ((a, b) for a, b in pairwise(turns) if b - a > 1):
            trip = stations[first:stop]
            for service in services:
                line = int(events["line"][service[0]])
                starts[line, trip[:2]].append(service[first])
                ends.append((line, trip[-2:], service[stop - 2], service[stop - 1]))
                if trip[0] == trip[-1] and trip[1] != trip[-2]:
                    rings[line, trip[-2:]].add(trip[:2])
    laps = np.full(len(events), NONE)
    for line, last, before, end in ends:
        arrival_s = events["planned_arrival_s"][end]
        for opening in rings.get((line, last), ()) if arrival_s > events["planned_s"][before] else ():
            later = np.array(starts[line, opening])
            for start in np.sort(later[events["planned_s"][later] >= arrival_s])[:1]:
                laps[end] = start if laps[end] == NONE else min(laps[end], start)
    return laps


def distances_ms(signs: Signs) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the `walk_ms` and the `rest_ms` of `Ways`."""
    from scipy.sparse.csgraph import floyd_warshall

    link_ms = np.minimum(np.rint(SECOND_MS * signs.quickest_s).clip(1), signs.footpath_ms)
    return floyd_warshall(signs.footpath_ms).T.copy(), floyd_warshall(link_ms).T.copy()


def fixed_ways(case: Case, signs: Signs, ending: NDArray[np.intp]) -> Ways:
    """Lay out paths that are the same all day. Trains end early at the calls of `ending`."""
    events = case.network.events
    goals = np.arange(len(signs.alight))
    column = np.zeros(len(events), np.int64)
    stops: list[NDArray[np.int16]] = []
    onward = []
    for stations, services in by_pattern(case.network).items():
        rides = np.zeros((len(stations), len(goals) + 1), np.int16)  # the spare last one answers for NONE
        for on, off in rides_of(stations):
            rides[on, stations[off]] = off - on
        for on, station in enumerate(stations):
            column[[service[on] for service in services]] = len(stops)
            stops.append(rides[on, signs.alight[station]])
            onward.append(signs.platform[signs.alight[station], goals])
    put_off = signs.platform[events["station"][ending]]
    return Ways(column, _by_goal(stops), _by_goal(onward), _by_goal(put_off), *distances_ms(signs))


def _by_goal(table: ArrayLike) -> NDArray[np.int16]:
    return np.array(table, np.int16).T.copy()
