"""The shape of a table of counts: a row for each count, a row for each tap, or a matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from railbase.clock import parse_clock
from railbase.errors import InputError
from railmpc.files.ridership.amounts import is_amount
from railmpc.files.ridership.columns import is_dated
from railmpc.files.ridership.headings import TAPS
from railmpc.files.ridership.taps import is_tap
from railmpc.files.ridership.times import has_date
from railmpc.files.tables import Table
from railmpc.files.tables.moments import is_date, is_slot, parse_slot
from railmpc.files.tables.unread import MOST, is_remark, share
from railmpc.files.text import Names, words


@dataclass(frozen=True)
class TableShape:
    """`counts` are the positions of the columns of counts. In a matrix, their headings give what is `across`."""

    kind: Literal["counts", "matrix", "trips", "taps"]
    counts: Sequence[int] = ()
    across: str = ""  # "time", or a place
    guessed: bool = False  # whether no heading says what the rows of a matrix are

    def notes(self, places: Sequence[str]) -> list[str]:
        """Return what its user should know of this reading."""
        if self.kind == "matrix" and self.across in places:
            rows = "".join(f"a row for each {place} and " for place in places if place != self.across)
            return [f"That table is read as a matrix, with {rows}a column for each {self.across}."]
        return ["In that table, each tap in makes a trip with the same card's next tap out."] * (self.kind == "taps")


def heading_slot(heading: str) -> tuple[float, float] | None:
    """Return the slot that a heading such as 0700-0715 or 07:00 names. The end is NaN if it is not given."""
    try:
        return parse_slot(heading) if is_slot(heading) else (parse_clock(heading), float("nan"))
    except InputError:
        return None


def find_layout(table: Table, places: Sequence[str], stations: Names) -> TableShape:
    """Tell the shape, and leave in `table.columns` only the columns that it reads."""
    columns = table.columns
    missing = [place for place in places if place not in columns]
    if len(missing) > 1 and columns.keys() >= TAPS.keys() and share(table, columns["tap"], is_tap) > MOST:
        _release(table, "end", "trips")
        return TableShape("taps")
    _release(table, *(TAPS.keys() - places))
    across = table.header.across
    if named := [position for position in across if stations.find(table.heading(position))] if missing else []:
        return _matrix(table, missing, named, stations)
    if missing:
        raise table.lacks(*missing)
    slots = [position for position in across if heading_slot(table.heading(position))]
    if slots and not columns.keys() & {"time", "exit_time"}:
        _release(table, "trips", "end")
        return TableShape("matrix", slots, "time")
    if "trips" in columns:
        return TableShape("counts", [columns["trips"]])
    if "end" in columns and "exit_time" not in columns:  # of the journey, as a trip has no slot
        columns["exit_time"] = columns["end"]
    _release(table, "end")
    return TableShape("trips")


def choose_columns(table: Table, at_exit: bool) -> bool:
    """Keep one column for the time, and one way to give the day. Return whether the time is that of the exit."""
    columns = table.columns
    if "exit_time" in columns and (at_exit or "time" not in columns):
        at_exit = True
        columns["time"] = columns["exit_time"]
    _release(table, "exit_time")
    stamped = "time" in columns and share(table, columns["time"], has_date) > MOST
    if "date" in columns or (stamped and "day" in columns and share(table, columns["day"], is_date) < 1):
        _release(table, "day")
    parts = [columns[name] for name in ("day", "month", "year") if name in columns]
    if len(parts) < 3 or is_dated(table) or any(share(table, at, str.isdecimal) < 1 for at in parts[::2]):
        _release(table, "month", "year")
    if "time" not in columns or share(table, columns["time"], lambda cell: len(cell) <= 2) < 1:
        _release(table, "minute")
    return at_exit


def _matrix(table: Table, missing: list[str], named: list[int], stations: Names) -> TableShape:
    """Find the layout of a matrix of stations. Unless a heading says otherwise, the rows are the origins."""
    _release(table, "trips")
    unread = [position for position in table.unread() if position not in named]
    guessed = False
    if len(missing) > 1:
        labels = [at for at in unread if at < named[0] and share(table, at, stations.find) > 0]
        if not labels:
            raise table.lacks(missing[0])
        label = max(labels, key=lambda position: share(table, position, stations.find))
        heading = words(table.heading(label))
        leaving = bool(heading & {"exit", "destination", "destinations"})
        guessed = leaving == bool(heading & {"entry", "origin", "origins", "from"})
        missing = missing[::-1] if leaving and not guessed else missing
        table.columns[missing[0]] = label
    # Stations that the feed lacks stand among or after those that it has, and have rows of their own.
    rows = Names(cell for place in table.columns.values() for cell in table.cells[place].values)
    others = [
        position
        for position in table.unread()
        if position not in named
        and (position > named[0] or rows.find(table.heading(position)))
        and any(table.header.cells[position : position + 1])
        and share(table, position, is_amount) > MOST
        and not is_remark(table, position)
    ]
    return TableShape("matrix", sorted([*named, *others]), missing[-1], guessed)


def _release(table: Table, *names: str) -> None:
    for name in names:
        table.columns.pop(name, None)
