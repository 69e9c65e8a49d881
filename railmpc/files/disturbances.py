"""Tables of delays, of blockages and of surges."""

import logging
import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Literal

from mpc.railway.blockages import MAX_BLOCKAGE_S, Blockage
from mpc.railway.case import Case
from mpc.railway.network import Network
from mpc.simulation.disturbances import MAX_DELAY_S, Delay, Surge
from railbase.clock import DAY_S, MINUTE_S, format_clock, in_service_day
from railbase.errors import InputError
from railbase.inputs.fields import MAX_CLOCK_S
from railbase.messages import printable, quote, squeeze
from railmpc.files.case.hours import service_hours
from railmpc.files.service_day import Dated, about_row, of_the_day, read_for_case
from railmpc.files.tables import Columns, Dialect, Row, Table
from railmpc.files.tables.delays import DURATION, delay_of, find_delays
from railmpc.files.tables.moments import split_moment
from railmpc.files.tables.unread import STATION_WORDS, Clue, adopt, settle
from railmpc.files.text import Names, fold

MAX_DISTURBANCES = 10_000
MAX_SURGE_FACTOR = 100
_KINDS: dict[str, Literal["dwell", "running"]] = {"dwell": "dwell", "running": "running", "run": "running"}
_DELAY_COLUMNS = {
    "time": ("at", "clock"),
    "delay_s": ("seconds", "delay seconds", "delay sec"),
    "delay_min": ("minutes", "delay minutes"),
    **DURATION,
    "kind": ("type",),
    "towards": ("next station", "direction"),
    "service": (),
    "trip_id": ("trip",),
}
_BLOCKAGE_COLUMNS = {
    "line": ("route",),
    "from": ("from station", "from stop"),
    "to": ("to station", "to stop"),
    "start": ("begin", "begins", "starts"),
    "end": ("until", "ends"),
}
_FURTHER_BLOCKAGE_COLUMNS = {"direction": ("directions",), "expected_end": ("announced end", "estimated end")}
_DIRECTION_WORDS = "direction directions way ways"
_DIRECTIONS = dict.fromkeys(("both", "bothways", "bothdirections", "twoway", "2"), False)
_DIRECTIONS |= dict.fromkeys(("one", "oneway", "onedirection", "forward", "1"), True)


def read_delays(path: Path | str, case: Case, dialect: Dialect | None = None, start_s: float = 0) -> list[Delay]:
    """Read delays, each of which must strike a train that is still to run at `start_s`."""
    table = _read(path, ["line", "station"], _DELAY_COLUMNS, case, dialect)
    find_delays(table)
    clues = {
        "time": Clue("time start from begins departure planned scheduled when date timestamp", _is_time),
        "kind": Clue("kind type delay category", _kind),
        "towards": Clue("towards toward to next stop station direction", Names(case.network.stations).find),
        "trip_id": Clue("trip gtfs", Names(filter(None, case.network.trips)).find),
    }
    adopt(table, "time", clues["time"])
    dated = of_the_day(table, ["time"], case)
    settle(dated.table, clues, one_day=True)
    return [_delay(row, case, start_s, dated) for row in dated.table]


def read_surges(path: Path | str, case: Case, dialect: Dialect | None = None) -> list[Surge]:
    """Read surges of demand."""
    required = {"start": ("from",), "end": ("to", "until"), "factor": ()}
    dated = of_the_day(_read(path, required, {"line": (), "station": ()}, case, dialect), ["start", "end"], case)
    lines = Names(case.network.lines)
    stations = Names(case.network.stations)
    clues = {"line": Clue("line route", lines.find), "station": Clue(STATION_WORDS, stations.find)}
    settle(dated.table, clues, one_day=True)
    surges = []
    for row in dated.table:
        start_s, end_s = dated.period_s(row)
        surge = Surge(
            start_s=start_s,
            end_s=end_s,
            factor=row.number("factor", 0, MAX_SURGE_FACTOR),
            line=row.name("line", lines, "line") if row.has("line") else None,
            station=row.name("station", stations, "station") if row.has("station") else None,
        )
        with about_row(row):
            surges.append(_in_service(surge, case.network))
    return surges


def read_blockages(
    path: Path | str, case: Case, dialect: Dialect | None = None, day: date | None = None
) -> list[Blockage]:
    """Read the closures of track on a service `day`, which by default is the case's own."""
    table = _read(path, _BLOCKAGE_COLUMNS, _FURTHER_BLOCKAGE_COLUMNS, case, dialect)
    # Under such a heading as "Track", 1 and 2 may be the numbers of tracks, so only words make the column clear.
    in_words = Clue(f"{_DIRECTION_WORDS} closed track", lambda cell: _one_way(cell) is not None and not cell.isdigit())
    clues = {
        "direction": Clue(_DIRECTION_WORDS, lambda cell: _one_way(cell) is not None),
        "expected_end": Clue("expected estimated announced estimate", _is_time),
    }
    adopt(table, "direction", in_words)
    adopt(table, "expected_end", clues["expected_end"])
    dated = of_the_day(table, ["start", "end", "expected_end"], case, day)
    settle(dated.table, clues, one_day=True)
    if any(row.raw("direction").isdigit() for row in dated.table):
        logging.getLogger("railmpc").warning(
            f"{path}: in the column {quote(dated.table.label('direction'))}, 1 is read as one way and 2 as both ways."
        )
    return [blockage for row in dated.table for blockage in _blockage(row, case, dated)]


def _read(
    path: Path | str, required: Columns | list[str], optional: Columns, case: Case, dialect: Dialect | None
) -> Table:
    table = read_for_case(path, required, optional, case, dialect)
    if len(table) > MAX_DISTURBANCES:
        raise InputError(f"{table.path}: it has {len(table):,} rows. Give {MAX_DISTURBANCES:,} or fewer.")
    return table


