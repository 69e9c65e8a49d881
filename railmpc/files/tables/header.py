"""Find a table's header, under any title rows, and its columns by their names."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from pathlib import Path

from railbase.errors import InputError
from railbase.messages import did_you_mean, quote, squeeze
from railmpc.files.tables.dialect import IGNORE, ColumnMap, how_to_map, numbered
from railmpc.files.tables.grid import Grid
from railmpc.files.text import fold

HEADER_WITHIN_ROWS = 50
_EMPTY_WORDS = ("name", "time", "local", "utc")  # "Line name" is the line, and "Arrival time" the arrival
MISSPELT = 0.85  # a heading that is at least so like a column's name is taken to be a misspelling of it

Columns = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Header:
    """`positions` holds, for each column that was found, every cell that bears its name. Row 0 is no header at all."""

    grid: Grid
    number: int
    cells: list[str]
    positions: dict[str, list[int]]
    mapped: dict[int, str]  # by the user
    across: list[int]
    like_data: bool  # a row of data names stations and times too, but both at once, or with a count or a date

    def score(self) -> int:
        """Return how many of its cells are understood."""
        return len(self.positions) + len(self.across) * (not self.like_data)

    def extent(self) -> range:
        """Return the table's own columns, without those that an empty heading sets apart."""
        known = [*self.mapped, *self.across, *(position for found in self.positions.values() for position in found)]
        first = min(known, default=0)
        stop = max(known, default=len(self.cells) - 1) + 1
        while first and self.cells[first - 1]:
            first -= 1
        while stop < len(self.cells) and self.cells[stop]:
            stop += 1
        return range(first, stop)

    def filled(self) -> int:
        """Return how many of its cells are not empty."""
        return sum(map(bool, self.cells))


class Wanted:
    """The columns to look for. A user's word goes before a column's own name, and that before its synonyms."""

    def __init__(
        self, required: Columns, optional: Columns, mapped: ColumnMap, across: Callable[[str], str] | None
    ) -> None:
        self.required = required
        self.names = {**required, **optional}
        self.mapped = mapped
        self.across = across or (lambda cell: "")
        self._keys = [cache(key) for key in (str, fold, _loose)]
        self._spellings: list[dict[str, list[tuple[int, int, str]]]] = [defaultdict(list) for _ in self._keys]
        for name, synonyms in self.names.items():
            plain = (name, *synonyms)
            for rank, spelling in enumerate([*plain, *(f"{s} {word}" for word in _EMPTY_WORDS for s in plain)]):
                for level, key in enumerate(self._keys):
                    self._spellings[level][key(spelling)].append(
                        (rank if rank < len(plain) else 1000 + rank, level, name)
                    )

    def header(self, grid: Grid, number: int, cells: list[str]) -> Header:
        """Return a row, as the header that it would be."""
        mapped = dict(self.mapped.match(cells, self.names).values())
        positions: dict[str, list[int]] = defaultdict(list)
        for position, name in mapped.items():
            if name != IGNORE:
                positions[name].append(position)
        fits = defaultdict(list)
        for position, cell in enumerate(cells):
            for key, spellings in zip(self._keys, self._spellings, strict=True):
                for fit in spellings.get(key(cell), ()) if key(cell) else ():
                    fits[fit].append(position)
        taken = set(mapped)
        for (_, _, name), found in sorted(fits.items(), key=lambda item: item[0][:2]):
            if name not in positions and (free := [position for position in found if position not in taken]):
                positions[name] = free
                taken.update(free)
        rest = [position for position, cell in enumerate(cells) if cell and position not in taken]
        kinds = {position: kind for position in rest if (kind := self.across(cells[position]))}
        like_data = len(set(kinds.values())) > 1 or any(_is_figure(cells[at]) for at in rest if at not in kinds)
        return Header(grid, number, cells, dict(positions), mapped, list(kinds), like_data)


