"""The JSON form of a measured state."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from mpc.measurement.complete import complete_state
from mpc.measurement.readings import NOT_YET, Measurements, Repairs
from mpc.railway.cancellations import visited
from mpc.railway.case import Case
from mpc.railway.network import group_by
from mpc.railway.state import State
from mpc.simulation.expected import expected_day
from railbase.clock import in_service_day
from railbase.errors import InputError
from railbase.inputs.arguments import public
from railbase.inputs.fields import Part
from railbase.inputs.validation import validate
from railbase.messages import printable
from railbase.output.versions import refuse_newer
from railmpc.files.state.clock import near, slots_in_order, warn_if_idle
from railmpc.files.state.counts import counts_to_json, empty_counts, fill_in, place_of
from railmpc.files.state.disruption import (
    blockage_of,
    cancellation_marks,
    disruption_to_json,
    spread_cancellations,
    turning_of,
)
from railmpc.files.state.form import FORMAT, CallForm, QueueForm, SectionForm, StateForm
from railmpc.files.state.names import call_name, directory_of, queue_name, written
from railmpc.files.state.plan import PlanForm, later_from_calls, plan_from_calls, plan_to_json
from railmpc.files.state.readings import without_nonsense

ONLY_WITH_JOURNEYS = ("section_load", "section_waiting", "left_behind")
Item = TypeVar("Item")
Entry = TypeVar("Entry", CallForm, QueueForm)


@public
def state_from_json(
    case: Case, data: Mapping[str, Any], source: object = "the state", *, strict: bool = False
) -> State:
    """Validate a measured state, fill in what it leaves out, and repair what cannot be true.

    Args:
        case: A loaded case.
        data: The state's JSON form.
        source: What an error's message calls the state, such as its file.
        strict: Whether to refuse a state that needs a repair. Otherwise the state's `repairs` lists them.
    """
    refuse_newer(source, data.get("format"), FORMAT)
    repairs = Repairs(strict)
    form = validate(StateForm, data if strict else without_nonsense(data, repairs), source)
    measured = _Reader(case, form, source, repairs).measurements()
    with about(source):
        state = complete_state(case, measured, repairs)
    warn_if_idle(source, case, state)
    return state


class _Reader:
    """Turns a form's names into indices."""

    def __init__(self, case: Case, form: StateForm, source: object, repairs: Repairs) -> None:
        self._case = case
        self._form = form
        self._source = source
        self._repairs = repairs
        self._names = directory_of(case.network)
        self._planned_s = case.network.events["planned_s"]
        self._measured = Measurements(in_service_day(form.clock, float(self._planned_s[0]), float(self._planned_s[-1])))

    def measurements(self) -> Measurements:
        self._read_calls()
        self._read_riders()
        self._read_units()
        measured = self._measured
        blockages = self._each("blockages", self._form.blockages, lambda b: blockage_of(self._case, b, measured.now_s))
        measured.blockages = tuple(dict.fromkeys(blockages))
        measured.any_order = bool(self._form.disrupted)
        if self._form.plan:
            self._read_plan(self._form.plan)
        return measured

    def _each(self, key: str, items: Sequence[Item], read: Callable[[Item], Any]) -> list[Any]:
        found = []
        for number, item in enumerate(items, 1):
            with about(f"{self._source}, `{key}`, entry {number}"):
                found.append(read(item))
        return found

    def _by_index(self, key: str, items: Sequence[Item], find: Callable[[Item], int]) -> dict[int, Item]:
        """Key a state's entries by what they name. Where entries repeat, a later one's values stand, but for a null."""
        found: dict[int, Item] = {}
        numbers: dict[int, int] = {}
        for number, (index, item) in enumerate(zip(self._each(key, items, find), items, strict=True), 1):
            if index in found:
                same = f"`{key}`, entry {number}: it names the same as entry {numbers[index]}."
                if self._repairs.strict:
                    raise InputError(f"{self._source}, {same} Merge the two.")
                self._repairs.add(f"{same} The two are merged, and the later one's values stand.")
                if isinstance(earlier := found[index], Part) and isinstance(item, Part):
                    given = {name: getattr(item, name) for name in item.model_fields_set}
                    news = {name: v for name, v in given.items() if v is not None or getattr(earlier, name) is None}
                    item = earlier.model_copy(update=news)  # type: ignore[assignment]
            found[index] = item
            numbers.setdefault(index, number)
        return found

    @contextmanager
    def _optional(self, key: str, number: int) -> Iterator[None]:
        """Within the block, let a bad entry be left out as a repair, since a plan can do without it."""
        try:
            yield
        except InputError as error:
            if self._repairs.strict:
                raise InputError(f"{self._source}, `{key}`, entry {number}: {printable(str(error))}") from None
            self._repairs.add(f"`{key}`, entry {number}: {str(error).partition('. ')[0]}. The entry is left out.")

    def _section(self, item: SectionForm) -> int:
        return self._names.queue(item.line, item.station, item.towards)

    def _read_calls(self) -> None:
        names = self._names

        def find(call: CallForm) -> int:
            whole = _fitting(self._case, call).cancelled and call.stop is None and call.station is None
            return int(calls[0]) if whole and len(calls := names.train(call)) else names.event(call)

        marks = {}
        for event, call in self._by_index("calls", self._form.calls, find).items():
            _measure_call(self._measured, event, call, self._planned_s[event])
            if call.cancelled is not None:
                marks[event] = call.cancelled
            if call.cancelled and call.trip_id:  # the train's next trip is another matter
                trip = names.train(CallForm(trip_id=call.trip_id))
                marks.setdefault(int(self._case.network.events["next"][trip[-1]]), False)
        spread_cancellations(self._case.network, marks, self._measured)

    def _read_riders(self) -> None:
        case = self._case
        form = self._form
        measured = self._measured
        queues = self._by_index("queues", form.queues, lambda queue: self._section(_fitting(case, queue)))
        for number, (index, queue) in enumerate(queues.items(), 1):
            with self._optional("queues", number):
                _measure_queue(measured, index, _sound(case, queue))
        if form.counts is not None:
            measured.counts = empty_counts(case, measured.now_s, own_forecast=any(c.expected for c in form.counts))
            places = self._by_index("counts", form.counts, lambda item: place_of(case, item))
            for number, (index, counted) in enumerate(places.items(), 1):
                with self._optional("counts", number):
                    fill_in(case, measured.counts, index, counted, measured.now_s)
        for number, (index, item) in enumerate(self._by_index("forecast", form.forecast, self._section).items(), 1):
            with about(f"{self._source}, `forecast`, entry {number}"):
                measured.forecast[index] = slots_in_order(item.slots, measured.now_s, self._planned_s[-1])

    def _read_plan(self, form: PlanForm) -> None:
        event = self._names.event
        rest = form.later
        later = later_from_calls(self._by_index("plan.later.calls", rest.calls, event), rest) if rest else None
        self._measured.plan = plan_from_calls(
            self._case.network, self._by_index("plan.calls", form.calls, event), later
        )

    def _read_units(self) -> None:
        form = self._form
        measured = self._measured
        names = self._names
        depots = self._by_index("depot_stock", list(form.depot_stock), lambda name: names.index("depot", name))
        measured.depot_stock = {index: form.depot_stock[name] for index, name in depots.items()}
        if form.returning is not None:
            with about(f"{self._source}, `returning`"):
                measured.returning = [
                    (names.index("depot", row.depot), row.units, near(row.ready_s, measured.now_s))
                    for row in form.returning
                ]
        if form.turning is not None:
            measured.turning = self._each(
                "turning", form.turning, lambda row: turning_of(self._case, row, measured.now_s)
            )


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
    calls = {state.first + k: _call_values(case, state, k) for k in listed.tolist()}
    marks = cancellation_marks(case, state)
    there = visited(network.events, np.where(np.isnan(state.departure_s), 1, state.units), state.first)
    for event, cancelled in marks.items():
        values = calls[event] if event in calls and there[event - state.first] else {}
        calls[event] = values | {"cancelled": cancelled}
    return {
        "format": FORMAT,
        "clock": written(state.now_s),
        "depot_stock": dict(zip(network.depots, state.depot_stock.tolist(), strict=True)),
        "returning": [
            {"depot": network.depots[depot], "units": units, "ready_s": written(ready_s)}
            for depot, units, ready_s in state.returning.tolist()
        ],
        "queues": queues,
        "calls": [call_name(network, event) | values for event, values in sorted(calls.items())],
        **disruption_to_json(case, state),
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


def _sound(case: Case, queue: QueueForm) -> QueueForm:
    if queue.waiting is None and queue.left_behind is None and queue.section_waiting is None:
        raise InputError("`waiting` is missing. Add it" + (", or `left_behind`." if case.journeys else "."))
    if queue.waiting is not None and (queue.left_behind or 0) > queue.waiting:
        raise InputError(
            f"`left_behind` is {queue.left_behind:g}, and only {queue.waiting:g} are `waiting`. "
            "Count those who were left behind among those who wait."
        )
    return queue


def _measure_queue(measured: Measurements, index: int, queue: QueueForm) -> None:
    for values, value in (
        (measured.queues, queue.waiting if queue.section_waiting is None else queue.section_waiting),
        (measured.early, queue.before_first_train),
        (measured.riders.waiting, queue.waiting),
        (measured.riders.left_behind, queue.left_behind),
    ):
        if value is not None:
            values[index] = value


def _measure_call(measured: Measurements, event: int, call: CallForm, planned_s: float) -> None:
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
    if state.units[k]:
        loads = {"load": state.aboard, "section_load": state.boarded} if case.journeys else {"load": state.boarded}
        values["units"] = int(state.units[k])
        values |= {key: written(max(load[k], 0)) for key, load in loads.items() if load is not None}
    return values