def _blockage(row: Row, case: Case, dated: Dated) -> Iterator[Blockage]:
    """Yield a row's blockage, unless its date puts it outside its line's hours of service."""
    network = case.network
    index = network.lines.index(row.name("line", Names(network.lines), "line"))
    line = case.lines[index]
    ends = [row.name(end, Names(line.stations), f"station of line {quote(line.name)}") for end in ("from", "to")]
    if (one_way := _one_way(row.text("direction", "both"))) is None:
        raise row.error(
            "direction", 'is not a direction. Write "both", or "one way" to close it only from `from` to `to`.'
        )
    first_s, last_s = service_hours(network, index)
    start_s, *ends_s = dated.period_s(row)
    if dated.has_date(row):  # works may last for days
        if start_s > last_s or start_s < ends_s[0] <= first_s:
            return
        if max(ends_s) - start_s > MAX_BLOCKAGE_S:
            start_s = max(start_s, first_s - MINUTE_S)
        ends_s = [min(end_s, start_s + MAX_BLOCKAGE_S) for end_s in ends_s]
    shift_s = DAY_S * (ends_s[0] <= first_s and start_s + DAY_S < last_s)  # as for 00:10 to 00:30
    if min(ends_s) <= start_s:
        column = "end" if ends_s[0] <= start_s else "expected_end"
        raise row.error(
            column, "is no later than the start. Correct one of them, and write times past midnight as 24:30."
        )
    if ends_s[0] + shift_s <= first_s or start_s + shift_s > last_s:
        hours = f"{format_clock(first_s)} to {format_clock(last_s)}"
        raise row.error(None, f"it lies outside the line's hours of service, {hours}. Correct its times, or remove it.")
    with about_row(row):
        blockage = Blockage(
            line=line.name,
            from_station=ends[0],
            to_station=ends[1],
            start_s=start_s + shift_s,
            end_s=ends_s[0] + shift_s,
            one_way=one_way,
            expected_end_s=ends_s[1] + shift_s if len(ends_s) > 1 else None,
        )
        blockage.sections(case)
    yield blockage


def _one_way(cell: str) -> bool | None:
    return _DIRECTIONS.get(squeeze(cell))


def _in_service(surge: Surge, network: Network) -> Surge:
    """Return the surge, or the same a day on if only then do trains run, as for 00:10 to 00:30."""
    if not (reason := surge.idle(network)):
        return surge
    later = surge.model_copy(update={"start_s": surge.start_s + DAY_S, "end_s": surge.end_s + DAY_S})
    if later.idle(network):
        raise InputError(f"the {reason}")
    return later


def _kind(cell: str) -> Literal["dwell", "running"] | None:
    return _KINDS.get(re.sub(r"[ _]?(delay|time)$", "", fold(cell)))


def _is_time(cell: str) -> bool:
    return split_moment(cell).clock[:1].isdigit()


def _delay(row: Row, case: Case, start_s: float, dated: Dated) -> Delay:
    network = case.network
    line = case.lines[network.lines.index(row.name("line", Names(network.lines), "line"))]
    stations = Names(line.stations)
    of_line = f"station of line {quote(line.name)}"
    station = row.name("station", stations, of_line)
    kind = _kind(row.text("kind", "dwell"))
    if kind is None:
        raise row.error("kind", 'is not a kind of delay. Write "dwell" or "running".')
    if not any(map(row.has, ("time", "service", "trip_id"))):
        raise row.error(None, "it does not say which train is delayed. Give a `time`, a `service` or a `trip_id`.")
    time_s = min(dated.times_s(row)[0], MAX_CLOCK_S) if row.has("time") else 0.0
    if row.has("time") and not dated.has_date(row):
        first_s, last_s = service_hours(network, network.lines.index(line.name))
        time_s = in_service_day(time_s, first_s, last_s) if time_s + DAY_S <= last_s else time_s
    service = row.integer("service", 0, len(line.starts_s()) - 1) if row.has("service") else None
    if row.has("trip_id"):
        service, time_s = _trip_call(row, case, line.name, station)
    delay = Delay(
        line=line.name,
        station=station,
        kind=kind,
        delay_s=_seconds(row),
        time_s=time_s,
        towards=row.name("towards", stations, of_line) if row.has("towards") else None,
        service=service,
    )
    with about_row(row):
        event = delay.event(network)
    if network.events["planned_s" if kind == "dwell" else "planned_arrival_s"][event] < start_s:
        raise row.error(
            None, f"it delays {printable(network.describe(event))} before the run starts. Start earlier, or remove it."
        )
    return delay


def _seconds(row: Row) -> float:
    column, delay_s = delay_of(row, MAX_DELAY_S)
    if not delay_s:
        raise row.error(column, "is no delay. Give more than 0, or remove the row.")
    return delay_s


def _trip_call(row: Row, case: Case, line: str, station: str) -> tuple[int, float]:
    """Return the service and the planned departure of a trip at a station."""
    network = case.network
    events = case.network.events
    if row.has("time") or row.has("service"):
        raise row.error("trip_id", "names the train already. Leave `time` and `service` empty.")
    trip = network.trips.index(row.name("trip_id", Names(network.trips), "trip"))
    calls = events[(events["trip"] == trip) & (events["line"] == network.lines.index(line))]
    for call in calls:
        if network.stations[call["station"]] == station:
            return int(call["service"]), float(call["planned_s"])
    raise row.error("trip_id", f"does not call at {quote(station)} on line {quote(line)}. Correct one of them.")
