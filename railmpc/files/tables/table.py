"""A table's cells as names, numbers and times."""

import re
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from datetime import date as Date
from datetime import tzinfo
from functools import cached_property
from math import inf
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from railbase.clock import DAY_S, HOUR_S, parse_clock
from railbase.errors import InputError
from railbase.messages import did_you_mean, quote
from railmpc.files.tables.body import read_body
from railmpc.files.tables.dialect import Dialect, numbered
from railmpc.files.tables.grid import Column
from railmpc.files.tables.header import Header, no_column
from railmpc.files.tables.moments import (
    day_orders,
    is_date,
    local_time,
    parse_date,
    parse_duration,
    parse_slot,
    split_moment,
)
from railmpc.files.tables.values import decimal_marks, parse_number
from railmpc.files.text import Names

T = TypeVar("T")

MAX_COUNT = 10_000_000
MAX_SPAN_S = DAY_S - 1  # between the dated times of one table
_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z+-])", re.IGNORECASE)


class Table(Sequence["Row"]):
    """The rows under a header, without the empty ones. `columns` maps each name that was found to its position."""

    def __init__(self, path: Path, header: Header, dialect: Dialect) -> None:
        self.path = path
        self.header = header
        self.columns = {name: positions[0] for name, positions in header.positions.items()}
        self.doubtful = header.grid.doubtful
        self.delimiter = header.grid.delimiter
        self.dialect = dialect
        self._marks: dict[int, set[str]] = {}
        self._orders: dict[str, set[str]] = {}
        self._dates: dict[tuple[str, str], Date] = {}
        self.lines, self.cells = read_body(path, header)
        self._whole = [column.values for column in self.cells]
        self._first: tuple[Date, float] | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def __iter__(self) -> Iterator["Row"]:
        return (Row(self, index) for index in range(len(self)))

    def __getitem__(self, index: int) -> "Row":  # type: ignore[override]
        return Row(self, range(len(self))[index])

    def heading(self, position: int) -> str:
        """Return what the user calls the column at a position."""
        return "".join(self.header.cells[position : position + 1]) or numbered(position)

    def label(self, column: str) -> str:
        """Return what the user calls a column of ours."""
        return self.heading(self.columns[column]) if column in self.columns else column

    def column(self, name: str) -> Column:
        """Return a column that the table has."""
        return self.cells[self.columns[name]]

    def unread(self) -> list[int]:
        """Return the positions of the columns that hold something, and that are neither read nor to be ignored."""
        taken = {*self.columns.values(), *self.header.mapped}
        return [position for position, cells in enumerate(self.cells) if position not in taken and any(cells.values)]

    def lacks(self, *names: str) -> InputError:
        """Return the error for columns that turn out to be needed."""
        return no_column(self.path, self.header, names)

    def only(self, rows: NDArray[np.bool_]) -> "Table":
        """Return a table of some of the rows. What the others prove of decimal marks and dates still holds."""
        part = copy(self)
        part.columns = dict(self.columns)
        part.lines = self.lines[rows]
        part.cells = [column.take(rows) for column in self.cells]
        return part

    def groups(self, positions: Sequence[int]) -> tuple[list["Row"], NDArray[np.intp]]:
        """Return the first row with each combination of cells in some columns, and each row's place in that list."""
        _, firsts, places = np.unique(self.keys(positions), return_index=True, return_inverse=True)
        order = np.argsort(firsts)
        return [Row(self, index) for index in firsts[order].tolist()], np.argsort(order)[places]

    def each(self, column: str, read: Callable[["Row", str], T]) -> list[T]:
        """Return what `read` makes of a column in each row. It is asked once for each distinct cell."""
        firsts, places = self.groups([self.columns[column]] if column in self.columns else [])
        return list(map([read(row, column) for row in firsts].__getitem__, places.tolist()))

    def keys(self, positions: Sequence[int]) -> NDArray[np.int64]:
        """Return a number for each row, which is the same where the cells in some columns are."""
        keys = np.zeros(len(self), np.int64)
        for position in positions:
            if keys.max(initial=0) > 2**31:
                keys = np.unique(keys, return_inverse=True)[1]
            keys = keys * len(self.cells[position].values) + self.cells[position].codes
        return keys

    def decimal_marks(self, column: str) -> set[str]:
        """Return the decimal marks of a column: as named, or as its own cells or else the table's prove."""
        if self.dialect.decimal:
            return {self.dialect.decimal}
        if (position := self.columns[column]) not in self._marks:
            self._marks[position] = decimal_marks(self._whole[position]) or self._table_marks
        return self._marks[position]

    @cached_property
    def _table_marks(self) -> set[str]:
        return decimal_marks(cell for at in (*self.columns.values(), *self.header.across) for cell in self._whole[at])

    def date(self, column: str, text: str) -> Date:
        """Return a date in a column, whose other dates may prove that the day or the month comes first."""

        def orders() -> set[str]:
            if column not in self._orders:
                self._orders[column] = day_orders(self._whole[self.columns[column]])
            return self._orders[column]

        if (column, text) not in self._dates:
            self._dates[column, text] = parse_date(text, orders)
        return self._dates[column, text]

    def take_order(self, column: str, first: str) -> None:
        """Read a column's dates with the "day" or the "month" first, on evidence from outside the table."""
        self._orders[column] = {first}

    def in_utc(self, column: str) -> bool:
        """Say whether a column's heading says that its times are in UTC."""
        return bool(_UTC.search(self.label(column)))

    def first_moment(self) -> tuple[Date, float]:
        """Return the earliest of the cells that have a date and a time."""
        if self._first is None:
            moments = (
                row.moment(name)
                for name, position in self.columns.items()
                for row in self.groups([position])[0]
                if split_moment(row.raw(name)).clock and is_date(row.raw(name))
            )
            self._first = min((day, clock_s) for day, clock_s in moments if day)
        return self._first


