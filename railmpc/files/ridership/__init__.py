"""Passenger counts as agencies publish them. This reads them by name and time, and knows no network."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, tzinfo
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from railbase.clock import DAY_S
from railbase.errors import InputError
from railbase.messages import printable, quote
from railmpc.files.ridership import columns
from railmpc.files.ridership.amounts import Amounts
from railmpc.files.ridership.days import Day, choose_days
from railmpc.files.ridership.headings import COUNTS, JOURNEY, TAPS
from railmpc.files.ridership.layout import Layout, choose_columns, find_layout, heading_slot
from railmpc.files.ridership.records import Records, merged
from railmpc.files.ridership.times import Times, read_times, slot_length_s
from railmpc.files.tables import Columns, Dialect, Table, read_table
from railmpc.files.tables.dialect import how_to_map
from railmpc.files.tables.unread import unread_note
from railmpc.files.text import Names

UNUSUAL_DAY = 0.15  # by this share a day's trips must differ from the median to be pointed out


@dataclass(frozen=True)
class Request:
    """What to take from a table, and what it cannot say of itself."""

    service_day: date
    days: str | None = None  # as `--od-date`
    at_exit: bool = False
    hours: tuple[float, float] | None = None  # that a table without times covers
    suppressed: float | None = None
    zone: tzinfo | None = None
    night_s: float = 0  # a timestamp before this belongs to the service day before


@dataclass(frozen=True)
class Counts:
    """Passengers by place and slot, each once. A slot of NaN is the whole day."""

    names: list[str]  # as the table spells them
    places: NDArray[np.intp]  # into `names`, with a column for each place, such as the origin and the destination
    start_s: NDArray[np.float64]
    end_s: NDArray[np.float64]
    count: NDArray[np.float64]
    at_exit: bool
    days: str  # in words, or nothing
    notes: list[str]  # how the table was read
    doubts: list[str]  # what its user should check


def read_counts(
    path: Path, names: Iterable[str], request: Request, dialect: Dialect | None = None, places: Columns = JOURNEY
) -> Counts:
    """Read one day's counts, or the mean of several days. `names` are the stations that the table may name."""
    stations = Names(names)
    table = read_table(
        path,
        (),
        {**places, **COUNTS, **{name: TAPS[name] for name in TAPS if name not in places}},
        names=stations.known,
        dialect=dialect,
        across=lambda heading: "station" if stations.find(heading) else "slot" if heading_slot(heading) else "",
    )
    recognised = set(table.columns.values())
    stamps = {table.columns.get(name) for name in ("time", "exit_time", "end")}  # of which one is chosen
    layout = find_layout(table, list(places), stations)
    if layout.across != "time":
        columns.adopt_days_and_times(table)
    at_exit = choose_columns(table, request.at_exit)
    table = columns.without_totals(table, stations)
    rows = len(table)
    if not (table := table if layout.counts else columns.complete(table)):
        raise InputError(f"{path}: there are no whole rows under the header. Add the counts.")
    unread = sorted(set(table.unread()) - {*layout.counts, *stamps})
    _refuse_doubts(table, layout, unread, request)
    notes = [
        *(
            f"The column {quote(table.label(n))} is read as the {n}."
            for n, at in table.columns.items()
            if at not in recognised and n not in places
        ),
        *layout.notes(list(places)),
    ]
    counts = _count(table, layout, list(places), replace(request, at_exit=at_exit), notes)
    if note := unread_note(table, unread):
        counts.doubts.append(f"In {quote(path.name)}, {note}")
    if layout.guessed:
        counts.doubts.append(
            f"The rows of the matrix {quote(path.name)} are taken for the origins. If they are the destinations, "
            f"give {how_to_map(table.label('origin'), 'destination')}."
        )
    if rows > len(table):
        counts.doubts.append(f"Left out, as a station or the time is missing: {rows - len(table):,} of {rows:,} rows.")
    return counts


