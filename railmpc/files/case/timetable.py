"""A line's explicit timetable: a table with one row for each call of each service."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from mpc.railway.case import MAX_EVENTS
from mpc.railway.parts import MAX_TRAIN_UNITS, Service, Stop
from railbase.clock import DAY_S, MINUTE_S, format_clock
from railbase.errors import InputError
from railbase.inputs.fields import MAX_CLOCK_S
from railbase.messages import quote
from railmpc.files.case.hours import warn_of_wrapped_trains
from railmpc.files.tables import Dialect, Row, Table, read_table, table_text
from railmpc.files.tables.unread import Clue, settle
from railmpc.files.text import Names, fold

MAX_SEQUENCE = 2**32 - 1
REQUIRED = {"service": ("train",), "station": ("stop",), "platform": (), "arrival": (), "departure": ()}
OPTIONAL = {"trip_id": ("trip",), "depot": ()}
LENGTHS = {"units": ()}
FOR_REALTIME = {"gtfs_stop_id": (), "gtfs_sequence": ()}
OF_TRIPS = {"gtfs_route_id": (), "gtfs_direction_id": (), "gtfs_start_time": (), "gtfs_exact_times": ()}


def read_timetable(
    path: Path, stations: Sequence[str], depots: Sequence[str], dialect: Dialect | None = None
) -> list[Service]:
    """Read the services, each with its calls in order of departure, whatever the order of the rows."""
    optional = OPTIONAL | FOR_REALTIME | LENGTHS | OF_TRIPS
    table = read_table(path, REQUIRED, optional, names=[*stations, *depots], dialect=dialect)
    if not 0 < len(table) <= MAX_EVENTS:
        raise InputError(f"{path}: it has {len(table):,} calls. Give from 2 to {MAX_EVENTS:,}.")
    settle(table, {"trip_id": Clue("trip gtfs"), "depot": Clue("depot yard stabling")})
    by_service = defaultdict(list)
    services = table.each("service", lambda row, column: fold(row.text(column)))
    for service, stop, row in zip(services, _stops(table, Names(stations)), table, strict=True):
        by_service[service].append((stop, row))
    known_depots = Names(depots)
    found = [_service(calls, known_depots) for calls in by_service.values()]
    warn_of_wrapped_trains(path, ((s.stops[0].departure_s, s.stops[-1].departure_s) for s in found))
    return sorted(found, key=lambda service: service.stops[0].departure_s)


def _service(calls: list[tuple[Stop, Row]], depots: Names) -> Service:
    if len(calls) < 2:
        raise calls[0][1].error("service", "has only this call. Give a service at least two.")
    calls = sorted(calls, key=lambda call: call[0].departure_s)
    for (before, earlier), (stop, row) in pairwise(calls):
        if stop.arrival_s < before.departure_s or stop.departure_s == before.departure_s:
            raise row.error(
                "arrival",
                f"is no later than the train leaves {quote(before.station)} in row {earlier.line}. Correct one.",
            )
        if stop.arrival_s - before.departure_s > DAY_S / 2:
            raise earlier.error("departure", f"is over 12 hours before row {row.line}. Write 00:30 as 24:30.")
    for _, row in calls[1:-1]:
        if row.has("depot"):
            raise row.error("depot", "is not at either end of its service. Use the line's `coupling_depots` here.")
    first, last = (row.name("depot", depots, "depot") if row.has("depot") else None for _, row in (calls[0], calls[-1]))
    return Service(stops=[stop for stop, _ in calls], from_depot=first, to_depot=last)


def _stops(table: Table, stations: Names) -> Iterator[Stop]:
    """Yield each row's call. A city has very many, so they share their values and pydantic's note of their fields."""
    platforms = Names({fold(name): name for name in dict.fromkeys(table.each("platform", Row.text))}.values())
    columns = {
        "arrival_s": table.each("arrival", Row.clock),
        "departure_s": table.each("departure", Row.clock),
        "station": table.each("station", lambda row, key: row.name(key, stations, "station of this line")),
        "platform": table.each("platform", lambda row, key: row.name(key, platforms)),
        "trip_id": table.each("trip_id", lambda row, key: row.text(key, "")),
        "stop_id": table.each("gtfs_stop_id", lambda row, key: row.text(key, "")),
        "stop_sequence": table.each(
            "gtfs_sequence", lambda row, key: row.integer(key, 0, MAX_SEQUENCE) if row.has(key) else None
        ),
        "units": table.each("units", lambda row, key: row.integer(key, 1, MAX_TRAIN_UNITS) if row.has(key) else None),
        "route_id": table.each("gtfs_route_id", lambda row, key: row.text(key, "")),
        "direction_id": table.each("gtfs_direction_id", lambda row, key: row.integer(key, 0) if row.has(key) else None),
        "start_s": table.each(
            "gtfs_start_time", lambda row, key: min(row.clock(key), MAX_CLOCK_S) if row.has(key) else None
        ),
        "exact_times": table.each(
            "gtfs_exact_times", lambda row, key: bool(row.integer(key, 0, 1)) if row.has(key) else None
        ),
    }
    fields = set(columns)
    for index, values in enumerate(zip(*columns.values(), strict=True)):
        stop = Stop.model_construct(fields, **dict(zip(columns, values, strict=True)))
        if stop.departure_s < stop.arrival_s:
            fault = "is before the arrival. Correct it, and write times past midnight as 24:30."
            raise table[index].error("departure", fault)
        if stop.departure_s > MAX_CLOCK_S:
            raise table[index].error("departure", f"is past {format_clock(MAX_CLOCK_S)}. Correct it.")
        yield stop


def timetable_text(services: Sequence[Service]) -> str:
    """Return the table as CSV, with services numbered as a run numbers them."""
    named = any(stop.stop_id or stop.stop_sequence is not None for service in services for stop in service.stops)
    lengths = any(stop.units for service in services for stop in service.stops)
    routed = any(
        any(cell not in (None, "") for cell in _of_trip(stop)) for service in services for stop in service.stops
    )
    rows: list[list[object]] = []
    for number, service in enumerate(sorted(services, key=lambda service: service.stops[0].departure_s)):
        depots = [service.from_depot, *[None] * (len(service.stops) - 2), service.to_depot]
        for stop, depot in zip(service.stops, depots, strict=True):
            times = exact_clock(stop.arrival_s), exact_clock(stop.departure_s)
            rows.append([number, stop.station, stop.platform or "-", *times, stop.trip_id, depot])
            rows[-1] += [*[stop.stop_id, stop.stop_sequence] * named, *[stop.units] * lengths, *_of_trip(stop) * routed]
    further = [*FOR_REALTIME] * named + [*LENGTHS] * lengths + [*OF_TRIPS] * routed
    return table_text([*REQUIRED, *OPTIONAL, *further], rows)


def _of_trip(stop: Stop) -> list[object]:
    start = None if stop.start_s is None else exact_clock(stop.start_s)
    return [stop.route_id, stop.direction_id, start, None if stop.exact_times is None else int(stop.exact_times)]


def exact_clock(seconds: float) -> str:
    """Return `HH:MM:SS`, with a fraction where there is one."""
    minutes, rest = divmod(round(seconds, 6), MINUTE_S)
    return f"{format_clock(minutes * MINUTE_S)}:{rest:09.6f}".rstrip("0").removesuffix(".")
