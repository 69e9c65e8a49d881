"""The table of journeys: trips by time, origin and destination."""

import logging
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mpc.railway.journeys import COLUMNS, MAX_JOURNEY_ROWS, ROW, Journeys
from mpc.railway.network import Network
from railbase.clock import DAY_S, format_clock, in_service_day
from railbase.errors import InputError
from railmpc.files.case.hours import EARLY_S, NIGHT_S, NOTABLE
from railmpc.files.case.timetable import exact_clock
from railmpc.files.tables import Dialect, Row, Table, read_table, table_text
from railmpc.files.tables.unread import settle
from railmpc.files.tables.values import says_total
from railmpc.files.text import Names

JOURNEYS_FILE = "journeys.csv"
REQUIRED = {
    "start": ("start time", "from time"),
    "end": ("end time", "to time"),
    "origin": ("from", "origin station"),
    "destination": ("to", "destination station"),
    "trips": ("riders", "passengers", "journeys", "count"),
}


def read_journeys(path: Path, network: Network, dialect: Dialect) -> Journeys:
    """Read a table of journeys. Rows in the small hours go to the end of a service day that runs late."""
    table = read_table(path, REQUIRED, names=network.stations, dialect=dialect)
    names = Names(network.stations)
    table = table.only(~_totals(table, names))
    if not 0 < len(table) <= MAX_JOURNEY_ROWS:
        raise InputError(f"{path}: it has {len(table):,} rows. Give from 1 to {MAX_JOURNEY_ROWS:,}.")
    settle(table, one_day=True)
    numbers = {name: k for k, name in enumerate(network.stations)}
    rows = np.empty(len(table), ROW)
    for end in "origin", "destination":
        rows[end] = table.each(end, lambda row, end: numbers[row.name(end, names, "station of the case")])
    rows["start_s"] = table.each("start", Row.clock)
    rows["end_s"] = table.each("end", Row.clock)
    rows["trips"] = table.each("trips", Row.count)

    rows["end_s"] += DAY_S * (
        (rows["start_s"] - rows["end_s"] > DAY_S / 2) | (rows["end_s"] == 0) & (rows["start_s"] > 0)
    )
    for k in np.flatnonzero(rows["end_s"] < rows["start_s"])[:1]:
        raise table[k].error("end", "is before the start. Correct it, and write times past midnight as 24:30.")
    idle = rows["origin"] == rows["destination"]
    if idle.all():
        raise InputError(f"{path}: each of its journeys ends where it starts. Check the two columns of stations.")
    if trips := rows["trips"][idle].sum():
        _warn(f"{path}: {trips:,.0f} trips end where they start, as in row {table.lines[idle][0]}, and are left out.")
    rows = rows[~idle]
    _fit_to_the_day(path, rows, *network.events["planned_s"][[0, -1]])
    try:
        return Journeys(network.stations, rows)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _totals(table: Table, stations: Names) -> NDArray[np.bool_]:
    """Say of each row whether it adds up others: it says Total in place of a time or a station, or has no origin."""
    says = [column.where(lambda cell: says_total(cell) and not stations.find(cell)) for column in table.cells]
    in_place = np.any([says[position] for position in table.columns.values()], axis=0)
    return in_place | (np.any(says, axis=0) & ~table.column("origin").where(bool))


def _fit_to_the_day(path: Path, rows: NDArray[np.void], first_s: float, last_s: float) -> None:
    if last_s >= DAY_S - NIGHT_S and rows["start_s"].max() < DAY_S:
        starts_s = np.unique(rows["start_s"][rows["end_s"] <= first_s])
        late_s = [start_s for start_s in starts_s if in_service_day(start_s, first_s, last_s) > start_s]
        late = np.isin(rows["start_s"], late_s) & (rows["end_s"] <= first_s)
        for key in "start_s", "end_s":
            rows[key] += DAY_S * late
    for outside, when, fate in (
        (rows["end_s"] <= first_s - EARLY_S, "over an hour before", "They all wait for the first train"),
        (rows["start_s"] >= last_s, "after", "They are stranded"),
    ):
        if (trips := rows["trips"][outside].sum()) > NOTABLE * rows["trips"].sum():
            _warn(
                f"{path}: {trips:,.0f} trips ({trips / rows['trips'].sum():.0%}) begin {when} the hours of service, "
                f"{format_clock(first_s)} to {format_clock(last_s)}. {fate}. Check their times."
            )


def _warn(message: str) -> None:
    logging.getLogger("railmpc").warning(message)


def journeys_text(journeys: Journeys) -> str:
    """Return the table as CSV. Each distinct cell is written once, as there may be millions of rows."""
    rows = journeys.rows
    columns = [
        _cells(rows["start_s"], exact_clock),
        _cells(rows["end_s"], exact_clock),
        _cells(rows["origin"], journeys.stations.__getitem__),
        _cells(rows["destination"], journeys.stations.__getitem__),
        _cells(rows["trips"], lambda trips: int(trips) if trips.is_integer() else trips),
    ]
    return table_text(COLUMNS, []) + "".join(",".join(row) + "\n" for row in zip(*columns, strict=True))


def _cells(values: NDArray[np.generic], written: Callable[..., object]) -> Iterator[str]:
    distinct, places = np.unique(values, return_inverse=True)
    cells: Sequence[str] = [table_text([], [[written(value)]])[1:-1] for value in distinct.tolist()]
    return map(cells.__getitem__, places.tolist())
