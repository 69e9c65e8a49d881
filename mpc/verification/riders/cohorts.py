"""The riders on the platforms, as cohorts, and how a train takes them.

Each station has one list of cohorts. A train takes some whole, and splits others into those who board, those whom it
refuses, and those who have yet to come. Each cohort remembers the last call that refused it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE
from railbase.clock import SECOND_MS
from railbase.compiled import compiled
from railbase.records import record

TICK_MS = 30_000
STRANDED_S = 3600
REFUSED_WEIGHT = 2
AGEING_S = 900
SLACK = 1e-6  # riders, by which a train may be overfull
AHEAD_MS = 1e10  # Those who board first stand this far ahead of their time of coming.

CALL = record(
    # earlier and later: the calls before and after it at its station. reach: how many stops a rider can go with it.
    # next_lap: the call into which it runs on round a ring. ending: its number among those at which a train ends early.
    "station previous next earlier later reach next_lap ending",
    # A change takes `change_ms` within the station, and `leave_ms` before a walk. A cancelled call has no `room`.
    "planned_arrival_ms planned_ms arrival_ms departure_ms room change_ms leave_ms",
)

# `riders` come to the `station` at `came_ms`, and as many again at each further tick, `ticks` times in all. They have
# walked for `walk_ms`.
ENTRY = np.dtype(
    [("station", "i8"), ("goal", "i8"), ("ticks", "i8"), ("came_ms", "f8"), ("riders", "f8"), ("walk_ms", "f8")]
)

# What a call answers for. `charged_s` is the riders' weighted time, and the other times are plain sums.
TALLY = record(
    "",
    "aboard alighting joined entered left_behind refused stranded put_off longest_s wait_s ride_s change_s charged_s",
)


class Cohort(NamedTuple):
    """Riders for one goal: `riders` at `came_ms`, and as many again at each further tick, `ticks` times in all.

    Those who are `first` board before the others. Those who were put off cannot board for `kept_ms` after they came.
    """

    goal: int
    came_ms: float
    ticks: int
    riders: float
    from_street: bool
    refused_by: int
    first: bool
    kept_ms: float


@compiled
def no_cohorts(stations: int) -> list[list[Cohort]]:
    """Return an empty list of cohorts for each station."""
    return [[Cohort(0, 0.0, 0, 0.0, False, 0, False, 0.0) for _ in range(0)] for _ in range(stations)]


@compiled
def admit(entries: NDArray[Any], k: int, now_ms: float, platforms: list[list[Cohort]]) -> int:
    """Bring the entries from `k` on that have begun by now to their platforms, and return the next."""
    while k < len(entries) and entries[k]["came_ms"] <= now_ms:
        entry = entries[k]
        cohort = Cohort(entry["goal"], entry["came_ms"], entry["ticks"], entry["riders"], True, NONE, False, 0.0)
        platforms[entry["station"]].append(cohort)
        k += 1
    return k


@compiled
def _part(cohort: Cohort, first: int, stop: int, share: float, refused_by: int) -> Cohort:
    """Return a share of those in some of a cohort's ticks."""
    came_ms = cohort.came_ms + first * TICK_MS
    riders = cohort.riders * share
    return Cohort(
        cohort.goal, came_ms, stop - first, riders, cohort.from_street, refused_by, cohort.first, cohort.kept_ms
    )


@compiled
def _ticks_by(cohort: Cohort, time_ms: float) -> int:
    return max(min(int(np.floor((time_ms - cohort.came_ms) / TICK_MS)) + 1, cohort.ticks), 0)


@compiled
def _waited_s(cohort: Cohort, time_ms: float) -> float:
    """Return how long a cohort's riders have waited in all."""
    return cohort.riders * cohort.ticks * (time_ms - cohort.came_ms - (cohort.ticks - 1) * TICK_MS / 2) / SECOND_MS


