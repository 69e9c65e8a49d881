"""Check a timetable with closed track, cancellations and trains out of order. It shares no logic with the dispatcher.

The timetable is restated as the trains that really run, each from yard to yard and behind the one that really is ahead
of it. The checker then holds those to the usual rules, and this module adds the rules of a disruption.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.state import Plan, State
from mpc.railway.tracks import WITHDRAWN_S
from mpc.verification.checker import Fault, check_plan
from railbase.records import copied

Found = tuple[str, int, float]  # a rule, the place of a call in the plan, and the amount


@dataclass(frozen=True)
class _Calls:
    """A plan's, with what its lengths say of them."""

    case: Case
    state: State
    plan: Plan
    events: NDArray[Any]
    places: NDArray[Any]
    brought: NDArray[np.int32]
    leaving: NDArray[np.int32]
    pending: NDArray[np.bool_]
    tolerance_s: float
    until_s: float

    @property
    def ends(self) -> NDArray[np.bool_]:
        return (self.brought > 0) & (self.leaving == 0)

    @property
    def starts(self) -> NDArray[np.bool_]:
        return (self.brought == 0) & (self.leaving > 0)

    @property
    def idle(self) -> NDArray[np.bool_]:
        return (self.brought == 0) & (self.leaving == 0)


def check_disrupted(
    case: Case,
    state: State,
    plan: Plan,
    freed: NDArray[np.bool_],
    excused: NDArray[np.bool_],
    tolerance_s: float = 1e-4,
    until_s: float = np.inf,
) -> list[Fault]:
    """Check a plan in a disruption.

    The calls that are `freed` may be cancelled, and need not keep their planned order.
    """
    network = case.network
    if plan.events != state.events or not len(plan.units) == len(plan.arrival_s) == len(plan.departure_s):
        return check_plan(network, state, plan)
    events = network.events[plan.events]
    before = events["previous"] - plan.first
    brought = np.where(before >= 0, plan.units[np.maximum(before, 0)], plan.units * (events["previous"] != NONE))
    leaving = plan.units * (events["next"] != NONE)
    if plan.events.stop < len(network.events):
        until_s = min(until_s, float(network.events["planned_s"][plan.events.stop]) - tolerance_s)
    pending = np.isnan(state.departure_s)
    places = case.tracks.places[plan.events]
    calls = _Calls(case, state, plan, events, places, brought, leaving, pending, tolerance_s, until_s)
    withdrawn: list[int] = []
    found = [*_cancellations(calls, freed), *_sidings(calls, withdrawn), *_sections(calls)]
    faults = [Fault(rule, network.describe(plan.first + k), amount) for rule, k, amount in found]
    return faults + _as_run(calls, freed, withdrawn, excused)


def _cancellations(calls: _Calls, freed: NDArray[np.bool_]) -> Iterator[Found]:
    state = calls.state
    plan = calls.plan
    events = calls.events
    announced = np.zeros(len(events), np.bool_) if state.cancelled is None else state.cancelled
    last = events["next"] == NONE
    moved = np.abs(plan.departure_s - events["planned_s"]) + np.abs(plan.arrival_s - events["planned_arrival_s"])
    arrived = ~np.isnan(state.arrival_s)
    anywhere = (calls.ends & ~announced) | (calls.starts & ~arrived)
    excess = {
        "cancellation without a disruption": (plan.units == 0) & ~freed,
        "announced cancellation": (calls.leaving > 0) & announced,
        "turn away from a turn-back": anywhere & (calls.places["turns"] == 0),
        "train length": np.abs(plan.units - calls.brought) * (last & (calls.brought * plan.units == 0)),
        "times of a cancelled call": moved * (calls.idle & ~(moved <= 2 * calls.tolerance_s)),
    }
    for rule, amounts in excess.items():
        yield from ((rule, k, float(amounts[k])) for k in np.flatnonzero(amounts * calls.pending).tolist())


def _sidings(calls: _Calls, withdrawn: list[int]) -> Iterator[Found]:
    """Follow each train into a siding and out again. Those that go to their depot instead are added to `withdrawn`."""
    plan = calls.plan
    standing = defaultdict(list)
    for yard, units, ready_s in [] if calls.state.turning is None else calls.state.turning.tolist():
        standing[yard].append((ready_s, units))
    used = calls.pending & (calls.ends | calls.starts) & (calls.places["yard"] >= len(calls.case.depots))
    starts = calls.starts
    for k in sorted(np.flatnonzero(used).tolist(), key=lambda k: plan.departure_s[k] - calls.tolerance_s * starts[k]):
        yard = calls.places["yard"][k]
        trains = standing[yard]
        time_s = plan.departure_s[k]
        judged = time_s < calls.until_s
        if starts[k]:
            fitting = [train for train in trains if train[1] == calls.leaving[k]]
            short_s = min(fitting)[0] - time_s if fitting else np.inf
            if short_s > calls.tolerance_s and judged:
                yield ("turnaround", k, short_s) if fitting else ("no train at the turn-back", k, calls.leaving[k])
            if fitting:
                trains.remove(min(fitting))
        elif len(trains) < calls.case.tracks.yard_room[yard]:
            trains.append((time_s + calls.places["yard_s"][k], calls.brought[k]))
        elif time_s - plan.arrival_s[k] >= WITHDRAWN_S - calls.tolerance_s:
            withdrawn.append(k)
        else:
            trains.append((time_s + calls.places["yard_s"][k], calls.brought[k]))
            if judged:
                yield "room at the turn-back", k, len(trains) - calls.case.tracks.yard_room[yard]


