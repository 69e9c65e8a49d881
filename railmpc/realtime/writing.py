"""A plan as trip updates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.state import Plan, State, Told
from railmpc.files.case.timetable import exact_clock
from railmpc.realtime.days import ServiceDay
from railmpc.realtime.messages import TripKind, bindings
from railmpc.realtime.trips import Trip, trips_of


def write_updates(case: Case, state: State, plan: Plan, day: ServiceDay) -> bytes:
    """Return an update for each trip that has a call to come within the plan, from the last stop that it has left."""
    trips = trips_of(case)
    events = case.network.events
    told = state.told or Told()
    message = _empty(round(day.origin + state.now_s))
    pending = np.isnan(state.departure_s)
    runs = _runs(case, plan)
    arrivals, departures = np.rint(day.origin + np.array([plan.arrival_s, plan.departure_s])).astype(int).tolist()
    for number in filter(None, dict.fromkeys(events["trip"][plan.events][pending].tolist())):
        trip = trips.trips[number]
        calls = trip.calls
        # A train that only turns at a trip's first or last stop does not serve it on this trip.
        goes_on = np.append(runs[calls[:-1]], False)
        served = (goes_on | np.roll(goes_on, 1)) & np.array([e not in told.skipped for e in calls.tolist()])
        update = message.entity.add(id=f"railmpc-{number}").trip_update
        update.timestamp = message.header.timestamp
        _describe(update.trip, trip, told.starts_s.get(calls[0], trip.start_s), day)
        update.vehicle.id = f"{trip.line}-{events['service'][calls[0]]}"
        if not served.any():
            update.trip.schedule_relationship = TripKind.CANCELED
            continue
        listed = (calls >= plan.first) & (calls < plan.events.stop)
        start = int(np.flatnonzero(listed)[pending[calls[listed] - plan.first].argmax()])
        start = 0 if not served[:start].all() else max(start - 1, 0)
        told_of = start + np.flatnonzero((listed | ~served)[start:])
        for event, calls_there in zip(calls[told_of].tolist(), served[told_of].tolist(), strict=True):
            stop = trips.stops[event]
            call = update.stop_time_update.add(stop_id=stop.stop_id or stop.station, stop_sequence=stop.stop_sequence)
            call.schedule_relationship = call.SKIPPED
            if calls_there:
                call.schedule_relationship = call.UNSCHEDULED if trip.exact_times is False else call.SCHEDULED
                call.arrival.time = arrivals[event - plan.first]
                call.departure.time = departures[event - plan.first]
    return bytes(message.SerializeToString())


def write_nothing(timestamp: int) -> bytes:
    """Return a snapshot without trips, which says that nothing is known of any."""
    return bytes(_empty(timestamp).SerializeToString())


def _empty(timestamp: int) -> Any:
    message = bindings().FeedMessage()
    message.header.gtfs_realtime_version = "2.0"
    message.header.incrementality = message.header.FULL_DATASET
    message.header.timestamp = timestamp
    return message


def _runs(case: Case, plan: Plan) -> NDArray[np.bool_]:
    """Say of each of the day's calls whether a train runs on from it. Past the plan, a cancellation goes on."""
    events = case.network.events
    units = np.full(len(events), NONE)
    if plan.later:
        units[plan.later.calls] = plan.later.units
    units[plan.events] = plan.units
    onward = events["next"][units == 0]
    while len(onward := onward[(onward != NONE) & (units[onward] == NONE)]):
        units[onward] = 0
        onward = events["next"][onward]
    return units != 0


def _describe(descriptor: Any, trip: Trip, start_s: float, day: ServiceDay) -> None:
    descriptor.trip_id = trip.trip_id
    descriptor.start_date = day.start_date
    descriptor.schedule_relationship = TripKind.UNSCHEDULED if trip.exact_times is False else TripKind.SCHEDULED
    if trip.exact_times is not None:
        descriptor.start_time = exact_clock(round(start_s))
    if trip.route_id:
        descriptor.route_id = trip.route_id
    if trip.direction_id is not None:
        descriptor.direction_id = trip.direction_id