def find_header(path: Path, grids: list[Grid], wanted: Wanted) -> Header:
    """Return the first row that names the most columns. It must name each required one, once."""
    headers = []
    for grid in grids:
        with suppress(InputError):  # the wrong delimiter can leave a quotation open
            for number, cells in grid.head(HEADER_WITHIN_ROWS):
                if any(cells):
                    headers.append(wanted.header(grid, number, cells))
    if not headers:
        for grid in grids:
            list(grid.head(HEADER_WITHIN_ROWS))
        raise InputError(f"{path}: the table is empty. Give it the columns {listed(wanted.required or wanted.names)}.")
    required = wanted.required.keys()
    best = max(headers, key=lambda h: (len(h.positions.keys() & required), h.score(), h.filled()))
    if _says_nothing(best, wanted):
        return _checked(path, _by_shape(headers, wanted), wanted)
    alike = (h for h in headers if h.positions.keys() >= (required or best.positions.keys()))
    if len(sheets := {h.grid.sheet for h in alike if required or h.score() >= min(best.score(), 2)}) > 1:
        raise InputError(f"{path}: its parts {listed(sorted(sheets))} each hold such a table. Keep or show only one.")
    return _checked(path, best, wanted)


def _says_nothing(header: Header, wanted: Wanted) -> bool:
    """Say whether a row is understood no better than any other of its width would be."""
    return header.score() <= wanted.header(header.grid, 0, [""] * len(header.cells)).score()


def _by_shape(headers: list[Header], wanted: Wanted) -> Header:
    """Return the first row that is as wide as the table. If it holds figures, the table has no header."""
    widest = max(headers, key=Header.filled)
    first = next(h for h in headers if h.grid is widest.grid and h.filled() >= max(widest.filled() - 1, 1))
    if first.filled() == 1 < widest.filled():
        first = widest
    if not any(map(_is_figure, first.cells)):
        return first
    unheaded = wanted.header(first.grid, 0, [""] * len(widest.cells))
    return replace(unheaded, number=first.number - 1) if unheaded.positions else first


def _checked(path: Path, header: Header, wanted: Wanted) -> Header:
    wanted.mapped.record(path, header.cells, wanted.names)
    if missing := [name for name in wanted.required if name not in header.positions]:
        raise no_column(path, header, missing)
    place = f"{path}, row {header.number}"
    for name, positions in header.positions.items():
        if len(positions) > 1:
            raise InputError(
                f"{place}: the column {quote(name)} appears {len(positions)} times. Keep one, "
                f"or leave one out with {how_to_map(numbered(positions[-1]), IGNORE)}."
            )
    # A reader that requires no column tells them by their cells, and a likeness of headings says little there.
    absent = [name for name in wanted.names if name not in header.positions and wanted.required]
    for cell in _unused(header):
        for name in absent:
            if did_you_mean(cell, [name], cutoff=MISSPELT):
                raise InputError(
                    f"{place}: the column {quote(cell)} is unknown. Did you mean {quote(name)}? "
                    f"Rename it, or give {how_to_map(cell, name)} or {how_to_map(cell, IGNORE)}."
                )
    return header


def no_column(path: Path, header: Header, missing: Sequence[str]) -> InputError:
    """Return the error for a table that lacks some columns."""
    name = missing[0]
    more = f" (nor {listed(missing[1:], 3)})" if len(missing) > 1 else ""
    start = f"{path}, row {max(header.number, 1)}: there is no column {quote(name)}{more}."
    for cell in sorted(_unused(header), key=lambda cell: not did_you_mean(name, [cell], MISSPELT)):
        if did_you_mean(name, [cell]):
            return InputError(f"{start} Is it {quote(cell)}? Then rename it, or give {how_to_map(cell, name)}.")
    if any(header.cells) and (header.score() or not any(map(_is_figure, header.cells))):
        found = f"The header has {listed([cell for cell in header.cells if cell])}."
        return InputError(f"{start} {found} Add it, or say which it is with {how_to_map('HEADING', name)}.")
    return InputError(
        f"{start} The table seems to have no header. Add one, or name each column by its place, "
        f"as in {how_to_map(numbered(0), name)}."
    )


def _unused(header: Header) -> list[str]:
    taken = {*header.mapped, *header.across, *(position for found in header.positions.values() for position in found)}
    return [cell for position, cell in enumerate(header.cells) if cell and position not in taken]


def _loose(heading: str) -> str:
    return squeeze(heading.replace("%", "percent"))  # "factor (%)" is not the factor


def _is_figure(cell: str) -> bool:
    """Say whether a cell is a number, a time or a date."""
    return cell[:1].isdigit() and sum(map(str.isalpha, cell)) <= 3


def listed(names: Sequence[str] | Columns, most: int = 8) -> str:
    """Return the first few of some names, quoted."""
    return ", ".join(map(quote, islice(names, most))) + (", ..." if len(names) > most else "")
