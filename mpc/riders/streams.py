"""Journeys as the riders who come to each platform from the street, tick by tick."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.journeys import Journeys
from mpc.railway.network import NONE
from mpc.riders.routes import TICK_MS, TICK_S, TICKS, Routes
from mpc.riders.routing import routes_of
from railbase.clock import SECOND_MS
from railbase.compiled import kernel
from railbase.records import record

# From tick `first` up to tick `stop`, so many enter in each.
PIECE = record("first stop", "riders")

STREAM = record(
    # piece and stop: its pieces that have not all boarded. tick: the first in which some have not. lump: the first of
    # those who came from another train. last: the last call that would have taken them.
    "piece stop tick lump last",
    # gone: the share of that tick that has boarded. The last call left at `last_ms`, and was open to those who had come
    # by `seen_ms`. It took `taken` and left `left`, whose times of coming add up to `left_since_ms`. By the timetable,
    # it would have brought those to their goal at `promised_ms`.
    "gone last_ms seen_ms taken left left_since_ms promised_ms",
)


@dataclass(frozen=True, eq=False)
class Entries:
    """The riders who come into the stations from the street.

    Attributes:
        streams: A row of STREAM for each stream, as it is before the day's first train.
        pieces: The rows of PIECE, stream by stream.
        walk_s: The mean walk to the first train.
        on_foot_s: The same, with the time of those who walk all the way shared out among those who ride.
    """

    streams: NDArray[Any]
    pieces: NDArray[Any]
    walk_s: float
    on_foot_s: float


def entries_of(case: Case, journeys: Journeys) -> Entries:
    """Send each journey's riders to their first platform. Those who walk all the way are in no stream."""
    routes = routes_of(case)
    count = len(routes.nearby)
    some = journeys.rows["trips"] > 0
    rows = journeys.rows[some]
    origin, goal = (end[some] for end in journeys.ends(case.paths.stations))
    # A fixed path's walk is rounded together with its row's times. A walk that depends on the tick is rounded alone.
    lead_s = 0 if routes.by_timetable else case.paths.walk_s[origin, goal]
    first, stop = (np.round((rows[key] + lead_s) / TICK_S).astype(np.int32) for key in ("start_s", "end_s"))
    stop = np.maximum(stop, first + 1)
    riders = rows["trips"] / (stop - first)

    row, platform, first, stop = _by_platform(routes, origin * count + goal, first, stop)
    walk_ms = routes.walk_ms[origin[row], platform]
    riding = platform != goal[row]
    walk_ticks = np.floor(walk_ms / TICK_MS + 0.5).astype(np.int32) * routes.by_timetable
    trips = riders[row] * (stop - first)
    shares = trips / max(trips[riding].sum(), 1e-9)

    stream = np.tile((platform * count + goal[row])[riding], 2)
    ticks = np.concatenate([(first + walk_ticks)[riding], (stop + walk_ticks)[riding]])
    order = np.argsort(stream.astype(np.int64) << 32 | ticks, kind="stable")
    streams = np.zeros(count * count, STREAM)
    streams["lump"] = streams["last"] = NONE
    pieces = np.empty(len(ticks), PIECE)
    pieces = pieces[: _cut(order, stream, ticks, riders[row[riding]], streams, pieces)].copy()
    return Entries(
        streams, pieces, float(walk_ms[riding] @ shares[riding] / SECOND_MS), float(walk_ms @ shares / SECOND_MS)
    )


def _by_platform(
    routes: Routes, stream: NDArray[np.int32], first: NDArray[np.int32], stop: NDArray[np.int32]
) -> tuple[NDArray[Any], ...]:
    """Cut rows of ticks where riders choose another platform. Return each part's row, platform, first and stop."""
    if not routes.by_timetable:
        return np.arange(len(stream)), routes.platforms[stream], first, stop
    zero = stream.astype(np.int64) * TICKS
    opening = routes.choices.searchsorted(zero + first, "right") - 1
    parts = routes.choices.searchsorted(zero + stop) - opening
    row = np.repeat(np.arange(len(stream)), parts)
    choice = np.arange(len(row)) + (opening - parts.cumsum() + parts)[row]
    ends = np.append(routes.choices[1:], routes.choices[-1] + TICKS)
    first = np.maximum(first[row], routes.choices[choice] - zero[row]).astype(np.int32)
    return row, routes.platforms[choice], first, np.minimum(stop[row], ends[choice] - zero[row]).astype(np.int32)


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