def _count(table: Table, layout: Layout, places: list[str], request: Request, notes: list[str]) -> Counts:
    """Add up the days that are wanted, once the table's columns are settled."""
    times = read_times(table, request.service_day, request.zone, request.night_s, any_day=request.days is None)
    shares = choose_days(table.path, _whole_days(times), request.days, request.service_day)
    weights = np.array([shares.get(day, 0.0) for day in times.days])[times.day]
    days = _in_words(shares)
    amounts = Amounts(request.suppressed)
    records = Records(places)
    doubts = []
    if layout.kind != "taps":
        records.add_rows(table, layout, times, weights, amounts)
    elif (single := records.add_taps(table, times, weights, request.at_exit)) > 1e-6:
        doubts.append(f"Left out, as the card's other tap is missing: {single:,.0f} taps.")
    found = records.array()
    if not found["count"].any():
        raise InputError(f"{table.path}: it has no trips{days and ' '}{days}. Check its columns.")
    notes = notes + _end_slots(found, layout, request)
    doubts += filter(None, [amounts.note(found["count"].sum()), _unusual_days(found, times, shares)])
    found = merged(found)
    slots_s = found["start_s"], found["end_s"]
    return Counts(records.names(), found["places"], *slots_s, found["count"], request.at_exit, days, notes, doubts)


def _refuse_doubts(table: Table, layout: Layout, unread: list[int], request: Request) -> None:
    """Refuse what would be read as more or fewer trips than the table means, or at another time."""
    timed = "time" in table.columns or layout.across == "time"
    if timed and request.hours:
        raise InputError(f"{table.path}: it has times of its own. Drop --od-hours.")
    if not (columns.is_dated(table) or "year" in table.columns):
        columns.refuse_hidden_days(table, unread)
    columns.refuse_hidden_zone(table, unread)
    if layout.kind in ("trips", "taps"):
        columns.refuse_hidden_counts(table, unread)
    else:
        columns.refuse_splits(table, unread)
    if not timed and (layout.kind == "taps" or not (request.hours or layout.kind == "matrix")):
        lack = table.lacks("time")
        raise InputError(f"{lack} If it has no times, say which hours it covers, as in --od-hours 07:00-09:00.")
    if not timed and layout.kind == "matrix":
        rows, places = table.groups([*table.columns.values(), *unread])
        for index in np.flatnonzero(np.array([row.index for row in rows])[places] != np.arange(len(table)))[:1]:
            raise table[index].error(
                None, f"it has the station of row {rows[places[index]].line} again. Tell them apart by a column `time`."
            )


def _whole_days(times: Times) -> list[Day]:
    """The days, without one of which the table has only the hours after midnight."""
    by_day = np.unique(times.day[~(times.start_s >= DAY_S)])
    return [times.days[number] for number in by_day] or times.days


def _end_slots(found: NDArray[Any], layout: Layout, request: Request) -> list[str]:
    """Give each slot an end, and say how."""
    if request.hours:
        found["start_s"], found["end_s"] = request.hours
    if not (endless := np.isnan(found["end_s"]) & ~np.isnan(found["start_s"])).any():
        return []
    taps = layout.kind in ("trips", "taps")
    length_s = slot_length_s(found["start_s"][endless], taps=taps)
    if taps:
        found["start_s"] -= found["start_s"] % 60
    found["end_s"][endless] = found["start_s"][endless] + length_s
    return [f"Each time in that table is taken to start a slot of {length_s / 60:g} minutes."] * (length_s != 60)


def _in_words(shares: dict[Day, float]) -> str:
    days = sorted(str(day) if isinstance(day, date) else quote(day) for day in shares if day)
    if len(days) < 2:
        return f"on {days[0]}" if days else ""
    return f"on the mean of {len(days)} days ({', '.join(days if len(days) <= 8 else [days[0], '...', days[-1]])})"


def _unusual_days(found: NDArray[Any], times: Times, shares: dict[Day, float]) -> str:
    """A holiday among the days of a mean."""
    sums = np.bincount(found["day"], found["count"], len(times.days))
    totals = {day: total / shares[day] for day, total in zip(times.days, sums, strict=True) if day in shares}
    usual = np.median(list(totals.values()))
    odd = [f"{printable(str(day))} has {n:,.0f}" for day, n in totals.items() if abs(n - usual) > UNUSUAL_DAY * usual]
    if len(totals) < 3 or not odd:
        return ""
    return (
        f"The days of the mean have a median of {usual:,.0f} trips, but {', '.join(odd[:5])}"
        f"{', ...' * (len(odd) > 5)}. To leave out a holiday, list the other dates in --od-date."
    )
