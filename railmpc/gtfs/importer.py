"""Build a case from a feed, a date and a source of demand."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from mpc.railway.case import FOR_JOURNEYS, Case
from mpc.railway.parts import Control, Demand, Line, Service, Stop
from mpc.riders.sections import section_demand
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railbase.inputs.validation import validate
from railbase.messages import quote
from railmpc.files.case.writing import save_case
from railmpc.files.ridership.headings import JOURNEY, STATION
from railmpc.files.tables import ColumnMap, Columns, Dialect
from railmpc.gtfs.assumptions import guesses_of, note_assumptions, note_rules
from railmpc.gtfs.changes import TRANSFER_S
from railmpc.gtfs.depots import Site, Worked, place_depots
from railmpc.gtfs.feed import Feed
from railmpc.gtfs.fleets import DEPOT_S, check_fleets, fleets, stock_depots
from railmpc.gtfs.lengths import measure
from railmpc.gtfs.lines import FeedLine, lay_out, shared_track
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.options import ImportOptions, ImportSettings
from railmpc.gtfs.platforms import assign_platforms
from railmpc.gtfs.plausible import check_demand, check_line
from railmpc.gtfs.ridership import Counted, counted_journeys, note_hours, read_tables
from railmpc.gtfs.routes import choose_routes
from railmpc.gtfs.routing import Router
from railmpc.gtfs.schedule import Schedule, read_schedule
from railmpc.gtfs.services import chain, settle_dwells, successions
from railmpc.gtfs.standards import NOTICE_S, REVISION_PRICE, propose_standards
from railmpc.gtfs.station_counts import estimated_journeys
from railmpc.gtfs.synthetic import with_commuters
from railmpc.gtfs.track import choose_turnbacks, note_single_track
from railmpc.gtfs.trains import Trains, read_lengths, route_options, trains_of
from railmpc.gtfs.trips import Trip
from railmpc.gtfs.ways import (
    choose_paths,
    journey_times_s,
    note_stranded,
    refuse_slow_paths,
    varied,
    walks_of,
    with_rows,
)
from railmpc.gtfs.zone import note_clock_change, read_zone

RULES: dict[str, Any] = {"run_time_range": (0.9, 1.2), "coupling_s": 60, "coupling_cost": 0, "depot_s": DEPOT_S}
RULES |= {"transfer_s": TRANSFER_S, "transfer_rate": 0, "notice_s": NOTICE_S, "revision_price": REVISION_PRICE}
STEP_S = 240
HORIZONS = (10, 45)


@dataclass(frozen=True)
class Imported:
    """A case that was made from a feed.

    Attributes:
        case: The case.
        notes: Whatever the import assumed or left out, in sentences. The warnings come first.
        warnings: The few notes that you must check, with their values.
    """

    case: Case
    notes: list[str]
    warnings: list[str] = field(default_factory=list)

    @public
    def save(self, folder: Place, *, overwrite: bool = False) -> Path:
        """Write the case with the notes as comments, and return the path of its case.toml.

        Args:
            folder: Where to write it.
            overwrite: Whether to replace another case that railmpc wrote. Files of your own are never replaced.
        """
        return save_case(self.case, folder, comments=self.notes, overwrite=overwrite)


@public
def import_gtfs(feed: Place, day: date | str, **options: Unpack[ImportOptions]) -> Imported:
    """Turn one day of a static GTFS feed into a case.

    Args:
        feed: The feed, as a zip or a folder.
        day: The service day, as a date or as `YYYY-MM-DD`.
        **options: The import settings.
    """
    settings = ImportSettings.of(options)
    day = read_date(day)
    source = Feed(Path(feed), settings.encoding)
    notes = Notes()
    notes.add(f"Imported from the GTFS feed {quote(source.path.resolve().name)} for {day:%A} {day}.")
    routes = choose_routes(source, settings, notes)
    by_route = route_options(source, list(routes.values()), settings)
    schedule = read_schedule(source, routes, day, notes)
    zone = read_zone(source, notes)
    note_clock_change(zone, day, max(trip.end_s for trip in schedule.trips), notes)
    layouts = lay_out(source, routes, schedule.trips, settings.merge, notes)

    # The counts are read before the services are built, which takes longer, so that a fault in them shows at once.
    dwells_s = {layout: settle_dwells(layout, notes) for layout in layouts}
    router = Router(layouts, schedule.stations.walks, shared_track(layouts, notes), schedule.transfers)
    refuse_slow_paths(schedule.trips, router.stations, source.path)
    with ColumnMap(settings.column) as mapped:
        dialect = Dialect(settings.encoding, settings.decimal, mapped)
        if settings.lengths:
            read_lengths(settings.lengths, schedule, dialect, notes)
        tables = read_tables(_tables(settings), router, schedule.stations, day, settings, zone, dialect)
    trains = {layout: trains_of(layout, by_route, settings, notes) for layout in layouts}
    lines = []
    for keys in _lines(dwells_s, trains, schedule, settings, notes):
        keys["demand"] = router.demand(keys["name"], np.zeros(router.trains.shape))
        lines.append(validate(Line, keys, source.path))

    control = _control(lines)
    depots = stock_depots(lines, control, settings.spare)
    route_ids = {layout.name: list(dict.fromkeys(trip.route for trip in layout.trips)) for layout in layouts}
    check_fleets(fleets(lines, depots), route_ids, notes, shared=settings.share_depots)
    for layout in layouts:
        check_line(layout, notes)
    given = {name for name, ids in route_ids.items() if any("unit_capacity" in by_route.get(one, ()) for one in ids)}
    unsized = [line for line in lines if not settings.unit_capacity and line.name not in given]
    note_assumptions(lines, unsized, router.graph.walks, settings, notes)
    name = f"{_agency(source)}, {day}{' (synthetic demand)' * settings.synthetic_demand}"
    parts = {"name": name, "control": control, "depots": depots, "lines": lines, "timezone": zone and zone.key}
    turnbacks = choose_turnbacks(lines, settings.turnback, notes)
    case = validate(Case, parts | {"turnbacks": turnbacks, "transfers": router.graph.changes.transfers()}, source.path)
    note_single_track(layouts, notes)

    case, demands = _with_riders(varied(case, walks=walks_of(router.graph)), tables, router, settings, notes)
    note_rules(schedule, notes)
    whole = {key: getattr(case, key) for key in Case.model_fields} | ({} if case.journeys else FOR_JOURNEYS)
    whole["guesses"] = guesses_of(case, unsized, settings)
    whole |= {"date": day, "positions": _positions(case, schedule), "stop_ids": _other_stop_ids(case, schedule)}
    whole["lines"] = [
        validate(Line, dict(line) | {"demand": demand}, source.path)
        for line, demand in zip(lines, demands, strict=True)
    ]
    return Imported(validate(Case, whole, source.path), notes.sentences(), notes.warnings())


def _tables(options: ImportSettings) -> list[tuple[Path, Columns, bool]]:
    """Return the tables of counts, as `read_tables` takes them."""
    given = (
        (options.od, JOURNEY, options.od_stamp == "exit"),
        (options.entries, STATION, False),
        (options.exits, STATION, True),
    )
    return [(path, places, at_exit) for path, places, at_exit in given if path]


def _with_riders(
    case: Case, tables: list[Counted], router: Router, options: ImportSettings, notes: Notes
) -> tuple[Case, list[Demand]]:
    """Return the case with its journeys and standards, and the same riders by section for each line."""
    choice = choose_paths(case, options.path_choice, notes)
    if tables:
        stations = list(router.stations)
        times_s = journey_times_s(case.paths, stations)
        if options.od:
            rows = counted_journeys(tables[0], router, times_s, notes)
        else:
            rows = estimated_journeys(tables, router, times_s, notes)
        note_hours(router, notes)
        check_demand(router, case.lines, notes)
        case = varied(with_rows(case, stations, rows), path_choice=choice)
    else:
        case = with_commuters(case, notes, choice)
    if case.journeys:
        note_stranded(case, notes)
        case = varied(case, standards=propose_standards(case, notes))
    else:
        notes.warn("No rider can make a journey, so the case has no journeys and no standards.")
    if case.journeys and not tables:
        return case, section_demand(case)
    counts = router.counts()
    return case, [router.demand(line.name, counts) for line in case.lines]


def read_date(day: date | str) -> date:
    """Return the day that `--date` names."""
    try:
        return date.fromisoformat(str(day).strip()[:10] if isinstance(day, date) else day.strip())
    except ValueError:
        raise InputError(f"--date {quote(day)} is not a date. Write it as YYYY-MM-DD.") from None


def _agency(feed: Feed) -> str:
    names = {row["agency_name"] for row in feed.records("agency.txt", ["agency_name"], needed=False)}
    return names.pop() if len(names) == 1 else feed.path.resolve().stem


def _positions(case: Case, schedule: Schedule) -> dict[str, tuple[float, float]]:
    """Return each station's latitude and longitude. Some feeds count longitudes on past 180 degrees."""
    known = {name: at for name in case.stations if (at := schedule.stations.positions.get(name))}
    return {name: (north, east - 360 * round(east / 360)) for name, (north, east) in known.items()}


