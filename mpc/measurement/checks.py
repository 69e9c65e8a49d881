"""Refuse a state that cannot be. Every state from outside passes through here."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.scope import tells_of_disruption
from mpc.horizon.outlook import outlook_of, state_events
from mpc.measurement.readings import name_call
from mpc.railway.blockages import Blockage
from mpc.railway.cancellations import units_brought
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
MOST_LOAD = 2  # times a train's capacity
_TOLERANCE_S = 1e-5
_TIMES = ("arrival_s", "departure_s", "expected_arrival_s", "expected_departure_s")

# Arrivals and departures in two rows, units, and loads.
History = tuple[NDArray[np.float64], NDArray[np.int32], NDArray[np.float64]]


class Impossible(InputError):
    """The state is one of this case, but its measurements cannot all be true."""


class OutsideTheDay(InputError):
    """The clock is hours from the case's first and last train."""


def check_clock(network: Network, now_s: float) -> None:
    """Refuse a clock that lies outside the service day.

    The clock may run from midnight, or the first arrival, until the longest delay after the last departure.
    """
    first_s, last_s = network.events["planned_s"][[0, -1]]
    if not max(first_s - MAX_DELAY_S, 0) <= now_s <= last_s + MAX_DELAY_S:
        raise OutsideTheDay(
            f"the clock, {format_clock(now_s) if 0 <= now_s < 1e9 else now_s}, is far outside the service day, "
            f"{format_clock(first_s)} to {format_clock(last_s)}. Write times past midnight as 24:30."
        )


def check_state(
    case: Case,
    state: State,
    history: History | None = None,
    *,
    any_order: bool = False,
    repaired: bool = False,
    whole_day: bool = False,
) -> State:
    """Return the state in the array types that the kernels take. A `history` covers all the day's events.

    Trains may be in `any_order` if that is given, or if the state tells of a disruption or has been `repaired`. With
    `whole_day` it may also reach to the end of the day, as those of a dataset can.
    """
    network = case.network
    state = state if history else typed_state(case, state)
    repaired |= bool(state.repairs)
    any_order |= repaired or tells_of_disruption(state)
    if history:
        _check_calls(network, 0, state, history, any_order, repaired)
        state = typed_state(case, state)
    first_pending = state.first + int(np.append(np.isnan(state.departure_s), True).argmax())
    needed = state_events(network, case.control, state.now_s, first_pending)
    if whole_day and state.events.stop == len(network.events):
        needed = slice(needed.start, state.events.stop)
    if state.events != needed and not (any_order and state.first < needed.start and state.events.stop == needed.stop):
        raise InputError("the state covers other events than this case needs at its clock. Was it made for another?")
    if not history:
        history = np.stack([state.arrival_s, state.departure_s]), state.units, state.boarded
        _check_calls(network, state.first, state, history, any_order, repaired)
    _check_depots(case, state)
    for fault in () if any_order else lacking_units(network, state):
        raise Impossible(f"{fault} Correct its `depot_stock`.")
    return state


def typed_state(case: Case, state: State) -> State:
    """Return a state with the types that planning needs. Only the types, the sizes and the clock are checked."""
    state = _typed_disruption(case, _typed(case.network, state))
    check_clock(case.network, state.now_s)
    if state.counts is not None:
        state = replace(state, counts=_typed_counts(case, state.counts, state.now_s))
    returning = state.returning
    if not (np.isin(returning["depot"], range(len(case.depots))) & _sound(returning)).all():
        raise InputError("the state's `returning` needs a depot of this case, some units and a time in each row.")
    return state


def _typed_disruption(case: Case, state: State) -> State:
    blockages = tuple(state.blockages) if isinstance(state.blockages, list | tuple) else (None,)
    for blockage in blockages:
        if not isinstance(blockage, Blockage):
            raise InputError("the state's `blockages` is not a list of Blockage.")
        blockage.sections(case)
    cancelled = state.cancelled
    if cancelled is not None:
        cancelled = typed_array("the state's `cancelled`", cancelled, len(state.units), np.int32, (0, 1)) == 1
    if (turning := state.turning) is not None:
        rows = isinstance(turning, np.ndarray) and turning.dtype == RETURN and turning.ndim == 1
        sidings = range(len(case.depots), len(case.tracks.yard_room))
        if not (rows and np.isin(turning["depot"], sidings).all() and _sound(turning).all()):
            raise InputError("the state's `turning` needs a turn-back of this case, some units and a time in each row.")
    return replace(state, blockages=tuple(filter(None, blockages)), cancelled=cancelled, repairs=tuple(state.repairs))


def _sound(rows: NDArray[Any]) -> NDArray[np.bool_]:
    return (rows["units"] > 0) & (np.abs(rows["ready_s"]) <= 2 * MAX_CLOCK_S)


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
    """Check a state's counts, and return them as arrays.

    Slots that have not ended by the clock are dropped, so that an earlier clock can be given to a state.
    """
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


