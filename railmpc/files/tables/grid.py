"""The cells of a file as text, before anything is known of its header."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, dropwhile, islice, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railbase.errors import InputError

MAX_ROWS = 5_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 100_000_000
_ROWS_AT_ONCE = 500
_GUARDED = re.compile(r"'+\s*[=+\-@\t\r]")
_PADDING = " \t\r\n\xa0\u200b\u202f\u3000"

Rows = Iterator[tuple[int, list[str]]]


class Exact(str):
    """A cell that was stored as a number, whose decimal mark is beyond doubt."""


class Column(NamedTuple):
    """Long tables repeat few values, so each is kept and read once. A row's cell is `values[codes[row]]`."""

    values: list[str]
    codes: NDArray[np.int32]

    def where(self, test: Callable[[str], object]) -> NDArray[np.bool_]:
        """Mark the rows whose cell passes a test."""
        return np.fromiter(map(bool, map(test, self.values)), bool, len(self.values))[self.codes]

    def take(self, rows: NDArray[np.bool_]) -> "Column":
        """Return a column of some of the rows, with only the values that they have."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        if used.all():
            return Column(self.values, codes)
        renumbered = (np.cumsum(used) - 1).astype(np.int32)
        return Column([self.values[code] for code in np.flatnonzero(used).tolist()], renumbered[codes])

    def cleaned(self) -> "Column":
        """Return the column without padding, which may leave two values the same."""
        codes: dict[str, int] = defaultdict(count().__next__)
        renumbered = np.array([codes[clean(value)] for value in self.values], np.int32)
        return Column(list(codes), renumbered[self.codes])


@dataclass(frozen=True)
class Grid:
    """One way to read a file: by one delimiter, or one sheet. `rows` yields row numbers and cells, afresh each call."""

    path: Path
    rows: Callable[[], Rows]
    delimiter: str = ""
    sheet: str = ""  # or the file within a zip
    doubtful: frozenset[str] = frozenset()
    hidden: Callable[[], list[int]] = list  # the rows that a sheet does not show

    def head(self, rows: int) -> Rows:
        """Return the grid's first rows, without padding."""
        for number, cells in islice(self.rows(), rows):
            check_size(self.path, 0, len(cells))
            yield number, list(map(clean, cells))

    def body(self, header: int) -> tuple[NDArray[np.int32], list[Column]]:
        """Return the number of each row below the header, and their cells by column."""
        rows = dropwhile(lambda row: row[0] <= header, self.rows())
        numbers: list[int] = []
        codes: list[dict[str, int]] = []
        parts: list[list[NDArray[np.int32]]] = []
        while batch := list(islice(rows, _ROWS_AT_ONCE)):
            lines, cells = zip(*batch, strict=True)
            width = max(len(codes), *map(len, cells))
            check_size(self.path, len(numbers) + len(lines), width)
            for _ in range(len(codes), width):
                codes.append(defaultdict(count(1).__next__, {"": 0}))
                parts.append([np.zeros(len(numbers), np.int32)])
            for known, part, column in zip_longest(codes, parts, zip_longest(*cells, fillvalue="")):
                part.append(np.fromiter(map(known.__getitem__, column or [""] * len(lines)), np.int32, len(lines)))
            numbers += lines
        columns = [Column(list(codes.pop(0)), np.concatenate(parts.pop(0))).cleaned() for _ in range(len(codes))]
        return np.array(numbers, np.int32), columns


def check_size(path: Path, rows: int, columns: int) -> None:
    """Refuse a table that is past a limit."""
    for size, limit, what in (rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns"):
        if size > limit:
            raise InputError(f"{path}: it has more than the limit of {limit:,} {what}. Cut it to what you need.")
    if rows * columns > MAX_CELLS:
        raise InputError(f"{path}: it has more than the limit of {MAX_CELLS:,} cells. Cut it to what you need.")


def clean(cell: str) -> str:
    """Return a cell without its padding, or the guards that keep a spreadsheet from taking it for a number or a
    formula.
    """
    if isinstance(cell, Exact):
        return cell
    cell = cell.strip(_PADDING)
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell[1:] if cell.startswith("'") and _GUARDED.match(cell) else cell
