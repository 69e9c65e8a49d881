"""A whole state from what was measured. What was not measured is taken to have run as near to plan as it could."""

from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from mpc.horizon.outlook import outlook_of, state_events
from mpc.railway.case import Case
from mpc.railway.depots import RETURN, book_moves, depot_moves
from mpc.railway.network import NONE, Network
from mpc.railway.state import Counts, Plan, State
from mpc.simulation import passengers
from mpc.simulation.counts import count
from mpc.simulation.day import Day, draw_day
from mpc.simulation.measured_checks import check_clock, check_state
from mpc.simulation.measured_riders import MeasuredRiders, complete_riders
from railbase.clock import format_clock
from railbase.errors import InputError

NOT_YET = np.inf
ARRIVAL = 0
DEPARTURE = 1


@dataclass
class Measurements:
    """Values by event, queue or depot. A time's key is its event and `ARRIVAL` or `DEPARTURE`."""

    now_s: float
    actual_s: dict[tuple[int, int], float] = field(default_factory=dict)  # or NOT_YET
    expected_s: dict[tuple[int, int], float] = field(default_factory=dict)
    units: dict[int, int] = field(default_factory=dict)
    boarded: dict[int, float] = field(default_factory=dict)
    queues: dict[int, float] = field(default_factory=dict)
    early: dict[int, float] = field(default_factory=dict)
    forecast: dict[int, list[tuple[float, float, float]]] = field(default_factory=dict)  # start, end, passengers
    depot_stock: dict[int, int] = field(default_factory=dict)
    returning: list[tuple[int, int, float]] | None = None  # as RETURN
    plan: Plan | None = None
    counts: Counts | None = None
    riders: MeasuredRiders = field(default_factory=MeasuredRiders)  # with journeys, where the others count by section


_EXPECTED_DAYS: WeakKeyDictionary[Network, Day] = WeakKeyDictionary()
_EXPECTED_COUNTS: WeakKeyDictionary[Day, NDArray[np.float64]] = WeakKeyDictionary()


def expected_day(case: Case) -> Day:
    """The day of the case's own demand and fleets."""
    if case.network not in _EXPECTED_DAYS:
        _EXPECTED_DAYS[case.network] = draw_day(case)
    return _EXPECTED_DAYS[case.network]


def expected_counts(case: Case) -> NDArray[np.float64]:
    """The counts of that day, by place and slot. They are shared, so they must not be changed."""
    day = expected_day(case)
    if day not in _EXPECTED_COUNTS:
        _EXPECTED_COUNTS[day] = count(case, day.journeys, day.forecast)
    return _EXPECTED_COUNTS[day]


def complete_state(case: Case, measured: Measurements) -> State:
    """Fill in what was not measured, and refuse a state that cannot be."""
    network = case.network
    events = case.network.events
    day = expected_day(case)
    now_s = measured.now_s
    check_clock(network, now_s)
    times_s = np.stack([events["planned_arrival_s"], events["planned_s"]])
    times_s[times_s >= now_s] = NOT_YET
    _complete_times(events, measured, times_s)
    departed = times_s[DEPARTURE] < NOT_YET
    covered = state_events(network, case.control, now_s, int(np.append(departed, False).argmin()))
    for event in covered.stop + np.flatnonzero((times_s[:, covered.stop :] < NOT_YET).any(axis=0))[:1]:
        due = format_clock(events["planned_s"][event])
        raise InputError(
            f"{network.describe(event)} has an actual time, but is not due until {due}. Check its service."
        )

    outcomes = np.zeros(len(events), passengers.OUTCOME)
    outcomes["units"] = _complete_units(network, measured, departed)
    outcomes["departure_s"] = np.where(departed, times_s[DEPARTURE], np.maximum(events["planned_s"], now_s))
    forecast = _forecast(events, day.forecast, measured)
    queues = _carry(network, forecast, day.early, outcomes, departed, now_s)
    early = day.early * (events["planned_s"][outlook_of(network).openers] >= now_s)
    moves = depot_moves(events, outcomes["units"], outcomes["departure_s"], np.flatnonzero(departed))
    stock, returning = book_moves(day.fleet, moves, now_s)
    for values, given in (
        (outcomes["boarded"], measured.boarded),
        (queues, measured.queues),
        (early, measured.early),
        (stock, measured.depot_stock),
    ):
        values[list(given)] = list(given.values())
    expected_s = np.full(times_s.shape, np.nan)
    for (event, kind), time_s in measured.expected_s.items():
        expected_s[kind, event] = time_s
    times_s[times_s == NOT_YET] = np.nan
    state = State(
        now_s=now_s,
        first=covered.start,
        arrival_s=times_s[ARRIVAL, covered],
        departure_s=times_s[DEPARTURE, covered],
        units=(outcomes["units"] * departed)[covered],
        boarded=(outcomes["boarded"] * departed)[covered],
        expected_arrival_s=expected_s[ARRIVAL, covered],
        expected_departure_s=expected_s[DEPARTURE, covered],
        forecast=forecast[covered],
        queues=queues,
        early=early,
        depot_stock=stock,
        returning=returning if measured.returning is None else np.array(measured.returning, RETURN),
        plan=measured.plan,
        counts=measured.counts,
    )
    loads = outcomes["boarded"].copy()
    np.maximum.at(loads, np.array(list(measured.riders.aboard), int), list(measured.riders.aboard.values()))
    # Measurements too old for the state must agree with one another all the same.
    state = check_state(case, state, (times_s, outcomes["units"] * departed, loads * departed))
    if not case.journeys:
        return state
    outcomes["arrival_s"], outcomes["departure_s"] = times_s
    aboard, left_behind = complete_riders(case, state, measured.riders, outcomes, expected_counts(case))
    return replace(state, aboard=aboard, left_behind=left_behind)


