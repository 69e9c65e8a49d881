"""The JSON form of a measured state."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import Field

from mpc.railway.case import Case
from mpc.railway.network import group_by
from mpc.railway.parts import TrainUnits
from mpc.railway.state import State
from mpc.simulation.measured import NOT_YET, Measurements, complete_state, expected_day
from railbase.clock import in_service_day
from railbase.errors import InputError
from railbase.inputs.arguments import public
from railbase.inputs.fields import Amount, Count, Part
from railbase.inputs.validation import validate
from railbase.messages import printable
from railbase.output.versions import refuse_newer
from railmpc.files.state.clock import near, slots_in_order, warn_if_idle
from railmpc.files.state.names import CallName, Label, Time, call_name, directory_of, queue_name, written
from railmpc.files.state.plan import PlanForm, later_from_calls, plan_from_calls, plan_to_json

FORMAT = 1
MAX_SLOTS = 5_000
Item = TypeVar("Item")


class _Call(CallName):
    arrival_s: Time | None = None  # null says "not yet", where leaving the key out says nothing
    departure_s: Time | None = None
    expected_arrival_s: Time | None = None
    expected_departure_s: Time | None = None
    units: TrainUnits | None = None
    load: Amount | None = None


class _Section(Part):
    line: Label
    station: Label
    towards: Label


class _Queue(_Section):
    waiting: Amount
    before_first_train: Amount | None = None


class _Forecast(_Section):
    slots: list[tuple[Time, Time, Amount]] = Field(max_length=MAX_SLOTS)


class _Return(Part):
    depot: Label
    units: Annotated[Count, Field(ge=1)]
    ready_s: Time


class _State(Part):
    format: Literal[1] = 1
    clock: Time
    calls: list[_Call] = []
    queues: list[_Queue] = []
    depot_stock: dict[str, Count] = {}
    returning: list[_Return] | None = None
    forecast: list[_Forecast] = []
    plan: PlanForm | None = None


@public
def state_from_json(case: Case, data: Mapping[str, Any], source: object = "the state") -> State:
    """Validate a measured state, and fill in what it leaves out.

    Args:
        case: A loaded case.
        data: The state's JSON form.
        source: What an error's message calls the state, such as its file.
    """
    refuse_newer(source, data.get("format"), FORMAT)
    form = validate(_State, data, source)
    names = directory_of(case.network)

    def by_index(key: str, items: Sequence[Item], find: Callable[[Item], int]) -> dict[int, Item]:
        found: dict[int, Item] = {}
        for number, item in enumerate(items, 1):
            with about(f"{source}, `{key}`, entry {number}"):
                if (index := find(item)) in found:
                    raise InputError(f"it names the same as entry {list(found).index(index) + 1}. Merge the two.")
            found[index] = item
        return found

    def section(item: _Section) -> int:
        return names.queue(item.line, item.station, item.towards)

    planned_s = case.network.events["planned_s"]
    now_s = in_service_day(form.clock, float(planned_s[0]), float(planned_s[-1]))
    measured = Measurements(now_s)
    for event, call in by_index("calls", form.calls, names.event).items():
        _measure_call(measured, event, call, planned_s[event])
    for index, queue in by_index("queues", form.queues, section).items():
        measured.queues[index] = queue.waiting
        if queue.before_first_train is not None:
            measured.early[index] = queue.before_first_train
    for number, (index, item) in enumerate(by_index("forecast", form.forecast, section).items(), 1):
        with about(f"{source}, `forecast`, entry {number}"):
            measured.forecast[index] = slots_in_order(item.slots, now_s, planned_s[-1])
    depots = by_index("depot_stock", list(form.depot_stock), lambda name: names.index("depot", name))
    measured.depot_stock = {index: form.depot_stock[name] for index, name in depots.items()}
    if form.returning is not None:
        with about(f"{source}, `returning`"):
            measured.returning = [
                (names.index("depot", row.depot), row.units, near(row.ready_s, now_s)) for row in form.returning
            ]
    if form.plan:
        rest = form.plan.later
        later = (
            later_from_calls(by_index("plan.later.calls", rest.calls, names.event), rest.late_price) if rest else None
        )
        measured.plan = plan_from_calls(case.network, by_index("plan.calls", form.plan.calls, names.event), later)
    with about(source):
        state = complete_state(case, measured)
    warn_if_idle(source, case, state)
    return state


@public
def state_to_json(case: Case, state: State) -> dict[str, Any]:
    """Return a state in the form that `state_from_json` reads. A forecast is listed where it is not the case's demand.

    Args:
        case: A loaded case.
        state: A state of that case.
    """
    network = case.network
    day = expected_day(case)
    events = network.events[state.events]
    queues = [
        queue_name(network, k)
        | {"waiting": written(state.queues[k])}
        | ({"before_first_train": written(state.early[k])} if state.early[k] else {})
        for k, queue in enumerate(network.queues)
        if queue.towards is not None
    ]
    slots = np.column_stack([events["planned_s"], events["planned_s"] + events["window_s"], state.forecast])
    forecast = [
        queue_name(network, events["queue"][calls[0]])
        | {"slots": [list(map(written, slot)) for slot in slots[calls] if slot[1] > slot[0]]}
        for calls in group_by(events["queue"])
        if not np.array_equal(state.forecast[calls], day.forecast[state.first + calls])
    ]
    delayed = ~np.isnan(np.fmax(state.expected_arrival_s, state.expected_departure_s))
    listed = np.flatnonzero(~np.isnan(state.arrival_s) | (events["planned_arrival_s"] < state.now_s) | delayed)
    return {
        "format": FORMAT,
        "clock": written(state.now_s),
        "depot_stock": dict(zip(network.depots, state.depot_stock.tolist(), strict=True)),
        "returning": [
            {"depot": network.depots[depot], "units": units, "ready_s": written(ready_s)}
            for depot, units, ready_s in state.returning.tolist()
        ],
        "queues": queues,
        "calls": [call_name(network, state.first + k) | _call_values(state, k) for k in listed.tolist()],
        "forecast": forecast,
        "plan": state.plan and plan_to_json(case, state, state.plan),
    }


@contextmanager
def about(place: object) -> Iterator[None]:
    """Put a place before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {printable(str(error))}") from None


def _measure_call(measured: Measurements, event: int, call: _Call, planned_s: float) -> None:
    for kind, key in enumerate(("arrival_s", "departure_s")):
        if key in call.model_fields_set:
            measured.actual_s[event, kind] = (
                NOT_YET if getattr(call, key) is None else near(getattr(call, key), planned_s)
            )
        if (expected_s := getattr(call, f"expected_{key}")) is not None:
            measured.expected_s[event, kind] = near(expected_s, planned_s)
    if call.units is not None:
        measured.units[event] = call.units
    if call.load is not None:
        measured.boarded[event] = call.load


def _call_values(state: State, k: int) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key in "arrival_s", "departure_s":
        actual_s = getattr(state, key)[k]
        expected_s = getattr(state, f"expected_{key}")[k]
        values[key] = None if np.isnan(actual_s) else written(actual_s)
        if not np.isnan(expected_s):
            values[f"expected_{key}"] = written(expected_s)
    if values["departure_s"] is not None:
        values |= {"units": int(state.units[k]), "load": written(max(state.boarded[k], 0))}
    return values
