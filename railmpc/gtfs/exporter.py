"""Write a run's timetable as a static GTFS feed."""

import csv
import io
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile, ZipInfo

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.simulation.diagrams import Diagrams
from railbase.clock import HOUR_S, MINUTE_S
from railmpc.gtfs.changes import TRANSFER_S

PUBLISHER = "railmpc"
FEED_MARK = rf"PK\x03\x04.{{26}}feed_info\.txtfeed_publisher_name[^\n]*\n{PUBLISHER},"  # its first file is not packed
NO_URL = "https://example.org"  # GTFS demands an address, and a case has none
ANY_DAY = date(2000, 1, 1), date(2099, 12, 31)
WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
SERVICE = "plan"
METRO = 1  # a route_type
TAKES_TIME = 2  # a transfer_type

Table = tuple[str, Iterable[Iterable[object]]]  # the headings, and the rows


def feed_bytes(case: Case, outcomes: NDArray[Any], diagrams: Diagrams, day: date | None) -> bytes:
    """Return a zip with the trips that `outcomes` has. They run on one `day`, or else on every day."""
    period = [f"{one:%Y%m%d}" for one in ((day, day) if day else ANY_DAY)]
    trips = list(_trips(case, outcomes))
    stop_ids = _stop_ids(case)
    trip_ids = _trip_ids(case, trips)
    blocks = _blocks(case, diagrams)
    lines = case.network.events["line"]
    tables: dict[str, Table] = {
        "feed_info": ("feed_publisher_name feed_publisher_url feed_lang", [[PUBLISHER, NO_URL, "mul"]]),
        "agency": (
            "agency_id agency_name agency_url agency_timezone",
            [[1, case.name or PUBLISHER, NO_URL, case.timezone or "Etc/UTC"]],
        ),
        "calendar": (f"service_id {WEEKDAYS} start_date end_date", [[SERVICE, *[1] * 7, *period]]),
        "routes": (
            "route_id agency_id route_short_name route_long_name route_type",
            ([k + 1, 1, "", line.name, METRO] for k, line in enumerate(case.lines)),
        ),
        "stops": ("stop_id stop_name stop_lat stop_lon location_type parent_station", _stops(case, trips, stop_ids)),
        "trips": (
            "route_id service_id trip_id block_id units",
            (
                [lines[calls[0]] + 1, SERVICE, name, blocks[calls[0]], int(outcomes["units"][calls[0]])]
                for name, calls in zip(trip_ids, trips, strict=True)
            ),
        ),
        "stop_times": (
            "trip_id arrival_time departure_time stop_id stop_sequence shape_dist_traveled",
            _stop_times(case, outcomes, dict(zip(trip_ids, trips, strict=True)), stop_ids),
        ),
    }
    if transfers := list(_transfers(case, trips)):
        tables["transfers"] = "from_stop_id to_stop_id from_route_id transfer_type min_transfer_time", transfers
    with ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, (headings, rows) in tables.items():
            csv.writer(text := io.StringIO(), lineterminator="\n").writerows([headings.split(), *rows])
            archive.writestr(ZipInfo(f"{name}.txt"), text.getvalue(), ZIP_DEFLATED if archive.filelist else ZIP_STORED)
    return packed.getvalue()


def _trips(case: Case, outcomes: NDArray[Any]) -> Iterator[NDArray[np.int32]]:
    """Yield each trip's calls. A trip ends where its train turns, changes its length, is cancelled or is renamed."""
    events = case.network.events
    calls = case.tracks.along[case.tracks.along < len(outcomes)]
    onward = events["next"][calls]
    runs = (onward != NONE) & (onward < len(outcomes)) & (events["station"][onward] != events["station"][calls])
    calls = calls[runs & (outcomes["units"][calls] > 0)]
    same = (np.diff(outcomes["units"][calls]) == 0) & (np.diff(events["trip"][calls]) == 0)
    ends = ~same | (events["next"][calls[:-1]] != calls[1:])
    for some in np.split(calls, 1 + np.flatnonzero(ends)) if len(calls) else ():
        yield np.append(some, events["next"][some[-1]])


