"""Read a table about a case's trains, and place its rows in one service day whatever dates they have."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from math import inf
from pathlib import Path

import numpy as np

from mpc.railway.case import Case
from railbase.clock import DAY_S, format_clock, zone_named
from railbase.errors import InputError
from railbase.inputs.fields import MAX_CLOCK_S
from railbase.messages import printable
from railmpc.files.tables import Columns, Dialect, Row, Table, read_table
from railmpc.files.tables.moments import is_date, split_moment
from railmpc.files.tables.unread import share

_DATE = {"date": ("day", "service date", "service day")}  # an optional column, for the times that have no date
NO_DAY = date.min  # to see whether a table can be read, before its day is known
_warn = logging.getLogger("railmpc").warning


@dataclass(frozen=True)
class Dated:
    """The rows of a table that bear on a service day.

    Attributes:
        table: Those rows.
        keys: Its columns of times: the start, and then any ends.
        day: The date from whose midnight the times count. Without one, they count from the table's first date.
    """

    table: Table
    keys: Sequence[str]
    day: date | None

    def has_date(self, row: Row) -> bool:
        """Say whether a row's times are fixed by a date, and so must not be moved to another day."""
        return self.day is not None and _date_of(row, self.keys) is not None

    def times_s(self, row: Row) -> list[float]:
        """Return the times that a row has. An end of 00:00, or one long before the start, is on the next day."""
        first = _date_of(row, self.keys) or self.day
        times_s: list[float] = []
        for key in filter(row.has, self.keys):
            if self.day is None or first is None:
                time_s = clock_s = row.clock(key)
            else:
                day, clock_s = row.moment(key, on=first)
                time_s = ((day or first) - self.day).days * DAY_S + clock_s
            fixed = self.day is not None and is_date(row.raw(key))
            wraps = times_s and not fixed and time_s <= times_s[0] and (times_s[0] - time_s > DAY_S / 2 or not clock_s)
            times_s.append(time_s + DAY_S * bool(wraps))
        return times_s

    def period_s(self, row: Row) -> list[float]:
        """Return a row's start and its ends, refusing an empty one. What began on an earlier day starts at midnight."""
        for key in self.keys[:2]:
            row.text(key)
        return [min(max(time_s, 0), MAX_CLOCK_S - DAY_S) for time_s in self.times_s(row)]


def read_for_case(
    path: Path | str, required: Columns | list[str], optional: Columns, case: Case, dialect: Dialect | None
) -> Table:
    """Read a table that names a case's lines and stations, with its times in the case's zone."""
    names = [*case.network.lines, *case.network.stations]
    dialect = replace(dialect or Dialect(), zone=zone_named(case.timezone))
    return read_table(path, required, {**optional, **_DATE}, names=names, dialect=dialect)


@contextmanager
def about_row(row: Row) -> Iterator[None]:
    """Put a row's place before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise row.error(None, printable(str(error))) from None


def of_the_day(table: Table, keys: Sequence[str], case: Case, day: date | None = None) -> Dated:
    """Leave out the rows whose dates lie outside a service `day`, which by default is the case's own date.

    A table that was written for another day than the case's is moved to that, with a warning, unless `day` is given.
    """
    if "date" in table.columns and share(table, table.columns["date"], _is_only_a_date) < 1:
        del table.columns["date"]
    dates = [_date_of(row, keys) for row in table]
    if not any(dates):
        return Dated(table, keys, None)
    own = Dated(table, keys, day or case.date)
    if own.day:
        first_s, last_s = case.network.events["planned_s"][[0, -1]]
        periods_s = (
            own.times_s(row) or [first_s if one == own.day else inf] for row, one in zip(table, dates, strict=True)
        )
        within = np.array([times_s[0] <= last_s and max(times_s) >= first_s for times_s in periods_s])
        others = np.array([one is not None for one in dates]) & ~within
        if day or not others[[one is not None for one in dates]].all():
            if others.any() and day != NO_DAY:
                _warn(
                    f"{table.path}: the rows that are dated outside the service day of {own.day} are left out "
                    f"({others.sum():,}, from row {table.lines[others][0]})."
                )
            return Dated(table.only(~others), keys, own.day)
    table.columns.pop("date", None)
    moved = Dated(table, keys, None)
    row = table[next(k for k, one in enumerate(dates) if one)]
    if (times_s := moved.times_s(row)) and (own.day or max(times_s) > DAY_S):
        known = f"the case is of {own.day}" if own.day else "the case has no `date`"
        _warn(
            f"{table.path}: {known}, so the table's first date is taken for its day. Row {row.line} then lies at "
            f"{' to '.join(map(format_clock, times_s[:2]))}."
        )
    return moved


def _is_only_a_date(cell: str) -> bool:
    return is_date(cell) and not split_moment(cell).clock.strip("0:.")


def _date_of(row: Row, keys: Sequence[str]) -> date | None:
    """Return the date of a row's start, or else of its column of dates, or else of an end."""
    for key in keys[0], "date", *keys[1:]:
        if is_date(row.raw(key)):
            return row.date(key) if key == "date" else row.moment(key)[0]
    return None
