"""What a disruption explains in a finished run: the calls that it frees, late times and cancellations.

A time that needs no cause may be late by up to an hour more than twice the length of all the run's blockages and
delays.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.tracks import WITHDRAWN_S
from mpc.simulation.day import Day
from mpc.verification.audit_delays import TOLERANCE_S, starts_a_step

AFTERMATH_S = 3600  # after a disruption's end, up to which a cancellation may begin


class Trouble(NamedTuple):
    """A disruption of a group of lines. Its end is the later of the true one and the one that was announced."""

    group: int
    start_s: float
    end_s: float


def blockages(case: Case, day: Day, steps_s: NDArray[np.float64]) -> Iterator[Trouble]:
    """Yield the blockages that fall within a run. `steps_s` has the start of each step, and then the end of the run."""
    for blockage in day.blockages:
        if blockage.start_s < steps_s[-1] and blockage.end_s > steps_s[0]:
            group = case.tracks.groups[case.network.lines.index(blockage.line)]
            yield Trouble(group, blockage.start_s, max(blockage.end_s, blockage.expected_end_s or 0))


def long_delays(case: Case, day: Day, rows: NDArray[Any]) -> Iterator[Trouble]:
    """Yield, for each group that a delay struck, the time in which any of its trains was over two headways late."""
    events = case.network.events[: len(rows)]
    groups = case.tracks.groups[events["line"]]
    late = rows["departure_s"] - events["planned_s"] > 2 * events["window_s"] - TOLERANCE_S
    late &= events["next"] != NONE
    struck = (day.dwell_delay_s + day.running_delay_s)[: len(rows)] > 0
    for group in np.intersect1d(groups[struck], groups[late]).tolist():
        calls = late & (groups == group)
        begun_s = np.where(
            events["previous"] == NONE, events["planned_arrival_s"], events["planned_s"][events["previous"]]
        )
        yield Trouble(group, begun_s[calls].min(), rows["departure_s"][calls].max())


def freed_calls(
    case: Case, found: list[Trouble], steps_s: NDArray[np.float64], rows: NDArray[Any]
) -> NDArray[np.bool_]:
    """Mark the calls that a disruption has freed from their planned order, and that may be cancelled.

    They are those of its lines that had not left when its step began. A call with no train had not, if its service had
    not reached the stop before, or the next train had not left that platform.
    """
    events = case.network.events[: len(rows)]
    from_s = np.full(len(case.lines), np.inf)
    for group, start_s, _ in found:
        step_s = steps_s[max(int(steps_s.searchsorted(start_s, "right")) - 1, 0)]
        from_s[case.tracks.groups == group] = min(from_s[group], step_s)
    freed = rows["departure_s"] >= from_s[events["line"]] - TOLERANCE_S
    for e in np.flatnonzero((rows["units"] == 0) & ~freed & (from_s[events["line"]] < np.inf)).tolist():
        previous, follower = events["previous"][e], events["follower"][e]
        if previous != NONE:
            freed[e] = freed[previous] and rows["units"][previous] == 0
            continue
        while 0 <= follower < len(rows) and not rows["units"][follower] and not freed[follower]:
            follower = events["follower"][follower]
        freed[e] = not 0 <= follower < len(rows) or freed[follower]
    return freed


def late_cancellations(case: Case, day: Day, found: list[Trouble], rows: NDArray[Any]) -> NDArray[np.float64]:
    """Return, for each call at which a cancellation begins, how long after the last allowed time it is planned.

    A service whose depot has too few units for it at some time within its window may always be cancelled.
    """
    events = case.network.events[: len(rows)]
    until_s = np.full(len(case.lines), -np.inf)
    for group, _, end_s in found:
        until_s[group] = max(until_s[group], end_s + AFTERMATH_S)
    over_s = events["planned_s"] - until_s[case.tracks.groups[events["line"]]]
    begins = (rows["units"] == 0) & ((events["previous"] == NONE) | (rows["units"][events["previous"]] != 0))
    over_s = np.where(begins & np.isfinite(over_s), np.maximum(over_s, 0), 0)
    yard, drawn, ready_s = yard_moves(case, rows)
    for e in np.flatnonzero((over_s > 0) & (events["previous"] == NONE)).tolist():
        due_s = events["planned_s"][e]
        made = np.where(drawn > 0, events["planned_s"] <= due_s + events["window_s"][e], ready_s <= due_s)
        over_s[e] *= day.fleet[yard[e]] - drawn[made & (yard == yard[e])].sum() >= events["min_units"][e]
    return over_s


def yard_moves(case: Case, rows: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[np.float64]]:
    """Return each call's yard, the units that it draws there, and when any that it leaves there are ready."""
    events = case.network.events[: len(rows)]
    places = case.tracks.places[: len(rows)]
    brought = (events["previous"] != NONE) * rows["units"][events["previous"]]
    leaving = rows["units"] * (events["next"] != NONE)
    passes = (brought > 0) & (leaving > 0)
    ready_s = rows["departure_s"] + np.where(passes, events["depot_s"], places["yard_s"])
    return np.where(passes, events["depot"], places["yard"]), leaving - brought, ready_s


