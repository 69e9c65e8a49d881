"""Journeys as the arrays that the kernels read. A stream is all who wait at one station for one destination."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.journeys import Journeys
from mpc.railway.network import NONE
from mpc.railway.paths import Paths, reaches
from railbase.compiled import kernel
from railbase.records import record

TICK_S = 30  # riders who enter within one tick count as entering in its middle

# What a departure does for a stream: its riders get off `stops` later.
USE = record("stream stops", "")

# A call's rows of USE, which it shares with the same stop of each service like its own. The calls of its service follow
# its own `place` in `Routes.along`. Its train runs `reach` more stops.
ROUTE = record("first stop place reach", "")

# From tick `first` up to tick `stop`, so many enter in each.
PIECE = record("first stop", "riders")

STREAM = record(
    # piece and stop: its pieces that have not all boarded. tick: the first in which some have not. lump: the first of
    # those who came from another train. last: the last call that would have taken them. onward: their next stream.
    "piece stop tick lump last onward",
    # gone: the share of that tick that has boarded. The last call left at `last_ms`, took `taken` and left `left`,
    # whose times of coming add up to `left_since_ms`. ride_s: the quickest ride. walk_s: the walk after it.
    "gone last_ms taken left left_since_ms ride_s walk_s",
)


class Routes(NamedTuple):
    """Which streams each departure serves."""

    calls: NDArray[Any]  # of ROUTE, per event
    uses: NDArray[Any]  # of USE
    along: NDArray[np.int32]  # the events, service by service


class Entries(NamedTuple):
    """Those who come from the street."""

    streams: NDArray[Any]  # of STREAM, before the day's first train
    pieces: NDArray[Any]  # of PIECE
    walk_s: float  # to the first train, in the mean over all trips


_ROUTES: WeakKeyDictionary[Paths, Routes] = WeakKeyDictionary()


def routes_of(case: Case) -> Routes:
    """The case's routes, which are kept as long as its paths are."""
    paths = case.paths
    if paths not in _ROUTES:
        _ROUTES[paths] = _routes(paths, case.network.events["station"].copy())
    return _ROUTES[paths]


def _routes(paths: Paths, station_of: NDArray[np.int32]) -> Routes:
    count = len(paths.stations)
    along = np.concatenate([services.ravel() for services in paths.patterns]).astype(np.int32)
    calls = np.zeros(len(along), ROUTE)
    calls["place"][along] = np.arange(len(along))
    calls["reach"] = len(along)
    found = []
    listed = 0
    for services in paths.patterns:
        stations = station_of[services[0]]
        for at, stop in reaches(stations.tolist()):
            stops_to = np.zeros(count + 1, np.int32)  # the spare last one answers for NONE
            stops_to[stations[at + 1 : stop]] = np.arange(1, stop - at)
            stops = stops_to[paths.gets_off[stations[at]]]
            goals = np.flatnonzero(stops)
            found.append(np.column_stack([stations[at] * count + goals, stops[goals]]).astype(np.int32))
            calls["first"][services[:, at]] = listed
            listed += len(goals)
            calls["stop"][services[:, at]] = listed
    return Routes(calls, np.concatenate(found).view(USE).ravel(), along)


def as_far_as_run(routes: Routes, units: NDArray[np.int32]) -> NDArray[Any]:
    """The rows of ROUTE where some of the day's first calls are cancelled, as their `units` say."""
    if not len(cancelled := np.flatnonzero(units == 0)):
        return routes.calls
    calls = routes.calls.copy()
    ends = np.append(np.sort(calls["place"][cancelled]), 2 * len(calls))
    calls["reach"] = ends[ends.searchsorted(calls["place"])] - calls["place"]
    return calls


def entries_of(paths: Paths, journeys: Journeys) -> Entries:
    """Those who walk all the way are left out."""
    count = len(paths.stations)
    origin, goal = journeys.ends(paths.stations)
    boards_at = paths.boards_at[origin, goal]
    riding = (boards_at != goal) & (journeys.rows["trips"] > 0)
    rows = journeys.rows[riding]
    walk_s = paths.walk_s[origin, goal][riding]
    first, stop = (np.round((rows[key] + walk_s) / TICK_S).astype(np.int32) for key in ("start_s", "end_s"))
    stop = np.maximum(stop, first + 1)
    riders = rows["trips"] / (stop - first)

    stream = np.tile((boards_at * count + goal)[riding], 2)
    ticks = np.concatenate([first, stop])
    order = np.argsort(stream.astype(np.int64) << 32 | ticks, kind="stable")
    streams = _empty_streams(paths)
    pieces = np.empty(len(ticks), PIECE)
    pieces = pieces[: _cut(order, stream, ticks, riders, streams, pieces)].copy()
    return Entries(streams, pieces, float(walk_s @ rows["trips"] / max(rows["trips"].sum(), 1e-9)))


def _empty_streams(paths: Paths) -> NDArray[Any]:
    count = len(paths.stations)
    here, goal = np.indices((count, count), np.int32)
    off = paths.gets_off
    onward = paths.boards_at[off, goal]
    streams = np.zeros(count * count, STREAM)
    streams["lump"] = streams["last"] = NONE
    streams["onward"] = np.where((off == NONE) | (onward == goal), NONE, onward * count + goal).ravel()
    streams["ride_s"] = paths.ride_s[here, off].ravel()
    streams["walk_s"] = paths.walk_s[off, goal].ravel()
    return streams


@kernel
def _cut(
    order: NDArray[np.intp],
    stream_of: NDArray[np.int32],
    ticks: NDArray[np.int32],
    riders: NDArray[np.float64],
    streams: NDArray[Any],
    pieces: NDArray[Any],
) -> int:
    """Turn rows that may overlap into pieces that do not. The first half of `ticks` opens rows, and the rest closes."""
    count = open_rows = 0
    rate = 0.0
    for place in range(len(order) - 1):
        k = order[place]
        sign = 1 if k < len(riders) else -1
        open_rows += sign
        rate = rate + sign * riders[k % len(riders)] if open_rows else 0.0
        if rate > 0 and ticks[order[place + 1]] > ticks[k]:
            stream = streams[stream_of[k]]
            if not stream["stop"]:
                stream["piece"] = count
            pieces[count]["first"] = ticks[k]
            pieces[count]["stop"] = ticks[order[place + 1]]
            pieces[count]["riders"] = rate
            count += 1
            stream["stop"] = count
    return count
