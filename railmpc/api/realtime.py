"""GTFS-Realtime from Python: one snapshot as a state, and a plan as a snapshot."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from mpc.railway.blockages import Blockage
from mpc.railway.case import Case
from mpc.railway.state import State
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public, require
from railmpc.api.inputs import AnyCase, as_case
from railmpc.api.planning import Decision
from railmpc.files.state.clock import warn_if_idle
from railmpc.files.state.desk import Desk
from railmpc.files.state.measured import about
from railmpc.files.text import read_bytes
from railmpc.realtime.days import ServiceDay, service_day_of, zone_of
from railmpc.realtime.knowledge import Knowledge
from railmpc.realtime.messages import MAX_SNAPSHOT_BYTES, parse
from railmpc.realtime.trips import trips_of
from railmpc.realtime.updates import Matching, read_updates
from railmpc.realtime.writing import write_updates


@dataclass(frozen=True)
class Snapshot:
    """A snapshot holds the state that `read_trip_updates` found in a feed, and how the feed's trips matched.

    Attributes:
        state: The railway at the snapshot's time, for `Controller.step`.
        service_day: The day that it is of.
        matching: How its trips fit the case.
    """

    state: State = field(repr=False)
    service_day: date
    matching: Matching


@public
def read_trip_updates(
    case: AnyCase, feed: bytes | Place, *, blockages: Iterable[Blockage] = (), strict: bool = False
) -> Snapshot:
    """Read one GTFS-Realtime snapshot.

    Args:
        case: A case that was imported from the feed's timetable, or the path of one.
        feed: The snapshot's bytes, or its file.
        blockages: The track that is closed, of which trip updates say nothing.
        strict: Whether to refuse times that cannot all be true. Otherwise the state's `repairs` lists what was done.
    """
    closed = list(blockages)
    for blockage in closed:
        require("A blockage", blockage, Blockage)
    return read_snapshot(as_case(case), feed, lambda _: Desk(closed), strict=strict)


def read_snapshot(case: Case, feed: bytes | Place, desk_on: Callable[[date], Desk], *, strict: bool) -> Snapshot:
    """Read one snapshot, together with what the control room knows on its service day."""
    trips_of(case)
    zone_of(case)
    source = "the snapshot" if isinstance(feed, bytes) else feed
    data = feed if isinstance(feed, bytes) else read_bytes(Path(feed), MAX_SNAPSHOT_BYTES)
    with about(source):
        message = parse(data)
        day = service_day_of(case, message)
        knowledge = Knowledge.blank(case)
        news, matching = read_updates(case, message, day, knowledge.starts_s)
        if message.entity and not matching.trips:
            raise InputError("it has no trip updates, and may be a feed of positions or alerts. Give the trip updates.")
        if matching.trips and not news:
            raise InputError(f"no trip in it fits the case. {matching} Import the timetable that this feed belongs to.")
        now_s = message.header.timestamp - day.origin
        knowledge.hear(news, now_s)
    desk = desk_on(day.day)
    with about(source):
        state = knowledge.state(now_s, desk.blockages, desk.sensed, strict=strict)
    if not message.entity:
        logging.getLogger("railmpc").warning(f"{source}: it is empty, so every train is taken to run as planned.")
    warn_if_idle(source, case, state)
    return Snapshot(state, day.day, matching)


@public
def write_trip_updates(decision: Decision, service_day: date) -> bytes:
    """Return a plan as a GTFS-Realtime snapshot.

    Args:
        decision: What `Controller.step` returned.
        service_day: The date of the day's first trains.
    """
    day = ServiceDay(service_day, zone_of(decision.case))
    if day.origin < 0:
        raise InputError(f"The service day is {service_day}. GTFS-Realtime has no times before 1970.")
    return write_updates(decision.case, decision.state, decision.plan, day)
