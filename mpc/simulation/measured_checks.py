"""Refuse a state that cannot be. Every state from outside passes through here."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.horizon.outlook import outlook_of, state_events
from mpc.railway.case import Case
from mpc.railway.depots import RETURN
from mpc.railway.network import NONE, Network
from mpc.railway.state import COUNT_S, Counts, State
from mpc.simulation.counts import table_shape
from mpc.simulation.disturbances import MAX_DELAY_S
from mpc.simulation.typed import AMOUNTS, MAX_AMOUNT, TIMES_S, typed_array, typed_plan
from railbase.clock import format_clock
from railbase.errors import InputError
from railbase.inputs.fields import MAX_CLOCK_S

MAX_EARLY_S = 120  # a departure further ahead of its plan is taken for another service's
_TOLERANCE_S = 1e-5
_TIMES = ("arrival_s", "departure_s", "expected_arrival_s", "expected_departure_s")

# Arrivals and departures in two rows, units, and loads.
History = tuple[NDArray[np.float64], NDArray[np.int32], NDArray[np.float64]]


def check_clock(network: Network, now_s: float) -> None:
    """The clock may run from midnight, or the first arrival, until the longest delay after the last departure."""
    first_s, last_s = network.events["planned_s"][[0, -1]]
    if not max(first_s - MAX_DELAY_S, 0) <= now_s <= last_s + MAX_DELAY_S:
        raise InputError(
            f"the clock, {format_clock(now_s) if 0 <= now_s < 1e9 else now_s}, is far outside the service day, "
            f"{format_clock(first_s)} to {format_clock(last_s)}. Write times past midnight as 24:30."
        )


def check_state(case: Case, state: State, history: History | None = None) -> State:
    """Return the state in the array types that the kernels take. A `history` covers all the day's events."""
    network = case.network
    state = _typed(network, state)
    check_clock(network, state.now_s)
    if state.counts is not None:
        state = replace(state, counts=_typed_counts(case, state.counts, state.now_s))
    if history:
        _check_calls(network, 0, state.now_s, history)
    first_pending = state.first + int(np.append(np.isnan(state.departure_s), True).argmax())
    if state.events != state_events(network, case.control, state.now_s, first_pending):
        raise InputError("the state covers other events than this case needs at its clock. Was it made for another?")
    if not history:
        history = np.stack([state.arrival_s, state.departure_s]), state.units, state.boarded
        _check_calls(network, state.first, state.now_s, history)
    _check_depots(case, state)
    _check_supply(network, state)
    return state


def _typed(network: Network, state: State) -> State:
    count = np.size(state.units)
    plan = None if state.plan is None else typed_plan(state.plan)
    covered = [(state.first, count), *([(plan.first, len(plan.units))] if plan else [])]
    for first, size in [*covered, (plan.later.calls.max(initial=0) if plan and plan.later else 0, 1)]:
        if not isinstance(first, int | np.integer) or not 0 <= first <= len(network.events) - size:
            raise InputError("the state, or its plan, covers events that this case lacks. Was it made for another?")
    if not isinstance(state.returning, np.ndarray) or state.returning.dtype != RETURN or state.returning.ndim != 1:
        raise InputError("the state's `returning` is not an array of depot, units and ready_s, as a Plant gives it.")
    arrays: dict[str, Any] = {}
    for name, length, dtype, within in (
        *((name, count, np.float64, TIMES_S) for name in _TIMES),
        ("units", count, np.int32, AMOUNTS),
        ("boarded", count, np.float64, AMOUNTS),
        ("forecast", count, np.float64, AMOUNTS),
        ("queues", len(network.queues), np.float64, AMOUNTS),
        ("early", len(network.queues), np.float64, AMOUNTS),
        ("depot_stock", len(network.depots), np.int32, (-MAX_AMOUNT, MAX_AMOUNT)),
    ):
        values = getattr(state, name)
        arrays[name] = typed_array(f"the state's `{name}`", values, length, dtype, within, unknowns=name in _TIMES)
    for name, length in ("aboard", count), ("left_behind", len(network.queues)):
        if (values := getattr(state, name)) is not None:
            arrays[name] = typed_array(f"the state's `{name}`", values, length, np.float64, AMOUNTS)
    returning = state.returning.copy()
    return replace(state, now_s=float(state.now_s), first=int(state.first), returning=returning, plan=plan, **arrays)


