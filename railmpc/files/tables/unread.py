"""The columns whose headings we do not know. Each is used if it is clear, refused if it may matter, or else named."""

import logging
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from railbase.errors import InputError
from railbase.messages import quote
from railmpc.files.tables.dialect import IGNORE, how_to_map
from railmpc.files.tables.header import listed
from railmpc.files.tables.moments import is_date, split_moment
from railmpc.files.tables.table import Table
from railmpc.files.tables.weekdays import CALENDAR, weekdays_of
from railmpc.files.text import fold, words

SAMPLE = 200  # values, which tell what a column holds
_NUMBERING = words("row index unnamed level")
STATION_WORDS = "station stop location place where at"
_FILLERS = words("name id code no nr number of the affected")
_OF_DAYS = _FILLERS | words("type kind service")
_REMARKS = words("note notes comment comments remark remarks description reason cause total totals sum")
MOST = 0.5  # a column is of some kind if more than this share of its cells are


@dataclass(frozen=True)
class Clue:
    """How to know an optional column under another heading.

    It is clear if its heading has only these `words`, and its cells pass `fits`. It is in doubt if most of its cells
    pass, or if its heading has the first of the words.
    """

    words: str
    fits: Callable[[str], object] | None = None


def share(table: Table, position: int, test: Callable[[str], object]) -> float:
    """Return the share of a column's different values that pass a test, without the empty one."""
    values = table.cells[position].values
    sample = [value for value in values[:: len(values) // SAMPLE + 1] if value]
    return sum(bool(test(value)) for value in sample) / max(len(sample), 1)


def doubt(table: Table, position: int, why: str, name: str) -> InputError:
    """Return the error for a column that may change what the table means."""
    heading = table.heading(position)
    return InputError(
        f"{table.path}: the column {quote(heading)} is not understood, and {why}. "
        f"Give {how_to_map(heading, name)} to use it, or {how_to_map(heading, IGNORE)} to leave it out."
    )


def settle(
    table: Table, clues: Mapping[str, Clue] | None = None, *, one_day: bool = False, others: Collection[str] = ()
) -> None:
    """Use, refuse or warn of each column of a table that has an unknown heading.

    With `one_day`, a column of several days is refused. `others` are read elsewhere.
    """
    for name, clue in (clues or {}).items():
        adopt(table, name, clue)
    for name, clue in (clues or {}).items():
        for position in _within(table) if name not in table.columns else ():
            named = clue.words.split()[0] in words(table.heading(position))
            if clue.fits and (named or share(table, position, clue.fits) > MOST):
                raise doubt(table, position, f"it may be the {quote(name)}", name)
    for position in _within(table) if one_day else ():
        heading = table.heading(position)
        dated = share(table, position, is_date) > MOST
        named = share(table, position, weekdays_of) > MOST or set() < words(heading) - _OF_DAYS <= CALENDAR
        days = count_days(table, position) if dated else len(set(map(fold, table.cells[position].values)) - {""})
        if (dated or named) and days > 1:
            raise InputError(
                f"{table.path}: the column {quote(heading)} has {days} {'dates' if dated else 'kinds of day'}, "
                "and a run is of one day. "
                f"Keep the rows of that day, or use them all with {how_to_map(heading, IGNORE)}."
            )
    known = set(map(fold, others))
    unread = [at for at in table.unread() if fold(table.heading(at)) not in known and not is_remark(table, at)]
    if note := unread_note(table, unread):
        logging.getLogger("railmpc").warning(f"{table.path}: {note}")


def adopt(table: Table, name: str, clue: Clue) -> None:
    """Read a column as `name`, if the table lacks that and exactly one column clearly is it."""
    clear = [
        position
        for position in (table.unread() if name not in table.columns else ())
        if set() < words(table.heading(position)) - _FILLERS <= set(clue.words.split())
        and (clue.fits is None or share(table, position, clue.fits) == 1)
    ]
    if len(clear) == 1:
        table.columns[name] = clear[0]


def count_days(table: Table, position: int) -> int:
    """Return how many different dates a column has."""
    return len({split_moment(value).day for value in table.cells[position].values} - {""})


def is_remark(table: Table, position: int) -> bool:
    """Say whether a column is plainly for people to read, a total, or the rows' numbers."""
    heading = words(table.heading(position))
    return bool(heading - _FILLERS <= _REMARKS and heading & _REMARKS) or is_numbering(table, position)


def is_numbering(table: Table, position: int) -> bool:
    """Say whether a column only numbers the rows, as data frames do when they are saved."""
    values, codes = table.cells[position]
    unnamed = (
        not any(table.header.cells[position : position + 1]) or words(table.heading(position)) <= _FILLERS | _NUMBERING
    )
    first = int(values[codes[0]] == "1")
    return unnamed and not position and all(values[code] == str(n) for n, code in enumerate(codes[:SAMPLE], first))


def unread_note(table: Table, positions: list[int]) -> str:
    """Return a sentence that names the columns which were left out, or nothing."""
    if not (headings := [table.heading(position) for position in positions]):
        return ""
    subject = f"the column {listed(headings)} is" if len(headings) == 1 else f"the columns {listed(headings)} are"
    return (
        f"{subject} not read. Say what a column is with {how_to_map(headings[0], 'NAME')}, "
        f"or that it does not matter with {how_to_map(headings[0], IGNORE)}."
    )


def _within(table: Table) -> list[int]:
    """Return the unread columns, without the rows' numbers and the notes that an empty column sets apart."""
    last = table.header.extent()[-1]
    while last + 1 < len(table.cells) and any(table.cells[last + 1].values):
        last += 1
    return [position for position in table.unread() if position <= last and not is_numbering(table, position)]
