"""The riders who wait at a station, in the order in which they board. Times are whole milliseconds, so ties are exact.

That order is by *rank*, which is the time at which a rider came, less `AHEAD_MS` for one who boards first.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE
from mpc.riders.routes import TICK_MS, ticks_by
from railbase.bundles import by_address
from railbase.clock import SECOND_MS
from railbase.compiled import inlined, kernel
from railbase.records import record

NOBODY = 1e-6  # riders
FIRST_STEP_MS = 60 * SECOND_MS
AHEAD_MS = 1e10  # longer than any day

# Riders who have boarded a train, in a linked list: that of the call at which they get off, and then that of a stream.
LUMP = record(
    # They boarded call `boarded`, which was run by `train`, and go on to their `goal` by the `option` of their way.
    "next goal option boarded train",
    # On a platform, they have waited from `since_ms`, can board from `ready_ms`, and have a rank.
    "riders since_ms ready_ms rank_ms",
)

# The first of the lumps that were given back, how many were ever used, and how many can still be had.
POOL = record("free used spare", "")

# A departure takes those of a `stream` who have come by `until_ms`, and they go by a `way`.
OFFER = record("stream way", "until_ms")


@by_address
class Queues(NamedTuple):
    """The queues of every station, as rows of STREAM, PIECE and LUMP, with one POOL and one departure's OFFERs."""

    streams: NDArray[Any]
    pieces: NDArray[Any]
    lumps: NDArray[Any]
    pool: NDArray[Any]
    offers: NDArray[Any]


@inlined
def new_lump(queues: Queues) -> int:
    """Take a lump from the pool, which must have one to spare."""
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
    """Give a lump back to the pool."""
    pool = queues.pool[0]
    queues.lumps[lump]["next"] = pool["free"]
    pool["free"] = lump
    pool["spare"] += 1


@inlined
def join(queues: Queues, stream: Any, k: int, since_ms: float, ready_ms: float, ahead: bool) -> None:
    """Add lump `k` to a stream. If it is `ahead`, it boards before all who came in the ordinary way."""
    lump = queues.lumps[k]
    rank_ms = since_ms - AHEAD_MS * ahead
    if stream["lump"] != NONE:
        latest = queues.lumps[stream["lump"]]
        if latest["rank_ms"] == rank_ms and latest["ready_ms"] == ready_ms:
            latest["riders"] += lump["riders"]
            free_lump(queues, k)
            return
    lump["since_ms"] = since_ms
    lump["ready_ms"] = ready_ms
    lump["rank_ms"] = rank_ms
    lump["next"] = stream["lump"]
    stream["lump"] = k


@inlined
def waiting(queues: Queues, stream: Any, until_ms: float, rank_ms: float) -> tuple[float, float, float]:
    """Count the riders of a stream who have come by a time and rank no later than `rank_ms`.

    Return how many they are, how many of them came from the street, and the sum of their times of coming.
    """
    until = ticks_by(min(until_ms, rank_ms))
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
        if lump["ready_ms"] <= until_ms and lump["rank_ms"] <= rank_ms:
            riders += lump["riders"]
            since_ms += lump["riders"] * lump["since_ms"]
        k = lump["next"]
    return riders, street, since_ms


@inlined
def oldest_ms(queues: Queues, stream: Any, until_ms: float) -> float:
    """Return when the first came of those who have come by a time and still wait, or infinity if there are none."""
    oldest = np.inf
    if stream["piece"] < stream["stop"]:
        tick = max(queues.pieces[stream["piece"]]["first"], stream["tick"])
        if tick < ticks_by(until_ms):
            oldest = (tick + 0.5) * TICK_MS
    k = stream["lump"]
    while k != NONE:
        if queues.lumps[k]["ready_ms"] <= until_ms:
            oldest = min(oldest, queues.lumps[k]["since_ms"])
        k = queues.lumps[k]["next"]
    return oldest


@inlined
def take(queues: Queues, stream: Any, until_ms: float, cut_ms: float, share: float) -> None:
    """Remove the riders who have come by a time and rank before `cut_ms`, and a share of those who rank at it."""
    tick = ticks_by(min(cut_ms - 1, until_ms))
    if tick > stream["tick"]:
        stream["tick"] = tick
        stream["gone"] = 0.0
    if share > 0 and tick == stream["tick"] and ticks_by(min(cut_ms, until_ms)) > tick:
        stream["gone"] += (1 - stream["gone"]) * share
    while stream["piece"] < stream["stop"] and queues.pieces[stream["piece"]]["stop"] <= tick:
        stream["piece"] += 1
    k = stream["lump"]
    kept = NONE
    while k != NONE:
        lump = queues.lumps[k]
        after = lump["next"]
        if lump["ready_ms"] > until_ms:
            kept = k
        elif lump["rank_ms"] >= cut_ms:
            lump["riders"] *= 1 - share * (lump["rank_ms"] == cut_ms)
            kept = k
        else:
            if kept == NONE:
                stream["lump"] = after
            else:
                queues.lumps[kept]["next"] = after
            free_lump(queues, k)
        k = after


@kernel
def _wanting(queues: Queues, offered: int, rank_ms: float) -> float:
    total = 0.0
    for k in range(offered):
        offer = queues.offers[k]
        total += waiting(queues, queues.streams[offer["stream"]], offer["until_ms"], rank_ms)[0]
    return total


@kernel
def find_cut(queues: Queues, offered: int, now_ms: float, room: float) -> tuple[float, float]:
    """Find the cut and the share with which `take` fills a train from its offers. With room for all, it is past now."""
    if room == np.inf or _wanting(queues, offered, now_ms) <= room + NOBODY:
        return now_ms + 1, 0.0
    too_many_ms = now_ms
    fits_ms = now_ms - FIRST_STEP_MS
    while _wanting(queues, offered, fits_ms) > room + NOBODY:
        too_many_ms = fits_ms
        fits_ms -= now_ms - fits_ms
    while too_many_ms - fits_ms > 1:
        middle_ms = np.floor((fits_ms + too_many_ms) / 2)
        if _wanting(queues, offered, middle_ms) > room + NOBODY:
            too_many_ms = middle_ms
        else:
            fits_ms = middle_ms
    sure = _wanting(queues, offered, fits_ms)
    return too_many_ms, max(room - sure, 0.0) / (_wanting(queues, offered, too_many_ms) - sure)