def explained(case: Case, day: Day, steps_s: NDArray[np.float64], rows: NDArray[Any]) -> NDArray[np.bool_]:
    """Mark, in two rows, the departures and the arrivals that come within a step of something that held them up.

    Each plan is made for a whole step, so a train may wait that long for a cause that has gone. Two kinds of time need
    no cause: the start of a step, at which a new plan may have let the train go, and a time after the end of a part of
    a day, whose cause may have no row. Their lateness must still be in proportion to the day's trouble.
    """
    events = case.network.events[: len(rows)]
    count = len(rows)
    came = (events["previous"] != NONE) & (rows["units"][events["previous"]] != 0)
    arrival_s, departure_s = rows["arrival_s"], rows["departure_s"]
    admitted_s, released_s = _obstacles_s(case, day, steps_s[-1], rows, came)
    driven_s = np.where(came, departure_s[events["previous"]] + events["max_run_s"], -np.inf)
    arrives_s = np.maximum(driven_s, admitted_s) + day.running_delay_s[:count]
    # A train that comes out of a yard arrives whenever it can leave, so its arrival explains nothing.
    ready_s = np.where(came, arrival_s, admitted_s) + events["min_dwell_s"] + events["coupling_s"]
    ready_s += WITHDRAWN_S * came * case.tracks.places["turns"][:count]
    leaves_s = np.maximum.reduce([events["planned_s"] + events["max_late_s"], ready_s, released_s])
    times_s = np.stack([departure_s - day.dwell_delay_s[:count], arrival_s])
    caused = times_s <= np.stack([leaves_s, arrives_s]) + case.control.step_s + TOLERANCE_S

    trouble_s = sum(end_s - start_s for _, start_s, end_s in blockages(case, day, steps_s))
    trouble_s += day.dwell_delay_s[:count].sum() + day.running_delay_s[:count].sum()
    free = starts_a_step(steps_s, times_s) | (starts_a_step(steps_s, arrival_s) & ~came)
    free |= (np.stack([departure_s, arrival_s]) >= steps_s[-1]) & (count < len(case.network.events))
    return caused | (free & (times_s - events["planned_s"] <= 2 * trouble_s + AFTERMATH_S))


def _obstacles_s(
    case: Case, day: Day, end_s: float, rows: NDArray[Any], came: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return when the last obstacle to each arrival was gone, and the last to each departure.

    An arrival waits for the train ahead at the platform and in the section. A departure waits for room in the next
    section, for that to open, and for units.
    """
    events = case.network.events[: len(rows)]
    places = case.tracks.places[: len(rows)]
    arrival_s, departure_s, units = rows["arrival_s"], rows["departure_s"], rows["units"]
    there = came | (units != 0)
    platforms = events["platform"]
    cleared_s = _latest_s(platforms[there], departure_s[there], platforms, arrival_s + TOLERANCE_S)
    sections = places["section"][events["previous"]]
    passed_s = _latest_s(sections[came], arrival_s[came], sections, arrival_s - TOLERANCE_S)
    admitted_s = np.maximum(cleared_s + events["min_headway_s"], np.where(came, passed_s, -np.inf))

    by_s = departure_s + TOLERANCE_S
    released_s = _latest_s(sections[came], arrival_s[came], places["section"], by_s)
    for blockage in day.blockages:
        closed = np.isin(places["section"], blockage.sections(case)) & (by_s >= blockage.start_s)
        opens_s = np.maximum(blockage.end_s, (by_s >= end_s) * (blockage.expected_end_s or 0))
        released_s = np.where(closed, np.maximum(released_s, opens_s), released_s)
    return admitted_s, np.maximum(released_s, _supplied_s(case, day, rows, came))


def _supplied_s(case: Case, day: Day, rows: NDArray[Any], came: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Return, for each departure, the last time before it at which units became ready in its yard and were needed.

    They were needed unless the yard already had enough to make every train that was due as long as it can be.
    """
    events = case.network.events[: len(rows)]
    places = case.tracks.places[: len(rows)]
    left_s = rows["departure_s"]
    brought = came * rows["units"][events["previous"]]
    yard, drawn, ready_s = yard_moves(case, rows)
    ends = came & (drawn == -brought)
    needed = np.ones(len(rows), np.bool_)
    for depot, fleet in enumerate(day.fleet):
        returns = np.flatnonzero((yard == depot) & (drawn < 0))
        draws = np.flatnonzero((yard == depot) & (rows["units"] > 0) & ~ends)
        before_s = ready_s[returns, None] - TOLERANCE_S
        due = events["planned_s"][draws] - events["window_s"][draws].max(initial=0) <= before_s
        claims = np.where(left_s[draws] < before_s, drawn[draws].clip(0), due * (events["max_units"] - brought)[draws])
        needed[returns] = fleet - (ready_s[returns] < before_s) @ drawn[returns] < claims.sum(axis=1)
    needed &= drawn < 0
    withdrawn = ends & (left_s - rows["arrival_s"] >= WITHDRAWN_S - TOLERANCE_S)
    yards = np.append(yard[needed], places["home"][withdrawn])
    return _latest_s(yards, np.append(ready_s[needed], left_s[withdrawn] + WITHDRAWN_S), yard, left_s + TOLERANCE_S)


def _latest_s(
    places: NDArray[Any], times_s: NDArray[np.float64], asked: NDArray[Any], by_s: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return, for each place that is asked about, the last of its times up to `by_s`, or minus infinity."""
    latest_s = np.full(len(asked), -np.inf)
    for place in np.unique(places):
        known_s = np.append(-np.inf, np.sort(times_s[places == place]))
        latest_s[asked == place] = known_s[known_s.searchsorted(by_s[asked == place], "right") - 1]
    return latest_s
