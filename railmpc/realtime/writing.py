"""A plan as trip updates."""

from typing import Any

import numpy as np

from mpc.railway.cancellations import units_brought
from mpc.railway.case import Case
from mpc.railway.state import Plan, State
from railmpc.realtime.days import ServiceDay
from railmpc.realtime.messages import bindings
from railmpc.realtime.trips import FREQUENT, trips_of

# How a snapshot of ours begins: the header, and then nothing, or an entity whose id has our name.
MARK = r"\n.\n\x032\.0\x10\x00\x18[\x80-\xff]*[\x00-\x7f](?:\Z|\x12.{1,3}\n.railmpc-)"


def write_updates(case: Case, state: State, plan: Plan, day: ServiceDay) -> bytes:
    """An update for each trip that has a call to come within the plan, from the last stop that it has left."""
    trips = trips_of(case)
    events = case.network.events
    message = bindings().FeedMessage()
    message.header.gtfs_realtime_version = "2.0"
    message.header.incrementality = message.header.FULL_DATASET
    message.header.timestamp = round(day.origin + state.now_s)
    pending = np.isnan(state.departure_s)
    brought = units_brought(events, plan.units, plan.first)
    for trip in dict.fromkeys(events["trip"][plan.events][pending].tolist()):
        if not trip:
            continue
        calls = trips.calls[trip]
        listed = calls[(calls >= plan.first) & (calls < plan.events.stop)]
        rows = listed - plan.first
        # A train that only turns at a trip's first or last stop does not serve it on this trip.
        served = ((plan.units[rows] > 0) & (listed != calls[-1])) | ((brought[rows] > 0) & (listed != calls[0]))
        update = message.entity.add(id=f"railmpc-{trip}").trip_update
        _describe(update.trip, case.network.trips[trip], day)
        if len(listed) == len(calls) and not served.any():
            update.trip.schedule_relationship = update.trip.CANCELED
            continue
        start = int(pending[rows].argmax())
        start = 0 if not served[:start].all() else max(start - 1, 0)
        for e, k, calls_there in zip(listed[start:].tolist(), rows[start:], served[start:], strict=True):
            stop = trips.stops[e]
            call = update.stop_time_update.add(stop_id=stop.stop_id or stop.station, stop_sequence=stop.stop_sequence)
            if calls_there:
                call.arrival.time = round(day.origin + plan.arrival_s[k])
                call.departure.time = round(day.origin + plan.departure_s[k])
            else:
                call.schedule_relationship = call.SKIPPED
    return bytes(message.SerializeToString())


def _describe(descriptor: Any, name: str, day: ServiceDay) -> None:
    descriptor.start_date = day.start_date
    if frequent := FREQUENT.fullmatch(name):
        name, descriptor.start_time = frequent.groups()
    descriptor.trip_id = name