def _other_stop_ids(case: Case, schedule: Schedule) -> dict[str, list[str]]:
    """Return the ids that belong to each station, and at which no trip calls."""
    used = {call.stop_id for trip in schedule.trips for call in trip.calls}
    found: dict[str, list[str]] = {station: [] for station in case.stations}
    for stop_id, station in schedule.stations.of_stop.items():
        if stop_id not in used and station in found:
            found[station].append(stop_id)
    return {station: ids for station, ids in found.items() if ids}


def _lines(
    min_dwells_s: dict[FeedLine, int],
    trains: dict[FeedLine, Trains],
    schedule: Schedule,
    options: ImportSettings,
    notes: Notes,
) -> Iterator[dict[str, Any]]:
    """Yield each line's keys, but for those that the router gives."""
    links = schedule.transfers.links
    chained = {
        layout: chain(layout, links, least_s, options.one_way, notes) for layout, least_s in min_dwells_s.items()
    }
    on_track = assign_platforms(list(chained), options, notes)
    lines = []
    for layout, min_dwell_s in min_dwells_s.items():
        lengths_m, other_lengths_m = measure(layout, schedule.stations, notes)
        worked = Worked(layout, chained[layout], lengths_m, trains[layout].unit_capacity)
        keys = {
            "name": layout.name,
            "stations": layout.stations,
            "lengths_m": lengths_m,
            "other_lengths_m": other_lengths_m,
            "min_dwell_s": min_dwell_s,
            **on_track[layout.name],
            "length_changes_at": [] if options.fixed_length else None,
            **asdict(trains[layout]),
        }
        lines.append((worked, keys))
    given = [worked for worked, _ in lines], successions(schedule.trips, links), schedule.stations
    depots = place_depots(*given, notes, shared=options.share_depots)
    for worked, keys in lines:
        services = [_service(worked.layout.name, trips, depots) for trips in worked.services]
        depot = Counter(service.from_depot for service in services).most_common(1)[0][0]
        yield RULES | keys | {"services": services, "depot": depot}


