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
from railmpc.files.state.counts import PlaceCounts, Slots, counts_to_json, empty_counts, fill_in, place_of
from railmpc.files.state.names import CallName, Label, Time, call_name, directory_of, queue_name, written
from railmpc.files.state.plan import PlanForm, later_from_calls, plan_from_calls, plan_to_json

FORMAT = 1
ONLY_WITH_JOURNEYS = ("section_load", "section_waiting", "left_behind")
Item = TypeVar("Item")


class _Call(CallName):
    arrival_s: Time | None = None  # null says "not yet", where leaving the key out says nothing
    departure_s: Time | None = None
    expected_arrival_s: Time | None = None
    expected_departure_s: Time | None = None
    units: TrainUnits | None = None
    load: Amount | None = None
    section_load: Amount | None = None


class _Section(Part):
    line: Label
    station: Label
    towards: Label


class _Queue(_Section):
    waiting: Amount | None = None
    left_behind: Amount | None = None
    section_waiting: Amount | None = None
    before_first_train: Amount | None = None


Entry = TypeVar("Entry", _Call, _Queue)


class _Forecast(_Section):
    slots: Slots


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
    counts: list[PlaceCounts] | None = None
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
    for event, call in by_index("calls", form.calls, lambda call: names.event(_fitting(case, call))).items():
        _measure_call(measured, event, call, planned_s[event])
    for index, queue in by_index("queues", form.queues, lambda queue: section(_sound(case, queue))).items():
        _measure_queue(measured, index, queue)
    if form.counts is not None:
        measured.counts = empty_counts(case, now_s, own_forecast=any(item.expected for item in form.counts))
        places = by_index("counts", form.counts, lambda item: place_of(case, item))
        for number, (index, counted) in enumerate(places.items(), 1):
            with about(f"{source}, `counts`, entry {number}"):
                fill_in(case, measured.counts, index, counted, now_s)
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
    left = state.left_behind
    queues = [
        queue_name(network, k)
        | {"section_waiting" if case.journeys else "waiting": written(state.queues[k])}
        | ({"left_behind": written(max(left[k], 0))} if case.journeys and left is not None else {})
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
        "calls": [call_name(network, state.first + k) | _call_values(case, state, k) for k in listed.tolist()],
        "forecast": forecast,
        "counts": state.counts and counts_to_json(case, state.counts),
        "plan": state.plan and plan_to_json(case, state, state.plan),
    }


@contextmanager
def about(place: object) -> Iterator[None]:
    """Put a place before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {printable(str(error))}") from None


def _fitting(case: Case, item: Entry) -> Entry:
    if not case.journeys:
        for key in (key for key in ONLY_WITH_JOURNEYS if getattr(item, key, None) is not None):
            raise InputError(f"`{key}` is about riders' journeys, and the case has none. Leave it out.")
    return item


def _sound(case: Case, queue: _Queue) -> _Queue:
    _fitting(case, queue)
    if queue.waiting is None and queue.left_behind is None and queue.section_waiting is None:
        raise InputError("`waiting` is missing. Add it" + (", or `left_behind`." if case.journeys else "."))
    if queue.waiting is not None and (queue.left_behind or 0) > queue.waiting:
        raise InputError(
            f"`left_behind` is {queue.left_behind:g}, and only {queue.waiting:g} are `waiting`. "
            "Count those who were left behind among those who wait."
        )
    return queue


def _measure_queue(measured: Measurements, index: int, queue: _Queue) -> None:
    for values, value in (
        (measured.queues, queue.waiting if queue.section_waiting is None else queue.section_waiting),
        (measured.early, queue.before_first_train),
        (measured.riders.waiting, queue.waiting),
        (measured.riders.left_behind, queue.left_behind),
    ):
        if value is not None:
            values[index] = value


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
        measured.boarded[event] = measured.riders.aboard[event] = call.load
    if call.section_load is not None:
        measured.boarded[event] = call.section_load


def _call_values(case: Case, state: State, k: int) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key in "arrival_s", "departure_s":
        actual_s = getattr(state, key)[k]
        expected_s = getattr(state, f"expected_{key}")[k]
        values[key] = None if np.isnan(actual_s) else written(actual_s)
        if not np.isnan(expected_s):
            values[f"expected_{key}"] = written(expected_s)
    if values["departure_s"] is not None:
        loads = {"load": state.aboard, "section_load": state.boarded} if case.journeys else {"load": state.boarded}
        values["units"] = int(state.units[k])
        values |= {key: written(max(load[k], 0)) for key, load in loads.items() if load is not None}
    return values
