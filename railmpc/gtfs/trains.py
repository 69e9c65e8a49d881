"""Each line's trains, and the length with which each trip runs today."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

from mpc.railway.parts import MAX_TRAIN_UNITS
from railbase.errors import InputError
from railbase.messages import did_you_mean, quote
from railmpc.files.tables import Dialect, Row, read_table
from railmpc.files.tables.unread import settle
from railmpc.files.text import Names
from railmpc.gtfs.feed import Feed
from railmpc.gtfs.lines import FeedLine
from railmpc.gtfs.notes import Notes, listed
from railmpc.gtfs.options import ImportSettings
from railmpc.gtfs.routes import Route, find_routes
from railmpc.gtfs.schedule import Schedule

UNIT_CAPACITY = {"metro": 600, "rail": 500, "tram": 200, "monorail": 300, "bus": 80, "other": 200}
LENGTH_KEYS = ("min_units", "regular_units", "max_units")
ALL_LENGTHS = "units"
COLUMNS = {"trip_id": ("trip",), "units": ("cars", "length", "train length")}


@dataclass(frozen=True)
class Trains:
    """The keys of a line that describe its trains."""

    unit_capacity: float
    min_units: int
    regular_units: int
    max_units: int


def route_options(feed: Feed, routes: Sequence[Route], options: ImportSettings) -> dict[str, dict[str, float]]:
    """Return what `--trains` says of each route, by its id."""
    keys = [*(field.name for field in fields(Trains)), ALL_LENGTHS]
    found: dict[str, dict[str, float]] = {}
    for text in options.trains:
        typed, _, settings = text.rpartition(":")
        given: dict[str, float] = {}
        for key, _, value in (setting.partition("=") for setting in settings.split(",")):
            name = key.strip().removeprefix("--").replace("-", "_")
            if not typed.strip() or name not in keys:
                example = " Write it as in --trains SHUTTLE:units=3,unit-capacity=40."
                raise InputError(
                    f"--trains {quote(text)} needs a route, a colon and settings of its trains."
                    f"{(typed and did_you_mean(name, keys)) or example}"
                )
            try:
                number = float(value)
            except ValueError:
                raise InputError(f"--trains {quote(text)} has no number for {quote(key)}. Give one.") from None
            number = int(number) if number.is_integer() else number
            given |= dict.fromkeys(LENGTH_KEYS if name == ALL_LENGTHS else [name], number)
        for route in find_routes(feed, typed, routes, "--trains"):
            found[route.id] = found.get(route.id, {}) | given
            try:
                replace(options, **found[route.id])  # type: ignore[arg-type]
            except InputError as error:
                raise InputError(f"--trains {quote(text)}: {error}") from None
    return found


def trains_of(line: FeedLine, by_route: dict[str, dict[str, float]], options: ImportSettings, notes: Notes) -> Trains:
    """Return a line's trains, whose range takes in today's lengths. If any trip has one, the others get the regular."""
    own = [by_route[route] for route in dict.fromkeys(trip.route for trip in line.trips) if route in by_route]
    if any(given != own[0] for given in own):
        raise InputError(
            f"--trains differs between the routes of the line {quote(line.name)}. Give it for one of them."
        )
    chosen = replace(options, **own[0]) if own else options  # type: ignore[arg-type]
    trains = Trains(chosen.unit_capacity or UNIT_CAPACITY[line.mode], *(getattr(chosen, key) for key in LENGTH_KEYS))
    lengths = [trip.units for trip in line.trips if trip.units]
    if not lengths:
        return trains
    for trip in (trip for trip in line.trips if not trip.units):
        trip.units = trains.regular_units
        notes.warn_about("No length is given for some trips, which get --regular-units", trip.id)
    wider = replace(trains, min_units=min(trains.min_units, *lengths), max_units=max(trains.max_units, *lengths))
    if wider != trains:
        heading = "Today's lengths lie outside --min-units to --max-units, so the range is widened, on lines"
        notes.warn_about(heading, line.name, f"{wider.min_units} to {wider.max_units} units")
    return wider


def read_lengths(path: Path, schedule: Schedule, dialect: Dialect, notes: Notes) -> None:
    """Give the trips the lengths of a table. A row for a trip of frequencies.txt holds for all its departures."""
    table = read_table(path, COLUMNS, names=[trip.id for trip in schedule.trips], dialect=dialect)
    settle(table, one_day=True)
    known = {*schedule.trip_ids, *(trip.id for trip in schedule.trips)}
    loosely = Names(sorted(known))
    rows: dict[str, Row] = {}
    lengths: dict[str, int] = {}
    for row in (row for row in table if row.has("units")):
        typed = row.text("trip_id")
        trip_id = loosely.find(typed) or typed
        units = row.integer("units", 1, MAX_TRAIN_UNITS)
        earlier = rows.setdefault(trip_id, row)
        if lengths.setdefault(trip_id, units) != units:
            raise row.error("trip_id", f"has {earlier.raw('units')} units in row {earlier.line}. Keep one of the two.")
        if trip_id not in known:
            notes.warn_about(f"Left out: rows of {quote(path.name)} for trips that the feed does not have", trip_id)
    given = 0
    for trip in schedule.trips:
        template = trip.id if trip.id in schedule.trip_ids else trip.id.rpartition("@")[0]
        if today := lengths.get(trip.id) or lengths.get(template):
            trip.units = today
            given += 1
    if not given:
        raise InputError(
            f"{path}: it gives no length to any trip that runs on the day. It has {listed(lengths, 3) or 'none'}, "
            f"and the day has such as {listed(trip.id for trip in schedule.trips[:3])}. Use the feed's trip_id."
        )
    notes.add(f"{quote(path.name)} gives today's length to {given:,} of the {len(schedule.trips):,} trips.")
