"""Carry a whole day's riders again. Each train has a list of those aboard, which it hands on from call to call.

- A row's start and end, with any walk to the first train added, are rounded to 30 seconds, and are then at least that
  far apart. Those who come within the same 30 seconds count as coming in the middle of them, and share what room is
  left.
- Of trains that leave a station together, the one that is fewest stops from its start boards first.
- The wait of those who are put off counts from their train's arrival, and they board others once it has left.
- A stranded rider counts at the last call that they wanted.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE
from mpc.verification.riders.cohorts import STRANDED_S, Cohort, admit, depart, no_cohorts
from mpc.verification.riders.ways import ABOARD, Ways
from railbase.clock import SECOND_MS
from railbase.compiled import compiled


class Party(NamedTuple):
    """Riders who boarded call `on` for one goal. They mean to get off at call `off`, and go to station `onward`."""

    goal: int
    on: int
    off: int
    onward: int
    riders: float


@compiled
def board(calls: NDArray[Any], moves: NDArray[np.int64], entries: NDArray[Any], ways: Ways, tally: Any) -> None:
    """Fill in the `tally`. A move is a call, and 1 if it leaves or 0 if it arrives. Entries are in order of coming."""
    stations = len(ways.stops)
    platforms = no_cohorts(stations)
    aboard = [[Party(0, 0, 0, 0, 0.0) for _ in range(0)] for _ in range(len(calls))]
    wanted_last = np.full((stations, stations), NONE)  # by station and goal
    promised_ms = np.zeros((stations, stations))  # the arrival that this call would have given those whom it refused
    admitted = 0
    for k in range(len(moves)):
        e = moves[k, 0]
        call = calls[e]
        if not moves[k, 1] or not call["room"]:
            aboard[e] = _let_off(calls, e, moves[k, 1], aboard[e], ways, platforms, tally)
            continue
        station = call["station"]
        admitted = admit(entries, admitted, call["departure_ms"], platforms)
        for party in aboard[e]:
            tally[e]["aboard"] += party.riders
        until_ms, off, onward = _wanted_by(calls, e, ways, platforms[station])
        boarded, left, refused_before = depart(calls, e, until_ms, platforms, tally)
        for goal in range(stations):
            if until_ms[goal] < 0:
                continue
            party = Party(goal, e, off[goal], onward[goal], boarded[goal])
            if left[goal] or refused_before[goal]:
                arrival_ms = _as_planned_ms(calls, ways, party)
                gained_ms = max(promised_ms[station, goal] - arrival_ms, 0.0)
                tally[wanted_last[station, goal]]["charged_s"] += refused_before[goal] * gained_ms / SECOND_MS
                promised_ms[station, goal] = arrival_ms
            wanted_last[station, goal] = e
            if party.riders:
                aboard[e].append(party)
                tally[e]["joined"] += party.riders
                tally[e]["aboard"] += party.riders
        if call["next"] != NONE:
            aboard[call["next"]] = aboard[e]
            aboard[e] = aboard[e][:0]
    admit(entries, admitted, np.inf, platforms)
    _strand(calls, ways, platforms, wanted_last, promised_ms, tally)


@compiled
def _later_call(calls: NDArray[Any], e: int, stops: int) -> int:
    for _ in range(stops):
        e = calls[e]["next"]
    return e


@compiled
def _wanted_by(calls: NDArray[Any], e: int, ways: Ways, platform: list[Cohort]) -> tuple[NDArray[Any], ...]:
    """Say for each goal by when riders must have come to want a call, where they get off, and where they go then."""
    goals = len(ways.stops)
    until_ms = np.full(goals, -1.0)
    off = np.full(goals, NONE)
    onward = np.full(goals, NONE)
    ahead = [e]
    for _ in range(calls[e]["reach"]):
        ahead.append(calls[ahead[-1]]["next"])
    first_ms = np.full(goals, np.inf)  # at which one came who still waits. One who was refused counts as the earliest
    for cohort in platform:
        came_ms = cohort.came_ms + cohort.kept_ms if cohort.refused_by == NONE else 0.0
        first_ms[cohort.goal] = min(first_ms[cohort.goal], came_ms)
    for goal in range(goals):
        stops = ways.stops[goal, ways.column[e]]
        if stops:
            now_ms = calls[e]["departure_ms"]
            until_ms[goal] = now_ms if stops > 0 else _last_due_ms(calls, e, ways, goal, first_ms[goal])
            off[goal] = ahead[abs(stops)]
            onward[goal] = ways.onward[goal, ways.column[e]]
    return until_ms, off, onward


@compiled
def _last_due_ms(calls: NDArray[Any], e: int, ways: Ways, goal: int, first_ms: float) -> float:
    """Return when the last planned train for a goal was due before call `e` left, or -1 if not since `first_ms`."""
    due = e
    while calls[due]["later"] != NONE and calls[due]["planned_ms"] < calls[e]["departure_ms"]:
        due = calls[due]["later"]
    while due != NONE and calls[due]["planned_ms"] >= first_ms:
        if ways.stops[goal, ways.column[due]] > 0 and calls[due]["planned_ms"] < calls[e]["departure_ms"]:
            return calls[due]["planned_ms"]
        due = calls[due]["earlier"]
    return -1.0


@compiled
def _after(calls: NDArray[Any], ways: Ways, party: Party, arrival_ms: float) -> tuple[int, float]:
    """Return the station to which a party goes when it gets off as it meant to, and when it is there."""
    call = calls[party.off]
    if party.onward == ABOARD:
        return call["station"], max(arrival_ms, calls[call["next_lap"]]["planned_ms"])
    walk_ms = ways.walk_ms[party.onward, call["station"]]
    if party.onward == party.goal:
        return party.goal, arrival_ms + walk_ms
    return party.onward, arrival_ms + (walk_ms + call["leave_ms"] if walk_ms else call["change_ms"])


@compiled
def _as_planned_ms(calls: NDArray[Any], ways: Ways, party: Party) -> float:
    """Return when a party reaches its goal if every train keeps its planned times from its first departure on."""
    goal = party.goal
    late_ms = calls[party.on]["departure_ms"] - calls[party.on]["planned_ms"]
    station, time_ms = _after(calls, ways, party, calls[party.off]["planned_arrival_ms"] + late_ms)
    while station != goal:
        e = _board_from(calls, party.off, station, time_ms)
        while e != NONE and ways.stops[goal, ways.column[e]] <= 0:
            e = calls[e]["later"]
        if e == NONE:
            return time_ms + SECOND_MS * STRANDED_S + ways.rest_ms[goal, station]
        off = _later_call(calls, e, ways.stops[goal, ways.column[e]])
        onward: Any = np.int64(ways.onward[goal, ways.column[e]])
        party = Party(goal, e, off, onward, 0.0)
        station, time_ms = _after(calls, ways, party, calls[off]["planned_arrival_ms"])
    return time_ms


@compiled
def _board_from(calls: NDArray[Any], near: int, station: int, time_ms: float) -> int:
    """Return the first call that is planned at a station from a time on, or NONE. The search starts at call `near`."""
    e = near
    while e < len(calls) and calls[e]["station"] != station:
        e += 1
    if e == len(calls):
        e = near
        while calls[e]["station"] != station:
            e -= 1
    while calls[e]["earlier"] != NONE and calls[calls[e]["earlier"]]["planned_ms"] >= time_ms:
        e = calls[e]["earlier"]
    while e != NONE and calls[e]["planned_ms"] < time_ms:
        e = calls[e]["later"]
    return e


@compiled
def _let_off(
    calls: NDArray[Any], e: int, ends: int, train: list[Party], ways: Ways, platforms: list[list[Cohort]], tally: Any
) -> list[Party]:
    """Return the riders who stay aboard at a call's arrival.

    If the train `ends` there, all are put off as it leaves.
    """
    call = calls[e]
    made = np.full(len(platforms), NONE)  # by goal, the place of the last cohort that was made here
    for party in train:
        if party.off != e and not ends:
            continue
        stays = party.onward == ABOARD and not ends
        if ends:
            station = ways.put_off[party.goal, call["ending"]]
            ready_ms = call["departure_ms"] + max(ways.walk_ms[station, call["station"]], 1.0)
            came_ms = call["arrival_ms"] if station == call["station"] else ready_ms
            tally[e]["put_off"] += party.riders * (party.goal != call["station"])
        else:
            station, came_ms = _after(calls, ways, party, call["arrival_ms"])
            ready_ms = came_ms
        ride_s = (call["arrival_ms"] - calls[party.on]["departure_ms"]) / SECOND_MS
        planned_s = (call["planned_arrival_ms"] - calls[party.on]["planned_ms"]) / SECOND_MS
        after_s = (came_ms - call["arrival_ms"]) / SECOND_MS
        tally[party.on]["ride_s"] += party.riders * (ride_s + after_s if stays else ride_s)
        tally[party.on]["change_s"] += 0.0 if stays else party.riders * after_s
        tally[party.on]["charged_s"] += party.riders * (max(ride_s, planned_s) + after_s)
        if station != party.goal:
            first = stays or (ends == 1 and station == call["station"])
            cohort = Cohort(party.goal, came_ms, 1, party.riders, False, NONE, first, ready_ms - came_ms)
            made[party.goal] = _gather(platforms[station], cohort, made[party.goal])
    return [party for party in train if party.off != e and not ends]


@compiled
def _gather(platform: list[Cohort], new: Cohort, place: int) -> int:
    """Add a cohort to a platform, into the one at `place` if only their sizes differ. Return where it is."""
    if NONE < place < len(platform) and platform[place][:3] == new[:3] and platform[place][4:] == new[4:]:
        riders = platform[place].riders + new.riders
        platform[place] = Cohort(new.goal, new.came_ms, 1, riders, False, NONE, new.first, new.kept_ms)
        return place
    platform.append(new)
    return len(platform) - 1


@compiled
def _strand(
    calls: NDArray[Any],
    ways: Ways,
    platforms: list[list[Cohort]],
    wanted_last: NDArray[np.int64],
    promised_ms: NDArray[np.float64],
    tally: Any,
) -> None:
    """Charge the riders who still wait to the last call that they wanted, or else to their station's last."""
    for last in range(len(calls)):
        station = calls[last]["station"]
        if calls[last]["later"] != NONE:
            continue
        for cohort in platforms[station]:
            e = last if wanted_last[station, cohort.goal] == NONE else wanted_last[station, cohort.goal]
            riders = cohort.riders * cohort.ticks
            charged_ms = SECOND_MS * STRANDED_S + ways.rest_ms[cohort.goal, station]
            if cohort.refused_by != NONE:
                charged_ms = max(charged_ms, promised_ms[station, cohort.goal] - calls[e]["departure_ms"])
            tally[e]["stranded"] += riders
            tally[e]["entered"] += riders * cohort.from_street
            tally[e]["wait_s"] += riders * STRANDED_S
            tally[e]["charged_s"] += riders * charged_ms / SECOND_MS
