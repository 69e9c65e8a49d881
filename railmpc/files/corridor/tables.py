"""A corridor's two tables: the planned timetable and a day's delays."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from mainline.model.corridor import Call, Corridor, Event, Station, Train
from mainline.model.scenario import MAX_DELAY_S, Delay
from railbase.clock import DAY_S
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railbase.messages import quote, squeeze
from railmpc.files.case.hours import warn_of_wrapped_trains
from railmpc.files.tables import ColumnMap, Dialect, Row, read_table
from railmpc.files.tables.delays import DURATION, delay_of, find_delays
from railmpc.files.tables.unread import STATION_WORDS, Clue, settle
from railmpc.files.text import Names, fold

TIMETABLE = {"train": ("service",), "station": ("stop",), "arrival": (), "departure": (), "passengers": ()}
TIMETABLE_OPTIONAL = {"kind": ("type",), "min_run_s": (), "min_dwell_s": (), "weight": ()}
DELAYS_OPTIONAL = {
    "station": ("stop",),
    "event": (),
    "delay_min": ("delay minutes",),
    "delay_s": ("delay seconds", "delay sec"),
}
EVENTS: dict[str, Event] = {"arrival": "arrival", "arr": "arrival", "departure": "departure", "dep": "departure"}


class _Stop(NamedTuple):
    departure_s: int
    arrival_s: int
    position: int
    row: Row


def read_trains(path: Path, stations: Sequence[Station], margin: float, dialect: Dialect | None = None) -> list[Train]:
    """Read each train's stops, in any order of rows, and time its way through the other stations by distance."""
    known = Names(station.name for station in stations)
    table = read_table(path, TIMETABLE, TIMETABLE_OPTIONAL, names=known.known, dialect=dialect)
    if not table:
        raise InputError(f"{path}: it has no rows. Give each train one row for each stop.")
    settle(table, {"kind": Clue("kind train type category class")})
    stops = defaultdict(list)
    for row in table:
        stops[fold(row.text("train"))].append(_stop(row, known))
    found = []
    kinds: dict[str, str] = {}  # one spelling each, since a kind decides the open track
    for rows in stops.values():
        route = sorted(rows, key=lambda stop: stop[:3])
        _check_route(route, stations)
        kind = kinds.setdefault(fold(_kind(route)), _kind(route))
        found.append(Train(rows[0].row.text("train"), kind, tuple(_calls(route, stations, margin)), _weight(route)))
    warn_of_wrapped_trains(path, ((train.calls[0].departure_s, train.calls[-1].arrival_s) for train in found))
    return found


def _stop(row: Row, stations: Names) -> _Stop:
    departure_s = round(row.clock("departure" if row.has("departure") or not row.has("arrival") else "arrival"))
    arrival_s = round(row.clock("arrival")) if row.has("arrival") else departure_s
    if departure_s < arrival_s:
        raise row.error("departure", "is before the arrival. Correct it, and write times past midnight as 24:30.")
    return _Stop(departure_s, arrival_s, stations.known.index(row.name("station", stations, "station")), row)


def _check_route(route: list[_Stop], stations: Sequence[Station]) -> None:
    first = route[0].row
    if len(route) < 2:
        raise first.error("train", "has only this stop. Give a train at least two.")
    for before, stop in pairwise(route):
        left = f"{quote(stations[before.position].name)} in row {before.row.line}"
        if stop.arrival_s - before.departure_s > DAY_S / 2:
            raise before.row.error(None, f"it is over 12 hours before row {stop.row.line}. Write 00:30 as 24:30.")
        if (stop.position - before.position) * (route[1].position - route[0].position) <= 0:
            raise stop.row.error("station", f"is no further on than {left}. Give each run its own train name.")
        if stop.arrival_s <= before.departure_s:
            raise stop.row.error("arrival", f"is no later than the train leaves {left}. Correct one.")
    if first.has("passengers") and first.count("passengers"):
        raise first.error("passengers", "is at the train's first stop. Count passengers where they get off.")