def _typed_counts(case: Case, counts: object, now_s: float) -> Counts:
    """Slots that have not ended by the clock are dropped, so that an earlier clock can be given to a state."""
    if not isinstance(counts, Counts):
        raise InputError(f"the state's `counts` is a {type(counts).__name__}. Give a Counts, or None.")
    places, slots = table_shape(case)
    shape = np.shape(counts.riders)
    tables = [counts.riders] if counts.forecast is None else [counts.riders, counts.forecast]
    if len(shape) != 2 or shape[0] != places or np.shape(tables[-1]) != shape:
        kind = "station" if case.journeys else "queue"
        raise InputError(
            f"the state's `counts` needs tables of one shape, with a row for each {kind}: {places} in all."
        )
    typed = (
        typed_array("the state's `counts`", np.ravel(table), np.size(table), np.float64, AMOUNTS, unknowns=k == 0)
        for k, table in enumerate(tables)
    )
    return Counts(*(table.reshape(shape)[:, : min(int(now_s // COUNT_S), slots)] for table in typed))


def _check_calls(network: Network, first: int, now_s: float, history: History) -> None:
    (arrival_s, departure_s), units, boarded = history
    events = network.events[first : first + len(units)]
    arrived = ~np.isnan(arrival_s)
    departed = ~np.isnan(departure_s)

    def of(link: str, values: NDArray[Any], otherwise: Any) -> NDArray[Any]:
        return np.where(events[link] >= first, values[np.maximum(events[link] - first, 0)], otherwise)

    left_s = of("previous", departure_s, -np.inf)
    cleared_s = of("leader", departure_s, -np.inf)
    fixed = (events["depot"] == NONE) | (events["next"] == NONE)
    clock = format_clock(now_s)
    for broken, reason in (
        (np.fmax(arrival_s, departure_s) > now_s, f"has an actual time after the clock, {clock}. Give it as expected."),
        (departed & ~(arrival_s <= departure_s + _TOLERANCE_S), "has left before it arrived. Correct its times."),
        (
            departure_s < events["planned_s"] - MAX_EARLY_S,
            f"left over {MAX_EARLY_S} s before its planned time. Check its service and its time.",
        ),
        (
            arrived & ~(left_s <= arrival_s + _TOLERANCE_S),
            "is there before it left its previous stop. Correct its times.",
        ),
        (
            arrived & ~(cleared_s <= arrival_s + _TOLERANCE_S),
            "is there before the train ahead left that platform. Give that train's departure, or correct this arrival.",
        ),
        (
            ~departed & (arrival_s < cleared_s + events["min_headway_s"] - _TOLERANCE_S),
            "arrived less than `min_headway_s` after the train ahead left. Correct a time, or lower that limit.",
        ),
        (
            departed & ((units < events["min_units"]) | (units > events["max_units"])),
            "has a length outside `min_units` to `max_units`. Correct its `units`.",
        ),
        (
            departed & fixed & (units != of("previous", units, units)),
            "has changed its length where the line has no depot for that. Correct its `units`.",
        ),
        (
            departed & (boarded > units * events["unit_capacity"] * 2),
            "has a load of over twice its capacity. Correct its `load` or its `units`.",
        ),
    ):
        for k in np.flatnonzero(broken)[:1]:
            planned = format_clock(events["planned_s"][k])
            raise InputError(f"{network.describe(first + k)} (stop {events['stop'][k]}, planned {planned}) {reason}")


def _check_depots(case: Case, state: State) -> None:
    network = case.network
    returning = state.returning
    for depot in np.flatnonzero(state.depot_stock < 0)[:1]:
        raise InputError(
            f'depot "{network.depots[depot]}" would have {state.depot_stock[depot]} units after the departures so far. '
            "Give its `depot_stock`, or correct the trains' `units`."
        )
    known = (returning["depot"] >= 0) & (returning["depot"] < len(network.depots))
    if not (known & (returning["units"] > 0) & (np.abs(returning["ready_s"]) <= 2 * MAX_CLOCK_S)).all():
        raise InputError("the state's `returning` needs a depot of this case, some units and a time in each row.")
    onward = network.events["next"][state.events]
    pending = np.append(np.isnan(state.departure_s), True)[np.clip(onward - state.first, 0, len(state.units))]
    running = int(state.units[~np.isnan(state.departure_s) & (onward != NONE) & pending].sum())
    stock = int(state.depot_stock.sum())
    coming = int(returning["units"].sum())
    fleet = sum(max(depot.units, *depot.units_range or (0,), 0) for depot in case.depots)
    if running + stock + coming > fleet:
        raise InputError(
            f"the state has {running} units in trains, {stock} in depots and {coming} on their way, and the case has "
            f"at most {fleet} in all. Correct `depot_stock` or the trains' `units`, or raise the case's `units`."
        )


def _check_supply(network: Network, state: State) -> None:
    """A depot that cannot send out its next service needs units from a train that does not start there."""
    events = network.events[state.first :]
    trains = outlook_of(network).events["train"][state.first :]
    pending = np.pad(np.isnan(state.departure_s), (0, len(events) - len(state.units)), constant_values=True)
    moves = np.flatnonzero(pending & (events["depot"] != NONE))
    depots = events["depot"][moves]
    starts = events["previous"][moves] == NONE
    for depot, stock in enumerate(state.depot_stock):
        draws = moves[(depots == depot) & starts]
        units = stock + state.returning["units"][state.returning["depot"] == depot].sum()
        short = len(draws) and units < events["min_units"][draws[0]]
        if short and np.isin(trains[moves[depots == depot]], trains[draws]).all():
            raise InputError(
                f'depot "{network.depots[depot]}" has {units} units, too few for '
                f"{network.describe(state.first + draws[0])}, and no train can bring more. Correct its `depot_stock`."
            )
