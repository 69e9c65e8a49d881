"""Read the trips that the chosen routes run on one day."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from mpc.railway.parts import MAX_TRAIN_UNITS
from railbase.errors import InputError
from railbase.messages import quote
from railmpc.gtfs.calendar import Calendar
from railmpc.gtfs.calls import Unusable, timed_calls
from railmpc.gtfs.feed import Feed, Record
from railmpc.gtfs.frequencies import expand, read_band
from railmpc.gtfs.limits import MAX_CALLS, MAX_ROUTE_TRIPS, MAX_ROUTES, refuse_over
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.routes import Route
from railmpc.gtfs.stations import Stations, read_stations
from railmpc.gtfs.transfers import Transfers, joined_stops, read_transfers
from railmpc.gtfs.trips import Trip


@dataclass(frozen=True)
class Schedule:
    """The usable trips in order of departure, with frequencies.txt expanded, and their stations and transfers."""

    trips: list[Trip]
    stations: Stations
    transfers: Transfers
    trip_ids: set[str]  # of all days


@dataclass(frozen=True)
class _Listed:
    """What trips.txt lists: the trips that run on the day, and the ids of all."""

    running: dict[str, Record]
    ids: set[str]

    def note_unknown(self, named: set[str], file: str, notes: Notes) -> None:
        """Warn of the trips that another file names and trips.txt does not."""
        for trip_id in sorted(named - self.ids):
            notes.warn_about(f"Left out: rows of {file} with an unknown trip, not in trips.txt", trip_id)


def read_schedule(feed: Feed, routes: dict[str, Route], day: date, notes: Notes) -> Schedule:
    """Read the trips of one day from a feed. The day's size is checked before any trip is built."""
    listed = _listed(feed, routes, day, notes)
    rows = _stop_times(feed, listed, notes)
    bands, loose = _bands(feed, listed, notes)
    _refuse_too_many(feed, listed.running, rows, bands)
    patterns = {tuple(row["stop_id"] for row in calls) for calls in rows.values()}
    stations = read_stations(feed, patterns, joined_stops(feed), notes)

    trips: list[Trip] = []
    blanks = 0
    for trip_id, row in listed.running.items():
        try:
            timed = timed_calls(trip_id, rows.pop(trip_id, []), stations, notes)
        except Unusable as reason:
            notes.warn_about(f"Left out: trips {reason}", trip_id)
            continue
        trip = Trip(row.name("trip_id"), timed.calls, row["route_id"], row["block_id"], _units(row))
        trip.direction = int(row["direction_id"][0]) if row["direction_id"] in ("0", "1", "0.0", "1.0") else None
        trip.lead_s = timed.lead_s
        trip.exact_times = trip_id not in loose if trip_id in bands else None
        blanks += timed.interpolated
        trips += expand(trip, bands[trip_id], notes) if trip_id in bands else [trip]
    if blanks:
        notes.add(f"Interpolated {blanks:,} blank stop times, by distance where the feed gives it.")
    if not (trips := list(_distinct(trips, notes))):
        reasons = " ".join(
            note for note in notes.sentences() if note.startswith(("Left out: trips", "Left out: calls"))
        )
        raise InputError(
            f"{feed.path}: none of the trips on {day} can be used. {reasons} Choose other routes or dates."
        )
    for station in sorted({station for trip in trips for station in trip.restricted_at()}):
        heading = "Some trains only pick up or only set down (pickup_type, drop_off_type), which paths keep to, at"
        notes.about(heading, station)
    return Schedule(trips, stations, read_transfers(feed, trips, listed.ids, stations, notes), listed.ids)


def _units(row: Record) -> int | None:
    """Return a trip's length, from the column that an exported feed has."""
    if not row["units"]:
        return None
    if (units := row.number("units")) not in range(1, MAX_TRAIN_UNITS + 1):
        raise row.error("units", f"is not a train's length, from 1 to {MAX_TRAIN_UNITS} units")
    return int(units)


