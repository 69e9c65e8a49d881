"""Whatever the shape of a table, its counts as one list."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from railmpc.files.ridership.amounts import Amounts
from railmpc.files.ridership.layout import TableShape, heading_slot
from railmpc.files.ridership.taps import pair_taps
from railmpc.files.ridership.times import Times
from railmpc.files.tables import Table


class Records:
    """Gathers counts with their places, day and slot. Each row counts by its weight, which is its day's share."""

    def __init__(self, places: Sequence[str]) -> None:
        self._places = list(places)
        self._numbers: dict[str, int] = defaultdict(count().__next__)
        self._kind = np.dtype(
            [("places", "i4", (len(places),)), ("day", "i4"), ("start_s", "f8"), ("end_s", "f8"), ("count", "f8")]
        )
        self._parts = [np.zeros(0, self._kind)]

    def names(self) -> list[str]:
        """Return what the numbers of the places stand for."""
        return list(self._numbers)

    def array(self) -> NDArray[Any]:
        """Return all the rows that were added, as one array."""
        return np.concatenate(self._parts)

    def add_rows(
        self, table: Table, layout: TableShape, times: Times, weights: NDArray[np.float64], amounts: Amounts
    ) -> None:
        """Add each row's counts, or one trip for each row."""
        taken = weights > 0
        given = [place for place in self._places if place != layout.across]
        table = table.only(taken)
        rows = self._at(times, np.flatnonzero(taken), weights)
        for place in given:
            rows["places"][:, self._places.index(place)] = self._named(table, place)
        if not layout.counts:
            self._parts.append(rows)
        for position in layout.counts:
            part = rows.copy()
            part["count"] = amounts.read(table, position, rows["count"], sparse=layout.kind == "matrix")
            if layout.across == "time":
                part["start_s"], part["end_s"] = heading_slot(table.heading(position)) or (np.nan, np.nan)
            elif layout.across:
                part["places"][:, self._places.index(layout.across)] = self._numbers[table.heading(position)]
            # Slots without passengers still show how long a slot is.
            self._parts.append(part[(part["count"] > 0) | np.isnan(part["end_s"])])

    def add_taps(self, table: Table, times: Times, weights: NDArray[np.float64], at_exit: bool) -> float:
        """Add a trip for each pair of taps. Return the taps that have no partner."""
        entries, exits = pair_taps(table, times)
        stations = self._named(table, "station")
        rows = self._at(times, exits if at_exit else entries, weights)
        rows["places"] = np.column_stack([stations[entries], stations[exits]])
        self._parts.append(rows[rows["count"] > 0])
        return weights.sum() - weights[entries].sum() - weights[exits].sum()

    def _at(self, times: Times, rows: NDArray[np.intp], weights: NDArray[np.float64]) -> NDArray[Any]:
        found = np.zeros(len(rows), self._kind)
        for key, values in ("day", times.day), ("start_s", times.start_s), ("end_s", times.end_s), ("count", weights):
            found[key] = values[rows]
        return found

    def _named(self, table: Table, column: str) -> NDArray[np.int32]:
        rows, places = table.groups([table.columns[column]])
        return np.array([self._numbers[row.text(column)] for row in rows], np.int32)[places]


def merged(records: NDArray[Any]) -> NDArray[Any]:
    """Return one record for each place and slot that has passengers, whatever their day."""
    records = records[records["count"] > 0]
    keys = np.zeros(len(records), np.int64)
    for values in *records["places"].T, records["start_s"], records["end_s"]:
        distinct, codes = np.unique(values, return_inverse=True)
        _, firsts, keys = np.unique(keys * len(distinct) + codes, return_index=True, return_inverse=True)
    found = records[firsts]
    found["count"] = np.bincount(keys, records["count"])
    return found
