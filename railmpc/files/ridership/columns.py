"""The columns of counts that no heading explains. Rows add up, so one that is dropped could merge several days."""

import re

import numpy as np

from railbase.errors import InputError
from railbase.messages import quote
from railmpc.files.ridership.times import has_date
from railmpc.files.tables import Table
from railmpc.files.tables.dialect import IGNORE, how_to_map
from railmpc.files.tables.moments import is_date, is_slot, split_moment
from railmpc.files.tables.table import MAX_COUNT
from railmpc.files.tables.unread import MOST, count_days, doubt, is_numbering, is_remark, share
from railmpc.files.tables.values import says_total
from railmpc.files.tables.weekdays import CALENDAR, weekdays_of
from railmpc.files.text import Names, fold, words

_BOOKKEEPING = words("updated modified created loaded load exported export extract expiry expires issued")
_LEAVING = words("exit out off end arrival alighting destination")
# Words for the ways in which passengers differ, and for things that are numbered or paid.
_KINDS = words("fare ticket payment card media passenger rider customer concession product gate gender age")
_KINDS |= words("line route operator agency mode direction platform entrance")
_NOT_COUNTS = words("id no nr card fare price amount cost balance gate device line route km distance")
_ALL = ("all", "all day", "all stations", "all days")
_NUMBER = re.compile(r"[<≤=\s]*\d[\d.,\s]*")
NEARLY_ALL = 0.9  # the share of its cells that must be times, for a column to be taken for the time


def adopt_days_and_times(table: Table) -> None:
    """Find the time and the day by what the cells hold, where no heading names them."""
    columns = table.columns
    if not columns.keys() & {"time", "exit_time"}:
        dated = [columns[name] for name in ("date", "day") if name in columns]
        timed = [at for at in (*dated, *_candidates(table)) if _holds_times(table, at)]
        for name, leaving in ("time", False), ("exit_time", True):
            found = [at for at in timed if bool(words(table.heading(at)) & _LEAVING) == leaving]
            # The end of a slot is no time of exit.
            if len(found) == 1 and ("time" in columns or "end" not in words(table.heading(found[0]))):
                columns[name] = found[0]
        for name in "date", "day":
            if columns.get(name) in timed:
                del columns[name]
    if is_dated(table):
        return
    dates = [at for at in _candidates(table) if share(table, at, is_date) > MOST and count_days(table, at) > 1]
    # Numbers of eight digits can pass for dates.
    dates = [at for at in dates if not words(table.heading(at)) & _NOT_COUNTS or words(table.heading(at)) & CALENDAR]
    if len(dates) > 1:
        raise doubt(table, dates[0], f"it has several dates, as {quote(table.heading(dates[1]))} has", "date")
    types = [at for at in _candidates(table) if share(table, at, weekdays_of) > MOST]
    if dates:
        columns["date"] = dates[0]
    elif len(types) == 1:
        columns.setdefault("day", types[0])


def is_dated(table: Table) -> bool:
    """Say whether the columns that are read give dates."""
    found = [table.columns[name] for name in ("date", "day", "time", "exit_time") if name in table.columns]
    return any(share(table, position, has_date) > MOST for position in found)


def without_totals(table: Table, stations: Names) -> Table:
    """Leave out the rows that add up others."""
    read = [position for name, position in table.columns.items() if name != "trips"]
    gaps = np.zeros(len(table), bool)
    for name in table.columns.keys() & {"time", "origin", "destination", "station"}:
        gaps |= ~table.column(name).where(bool)
    totals = np.zeros(len(table), bool)
    for position, column in enumerate(table.cells):
        rows = column.where(lambda cell: (says_total(cell) or cell.lower() in _ALL) and not stations.find(cell))
        totals |= rows & gaps
        if position in read:
            totals |= rows & (not rows.all())
        elif rows.any() and _is_kind(table, position):  # where no row gives its parts, the total is all there is
            keys = table.keys(read)
            totals |= rows & np.isin(keys, keys[~rows])
    return table.only(~totals)


def complete(table: Table) -> Table:
    """Return the trips that have their stations and their time. Those who never tap out leave rows without."""
    needed = table.columns.keys() & {"origin", "destination", "station", "time"}
    return table.only(np.all([table.column(name).where(bool) for name in needed], axis=0))