def _listed(feed: Feed, routes: dict[str, Route], day: date, notes: Notes) -> _Listed:
    known_routes = {row["route_id"] for row in feed.records("routes.txt", ["route_id"])}
    ids = set()
    trips = []
    for trip in feed.records("trips.txt", ["route_id", "service_id", "trip_id"], ["block_id", "units", "direction_id"]):
        ids.add(trip["trip_id"])
        if trip["route_id"] in routes:
            trips.append(trip)
        elif trip["route_id"] not in known_routes:
            notes.warn_about("Left out: trips with an unknown route, not in routes.txt", trip["trip_id"])
    calendar = Calendar(feed, {trip["service_id"] for trip in trips})
    services = calendar.running(day)
    if not services:
        raise InputError(f"{feed.path}: the chosen routes have no trips on {day}. {calendar.advice(day)}")
    known = calendar.knows()
    running = dict[str, Record]()
    for trip in trips:
        if trip["service_id"] not in known:
            notes.warn_about("Left out: trips whose service_id is in neither calendar file", trip["trip_id"])
        elif trip["service_id"] in services and running.setdefault(trip["trip_id"], trip).cells != trip.cells:
            notes.warn_about("Listed twice in trips.txt, and taken from the first row: trips", trip["trip_id"])
    return _Listed(running, ids)


def _stop_times(feed: Feed, listed: _Listed, notes: Notes) -> dict[str, list[Record]]:
    """Read each trip's rows of stop_times.txt, in order."""
    required = ["trip_id", "stop_id", "stop_sequence", "departure_time"]
    optional = ["arrival_time", "shape_dist_traveled", "pickup_type", "drop_off_type"]
    others: set[str] = set()
    records = feed.records("stop_times.txt", required, optional, only=listed.running, skipped=others)
    stops = {row["stop_id"] for row in feed.records("stops.txt", ["stop_id"])}
    rows = defaultdict(list)
    for count, row in enumerate(records, 1):
        refuse_over(MAX_CALLS, count, feed.path, "or more calls on the day")
        if row["stop_id"] in stops and row["stop_id"]:
            rows[row["trip_id"]].append(row)
        elif row["stop_id"]:  # on-demand zones have none
            heading = "Left out: calls at a stop that is not in stops.txt, in trips"
            notes.warn_about(heading, row["trip_id"], f"at {quote(row['stop_id'])}")
    listed.note_unknown(others, "stop_times.txt", notes)
    return {trip: sorted(calls, key=lambda row: row.number("stop_sequence")) for trip, calls in rows.items()}


def _bands(feed: Feed, listed: _Listed, notes: Notes) -> tuple[dict[str, list[range]], set[str]]:
    """Return each trip's departures by frequencies.txt, and the trips that keep only to a headway."""
    loose = set()
    columns = ["trip_id", "start_time", "end_time", "headway_secs"]
    others: set[str] = set()
    # Ranges with the same departures are equal even if they end apart, so they cannot be the keys.
    bands: dict[str, dict[tuple[int, ...], range]] = defaultdict(dict)
    for row in feed.records(
        "frequencies.txt", columns, ["exact_times"], only=listed.running, skipped=others, needed=False
    ):
        band = read_band(row, notes)
        if row["exact_times"] not in ("1", "1.0"):
            loose.add(row["trip_id"])
        bands[row["trip_id"]][band.start, band.stop, band.step] = band
    listed.note_unknown(others, "frequencies.txt", notes)
    return {trip: list(found.values()) for trip, found in bands.items()}, loose


def _refuse_too_many(
    feed: Feed, running: dict[str, Record], rows: dict[str, list[Record]], bands: dict[str, list[range]]
) -> None:
    departures = {trip: sum(map(len, bands[trip])) if trip in bands else 1 for trip in rows}
    calls = {trip: len(rows[trip]) * count for trip, count in departures.items()}
    expanded = sum(calls.get(trip, 0) for trip in bands)
    refuse_over(MAX_CALLS, expanded, f"{feed.path}, frequencies.txt", "calls in its bands")
    refuse_over(MAX_CALLS, sum(calls.values()), feed.path, "calls on the day")
    by_route: Counter[str] = Counter()
    for trip, count in departures.items():
        by_route[running[trip]["route_id"]] += count
    refuse_over(MAX_ROUTES, len(by_route), feed.path, "routes that run on the day")
    for route, count in by_route.most_common(1):
        remedy = "Check its rows in frequencies.txt and trips.txt, or choose other routes with --route."
        refuse_over(MAX_ROUTE_TRIPS, count, f"{feed.path}, route {quote(route)}", "trips on the day", remedy)


def _distinct(trips: list[Trip], notes: Notes) -> Iterator[Trip]:
    seen = set()
    for trip in sorted(trips, key=lambda trip: (trip.start_s, trip.id)):
        key = (trip.route, *((call.station, call.departure_s) for call in trip.calls))
        if key in seen:
            notes.about("Left out: trips that repeat another's stations and times", trip.id)
        else:
            seen.add(key)
            yield trip
