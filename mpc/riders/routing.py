"""Lay out a case's paths as `Routes`."""

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.paths import reaches
from mpc.railway.rings import next_laps
from mpc.riders.routes import MAX_NEARBY, OPTIONS, ROUTE, TICKS, Routes
from mpc.riders.timetabled import by_timetable
from railbase.clock import SECOND_MS
from railbase.kept import kept_with


@kept_with(lambda case: case.paths)
def routes_of(case: Case) -> Routes:
    """Return the routes of the case's riders."""
    fixed = _fixed_routes(case)
    return by_timetable(fixed) if case.path_choice == "timetable" else fixed


def _fixed_routes(case: Case) -> Routes:
    """Lay out the paths that are the same all day. The calls at one stop of a pattern share a row of ways."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    paths = case.paths
    network = case.network
    events = network.events
    count = len(paths.stations)
    along = np.concatenate([services.ravel() for services in paths.patterns]).astype(np.int32)
    calls = np.zeros(len(along), ROUTE)
    calls["station"] = events["station"]
    calls["place"][along] = np.arange(len(along))
    calls["next_lap"] = next_laps(network)
    calls["due_ms"] = np.rint(SECOND_MS * events["planned_s"])
    calls["arrives_ms"] = np.rint(SECOND_MS * events["planned_arrival_s"])
    # A change takes a millisecond at least. But paths by the timetable allow a timed one, from a train that has moved.
    timed = (calls["arrives_ms"] > calls["due_ms"][events["previous"]]) & (case.path_choice == "timetable")
    calls["change_ms"] = np.maximum(np.rint(SECOND_MS * network.transfer_s), ~timed)
    calls["leave_ms"] = np.rint([SECOND_MS * line.transfer_s for line in case.lines])[events["line"]]

    ways: list[NDArray[np.uint16]] = []
    for services in paths.patterns:
        stations = calls["station"][services[0]]
        for at, stop in reaches(stations.tolist()):
            way_to = np.zeros(count + 1, np.uint16)  # the spare last one answers for NONE
            way_to[stations[at + 1 : stop]] = OPTIONS * np.arange(1, stop - at)
            calls["row"][services[:, at]] = len(ways)
            calls["reach"][services[:, at]] = stop - at - 1
            ways.append(way_to[paths.gets_off[stations[at]]])

    boardable = np.flatnonzero(calls["reach"])
    departures = boardable[np.argsort(calls["station"][boardable], kind="stable")].astype(np.int32)
    link_ms = np.minimum(np.maximum(np.rint(SECOND_MS * paths.ride_s), 1), paths.on_foot_ms)
    walk_ms, rest_ms = (dijkstra(csr_array(np.where(np.isinf(ms), 0, ms))) for ms in (paths.on_foot_ms, link_ms))
    nearest = np.argsort(walk_ms, axis=1, kind="stable")[:, : min(np.isfinite(walk_ms).sum(axis=1).max(), MAX_NEARBY)]
    here = np.arange(count, dtype=np.int32)[:, None]
    return Routes(
        calls=calls,
        along=along,
        ways=np.array(ways),
        departures=departures,
        departures_ms=calls["due_ms"][departures],
        departures_from=calls["station"][departures].searchsorted(np.arange(count + 1)).astype(np.int64),
        nearby=np.where(np.isfinite(walk_ms[here, nearest]), nearest, NONE).astype(np.int32),
        walk_ms=walk_ms,
        rest_ms=rest_ms,
        choices=np.arange(count * count, dtype=np.int64) * TICKS,
        platforms=np.where(paths.boards_at == NONE, here, paths.boards_at).ravel(),
        by_timetable=0,
    )
