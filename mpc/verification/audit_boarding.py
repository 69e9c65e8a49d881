"""Board a timetable's riders again, as cohorts. This shares no logic with the plant's queues.

Each station has one list of cohorts. A train takes some whole, and splits others into those who board, those whom it
refuses, and those who have yet to come. Each cohort remembers the last call that refused it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE
from mpc.verification.audit_paths import Signs
from railbase.compiled import compiled
from railbase.records import record

TICK_MS = 30_000
STRANDED_S = 3600
REFUSED_WEIGHT = 2
AGEING_S = 900
SLACK = 1e-6  # riders, by which a train may be overfull

# A row for each of the day's calls. Those beyond the run have only their planned times.
CALL = record("station previous next", "planned_arrival_s planned_s arrival_ms departure_ms room transfer_s")

# `riders` come to the `station` at `came_ms`, and as many again at each further tick, `ticks` times in all.
ENTRY = np.dtype([("station", "i8"), ("goal", "i8"), ("ticks", "i8"), ("came_ms", "f8"), ("riders", "f8")])

# What a call answers for. `charged_s` is the riders' weighted time, and the other times are plain sums.
TALLY = record("", "aboard alighting entered left_behind refused stranded longest_s wait_s ride_s change_s charged_s")


class Cohort(NamedTuple):
    """Riders for one goal: `riders` at `came_ms`, and as many again at each further tick, `ticks` times in all."""

    goal: int
    came_ms: float
    ticks: int
    riders: float
    from_street: bool
    refused_by: int


@compiled
def board(calls: NDArray[Any], moves: NDArray[np.int64], entries: NDArray[Any], signs: Signs, tally: Any) -> None:
    """Fill in the `tally`. A move is a call, and 1 if it leaves or 0 if it arrives. Entries are in order of coming."""
    stations = len(signs.alight)
    platforms = [[Cohort(0, 0.0, 0, 0.0, False, 0) for _ in range(0)] for _ in range(stations)]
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
        admitted = _admit(entries, admitted, call["departure_ms"], platforms)
        if call["previous"] != NONE:
            tally[e]["aboard"] = max(tally[call["previous"]]["aboard"] - tally[e]["alighting"], 0.0)
        _look_ahead(calls, e, reach)
        boarded = _depart(calls, e, reach, signs, platforms, tally)
        for goal in range(stations):
            if boarded[goal]:
                _ride(calls, e, reach[signs.alight[call["station"], goal]], goal, boarded[goal], signs, tally, changing)
            if reach[goal] != NONE:
                last_call[call["station"], goal] = e
    _admit(entries, admitted, np.inf, platforms)
    _end_the_run(calls, signs, platforms, last_call, tally)


@compiled
def _admit(entries: NDArray[Any], k: int, now_ms: float, platforms: list[list[Cohort]]) -> int:
    while k < len(entries) and entries[k]["came_ms"] <= now_ms:
        entry = entries[k]
        cohort = Cohort(entry["goal"], entry["came_ms"], entry["ticks"], entry["riders"], True, NONE)
        platforms[entry["station"]].append(cohort)
        k += 1
    return k


@compiled
def _change(call: Any, changing: list[tuple[int, float]], signs: Signs, platforms: list[list[Cohort]]) -> None:
    """All who leave one train for one goal make one cohort, wherever they boarded."""
    riders = np.zeros(len(platforms))
    for goal, some in changing:
        riders[goal] += some
    for goal, _ in changing:
        if riders[goal]:
            change_s = signs.walk_s[call["station"], goal] + call["transfer_s"]
            came_ms = call["arrival_ms"] + max(np.rint(1000 * change_s), 1.0)
            platforms[signs.platform[call["station"], goal]].append(Cohort(goal, came_ms, 1, riders[goal], False, NONE))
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
def _part(cohort: Cohort, first: int, stop: int, share: float, refused_by: int) -> Cohort:
    """A share of those in some of a cohort's ticks."""
    came_ms = cohort.came_ms + first * TICK_MS
    return Cohort(cohort.goal, came_ms, stop - first, cohort.riders * share, cohort.from_street, refused_by)


@compiled
def _ticks_by(cohort: Cohort, time_ms: float) -> int:
    return max(min(int(np.floor((time_ms - cohort.came_ms) / TICK_MS)) + 1, cohort.ticks), 0)


@compiled
def _waited_s(cohort: Cohort, time_ms: float) -> float:
    """The sum over the cohort."""
    return cohort.riders * cohort.ticks * (time_ms - cohort.came_ms - (cohort.ticks - 1) * TICK_MS / 2) / 1000


