"""Passenger counts as agencies publish them. This reads them by name and time, and knows no network."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from railbase.errors import InputError
from railbase.messages import quote
from railmpc.files.ridership import columns
from railmpc.files.ridership.counting import Counts, Request, add_up
from railmpc.files.ridership.headings import COUNTS, ENTRIES, EXITS, JOURNEY, TAPS
from railmpc.files.ridership.layout import TableShape, choose_columns, find_layout, heading_slot
from railmpc.files.ridership.taps import inward_rows, is_tap
from railmpc.files.tables import Columns, Dialect, Table, read_table
from railmpc.files.tables.dialect import how_to_map
from railmpc.files.tables.unread import MOST, share, unread_note
from railmpc.files.text import Names

__all__ = ["Counts", "Request", "read_counts"]


def read_counts(
    path: Path, names: Iterable[str], request: Request, dialect: Dialect | None = None, places: Columns = JOURNEY
) -> Counts:
    """Read one day's counts, or the mean of several days. `names` are the stations that the table may name."""
    stations = Names(names)
    by_station = "station" in places
    wanted = {**places, **COUNTS, **({"entries": ENTRIES, "exits": EXITS} if by_station else {})}
    table = read_table(
        path,
        (),
        wanted | {name: TAPS[name] for name in TAPS if name not in places},
        names=stations.known,
        dialect=dialect,
        across=lambda heading: "station" if stations.find(heading) else "slot" if heading_slot(heading) else "",
    )
    recognised = set(table.columns.values())
    stamps = {table.columns.get(name) for name in ("time", "exit_time", "end")}  # which need no warning if unread
    own, other = (table.columns.pop(name, None) for name in ("entries", "exits")[:: -1 if request.at_exit else 1])
    if own is not None and "trips" not in table.header.mapped.values():
        table.columns["trips"] = own
    stamps |= {other} if request.both_gates else set()
    whole = table
    if by_station and "tap" in table.columns and share(table, table.columns["tap"], is_tap) > MOST:
        table = _one_way(columns.without_totals(table, stations), request.at_exit)
        stamps.add(table.columns["tap"])
    split = table is not whole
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
    adopted = [name for name, position in table.columns.items() if position not in recognised and name not in places]
    notes = [f"The column {quote(table.label(name))} is read as the {name}." for name in adopted]
    notes += layout.notes(list(places))
    counts = add_up(table, layout, list(places), replace(request, at_exit=at_exit), notes)
    if rows > len(table):
        counts.doubts.append(f"Left out, as a station or the time is missing: {rows - len(table):,} of {rows:,} rows.")
    counts.doubts.extend(_guesses(table, layout, unread))
    return replace(counts, headings=[] if split else list(map(table.heading, layout.counts)))


def _one_way(table: Table, at_exit: bool) -> Table:
    """Return the entries or the exits, of a table of stations that has rows of both."""
    if not (kept := inward_rows(table) != at_exit).any():
        raise InputError(
            f"{table.path}: none of its rows says {'out' if at_exit else 'in'} in the column "
            f"{quote(table.label('tap'))}. Give a table of {'exits' if at_exit else 'entries'}."
        )
    return table.only(kept)


def _guesses(table: Table, layout: TableShape, unread: list[int]) -> Iterator[str]:
    """Yield notes on what was assumed of the columns."""
    name = quote(table.path.name)
    if note := unread_note(table, columns.worth_naming(table, unread)):
        yield f"In {name}, {note}"
    if layout.kind == "trips":
        yield f"{name} has no column of counts, so each of its {len(table):,} rows is one trip."
    if layout.guessed:
        yield (
            f"The rows of the matrix {name} are taken for the origins. If they are the destinations, "
            f"give {how_to_map(table.label('origin'), 'destination')}."
        )


def _refuse_doubts(table: Table, layout: TableShape, unread: list[int], request: Request) -> None:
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