@compiled
def depart(
    calls: NDArray[Any], e: int, until_ms: NDArray[np.float64], platforms: list[list[Cohort]], tally: Any
) -> tuple[NDArray[np.float64], ...]:
    """Let riders board a call.

    Unless their goal's `until_ms` is negative, it is wanted by all who came by then or were refused.

    Return, for each goal, the riders who board, those who are left, and those of both who had been refused before.
    """
    station = calls[e]["station"]
    now_ms = calls[e]["departure_ms"]
    staying = platforms[station][:0]
    wanting = staying[:0]
    for cohort in platforms[station]:
        come = 0
        if until_ms[cohort.goal] >= 0:
            refused = cohort.refused_by != NONE
            come = cohort.ticks if refused else _ticks_by(cohort, until_ms[cohort.goal] - cohort.kept_ms)
        if come:
            wanting.append(_part(cohort, 0, come, 1.0, cohort.refused_by))
        if come < cohort.ticks:
            staying.append(_part(cohort, come, cohort.ticks, 1.0, cohort.refused_by))

    full_ms, share = _filled_by(wanting, now_ms, max(calls[e]["room"] - tally[e]["aboard"], 0.0))
    boarded = np.zeros(len(platforms))
    left = np.zeros(len(platforms))
    refused_before = np.zeros(len(platforms))
    for cohort in wanting:
        if cohort.refused_by == NONE:
            tally[e]["charged_s"] += _waited_s(cohort, now_ms)
        else:
            charge_refusal(calls, cohort, now_ms, tally)
            refused_before[cohort.goal] += cohort.riders * cohort.ticks
        sure = _ticks_by(cohort, full_ms + AHEAD_MS * cohort.first - 1)
        tied = _ticks_by(cohort, full_ms + AHEAD_MS * cohort.first)
        for part in _part(cohort, 0, sure, 1.0, e), _part(cohort, sure, tied, share, e):
            boarded[part.goal] += part.riders * part.ticks
            tally[e]["entered"] += part.riders * part.ticks * part.from_street
            tally[e]["wait_s"] += _waited_s(part, now_ms)
        for part in _part(cohort, sure, tied, 1 - share, e), _part(cohort, tied, cohort.ticks, 1.0, e):
            if part.ticks:
                staying.append(part)
                left[part.goal] += part.riders * part.ticks
                tally[e]["refused"] += part.riders * part.ticks * (cohort.refused_by == NONE)
                tally[e]["longest_s"] = max(tally[e]["longest_s"], (now_ms - part.came_ms) / SECOND_MS)
    tally[e]["left_behind"] = left.sum()
    platforms[station] = staying
    return boarded, left, refused_before


@compiled
def _filled_by(wanting: list[Cohort], now_ms: float, room: float) -> tuple[float, float]:
    """Return the moment of coming at which the train is full, and the share that boards of those who came just then."""
    total = 0.0
    earliest_ms = now_ms
    latest_ms = 0.0
    for cohort in wanting:
        total += cohort.riders * cohort.ticks
        earliest_ms = min(earliest_ms, cohort.came_ms)
        latest_ms = max(latest_ms, cohort.came_ms + (cohort.ticks - 1) * TICK_MS)
    if total <= room + SLACK:
        return now_ms + 1, 0.0
    first = int(earliest_ms // TICK_MS)
    by_tick = np.zeros(int(latest_ms // TICK_MS) + 1 - first)
    comers = [(cohort.came_ms - AHEAD_MS * cohort.first, cohort.riders) for cohort in wanting if not cohort.from_street]
    for cohort in wanting:
        for tick in range(cohort.ticks * cohort.from_street):
            by_tick[int(cohort.came_ms // TICK_MS) - first + tick] += cohort.riders
    for tick in range(len(by_tick)):
        comers.append(((first + tick + 0.5) * TICK_MS, by_tick[tick]))
    comers.sort()
    before = together = 0.0
    for k, (came_ms, riders) in enumerate(comers):
        together += riders
        if k + 1 == len(comers) or comers[k + 1][0] > came_ms:
            if before + together > room + SLACK:
                return came_ms, max(room - before, 0.0) / together
            before += together
            together = 0.0
    return now_ms + 1, 0.0


@compiled
def charge_refusal(calls: NDArray[Any], cohort: Cohort, until_ms: float, tally: Any) -> None:
    """Charge a cohort's wait to the call that refused it. The weight rises evenly, so it is taken half way."""
    refused_ms = calls[cohort.refused_by]["departure_ms"]
    weight = REFUSED_WEIGHT * cohort.riders * cohort.ticks + _waited_s(cohort, (refused_ms + until_ms) / 2) / AGEING_S
    tally[cohort.refused_by]["charged_s"] += weight * max(until_ms - refused_ms, 0.0) / SECOND_MS
