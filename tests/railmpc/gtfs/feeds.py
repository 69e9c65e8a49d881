"""Small invented feeds. A stop's id is one letter, and its name that letter twice."""

import zipfile
from pathlib import Path

from benchmarks.operable import FREE
from controller.sweep.grid import variant
from railbase.clock import format_clock, parse_clock
from railmpc.gtfs.importer import import_gtfs
from tests.networks import changed

WEDNESDAY = "2025-03-05"


def trip(name, stops, start, route="R", block="", service="week", run_s=120, dwell_s=30):
    """A trip that leaves its first stop at `start`, and takes `run_s` from each departure to the next."""
    times_s = [parse_clock(start) + index * run_s for index in range(len(stops))]
    calls = [(stop, format_clock(t - dwell_s), format_clock(t)) for stop, t in zip(stops, times_s, strict=True)]
    return name, calls, route, block, service


def timed(name, *calls, route="R"):
    """A trip from pairs of a stop and its one time, as the feed spells it."""
    return name, [(stop, time, time) for stop, time in calls], route, "", "week"


def shuttle(stops, route="R", hours=(7, 8, 9), minutes=(0, 20, 40)):
    """Trips both ways through the morning."""
    starts = [f"{hour}:{minute:02d}" for hour in hours for minute in minutes]
    return [trip(f"{route}{way[0]}{start}", way, start, route) for start in starts for way in (stops, stops[::-1])]


def files(*trips, **others):
    """The text of each file. The stops lie on a meridian, 1,112 m apart in the order of the alphabet."""
    stops = sorted({call[0] for _, calls, *_ in trips for call in calls} if "stops" not in others else ())
    return {
        "agency": "agency_name\nToy Metro\n",
        "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
        "week,1,1,1,1,1,0,0,20250101,20250630\n",
        "routes": "route_id,route_short_name,route_type\n"
        + "".join(f"{r},{r},1\n" for r in dict.fromkeys(t[2] for t in trips)),
        "stops": "stop_id,stop_name,stop_lat,stop_lon,parent_station\n"
        + "".join(f"{stop},{stop * 2},{ord(stop) / 100},10,\n" for stop in stops),
        "trips": "trip_id,route_id,block_id,service_id\n" + "".join(f"{t[0]},{','.join(t[2:])}\n" for t in trips),
        "stop_times": "trip_id,stop_sequence,stop_id,arrival_time,departure_time\n"
        + "".join(f"{name},{5 * n},{','.join(call)}\n" for name, calls, *_ in trips for n, call in enumerate(calls)),
    } | others


def zipped(folder, texts, inside=""):
    path = Path(folder) / "feed.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in texts.items():
            if text is not None:
                archive.writestr(f"{inside}{name}.txt", text)
    return path


def imported(folder, texts, day=WEDNESDAY, **options):
    return import_gtfs(zipped(folder, texts), day, synthetic_demand=not {"od", "entries"} & options.keys(), **options)


def metro(folder, hours=(7, 8, 9, 10), minutes=range(0, 60, 6), priced=False, **options):
    """One line from AA to GG in Berlin's time zone, whose trains can be turned short at CC and EE.

    It has no notice. Unless it is `priced`, no price only steers it, so its plans minimise the cost that scores them.
    """
    texts = files(
        *shuttle("ABCDEFG", hours=hours, minutes=minutes),
        agency="agency_name,agency_timezone\nToy Metro,Europe/Berlin\n",
    )
    case = imported(folder, texts, turnback=["CC", "EE"], **options).case
    return changed(case if priced else variant(case, FREE), notice_s=0, revision_price=0)


def departures(result):
    """Each trip's departures, by trip id."""
    found = {}
    for stop in (stop for line in result.case.lines for service in line.services for stop in service.stops):
        found.setdefault(stop.trip_id, []).append(format_clock(stop.departure_s))
    return found


def chains(result):
    """The trip ids of each service of the first line."""
    return [list(dict.fromkeys(stop.trip_id for stop in service.stops)) for service in result.case.lines[0].services]


def noted(result, *parts):
    return any(all(part in note for part in parts) for note in result.notes)


def warned(result, *parts):
    return any(all(part in warning for part in parts) for warning in result.warnings)


def with_column(texts, column, value):
    """The feed with one more column in stop_times.txt, filled by a function of the trip's and the stop's id."""
    header, *rows = texts["stop_times"].splitlines()
    rows = [f"{row},{value(*row.split(',')[:3:2])}" for row in rows]
    return texts | {"stop_times": "\n".join([f"{header},{column}", *rows, ""])}


CROSSING = files(*shuttle("ABC"), *shuttle("DBE", "S"))
HEADER = "Hour,Origin Station,Destination Station,Ridership\n"