def _check_calls(network: Network, first: int, state: State, history: History, any_order: bool, repaired: bool) -> None:
    now_s = state.now_s
    (arrival_s, departure_s), units, boarded = history
    events = network.events[first : first + len(units)]
    arrived = ~np.isnan(arrival_s)
    departed = ~np.isnan(departure_s)

    def of(link: str, values: NDArray[Any], otherwise: Any) -> NDArray[Any]:
        return np.where(events[link] >= first, values[np.maximum(events[link] - first, 0)], otherwise)

    left_s = of("previous", departure_s, -np.inf)
    cleared_s = of("leader", departure_s, -np.inf)
    runs = np.ones(len(units), np.bool_)  # on to the next stop
    comes = runs
    crowded = ~runs
    if any_order:
        runs = ~departed | (units > 0)
        if state.cancelled is not None:
            runs[state.first - first :][: len(state.cancelled)] &= ~state.cancelled
        # A stop that is still to be left, behind a train that has taken over, will have no train to leave it.
        comes = of("previous", runs & (departed | (first == 0 and len(units) == len(network.events))), True)
        last_s = np.full(events["platform"].max(initial=0) + 1, -np.inf)
        there = departed & (runs | (units_brought(network.events, units, first) > 0))
        np.maximum.at(last_s, events["platform"][there], departure_s[there])
        cleared_s = np.where(departed, -np.inf, last_s[events["platform"]])
        standing = arrived & ~departed
        crowded = standing & (np.bincount(events["platform"], standing)[events["platform"]] > 1)
    fixed = (events["depot"] == NONE) | (events["next"] == NONE)
    clock = format_clock(now_s)
    for broken, reason in (
        (np.fmax(arrival_s, departure_s) > now_s, f"has an actual time after the clock, {clock}. Give it as expected."),
        (departed & ~(arrival_s <= departure_s + _TOLERANCE_S), "has left before it arrived. Correct its times."),
        (
            (departure_s < events["planned_s"] - MAX_EARLY_S) & (not repaired),
            f"left over {MAX_EARLY_S} s before its planned time. Check its service and its time.",
        ),
        (
            arrived & comes & ~(left_s <= arrival_s + _TOLERANCE_S),
            "is there before it left its previous stop. Correct its times.",
        ),
        (
            (arrived & ~(cleared_s <= arrival_s + _TOLERANCE_S)) | crowded,
            "is there before the train ahead left that platform. Give that train's departure, or correct this arrival.",
        ),
        (
            ~departed & (arrival_s < cleared_s + events["min_headway_s"] - _TOLERANCE_S),
            "arrived less than `min_headway_s` after the train ahead left. Correct a time, or lower that limit.",
        ),
        (
            departed & runs & ((units < events["min_units"]) | (units > events["max_units"])),
            "has a length outside `min_units` to `max_units`. Correct its `units`.",
        ),
        (
            departed & fixed & runs & comes & (units != of("previous", units, units)),
            "has changed its length where the line has no depot for that. Correct its `units`.",
        ),
        (
            departed & (boarded > units * events["unit_capacity"] * MOST_LOAD + _TOLERANCE_S),
            "has a load of over twice its capacity. Correct its `load` or its `units`.",
        ),
    ):
        for k in np.flatnonzero(broken)[:1]:
            raise Impossible(f"{name_call(network, first + k)} {reason}")


def _check_depots(case: Case, state: State) -> None:
    network = case.network
    returning = state.returning
    for depot in np.flatnonzero(state.depot_stock < 0)[:1]:
        raise Impossible(
            f'depot "{network.depots[depot]}" would have {state.depot_stock[depot]} units after the departures so far. '
            "Give its `depot_stock`, or correct the trains' `units`."
        )
    onward = network.events["next"][state.events]
    pending = np.append(np.isnan(state.departure_s), True)[np.clip(onward - state.first, 0, len(state.units))]
    running = int(state.units[~np.isnan(state.departure_s) & (onward != NONE) & pending].sum())
    stock = int(state.depot_stock.sum())
    coming = int(returning["units"].sum() + (0 if state.turning is None else state.turning["units"].sum()))
    fleet = sum(max(depot.units, *depot.units_range or (0,), 0) for depot in case.depots)
    if running + stock + coming > fleet and not state.repairs:
        raise Impossible(
            f"the state has {running} units in trains, {stock} in depots and {coming} on their way, and the case has "
            f"at most {fleet} in all. Correct `depot_stock` or the trains' `units`, or raise the case's `units`."
        )


def lacking_units(network: Network, state: State) -> Iterator[str]:
    """Yield a sentence for each depot that lacks the units for its next service.

    A depot that cannot send out its next service needs units from a train that does not start there.
    """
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
            yield (
                f'depot "{network.depots[depot]}" has {units} units, too few for '
                f"{network.describe(state.first + draws[0])}, and no train can bring more."
            )
