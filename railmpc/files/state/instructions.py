"""A dispatcher's instructions: to lock, refuse or replace an order."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.orders import INSTRUCTED, KEPT, KINDS, UNHELD, kept, leg_of
from mpc.railway.parts import MAX_TRAIN_UNITS
from mpc.railway.state import Plan, State
from railbase.errors import InputError
from railbase.inputs.validation import validate
from railmpc.files.service_day import about_row, of_the_day, read_for_case
from railmpc.files.state.clock import near
from railmpc.files.state.names import CallName, Time, directory_of
from railmpc.files.state.plan import PlannedUnits
from railmpc.files.state.sensed import TRAIN_COLUMNS, train_of
from railmpc.files.tables import Dialect
from railmpc.files.tables.unread import settle
from railmpc.files.text import Names

Action = Literal["lock", "refuse", "replace"]
_COLUMNS = TRAIN_COLUMNS | {
    "station": ("stop",),
    "kind": ("order",),
    "units": ("cars", "length"),
    "departure": ("until",),
}


class Instruction(CallName):
    """What a dispatcher says of a train's orders. Without a `stop` or a `station`, it holds for all the train's calls.

    Attributes:
        line: The train's line, which goes with `service`.
        service: Its service, counted from 0.
        trip_id: Its trip, in place of those two.
        stop: One of its calls, counted from 0.
        station: The station of that call, in place of `stop`.
        towards: The next station, if it calls at that station twice.
        action: To `lock` what the last plan has, to `refuse` an order and keep to the timetable, or to `replace` it.
        kind: The one kind of order that is locked or refused, as a plan's `actions` name it. By default, all.
        units: For `replace`, the train's length. With 0, it is cancelled from here on.
        departure_s: For `replace`, the time until which it is held, in seconds or as `"08:05"`.
    """

    action: Action
    kind: Literal["end", "cancel", "start", "length", "hold"] | None = None
    units: PlannedUnits | None = None
    departure_s: Time | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.action == "replace") == (self.units is None and self.departure_s is None):
            raise ValueError("only `replace` takes units or a departure, and it needs one of them. Correct the action.")
        return self


def calls_of(case: Case, instruction: Instruction) -> NDArray[np.intp]:
    """Return the calls that an instruction names. Raise `InputError` if it does not fit the case."""
    names = directory_of(case.network)
    whole = instruction.stop is None and instruction.station is None
    calls = names.train(instruction) if whole else np.array([names.event(instruction)])
    if not len(calls):
        raise InputError("that service does not run that trip. Give only one of the two.")
    least, most = case.network.events[["min_units", "max_units"]][calls[0]].item()
    if instruction.units and not least <= instruction.units <= most:
        raise InputError(
            f"that train cannot have {instruction.units} units. Give from {least} to {most}, or 0 to cancel it."
        )
    return calls


def instructed(case: Case, state: State, instructions: Iterable[Instruction]) -> State:
    """Return the state with what some instructions ask of the calls that it covers and that have yet to leave."""
    pending = np.zeros(len(case.network.events) + 1, np.bool_)
    pending[state.events] = np.isnan(state.departure_s)
    cancelled = np.zeros(len(pending), np.bool_)
    found = [np.zeros(0, KEPT)]
    for instruction in instructions:
        calls = calls_of(case, instruction)
        if instruction.units == 0:
            cancelled[_from_here(case, instruction, calls)] = True
        found += _rows(case, state, instruction, calls)
    orders = np.concatenate(found)
    orders = orders[pending[orders["event"]] & (case.network.events["next"][orders["event"]] != NONE)]
    if (cancelled := (cancelled & pending)[state.events]).any():
        state = replace(state, cancelled=cancelled if state.cancelled is None else cancelled | state.cancelled)
    if not len(orders):
        return state
    expected_s = state.expected_departure_s.copy()
    held = orders[np.isfinite(orders["departure_s"])]
    np.fmax.at(expected_s, held["event"] - state.first, held["departure_s"])
    plan = state.plan and _without_holds(state.plan, orders["event"][~np.isnan(orders["departure_s"])])
    return replace(state, orders=orders, expected_departure_s=expected_s, plan=plan)


def _from_here(case: Case, instruction: Instruction, calls: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return the calls of the trip or the service that an instruction names, from the first of some on."""
    train = directory_of(case.network).train(instruction)
    return train[train >= calls[0]]


def _rows(case: Case, state: State, instruction: Instruction, calls: NDArray[np.intp]) -> Iterator[NDArray[Any]]:
    events = case.network.events
    if instruction.action == "replace":
        if instruction.units:
            yield kept(_legs(case, calls), INSTRUCTED, units=instruction.units)
        if instruction.departure_s is not None:
            yield kept(calls[:1], INSTRUCTED, departure_s=near(instruction.departure_s, events["planned_s"][calls[0]]))
        return
    units = events["regular_units"].copy()
    until_s = np.full(len(events), UNHELD)
    if instruction.action == "lock" and state.plan:
        units[state.plan.events] = state.plan.units
        late = (
            state.plan.departure_s
            > np.maximum(
                state.plan.arrival_s + events["min_dwell_s"][state.plan.events], events["planned_s"][state.plan.events]
            )
            + 1
        )
        until_s[state.plan.first + np.flatnonzero(late)] = state.plan.departure_s[late]
    if instruction.kind in (None, "length"):
        yield kept(legs := _legs(case, calls), INSTRUCTED, units=units[legs])
    if instruction.kind in (None, "hold"):
        yield kept(calls, INSTRUCTED, departure_s=until_s[calls])
    if instruction.kind in (None, "end", "cancel", "start"):
        before = events["previous"][calls[:1]] if instruction.kind == "start" else calls[:0]
        both = np.append(before[before != NONE], calls)
        yield kept(both, INSTRUCTED, runs=units[both] > 0)


def _legs(case: Case, calls: NDArray[np.intp]) -> NDArray[np.intp]:
    return np.unique([event for call in calls.tolist() for event in leg_of(case, call)])


def _without_holds(plan: Plan, calls: NDArray[Any]) -> Plan:
    """Return a plan without the holds that it keeps for some calls, so that the next does not start from them."""
    if not plan.later:
        return plan
    return replace(plan, later=replace(plan.later, hold_s=plan.later.hold_s * ~np.isin(plan.later.calls, calls)))


def read_instructions(path: Path, case: Case, dialect: Dialect | None, day: date | None) -> list[Instruction]:
    """Read the instructions for a service day."""
    dated = of_the_day(
        read_for_case(path, {"action": ("instruction",)}, _COLUMNS, case, dialect), ["departure"], case, day
    )
    settle(dated.table, one_day=True)
    found = []
    for row in dated.table:
        given = train_of(row) | {
            "action": row.name("action", Names(get_args(Action)), "action, as lock, refuse and replace are")
        }
        given |= {"kind": row.name("kind", Names(KINDS), "kind of order")} if row.has("kind") else {}
        given |= {"units": row.integer("units", 0, MAX_TRAIN_UNITS)} if row.has("units") else {}
        given |= {"departure_s": dated.times_s(row)[0]} if row.has("departure") else {}
        found.append(validate(Instruction, given, f"{path}, row {row.line}"))
        with about_row(row):
            calls_of(case, found[-1])
    return found