@dataclass(frozen=True, slots=True)
class Row:
    """One row of a table.

    Each accessor refuses an empty or unfit cell, with a message that names its place and value.
    """

    table: Table
    index: int

    @property
    def line(self) -> int:
        """Return the row's number in the file."""
        return int(self.table.lines[self.index])

    def has(self, column: str) -> bool:
        """Say whether the column exists and this row fills it."""
        return bool(self.raw(column))

    def raw(self, column: str) -> str:
        """Return the cell without its padding, unchecked. It is empty if the column is absent."""
        if (position := self.table.columns.get(column)) is None:
            return ""
        values, codes = self.table.cells[position]
        return values[codes.item(self.index)]

    def text(self, column: str, default: str | None = None) -> str:
        """Return the cell as text, or `default` for an empty one."""
        if default is not None and not self.has(column):
            return default
        cell = self._filled(column)
        if self.table.doubtful and not self.table.doubtful.isdisjoint(cell):
            raise self.error(
                column,
                "is not UTF-8, and no known name settles its code page. "
                "Save the table as CSV UTF-8 or xlsx, or name the code page with the `encoding` option.",
            )
        return cell

    def name(self, column: str, known: Names, kind: str = "name") -> str:
        """Return the one of the `known` names that the cell means, whatever its letter case, spacing or accents."""
        if found := known.find(self._filled(column)):
            return found
        near = did_you_mean(self.text(column), known.known)
        raise self.error(column, f"is not a known {kind}.{near or ' Correct it.'}")

    def number(self, column: str, minimum: float = -inf, maximum: float = inf) -> float:
        """Return the cell as a finite number within bounds."""
        # Programs that put commas between cells write decimal points.
        usual = {"."} if self.table.delimiter == "," and "," not in self.raw(column) else set()
        return self._bounded(column, usual, minimum, maximum)

    def count(self, column: str) -> float:
        """Return the cell as a number of passengers.

        There 1.250 may well be over a thousand, whatever the delimiter.
        """
        return self._bounded(column, set(), 0, MAX_COUNT)

    def _bounded(self, column: str, usual: set[str], minimum: float, maximum: float) -> float:
        cell = self._filled(column)
        try:
            named = set(self.table.dialect.decimal_in_doubt or "")
            value = parse_number(cell, lambda: self.table.decimal_marks(column) or usual or named)
        except InputError as error:
            raise self.error(column, str(error)) from None
        if value < minimum:
            fault = "negative" if minimum == 0 else "too small"
            raise self.error(column, f"is {fault}. Give {minimum:,.10g} or more.")
        if value > maximum:
            raise self.error(column, f"is too large. Give {maximum:,.10g} or less.")
        return value

    def integer(self, column: str, minimum: float = -inf, maximum: float = inf) -> int:
        """Return the cell as a whole number within bounds."""
        value = self._bounded(column, set(), minimum, maximum)
        if not value.is_integer():
            raise self.error(column, "is not a whole number. Round it.")
        return int(value)

    def duration_s(self, column: str, unit_s: float | None, most_s: float) -> float:
        """Return the cell as a length of time: 0:05:30, PT5M30S, 5 min, or a number of some unit if the
        column has one.
        """
        if (seconds := parse_duration(self._filled(column))) is None:
            if unit_s is None or ":" in self.raw(column):
                raise self.error(column, "does not say its unit. Write it as 0:05:00, 5 min or 300 s.")
            return unit_s * self.number(column, 0, most_s / unit_s)
        if seconds > most_s:
            raise self.error(column, f"is too long. Give {most_s / HOUR_S:g} hours or less.")
        return seconds

    def slot(self, column: str) -> tuple[float, float]:
        """Return the cell as the start and the end of a time slot, in seconds after midnight."""
        try:
            return parse_slot(self.raw(column))
        except InputError as error:
            raise self.error(column, str(error)) from None

    def clock(self, column: str) -> float:
        """Return the cell as seconds after midnight: 8:00, 08:00:00, 8:00 AM or 25:10.

        Times that have dates count from the table's first date, so that they go on past 24:00.
        """
        day, clock_s = self.moment(column)
        if day is None:
            return clock_s
        first, first_s = self.table.first_moment()
        clock_s += (day - first).days * DAY_S
        if clock_s - first_s > MAX_SPAN_S:
            raise self.error(column, f"is on another day than {first}, the table's first. Keep the rows of one day.")
        return clock_s

    def moment(self, column: str, zone: tzinfo | None = None, on: Date | None = None) -> tuple[Date | None, float]:
        """Return the cell's date, if it has one, and its time of day in seconds.

        A time with a zone is given in the local `zone`, and is taken to be `on` that date if it has none.
        """
        text, clock, marked = split_moment(self._filled(column))
        try:
            clock_s = parse_clock(clock)
        except InputError:
            raise self.error(column, "is not a time of day. Write it as HH:MM or HH:MM:SS.") from None
        try:
            day = self.table.date(column, text) if text else None
            marked = marked or "UTC" * self.table.in_utc(column)
            return local_time(day or on, clock_s, marked, zone or self.table.dialect.zone) if marked else (day, clock_s)
        except InputError as error:
            raise self.error(column, str(error)) from None

    def date(self, column: str) -> Date:
        """Read the cell of a column as a date."""
        text = split_moment(self._filled(column)).day
        try:
            return self.table.date(column, text)
        except InputError as error:
            raise self.error(column, str(error)) from None

    def error(self, column: str | None, fault: str) -> InputError:
        """Return an error to raise.

        With a column, `fault` goes on from the cell's value: "is negative. Give 0 or more.".
        """
        place = f"{self.table.path}, row {self.line}"
        if column is None:
            return InputError(f"{place}: {fault}")
        value = quote(self.raw(column)) if self.has(column) else "the empty cell"
        return InputError(f"{place}, column {quote(self.table.label(column))}: {value} {fault}")

    def _filled(self, column: str) -> str:
        if cell := self.raw(column):
            return cell
        raise self.error(column, "needs a value. Fill it in, or remove the row.")