def _sections(calls: _Calls) -> Iterator[Found]:
    """Check that no train passes another in a section, or enters a closed one, or a full one in a blockage."""
    case = calls.case
    plan = calls.plan
    slack_s = calls.tolerance_s
    runs = np.flatnonzero(calls.leaving > 0)
    onward = calls.events["next"][runs]
    known = onward < plan.events.stop
    enter_s = plan.departure_s[runs]
    exit_s = np.where(known, plan.arrival_s[(onward - plan.first) * known], -np.inf)
    sections = calls.places["section"][runs]
    judged = calls.pending[runs] & (enter_s < calls.until_s)
    groups = case.tracks.groups[calls.events["line"][runs]]
    blocked = np.zeros(len(runs), np.bool_)
    for blockage in calls.state.blockages:
        during = judged & (enter_s >= blockage.start_s + slack_s) & (enter_s < blockage.end_s - slack_s)
        blocked |= during & (groups == case.tracks.groups[case.network.lines.index(blockage.line)])
        for k in np.flatnonzero(during & np.isin(sections, blockage.sections(case))).tolist():
            yield "closed section", int(runs[k]), blockage.end_s - enter_s[k]
    to_arrive = known & np.isnan(calls.state.arrival_s[(onward - plan.first) * known])
    order = np.lexsort((exit_s, enter_s, sections))
    timed = order[(known & ~case.tracks.section_passing[sections])[order]]
    passes = (np.diff(sections[timed]) == 0) & (np.diff(exit_s[timed]) < -slack_s) & to_arrive[timed[1:]]
    for k in np.flatnonzero(passes).tolist():
        yield "overtaking between stations", int(runs[timed[k + 1]]), exit_s[timed[k]] - exit_s[timed[k + 1]]
    # Complex numbers sort by section and then by time. Those of earlier sections have all entered and all left.
    left = np.sort((sections + 1j * exit_s.clip(0))[known]).searchsorted((sections + 1j * (enter_s + slack_s))[order])
    over = np.cumsum(known[order]) - left - case.tracks.section_room[sections[order]]
    for k in np.flatnonzero(blocked[order] & (over > 0)).tolist():
        yield "room in the section", int(runs[order[k]]), float(over[k])


def _as_run(calls: _Calls, freed: NDArray[np.bool_], withdrawn: list[int], excused: NDArray[np.bool_]) -> list[Fault]:
    network = calls.case.network
    state = calls.state
    plan = calls.plan
    events = copied(network.events)
    own = events[plan.events]
    ends = calls.ends
    turns = ends | calls.starts
    own["previous"][calls.starts] = own["next"][ends] = NONE
    own["depot"][turns] = calls.places["yard"][turns]
    own["depot"][calls.idle | (own["depot"] >= len(network.depots))] = NONE
    own["depot"][withdrawn] = calls.places["home"][withdrawn]
    own["depot_s"][withdrawn] = WITHDRAWN_S
    served = np.flatnonzero(~calls.idle)
    served = served[np.lexsort((plan.arrival_s[served], plan.departure_s[served], own["platform"][served]))]
    ahead = np.full(len(own), NONE)
    ahead[served[1:]] = np.where(np.diff(own["platform"][served]) == 0, plan.first + served[:-1], NONE)
    own["leader"][freed] = ahead[freed]

    # A call with no train is shown as one that is over, and a train that ends as keeping its units to the last.
    units = np.where(ends, calls.brought, plan.units).astype(np.int32)
    skipped = calls.idle & calls.pending
    past = replace(
        state,
        units=np.where(skipped | (ends & (state.units == plan.units)), units, state.units).astype(np.int32),
        arrival_s=np.where(skipped, plan.arrival_s, state.arrival_s),
        departure_s=np.where(skipped, plan.departure_s, state.departure_s),
    )
    given = replace(network, events=events), past, replace(plan, units=units)
    return check_plan(*given, excused, calls.tolerance_s, calls.until_s)
