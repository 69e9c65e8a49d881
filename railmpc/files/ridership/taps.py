"""Journeys from a table in which each passenger taps in on one row, and out on another."""

import numpy as np
from numpy.typing import NDArray

from railbase.clock import DAY_S
from railbase.messages import squeeze
from railmpc.files.ridership.times import Times
from railmpc.files.tables import Row, Table
from railmpc.files.text import words

MAX_JOURNEY_S = 4 * 3600
_IN = words("in i on entry enter entrance ent tapin tapon checkin touchon board boarding")
_OUT = words("out o off exit ext tapout tapoff checkout touchoff alight alighting")


def is_tap(cell: str) -> bool:
    """Say whether a cell says in or out."""
    return squeeze(cell) in _IN | _OUT


def inward_rows(table: Table) -> NDArray[np.bool_]:
    """Mark the rows that count riders in, and not out."""
    rows, places = table.groups([table.columns["tap"]])
    return np.array([_is_inward(row) for row in rows], bool)[places]


def pair_taps(table: Table, times: Times) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the rows of each tap in that the same card's next tap closes, and the rows of those taps."""
    inward = inward_rows(table)
    numbers = [3 * k if isinstance(day, str) else day.toordinal() for k, day in enumerate(times.days)]
    elapsed_s = np.array(numbers)[times.day] * DAY_S + times.start_s
    cards = table.column("card")
    order = np.lexsort((inward, elapsed_s, cards.codes))
    first = order[:-1]
    second = order[1:]
    same = (cards.codes[first] == cards.codes[second]) & cards.where(bool)[first]
    paired = same & inward[first] & ~inward[second] & (elapsed_s[second] - elapsed_s[first] <= MAX_JOURNEY_S)
    return first[paired], second[paired]


def _is_inward(row: Row) -> bool:
    if not is_tap(row.raw("tap")):
        raise row.error("tap", 'is neither in nor out. Write "in" or "out".')
    return squeeze(row.raw("tap")) in _IN