def _service(line: str, trips: list[Trip], depots: dict[Site, str]) -> Service:
    stops = [
        Stop(
            station=call.station,
            platform=call.platform,
            arrival_s=call.arrival_s,
            departure_s=call.departure_s,
            trip_id=trip.id,
            stop_id=call.stop_id,
            stop_sequence=call.sequence,
            units=trip.units,
            **(_of_trip(trip) if call is trip.calls[0] else {}),
        )
        for trip in trips
        for call in trip.calls
    ]
    return Service(stops=stops, from_depot=depots[line, stops[0].station], to_depot=depots[line, stops[-1].station])


def _of_trip(trip: Trip) -> dict[str, Any]:
    """Return the keys of a trip's first call by which a live feed may name the trip."""
    start_s = max(trip.start_s - trip.lead_s, 0) if trip.lead_s else None
    return {"route_id": trip.route, "direction_id": trip.direction, "start_s": start_s, "exact_times": trip.exact_times}


def _control(lines: list[Line]) -> Control:
    """Return a horizon that sees a service through, so that a length is chosen knowing all that the train will meet."""
    longest_s = max(s.stops[-1].departure_s - s.stops[0].departure_s for line in lines for s in line.services or [])
    horizon = min(max(math.ceil(longest_s / STEP_S), HORIZONS[0]), HORIZONS[1])
    return Control(step_s=STEP_S, horizon=horizon, passenger_weight=0.0001, cost_weight=0.1, linear_weight=0.1)
