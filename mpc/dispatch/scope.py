"""Which lines of a state are disrupted, and how the others see the network meanwhile.

The evaluator and the programs take it that every train runs, in its planned order. Where that no longer holds, the
lines that share platforms or depots are dispatched together, and the rest are planned as on any day.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.horizon.outlook import outlook_of, state_events
from mpc.railway.blockages import Blockage, group_of
from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.state import Plan, State
from railbase.compiled import kernel
from railbase.errors import InputError
from railbase.messages import quote

QUIET_S = 900  # for so long after a train has left out of turn, its platform's headway may still depend on it
HISTORY_S = 2700  # of the time before a blockage that a state covers, from which the planner works out who is aboard


def disrupted_groups(case: Case, state: State) -> list[int]:
    """Return the groups of lines, as in `Tracks.groups`, that must be dispatched."""
    network = case.network
    lines = np.zeros(len(case.lines), np.bool_)
    first_pending = state.first + int(np.append(np.isnan(state.departure_s), True).argmax())
    known = state.units, state.arrival_s, state.departure_s
    _first_irregular(network.events, state.first, first_pending, float(state.now_s), known, lines)
    line_of = network.events["line"]
    if state.cancelled is not None:
        lines[line_of[state.events][state.cancelled & np.isnan(state.departure_s)]] = True
    if state.plan is not None:
        lines[line_of[planned_cancellations(state, state.plan)]] = True
    if state.turning is not None:
        lines[[case.tracks.sidings[yard - len(case.depots)][0] for yard in state.turning["depot"]]] = True
    for blockage in state.blockages:
        lines[group_of(case, blockage)] |= _bears_on(case, state, blockage)
    return np.unique(case.tracks.groups[lines]).tolist() if lines.any() else []


def tells_of_disruption(state: State) -> bool:
    """Say whether a state reports a disruption, so that its trains may be out of their planned order."""
    return bool(state.blockages) or state.cancelled is not None or state.turning is not None


def refuse_disrupted(case: Case, state: State, lacking: str) -> None:
    """Refuse a disrupted state, on behalf of something that needs every train in its planned order.

    `lacking` names that thing in the message.
    """
    if groups := disrupted_groups(case, state):
        raise InputError(
            f"Line {quote(case.lines[groups[0]].name)} is disrupted in this state, by a blockage, a cancellation or "
            f"trains out of order, and {lacking} has none of those. Plan the state with a controller."
        )


def _bears_on(case: Case, state: State, blockage: Blockage) -> bool:
    """Say whether a blockage matters, as it does from when it enters the horizon until no train is overdue."""
    if blockage.end_s > state.now_s:
        return blockage.start_s < state.now_s + case.control.horizon * case.control.step_s
    events = case.network.events[state.events]
    overdue = np.isnan(state.departure_s) & (events["planned_s"] + events["max_late_s"] < state.now_s)
    return bool((case.tracks.groups[events["line"][overdue]] == group_of(case, blockage)).any())


def planned_cancellations(state: State, plan: Plan) -> NDArray[np.intp]:
    """Return the events that a plan cancels and that are not yet past."""
    events = plan.first + np.flatnonzero(plan.units == 0)
    if plan.later:
        events = np.append(events, plan.later.calls[plan.later.units == 0])
    if not len(events):
        return events
    events = events[events >= state.first]
    return events[np.append(np.isnan(state.departure_s), True)[np.minimum(events - state.first, len(state.units))]]


def covered_events(case: Case, now_s: float, known: tuple[NDArray[Any], ...], blockages: Sequence[Blockage]) -> slice:
    """Return the events that a state covers, given the whole day's units, arrivals and departures.

    What is to come is NaN.
    """
    network = case.network
    first = int(np.append(np.isnan(known[2]), True).argmax())
    lines = np.zeros(len(case.lines), np.bool_)
    first = min(first, _first_irregular(network.events, 0, first, now_s, known, lines))
    for blockage in blockages:
        first = min(first, int(outlook_of(network).planned_s.searchsorted(blockage.start_s - HISTORY_S)))
    return state_events(network, case.control, now_s, first)


@kernel
def _first_irregular(
    events: NDArray[Any],
    first: int,
    needed: int,
    now_s: float,
    known: tuple[NDArray[Any], ...],
    lines: NDArray[np.bool_],
) -> int:
    """Mark the lines with a call that was cancelled or passed, and return the first such call.

    One before event `needed` counts only if it left lately, or its service has yet to leave the next stop. A state may
    reach back for hours, to the last train at a platform that is seldom used.
    """
    units, arrival_s, departure_s = known
    found = first + len(units)
    begun = False
    for k in range(len(units) - 1, -1, -1):
        begun = begun or not (np.isnan(arrival_s[k]) and np.isnan(departure_s[k]))
        onward = events[first + k]["next"] - first
        goes_on = onward >= 0 and (onward >= len(units) or np.isnan(departure_s[onward]))
        if not begun or (first + k < needed and departure_s[k] < now_s - QUIET_S and not goes_on):
            continue
        follower = events[first + k]["follower"] - first
        irregular = units[k] == 0 and not np.isnan(departure_s[k])
        if 0 <= follower < len(units) and not np.isnan(arrival_s[follower]):
            irregular |= np.isnan(departure_s[k]) or departure_s[follower] < departure_s[k]
        if irregular:
            lines[events[first + k]["line"]] = True
            found = first + k
    return found


def certain_cancellations(case: Case, state: State) -> NDArray[np.bool_]:
    """Mark each of a state's calls that no plan can run any more.

    A stretch between two turn-backs is lost once its train has ended before it, or another has taken over behind it.
    """
    departed = ~np.isnan(state.departure_s)
    certain = departed & (state.units == 0)
    if state.cancelled is not None:
        certain |= state.cancelled & ~departed
    spread_lost(case, state.first, state.arrival_s, state.departure_s, certain)
    return certain


def spread_lost(
    case: Case, first: int, arrival_s: NDArray[np.float64], departure_s: NDArray[np.float64], lost: NDArray[np.bool_]
) -> None:
    """Add to the calls that are `lost` those that go with them. The arrays begin at event `first`."""
    _spread(case.network.events, case.tracks.places, first, (arrival_s, departure_s), lost)


@kernel
def _spread(
    events: NDArray[Any],
    places: NDArray[Any],
    first: int,
    known_s: tuple[NDArray[np.float64], ...],
    certain: NDArray[np.bool_],
) -> None:
    arrival_s, departure_s = known_s
    for k in range(len(certain)):
        previous = events[first + k]["previous"] - first
        if previous < 0:
            continue
        if not np.isnan(arrival_s[k]):
            while previous >= 0 and np.isnan(departure_s[previous]) and not certain[previous]:
                certain[previous] = True
                previous = NONE if places[first + previous]["turns"] else events[first + previous]["previous"] - first
        elif certain[previous] and (events[first + k]["next"] == NONE or not places[first + k]["turns"]):
            certain[k] = True


def on_groups(case: Case, events: slice | NDArray[Any], groups: Sequence[int]) -> NDArray[np.bool_]:
    """Mark each of some events whose line is in one of some groups."""
    return np.isin(case.tracks.groups, groups)[case.network.events["line"][events]]


def calm_view(case: Case, state: State, groups: Sequence[int]) -> State:
    """Return the state as if some groups of lines ran their timetable, with units to spare."""
    network = case.network
    events = network.events[state.events]
    own = on_groups(case, state.events, groups)
    over = np.logical_and.accumulate(~np.isnan(state.departure_s))
    departed = over | (events["planned_s"] < state.now_s)
    arrived = departed | (events["planned_arrival_s"] < state.now_s)
    units = events["regular_units"] * departed
    room = units * events["unit_capacity"]
    depots = np.isin(case.tracks.depot_groups, groups)
    fleet = sum(depot.units for depot, ours in zip(case.depots, depots, strict=True) if ours)
    queues = ~np.isin(case.tracks.groups, groups)[[queue.line for queue in network.queues]]
    calm: dict[str, Any] = {
        "arrival_s": np.where(arrived, np.minimum(events["planned_arrival_s"], state.now_s), np.nan),
        "departure_s": np.where(departed, np.minimum(events["planned_s"], state.now_s), np.nan),
        "units": units,
        "boarded": np.minimum(state.boarded, room),
        "expected_arrival_s": np.nan,
        "expected_departure_s": np.nan,
    } | ({} if state.aboard is None else {"aboard": np.minimum(state.aboard, room)})
    arrays: dict[str, Any] = {name: np.where(own, value, getattr(state, name)) for name, value in calm.items()}
    return replace(
        state,
        queues=state.queues * queues,
        left_behind=None if state.left_behind is None else state.left_behind * queues,
        depot_stock=np.where(depots, fleet, state.depot_stock).astype(np.int32),
        returning=state.returning[~depots[state.returning["depot"]]],
        plan=state.plan and calm_plan(case, state.plan, groups),
        orders=None if state.orders is None else state.orders[~on_groups(case, state.orders["event"], groups)],
        blockages=(),
        cancelled=None,
        turning=None,
        **arrays,
    )


def calm_plan(case: Case, plan: Plan, groups: Sequence[int]) -> Plan:
    """Return the plan with some groups of lines on their timetable. The holds that it keeps for later stay."""
    events = case.network.events
    own = on_groups(case, plan.events, groups)
    planned = (events[name][plan.events] for name in ("regular_units", "planned_arrival_s", "planned_s"))
    given: tuple[NDArray[Any], ...] = plan.units, plan.arrival_s, plan.departure_s
    units, arrival_s, departure_s = (np.where(own, a, b) for a, b in zip(planned, given, strict=True))
    if later := plan.later:
        regular = events["regular_units"][later.calls]
        later = replace(later, units=np.where(on_groups(case, later.calls, groups), regular, later.units))
    return Plan(plan.first, units, arrival_s, departure_s, later)