@compiled
def _depart(
    calls: NDArray[Any], e: int, reach: NDArray[np.int64], signs: Signs, platforms: list[list[Cohort]], tally: Any
) -> NDArray[np.float64]:
    """Return the riders who board, by their goals."""
    station = calls[e]["station"]
    now_ms = calls[e]["departure_ms"]
    staying = platforms[station][:0]
    wanting = staying[:0]
    for cohort in platforms[station]:
        come = _ticks_by(cohort, now_ms) if reach[signs.alight[station, cohort.goal]] != NONE else 0
        if come:
            wanting.append(_part(cohort, 0, come, 1.0, cohort.refused_by))
        if come < cohort.ticks:
            staying.append(_part(cohort, come, cohort.ticks, 1.0, cohort.refused_by))

    full_ms, share = _filled_by(wanting, now_ms, max(calls[e]["room"] - tally[e]["aboard"], 0.0))
    tally[e]["longest_s"] = max(now_ms - full_ms, 0.0) / 1000
    boarded = np.zeros(len(platforms))
    for cohort in wanting:
        if cohort.refused_by == NONE:
            tally[e]["charged_s"] += _waited_s(cohort, now_ms)
        else:
            _charge_refusal(calls, cohort, now_ms, tally)
        sure = _ticks_by(cohort, full_ms - 1)
        tied = _ticks_by(cohort, full_ms)
        for part in _part(cohort, 0, sure, 1.0, e), _part(cohort, sure, tied, share, e):
            boarded[part.goal] += part.riders * part.ticks
            tally[e]["entered"] += part.riders * part.ticks * part.from_street
            tally[e]["wait_s"] += _waited_s(part, now_ms)
        for part in _part(cohort, sure, tied, 1 - share, e), _part(cohort, tied, cohort.ticks, 1.0, e):
            if part.ticks:
                staying.append(part)
                tally[e]["left_behind"] += part.riders * part.ticks
                tally[e]["refused"] += part.riders * part.ticks * (cohort.refused_by == NONE)
    platforms[station] = staying
    return boarded


@compiled
def _filled_by(wanting: list[Cohort], now_ms: float, room: float) -> tuple[float, float]:
    """The moment of coming at which the train is full, and the share that boards of those who came just then."""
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
    comers = [(cohort.came_ms, cohort.riders) for cohort in wanting if not cohort.from_street]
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
def _charge_refusal(calls: NDArray[Any], cohort: Cohort, until_ms: float, tally: Any) -> None:
    """The weight rises evenly, so that its mean is its value half way."""
    refused_ms = calls[cohort.refused_by]["departure_ms"]
    weight = REFUSED_WEIGHT * cohort.riders * cohort.ticks + _waited_s(cohort, (refused_ms + until_ms) / 2) / AGEING_S
    tally[cohort.refused_by]["charged_s"] += weight * max(until_ms - refused_ms, 0.0) / 1000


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
    change_s = signs.walk_s[station, goal] + changes * calls[on]["transfer_s"]
    ride_s = least_s = calls[off]["planned_arrival_s"] - calls[on]["planned_s"]
    if off < len(tally):
        ride_s = (calls[off]["arrival_ms"] - calls[on]["departure_ms"]) / 1000
        tally[off]["alighting"] += riders
        if changes:
            changing[off].append((goal, riders))
    tally[on]["aboard"] += riders
    tally[on]["ride_s"] += riders * ride_s
    tally[on]["change_s"] += riders * change_s
    tally[on]["charged_s"] += riders * (max(ride_s, least_s) - signs.quickest_s[calls[on]["station"], station])


@compiled
def _end_the_run(
    calls: NDArray[Any], signs: Signs, platforms: list[list[Cohort]], last_call: NDArray[np.int64], tally: Any
) -> None:
    """Those who still wait get their next train as planned. Where there is none, the last one stranded them."""
    next_ms = np.full(last_call.shape, np.inf)
    reach = np.full(len(platforms), NONE)
    for e in range(len(tally), len(calls)):
        _look_ahead(calls, e, reach)
        for station in range(len(reach)):
            if reach[station] != NONE and next_ms[calls[e]["station"], station] == np.inf:
                next_ms[calls[e]["station"], station] = 1000 * calls[e]["planned_s"]
    for station, cohorts in enumerate(platforms):
        for cohort in cohorts:
            alight = signs.alight[station, cohort.goal]
            e = last_call[station, alight]
            if next_ms[station, alight] < np.inf:
                if cohort.refused_by != NONE:
                    _charge_refusal(calls, cohort, next_ms[station, alight], tally)
            elif e != NONE:
                riders = cohort.riders * cohort.ticks
                tally[e]["stranded"] += riders
                tally[e]["entered"] += riders * cohort.from_street
                tally[e]["wait_s"] += riders * STRANDED_S
                tally[e]["charged_s"] += riders * STRANDED_S