def refuse_hidden_days(table: Table, unread: list[int]) -> None:
    """Refuse a table without dates if a column such as `Week` changes, as that may tell days apart."""
    for position in unread:
        if words(table.heading(position)) & CALENDAR and len(table.cells[position].values) > 1:
            raise doubt(table, position, "it seems to tell days apart, which would be added up", "day")


def refuse_hidden_zone(table: Table, unread: list[int]) -> None:
    """Refuse a table that has its times' zone in another column.

    Times that a column of their own puts in UTC would be read as local.
    """
    for position in unread:
        if share(table, position, lambda cell: fold(cell) in ("utc", "gmt", "etc/utc")) > 0:
            raise InputError(
                f"{table.path}: the column {quote(table.heading(position))} says that the times are in UTC. Add UTC to "
                f"the heading of the times, and give {how_to_map(table.heading(position), IGNORE)}."
            )


def refuse_hidden_counts(table: Table, unread: list[int]) -> None:
    """Refuse a table without counts if some column could be one.

    A row is one trip only if no column could be its count.
    """

    def is_count(cell: str) -> bool:
        return bool(_NUMBER.fullmatch(cell)) and not (cell.isdecimal() and len(cell) >= len(str(MAX_COUNT)))

    for position in unread:
        if (
            not words(table.heading(position)) & _NOT_COUNTS
            and not is_numbering(table, position)
            and share(table, position, is_count) > MOST
        ):
            raise doubt(table, position, 'there is no column "trips". Without one, each row is one trip', "trips")
    slotted = (
        "time" not in table.columns or share(table, table.columns["time"], lambda c: len(c) <= 2 or is_slot(c)) == 1
    )
    if slotted and len(np.unique(table.keys(list(table.columns.values())))) == len(table):
        raise table.lacks("trips")  # each journey has one row for each slot, as in counts


def refuse_splits(table: Table, unread: list[int]) -> None:
    """Refuse a column that alone tells rows apart, unless it plainly tells kinds of passenger apart."""
    kinds = [position for position in unread if _is_kind(table, position)]
    known = [position for name, position in table.columns.items() if name != "trips"]
    _, firsts, places = np.unique(table.keys([*known, *kinds]), return_index=True, return_inverse=True)
    suspects = [
        at for at in unread if at not in kinds and not is_remark(table, at) and words(table.heading(at)) != {"id"}
    ]
    for position in sorted(suspects, key=lambda position: len(table.cells[position].values)):
        codes = table.cells[position].codes
        for index in np.flatnonzero(codes != codes[firsts[places]])[:1]:
            heading = table.heading(position)
            name = "day" if table.columns.keys() & {"time", "exit_time"} else "time"
            raise InputError(
                f"{table.path}: the column {quote(heading)} is not understood, and rows "
                f"{table.lines[firsts[places[index]]]} and {table.lines[index]} differ in it for the same journey. "
                f"Say what it is, as in {how_to_map(heading, name)}, or add such rows up with "
                f"{how_to_map(heading, IGNORE)}."
            )


def worth_naming(table: Table, unread: list[int]) -> list[int]:
    """Return the unread columns, without remarks unless rows are added up, where even a remark may tell them apart."""
    keys = table.keys([position for name, position in table.columns.items() if name != "trips"])
    harmless = is_remark if len(np.unique(keys)) == len(keys) else is_numbering
    return [position for position in unread if not harmless(table, position)]


def _is_kind(table: Table, position: int) -> bool:
    heading = words(table.heading(position))
    return bool(heading & _KINDS) and not heading & CALENDAR


def _candidates(table: Table) -> list[int]:
    return [position for position in table.unread() if not words(table.heading(position)) & _BOOKKEEPING]


def _holds_times(table: Table, position: int) -> bool:
    """Say whether a column holds times of day. Dates are often written with a time of midnight, which is no time."""

    def is_time(cell: str) -> bool:
        return is_slot(cell) or split_moment(cell).clock[:1].isdigit()

    def is_midnight(cell: str) -> bool:
        return not split_moment(cell).clock.strip("0:.")

    durations = words(table.heading(position)) & {"duration", "travel", "journey", "age"}
    return not durations and share(table, position, is_time) > NEARLY_ALL and share(table, position, is_midnight) < 1