def _kind(route: list[_Stop]) -> str:
    rows = [stop.row for stop in route if stop.row.has("kind")]
    for row in rows:
        if fold(row.text("kind")) != fold(rows[0].text("kind")):
            raise row.error("kind", f"differs from the train's kind in row {rows[0].line}. Give it one.")
    return rows[0].text("kind") if rows else ""


def _weight(route: list[_Stop]) -> float | None:
    rows = [stop.row for stop in route if stop.row.has("weight")]
    for row in rows:
        if row.count("weight") != rows[0].count("weight"):
            raise row.error("weight", f"differs from the train's weight in row {rows[0].line}. Give it one.")
    return rows[0].count("weight") if rows else None


def _minimum(row: Row, column: str, planned_s: int, margin: float) -> float:
    return row.number(column, 0, planned_s) if row.has(column) else (1 - margin) * planned_s


def _calls(route: list[_Stop], stations: Sequence[Station], margin: float) -> Iterator[Call]:
    for before, stop in zip([None, *route], route, strict=False):
        row = stop.row
        min_run_s = 0
        if before is not None:
            run_s = stop.arrival_s - before.departure_s
            start_km = stations[before.position].km
            fastest_s = _minimum(row, "min_run_s", run_s, margin)
            used_s = 0
            step = 1 if stop.position > before.position else -1
            passed_s = before.departure_s
            for position in range(before.position + step, stop.position + step, step):
                share = (stations[position].km - start_km) / (stations[stop.position].km - start_km)
                time_s = before.departure_s + round(share * run_s)
                min_run_s = min(round(share * fastest_s) - used_s, time_s - passed_s)
                used_s = used_s + min_run_s
                passed_s = time_s
                if position != stop.position:
                    yield Call(stations[position].name, time_s, time_s, min_run_s, stops=False)
        min_dwell_s = round(_minimum(row, "min_dwell_s", stop.departure_s - stop.arrival_s, margin))
        passengers = row.count("passengers") if row.has("passengers") else 0.0
        yield Call(stations[stop.position].name, stop.arrival_s, stop.departure_s, min_run_s, min_dwell_s, passengers)


def _event(cell: str) -> Event | None:
    return EVENTS.get(squeeze(cell))


@public
def read_delays(
    path: Place, corridor: Corridor, dialect: Dialect | None = None, *, column: Iterable[str] | None = None
) -> list[Delay]:
    """Read which trains are late, where, and by how much.

    Args:
        path: A table of delays.
        corridor: The corridor whose trains it names.
        dialect: The table's code page and decimal mark, where these are in doubt.
        column: What its headings mean, each as `"HEADING=NAME"` or `"HEADING=ignore"`.
    """
    trains = Names(train.name for train in corridor.trains)
    stations = Names(corridor.position)
    names = [*trains.known, *stations.known]
    dialect = dialect or Dialect()
    with ColumnMap.of(column or dialect.mapped) as mapped:
        dialect = replace(dialect, mapped=mapped)
        table = read_table(
            Path(path), {"train": ("service",)}, DELAYS_OPTIONAL | DURATION, names=names, dialect=dialect
        )
    find_delays(table)
    clues = {"station": Clue(STATION_WORDS, stations.find), "event": Clue("event type kind", _event)}
    settle(table, clues, one_day=True)
    delays = []
    lines: dict[tuple[int, Event], int] = {}
    for row in table:
        train = row.name("train", trains, "train")
        station = row.name("station", stations, "station") if row.has("station") else None
        if not (event := _event(row.text("event", "departure"))):
            raise row.error("event", "is neither arrival nor departure. Write one of these.")
        try:
            visit = corridor.visit(train, station)
        except InputError as error:
            raise row.error(None, str(error)) from None
        _, call = corridor.visits[visit]
        if event == "departure" and call is corridor.visits[visit][0].calls[-1]:
            raise row.error("station", 'is where the train ends. Write "arrival" in a column "event".')
        if (visit, event) in lines:
            raise row.error("train", f"has a delay at this place in row {lines[visit, event]} too. Keep one.")
        lines[visit, event] = row.line
        delays.append(Delay(train, round(delay_of(row, MAX_DELAY_S)[1]), station, event))
    return delays
