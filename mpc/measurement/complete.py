"""A whole state from what was measured. What was not measured is taken to have run as near to plan as it could."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.scope import covered_events
from mpc.horizon.outlook import outlook_of
from mpc.measurement.checks import MOST_LOAD, check_clock, check_state, lacking_units
from mpc.measurement.counters import without_failed_counters
from mpc.measurement.readings import ARRIVAL, DEPARTURE, NOT_YET, Measurements, Repairs
from mpc.measurement.riders import complete_riders
from mpc.measurement.sightings import repair_sightings
from mpc.measurement.times import complete_times
from mpc.measurement.units import complete_stock, complete_units, repair_stock
from mpc.railway.case import Case
from mpc.railway.network import NONE, Network
from mpc.railway.state import State
from mpc.simulation import passengers
from mpc.simulation.expected import expected_counts, expected_day
from railbase.clock import format_clock
from railbase.errors import InputError


def complete_state(case: Case, measured: Measurements, repairs: Repairs) -> State:
    """Fill in what was not measured. What cannot be is repaired, also in `measured`, or if `strict` refused."""
    network = case.network
    events = network.events
    day = expected_day(case)
    now_s = measured.now_s
    check_clock(network, now_s)
    if not repairs.strict:
        repair_sightings(case, measured, repairs)
    runs = np.ones(len(events), np.bool_)
    runs[list(measured.cancelled)] = False
    ends = np.flatnonzero(events["next"] == NONE)
    runs[ends] = runs[events["previous"][ends]]
    times_s = complete_times(case, measured, runs, repairs)
    departed = times_s[DEPARTURE] < NOT_YET

    outcomes = np.zeros(len(events), passengers.OUTCOME)
    outcomes["units"] = complete_units(network, measured, runs, departed, repairs)
    outcomes["departure_s"] = np.where(departed, times_s[DEPARTURE], np.maximum(events["planned_s"], now_s))
    stock = complete_stock(case, measured, outcomes, departed)
    if not repairs.strict:
        stock = repair_stock(case, measured, outcomes["units"], times_s, stock, repairs)
        _repair_loads(network, measured, outcomes["units"], departed, repairs)
    times_s[times_s == NOT_YET] = np.nan
    covered = covered_events(case, now_s, (outcomes["units"] * departed, *times_s), measured.blockages)
    for event in covered.stop + np.flatnonzero((times_s[:, covered.stop :] < NOT_YET).any(axis=0))[:1]:
        due = format_clock(events["planned_s"][event])
        raise InputError(
            f"{network.describe(event)} has an actual time, but is not due until {due}. Check its service."
        )

    forecast = _forecast(events, day.forecast, measured)
    in_order = not (measured.disrupted or repairs.made)
    queues = _carry(network, forecast, day.early, outcomes, departed, now_s, in_order=in_order)
    early = day.early * (events["planned_s"][outlook_of(network).openers] >= now_s)
    for values, given in (outcomes["boarded"], measured.boarded), (queues, measured.queues), (early, measured.early):
        values[list(given)] = list(given.values())
    expected_s = np.full(times_s.shape, np.nan)
    for (event, kind), time_s in measured.expected_s.items():
        expected_s[kind, event] = time_s
    counts = measured.counts and without_failed_counters(case, measured.counts, repairs)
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
        depot_stock=stock.ready,
        returning=stock.returning,
        plan=measured.plan,
        counts=counts,
        blockages=measured.blockages,
        cancelled=None if runs[covered].all() and (measured.blockages or not measured.disrupted) else ~runs[covered],
        turning=stock.turning if len(stock.turning) else None,
    )
    for fault in () if repairs.strict or measured.disrupted else lacking_units(network, state):
        repairs.add(f"{fault} The services that get no units are cancelled.")
    state = replace(state, repairs=tuple(repairs.made))
    loads = outcomes["boarded"].copy()
    np.maximum.at(loads, np.array(list(measured.riders.aboard), int), list(measured.riders.aboard.values()))
    # Measurements too old for the state must agree with one another all the same.
    history = times_s, outcomes["units"] * departed, loads * departed
    state = check_state(case, state, history, any_order=measured.disrupted, repaired=not repairs.strict)
    if not case.journeys:
        return state
    outcomes["arrival_s"], outcomes["departure_s"] = times_s
    aboard, left_behind = complete_riders(case, state, measured.riders, outcomes, expected_counts(case))
    return replace(state, aboard=aboard, left_behind=left_behind)


def _repair_loads(
    network: Network, measured: Measurements, units: NDArray[np.int32], departed: NDArray[np.bool_], repairs: Repairs
) -> None:
    for e in sorted({*measured.boarded, *measured.riders.aboard}):
        capacity = float(units[e] * network.events["unit_capacity"][e])
        tables = [
            loads for loads in (measured.boarded, measured.riders.aboard) if loads.get(e, 0) > MOST_LOAD * capacity
        ]
        if tables and departed[e]:
            repairs.of_call(network, e, f"has a load of over twice its capacity. It is taken to be {capacity:,.0f}.")
            for loads in tables:
                loads[e] = capacity


def _forecast(events: NDArray[Any], table: NDArray[np.float64], measured: Measurements) -> NDArray[np.float64]:
    """Return the passengers expected for each event.

    Within its slots, a given forecast takes the place of the case's demand.
    """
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
    *,
    in_order: bool,
) -> NDArray[np.float64]:
    """Board the day's passengers so far, and return the queues that this leaves."""
    events = network.events
    outlook = outlook_of(network)
    gone = np.flatnonzero(departed)
    stop = int(gone.max(initial=-1)) + 1
    places = outcomes
    if in_order:
        passengers.carry(network, arrivals, early, outcomes[:stop])
    else:
        places = passengers.carry_as_run(network, arrivals, early, outcomes[:stop])
        gone = np.flatnonzero(places["departure_s"] < now_s)
    outcomes["boarded"] = np.maximum(outcomes["boarded"], 0)
    last_gone = np.full(len(network.queues), NONE)
    queues = np.zeros(len(network.queues))
    np.maximum.at(last_gone, events["queue"][gone], gone)
    passengers.count_queues(events, arrivals, early, places, outlook.openers, last_gone, now_s, queues)
    return queues
