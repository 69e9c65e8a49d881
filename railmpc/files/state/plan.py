"""The JSON form of a plan."""

from collections.abc import Collection, Iterable
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from mpc.railway.case import Case
from mpc.railway.network import NONE, Network
from mpc.railway.parts import MAX_TRAIN_UNITS
from mpc.railway.state import Later, Plan, State
from mpc.simulation.run import Step
from railbase.inputs.fields import MAX_CLOCK_S, Amount, Count, Part
from railmpc.files.state.actions import actions_of, changes_of
from railmpc.files.state.alarms import alarms_of
from railmpc.files.state.names import CallName, Time, call_names, directory_of, written

FORMAT = 1
TOLD = ("alarms", "actions", "changes")  # the lists for a dispatcher
PlannedUnits = Annotated[Count, Field(le=MAX_TRAIN_UNITS)]  # 0 where the service is cancelled


class PlannedCall(CallName):
    """A departure to come, as a plan's file has it."""

    planned_departure_s: Time | None = None
    arrival_s: Time
    departure_s: Time
    units: PlannedUnits
    depot: str | None = None
    turnback: str | None = None
    drawn: int | None = None


class LaterCall(CallName):
    """A call that is held, or one past the plan's end at which a length is chosen."""

    units: PlannedUnits
    hold_s: Annotated[Amount, Field(le=MAX_CLOCK_S)] = 0


class LaterForm(Part):
    """What is intended for the rest of the day."""

    late_price: Annotated[Amount, Field(ge=1)] = 1
    crowded_price: Amount = 0
    calls: list[LaterCall]


class PlanForm(Part):
    """A plan as it comes back in the next state, where only its calls and `later` matter."""

    format: Literal[1] = 1
    clock: Time | None = None
    source: str | None = None
    cost: float | None = None
    wall_s: float | None = None
    disturbed: bool | None = None
    note: str | None = None
    inputs: str | None = None
    repairs: list[str] = []
    actions: list[dict[str, Any]] = []
    changes: list[dict[str, Any]] = []
    alarms: list[dict[str, Any]] = []
    knowledge: dict[str, Any] | None = None
    calls: list[PlannedCall]
    later: LaterForm | None = None


def plan_to_json(case: Case, state: State, plan: Plan, step: Step | None = None) -> dict[str, Any]:
    """Return the plan's calls that have not departed in the state, in planned order, and how it was made."""
    network = case.network
    made = {}
    if step:
        made = {"clock": written(state.now_s), "source": step.source, "cost": float(step.cost), "wall_s": step.wall_s}
        made |= {"disturbed": bool(step.disturbed), "note": step.note, "repairs": list(state.repairs)}
        made |= {"alarms": alarms_of(case, state, plan)}
        made |= {"actions": actions_of(case, state, plan), "changes": changes_of(case, state, plan)}
    pending = state.first + np.flatnonzero(np.isnan(state.departure_s))
    covered = pending[(pending >= plan.first) & (pending < plan.events.stop)]
    form = {"format": FORMAT, **made, "calls": _calls(case, state, plan, covered)}
    if later := plan.later:
        rows = zip(call_names(network, later.calls), later.units.tolist(), later.hold_s.tolist(), strict=True)
        calls = [
            name | {"units": units} | ({"hold_s": written(hold_s)} if hold_s else {}) for name, units, hold_s in rows
        ]
        crowding = {"crowded_price": later.crowded_price} if later.crowded_price else {}
        form["later"] = {"late_price": written(later.late_price), **crowding, "calls": calls}
    return form


def for_lines(planned: dict[str, Any], lines: Collection[str]) -> dict[str, Any]:
    """Return a plan with only the alarms, actions and changes of some lines, or with all if no line is named."""
    lists = {key: [one for one in planned[key] if not lines or one.get("line") in (None, *lines)] for key in TOLD}
    return planned | lists


def lines_named(case: Case, typed: Iterable[str]) -> list[str]:
    """Return the lines that some typed names mean."""
    typed = [typed] if isinstance(typed, str) else typed
    return [case.network.lines[directory_of(case.network).index("line", name)] for name in typed]


def with_notes(planned: dict[str, Any], **notes: Any) -> dict[str, Any]:
    """Return a plan with further keys, which stand before its long lists."""
    return {key: value for key, value in planned.items() if not isinstance(value, list | dict)} | notes | planned


def later_from_calls(calls: dict[int, LaterCall], form: LaterForm) -> Later:
    """Return the rest of a plan from its calls by event."""
    units = np.array([call.units for call in calls.values()], np.int32)
    hold_s = np.array([call.hold_s for call in calls.values()], np.float64)
    return Later(np.array(list(calls), np.int32), units, hold_s, form.late_price, form.crowded_price)


def plan_from_calls(network: Network, calls: dict[int, PlannedCall], later: Later | None = None) -> Plan | None:
    """Return a plan from its calls by event. Any that are missing between them stand as in the timetable."""
    if not calls and later is None:
        return None
    first = min(calls, default=0)
    events = network.events[first : max(calls, default=-1) + 1]
    plan = Plan(
        first, events["regular_units"].copy(), events["planned_arrival_s"].copy(), events["planned_s"].copy(), later
    )
    for event, call in calls.items():
        k = event - first
        plan.units[k] = call.units
        plan.arrival_s[k] = call.arrival_s
        plan.departure_s[k] = call.departure_s
    return plan


def _calls(case: Case, state: State, plan: Plan, covered: NDArray[np.intp]) -> list[dict[str, Any]]:
    network = case.network
    events = network.events[covered]
    places = covered - plan.first
    columns: list[NDArray[Any]] = [events["planned_s"], plan.arrival_s[places], plan.departure_s[places]]
    columns.append(plan.units[places])
    keys = "planned_departure_s", "arrival_s", "departure_s", "units"
    calls = call_names(network, covered)
    for key, column in zip(keys, columns, strict=True):
        for call, value in zip(calls, map(written, column.tolist()), strict=True):
            call[key] = value
    # A plan that was read back lacks the calls that had departed.
    previous = np.maximum(events["previous"], state.first)
    gone = ~np.isnan(state.departure_s[previous - state.first])
    brought = np.where(gone, state.units[previous - state.first], plan.units[np.maximum(previous - plan.first, 0)])
    brought = brought * (events["previous"] != NONE)
    leaving = plan.units[places] * (events["next"] != NONE)
    at_depot = ((brought > 0) & (leaving > 0)) | (events["previous"] == NONE) | (events["next"] == NONE)
    for k in np.flatnonzero(brought != leaving).tolist():
        if (yard := events["depot"][k] if at_depot[k] else case.tracks.places["yard"][covered[k]]) != NONE:
            place = {"depot": network.depots[yard]} if yard < len(network.depots) else {"turnback": calls[k]["station"]}
            calls[k] |= place | {"drawn": int(leaving[k] - brought[k])}
    return calls
