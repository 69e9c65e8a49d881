"""The riders who wait at a station, in order of coming. Times are whole milliseconds, so that ties are exact."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE
from mpc.railway.paths import MS
from mpc.riders.streams import TICK_S
from railbase.bundles import by_address
from railbase.compiled import inlined, kernel
from railbase.records import record

TICK_MS = TICK_S * MS
NOBODY = 1e-6  # riders
FIRST_STEP_MS = 60 * MS

# Riders who change trains, in a linked list: that of the call at which they get off, and then that of their `stream`.
LUMP = record("next stream", "since_ms riders")

# The first of the lumps that were given back, how many were ever used, and how many can still be had.
POOL = record("free used spare", "")


@by_address
class Queues(NamedTuple):
    """Every station's."""

    streams: NDArray[Any]  # of STREAM
    pieces: NDArray[Any]  # of PIECE
    uses: NDArray[Any]  # of USE
    lumps: NDArray[Any]  # of LUMP
    pool: NDArray[Any]  # one POOL


@inlined
def new_lump(queues: Queues) -> int:
    """The pool must have one to spare."""
    pool = queues.pool[0]
    pool["spare"] -= 1
    lump = pool["free"]
    if lump == NONE:
        pool["used"] += 1
        return pool["used"] - 1
    pool["free"] = queues.lumps[lump]["next"]
    return lump


@inlined
def free_lump(queues: Queues, lump: int) -> None:
    """Give one back."""
    pool = queues.pool[0]
    queues.lumps[lump]["next"] = pool["free"]
    pool["free"] = lump
    pool["spare"] += 1


@inlined
def _ticks_by(time_ms: float) -> int:
    return int(np.floor(time_ms / TICK_MS + 0.5))


@inlined
def waiting(queues: Queues, stream: Any, until_ms: float) -> tuple[float, float, float]:
    """Those who wait at a time: how many, how many of them from the street, and the sum of their times of coming."""
    until = _ticks_by(until_ms)
    street = since_ms = 0.0
    for k in range(stream["piece"], stream["stop"]):
        piece = queues.pieces[k]
        if piece["first"] >= until:
            break
        first = max(piece["first"], stream["tick"])
        stop = min(piece["stop"], until)
        if stop > first:
            gone = stream["gone"] if first == stream["tick"] else 0.0
            street += piece["riders"] * (stop - first - gone)
            since_ms += piece["riders"] * TICK_MS * ((stop - first) * (stop + first) / 2 - gone * (first + 0.5))
    riders = street
    k = stream["lump"]
    while k != NONE:
        lump = queues.lumps[k]
        if lump["since_ms"] <= until_ms:
            riders += lump["riders"]
            since_ms += lump["riders"] * lump["since_ms"]
        k = lump["next"]
    return riders, street, since_ms


@inlined
def take(queues: Queues, stream: Any, cut_ms: float, share: float) -> None:
    """Remove all who came before a time, and a share of those who came at it."""
    tick = _ticks_by(cut_ms - 1)
    if tick > stream["tick"]:
        stream["tick"] = tick
        stream["gone"] = 0.0
    if share > 0 and tick == stream["tick"] and _ticks_by(cut_ms) > tick:
        stream["gone"] += (1 - stream["gone"]) * share
    while stream["piece"] < stream["stop"] and queues.pieces[stream["piece"]]["stop"] <= tick:
        stream["piece"] += 1
    k = stream["lump"]
    kept = NONE
    while k != NONE:
        lump = queues.lumps[k]
        after = lump["next"]
        if lump["since_ms"] >= cut_ms:
            lump["riders"] *= 1 - share * (lump["since_ms"] == cut_ms)
            kept = k
        else:
            if kept == NONE:
                stream["lump"] = after
            else:
                queues.lumps[kept]["next"] = after
            free_lump(queues, k)
        k = after


@kernel
def _wanting(queues: Queues, route: Any, until_ms: float) -> float:
    total = 0.0
    for k in range(route["first"], route["stop"]):
        if queues.uses[k]["stops"] <= route["reach"]:
            total += waiting(queues, queues.streams[queues.uses[k]["stream"]], until_ms)[0]
    return total


@kernel
def find_cut(queues: Queues, route: Any, now_ms: float, room: float) -> tuple[float, float]:
    """The arguments of `take` that fill a train. The time is later than now if there is room for all."""
    if room == np.inf or _wanting(queues, route, now_ms) <= room + NOBODY:
        return now_ms + 1, 0.0
    too_many_ms = now_ms
    fits_ms = now_ms - FIRST_STEP_MS
    while _wanting(queues, route, fits_ms) > room + NOBODY:
        too_many_ms = fits_ms
        fits_ms -= now_ms - fits_ms
    while too_many_ms - fits_ms > 1:
        middle_ms = np.floor((fits_ms + too_many_ms) / 2)
        if _wanting(queues, route, middle_ms) > room + NOBODY:
            too_many_ms = middle_ms
        else:
            fits_ms = middle_ms
    sure = _wanting(queues, route, fits_ms)
    return too_many_ms, max(room - sure, 0.0) / (_wanting(queues, route, too_many_ms) - sure)