def _trip_ids(case: Case, trips: list[NDArray[np.int32]]) -> list[str]:
    """Return the trips' own ids. A trip without one, or a further part of one, gets a number."""
    network = case.network
    taken = set(network.trips)
    parts: Counter[str] = Counter()
    names = []
    for first in network.events[[calls[0] for calls in trips]]:
        own = network.trips[first["trip"]]
        stem = name = own or f"{network.lines[first['line']]}-{first['service']}"
        parts[stem] += 1
        if not own or parts[stem] > 1:
            while (name := f"{stem}-{parts[stem]}") in taken:
                parts[stem] += 1
        taken.add(name)
        names.append(name)
    return names


def _stop_ids(case: Case) -> list[str]:
    """Return each call's stop: that of the feed which was imported, or else one for each platform."""
    events = case.network.events
    stop_ids = [f"platform-{platform + 1}" for platform in events["platform"].tolist()]
    for index, line in enumerate(case.lines):
        services = sorted(line.services or [], key=lambda service: service.stops[0].departure_s)
        calls = case.tracks.along[events["line"][case.tracks.along] == index].tolist()
        for call, stop in zip(calls, (stop for service in services for stop in service.stops), strict=False):
            stop_ids[call] = stop.stop_id or stop_ids[call]
    return stop_ids


def _stops(case: Case, trips: list[NDArray[np.int32]], stop_ids: list[str]) -> Iterator[list[object]]:
    """Yield each station that a trip calls at, and then its stops. One without a position lies at 0, 0."""
    stations = case.network.events["station"].tolist()
    stops = defaultdict(list)
    for stop_id, station in {stop_ids[call]: stations[call] for calls in trips for call in calls.tolist()}.items():
        stops[station].append(stop_id)
    for station, own in sorted(stops.items()):
        name = case.network.stations[station]
        position = case.positions.get(name, (0, 0))
        yield [_station_id(station), name, *position, 1, ""]
        yield from ([stop_id, name, *position, 0, _station_id(station)] for stop_id in own)


def _station_id(station: int) -> str:
    return f"station-{station + 1}"


def _transfers(case: Case, trips: list[NDArray[np.int32]]) -> Iterator[list[object]]:
    """Yield the case's own times for a change of trains, and its walks, where trips call."""
    network = case.network
    served = {station for calls in trips for station in network.events["station"][calls].tolist()}
    ids = {network.stations[station]: _station_id(station) for station in served}
    for change in (change for change in case.transfers if change.station in ids):
        route = network.lines.index(change.line) + 1 if change.line else ""
        yield [ids[change.station], ids[change.station], route, TAKES_TIME, round(change.time_s)]
    for walk in (walk for walk in case.walks if ids.keys() >= set(walk.stations)):
        for start, end in walk.stations, walk.stations[::-1]:
            yield [ids[start], ids[end], "", TAKES_TIME, round(walk.time_s) + TRANSFER_S]


def _blocks(case: Case, diagrams: Diagrams) -> NDArray[np.intp]:
    """Return each call's block, which is a train for as long as it stays whole."""
    trains = defaultdict(list)
    for unit, *part in np.sort(diagrams.duties, order="first")[["unit", "first", "last", "changed"]].tolist():
        trains[tuple(part)].append(unit)
    blocks = np.zeros(len(case.network.events), np.intp)
    places = case.tracks.places["place"]
    block_of: dict[tuple[int, ...], int] = {}
    count = 0
    for (first, last, changed), units in trains.items():
        if changed or tuple(units) not in block_of:
            block_of[tuple(units)] = count = count + 1
        blocks[case.tracks.along[places[first] : places[last]]] = block_of[tuple(units)]
    return blocks


def _stop_times(
    case: Case, outcomes: NDArray[Any], trips: dict[str, NDArray[np.int32]], stop_ids: list[str]
) -> Iterator[list[object]]:
    for name, calls in trips.items():
        metres = np.append(0, 1000 * case.section_km[calls[:-1]].cumsum())
        times_s = outcomes[["arrival_s", "departure_s"]][calls].tolist()
        for number, (call, (arrival_s, departure_s)) in enumerate(zip(calls.tolist(), times_s, strict=True)):
            far = "" if np.isnan(metres[-1]) else round(metres[number])
            yield [name, _time(arrival_s), _time(departure_s), stop_ids[call], number + 1, far]


def _time(time_s: float) -> str:
    """Return a time to the nearest second. GTFS has none before the day's midnight."""
    seconds = max(round(round(time_s, 3)), 0)
    return f"{seconds // HOUR_S:02}:{seconds % HOUR_S // MINUTE_S:02}:{seconds % MINUTE_S:02}"
