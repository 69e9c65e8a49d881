"""A line's explicit timetable: a table with one row for each call of each service."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from mpc.railway.case import MAX_EVENTS
from mpc.railway.parts import Service, Stop
from railbase.clock import format_clock
from railbase.errors import InputError
from railbase.messages import quote
from railmpc.files.case.hours import warn_of_wrapped_trains
from railmpc.files.tables import Dialect, Row, read_table, table_text
from railmpc.files.tables.unread import Clue, settle
from railmpc.files.text import Names, fold

MAX_SEQUENCE = 2**32 - 1
REQUIRED = {"service": ("train",), "station": ("stop",), "platform": (), "arrival": (), "departure": ()}
OPTIONAL = {"trip_id": ("trip",), "depot": ()}
FOR_REALTIME = {"gtfs_stop_id": (), "gtfs_sequence": ()}


def read_timetable(
    path: Path, stations: Sequence[str], depots: Sequence[str], dialect: Dialect | None = None
) -> list[Service]:
    """Read the services, each with its calls in order of departure, whatever the order of the rows."""
    table = read_table(path, REQUIRED, OPTIONAL | FOR_REALTIME, names=[*stations, *depots], dialect=dialect)
    if not 0 < len(table) <= MAX_EVENTS:
        raise InputError(f"{path}: it has {len(table):,} calls. Give from 2 to {MAX_EVENTS:,}.")
    settle(table, {"trip_id": Clue("trip gtfs"), "depot": Clue("depot yard stabling")})
    by_service = defaultdict(list)
    for row in table:
        by_service[fold(row.text("service"))].append(row)
    known_stations = Names(stations)
    known_depots = Names(depots)
    platforms = Names({fold(name): name for name in dict.fromkeys(row.text("platform") for row in table)}.values())
    services = [_service(rows, known_stations, platforms, known_depots) for rows in by_service.values()]
    warn_of_wrapped_trains(path, ((s.stops[0].departure_s, s.stops[-1].departure_s) for s in services))
    return sorted(services, key=lambda service: service.stops[0].departure_s)


def _service(rows: list[Row], stations: Names, platforms: Names, depots: Names) -> Service:
    if len(rows) < 2:
        raise rows[0].error("service", "has only this call. Give a service at least two.")
    calls = sorted(((_stop(row, stations, platforms), row) for row in rows), key=lambda call: call[0].departure_s)
    for (before, earlier), (stop, row) in pairwise(calls):
        if stop.arrival_s < before.departure_s or stop.departure_s == before.departure_s:
            raise row.error(
                "arrival",
                f"is no later than the train leaves {quote(before.station)} in row {earlier.line}. Correct one.",
            )
        if stop.arrival_s - before.departure_s > 12 * 3600:
            raise earlier.error("departure", f"is over 12 hours before row {row.line}. Write 00:30 as 24:30.")
    for _, row in calls[1:-1]:
        if row.has("depot"):
            raise row.error("depot", "is not at either end of its service. Use the line's `coupling_depots` here.")
    first, last = (row.name("depot", depots, "depot") if row.has("depot") else None for _, row in (calls[0], calls[-1]))
    return Service(stops=[stop for stop, _ in calls], from_depot=first, to_depot=last)


def _stop(row: Row, stations: Names, platforms: Names) -> Stop:
    arrival_s = row.clock("arrival")
    departure_s = row.clock("departure")
    if departure_s < arrival_s:
        raise row.error("departure", "is before the arrival. Correct it, and write times past midnight as 24:30.")
    return Stop(
        station=row.name("station", stations, "station of this line"),
        platform=row.name("platform", platforms),
        arrival_s=arrival_s,
        departure_s=departure_s,
        trip_id=row.text("trip_id", ""),
        stop_id=row.text("gtfs_stop_id", ""),
        stop_sequence=row.integer("gtfs_sequence", 0, MAX_SEQUENCE) if row.has("gtfs_sequence") else None,
    )


def timetable_text(services: Sequence[Service]) -> str:
    """The table as CSV, with services numbered as a run numbers them."""
    named = any(stop.stop_id or stop.stop_sequence is not None for service in services for stop in service.stops)
    rows = []
    for number, service in enumerate(sorted(services, key=lambda service: service.stops[0].departure_s)):
        depots = [service.from_depot, *[None] * (len(service.stops) - 2), service.to_depot]
        for stop, depot in zip(service.stops, depots, strict=True):
            times = exact_clock(stop.arrival_s), exact_clock(stop.departure_s)
            rows.append([number, stop.station, stop.platform or "-", *times, stop.trip_id, depot])
            rows[-1] += [stop.stop_id, stop.stop_sequence] * named
    return table_text([*REQUIRED, *OPTIONAL, *(FOR_REALTIME if named else ())], rows)


def exact_clock(seconds: float) -> str:
    """`HH:MM:SS`, with a fraction where there is one."""
    minutes, rest = divmod(round(seconds, 6), 60)
    return f"{format_clock(minutes * 60)}:{rest:09.6f}".rstrip("0").removesuffix(".")