def _complete_times(events: NDArray[Any], measured: Measurements, times_s: NDArray[np.float64]) -> None:
    """A train with an actual time stands where it was last seen. Any other has run as soon as it could."""
    given = dict.fromkeys(measured.expected_s, NOT_YET) | measured.actual_s
    seen: dict[tuple[int, int], list[tuple[tuple[int, int], float]]] = {}
    for (e, kind), time_s in sorted(given.items()):
        if time_s < NOT_YET:
            seen.setdefault((events["line"][e], events["service"][e]), []).append(((e, kind), time_s))
    begun = np.flatnonzero(events["planned_arrival_s"] < measured.now_s)
    named = np.array([e for e, _ in given], int)
    for e in np.union1d(begun[begun >= named.min(initial=len(events))], named).tolist():
        event = events[e]
        sightings = seen.get((event["line"], event["service"]), [])
        soonest_s = event["planned_arrival_s"]
        for link, gap in ("previous", "min_run_s"), ("leader", "min_headway_s"):
            if event[link] != NONE:
                soonest_s = max(soonest_s, times_s[DEPARTURE, event[link]] + event[gap])
        for kind in ARRIVAL, DEPARTURE:
            later_s = next((time_s for key, time_s in sightings if key > (e, kind)), None)
            if (e, kind) in given:
                times_s[kind, e] = given[e, kind]
            elif later_s is not None:
                times_s[kind, e] = min(soonest_s, later_s)
            else:
                times_s[kind, e] = soonest_s if soonest_s < measured.now_s and not sightings else NOT_YET
            soonest_s = max(event["planned_s"], times_s[ARRIVAL, e] + event["min_dwell_s"])
    # An early train can be seen at a stop whose predecessors are not yet due.
    for sightings in seen.values():
        (e, _), time_s = sightings[-1]
        while (e := events["previous"][e]) != NONE and events["planned_arrival_s"][e] >= measured.now_s:
            for kind in DEPARTURE, ARRIVAL:
                time_s = times_s[kind, e] = given.get((e, kind), time_s)


def _complete_units(network: Network, measured: Measurements, departed: NDArray[np.bool_]) -> NDArray[np.int32]:
    """A train has had the first length given for it since its depot, and keeps each until the next."""
    events = network.events
    trains = outlook_of(network).events["train"]
    units = events["regular_units"].copy()
    known = set()
    for e, length in sorted(measured.units.items()):
        previous = events["previous"][e]
        if trains[e] in known and not departed[e] and length != units[previous]:
            raise InputError(
                f"{network.describe(e)} has {length} units, but has not left, and came with {units[previous]}. "
                "Give a new length only with its departure."
            )
        for link in ("next",) if trains[e] in known else ("next", "previous"):
            call = e
            while call != NONE:
                units[call] = length
                call = events[link][call]
        known.add(trains[e])
    return units


def _forecast(events: NDArray[Any], table: NDArray[np.float64], measured: Measurements) -> NDArray[np.float64]:
    """Within its slots, a given forecast takes the place of the case's demand."""
    forecast = table.copy()
    queue_of = events["queue"].copy()
    for queue, slots in measured.forecast.items():
        trains = np.flatnonzero(queue_of == queue)
        opens_s = events["planned_s"][trains, None]
        window_s = events["window_s"][trains, None]
        starts_s, ends_s, counts = np.array(slots).reshape(-1, 3).T
        shared_s = np.maximum(np.minimum(opens_s + window_s, ends_s) - np.maximum(opens_s, starts_s), 0)
        kept = np.maximum(1 - (shared_s / np.maximum(window_s, 1e-9)).sum(axis=1), 0)
        forecast[trains] = table[trains] * kept + (shared_s / (ends_s - starts_s)) @ counts
    return forecast


def _carry(
    network: Network,
    arrivals: NDArray[np.float64],
    early: NDArray[np.float64],
    outcomes: NDArray[Any],
    departed: NDArray[np.bool_],
    now_s: float,
) -> NDArray[np.float64]:
    """Board the day's passengers so far, and return the queues that this leaves."""
    events = network.events
    outlook = outlook_of(network)
    gone = np.flatnonzero(departed)
    stop = int(gone.max(initial=-1)) + 1
    passengers.carry(events, network.transfers, outlook.transfers_from, arrivals, early, outcomes, 0, stop)
    outcomes["boarded"] = np.maximum(outcomes["boarded"], 0)
    last_gone = np.full(len(network.queues), NONE)
    queues = np.zeros(len(network.queues))
    np.maximum.at(last_gone, events["queue"][gone], gone)
    passengers.count_queues(events, arrivals, early, outcomes, outlook.openers, last_gone, now_s, queues)
    return queues
