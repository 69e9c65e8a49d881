"""The tables of live counts and loads, which trip updates have no place for."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from mpc.measurement.readings import Measurements
from mpc.railway.case import Case
from mpc.railway.orders import leg_of
from mpc.railway.parts import MAX_TRAIN_UNITS
from mpc.railway.state import COUNT_S
from mpc.simulation.counts import by_quarter
from mpc.simulation.expected import expected_counts
from railbase.clock import in_service_day
from railbase.errors import InputError
from railbase.inputs.fields import MAX_COUNT
from railmpc.files.service_day import about_row, of_the_day, read_for_case
from railmpc.files.state.counts import PlaceCounts, empty_counts, place_of
from railmpc.files.state.names import CallName, directory_of
from railmpc.files.tables import Dialect, Row
from railmpc.files.tables.unread import settle
from railmpc.files.tables.values import says_total

T = TypeVar("T")
Slots = dict[int, list[tuple[float, float, float]]]  # by place, a start, an end and a count
Loads = dict[int, tuple[float | None, int | None]]  # by call, the riders aboard and the units

TRAIN_COLUMNS = {"trip_id": ("trip",), "line": ("route",), "service": (), "towards": ("next station",)}
_MAY_SAY_TOTAL = ("station", "line", "trip_id", "start")
_COUNT_COLUMNS = {
    "station": ("stop",),
    "start": ("from", "begin"),
    "end": ("to", "until"),
    "count": ("riders", "entries", "passengers", "trips"),
}


@dataclass(frozen=True)
class Sensed:
    """What the tables of one service day say."""

    counts: Slots = field(default_factory=dict)
    loads: Loads = field(default_factory=dict)

    def add_to(self, case: Case, measured: Measurements, gone: NDArray[np.bool_], units: NDArray[Any]) -> None:
        """Enter the slots that have ended, and the loads of the calls that are `gone`. Correct the calls' `units`."""
        if self.counts:
            counts = measured.counts = empty_counts(case, measured.now_s, own_forecast=False)
            for place, slots in self.counts.items():
                ended = [slot for slot in slots if slot[1] <= measured.now_s]
                counts.riders[place] = by_quarter(ended, expected_counts(case)[place])[: int(measured.now_s // COUNT_S)]
        for event, (load, length) in sorted(self.loads.items()):
            if gone[event] and load is not None:
                measured.boarded[event] = measured.riders.aboard[event] = load
            if gone[event] and length:
                units[[e for e in leg_of(case, event) if units[e]]] = length


def read_counts(path: Path, case: Case, dialect: Dialect | None, day: date | None) -> Slots:
    """Read the riders who were counted on a service day. An empty count is unknown, and a later row stands."""
    table = read_for_case(path, _COUNT_COLUMNS, {key: TRAIN_COLUMNS[key] for key in ("line", "towards")}, case, dialect)
    dated = of_the_day(table, ["start", "end"], case, day)
    settle(dated.table, one_day=True)
    first_s, last_s = case.network.events["planned_s"][[0, -1]]
    found: dict[int, dict[float, tuple[float, float, Row]]] = defaultdict(dict)

    def read(row: Row) -> tuple[int, float, float, float]:
        start_s, end_s = dated.period_s(row)
        shift_s = 0 if dated.has_date(row) else in_service_day(start_s, first_s, last_s) - start_s
        if end_s <= start_s:
            raise row.error("end", "is no later than the start. Correct one of them.")
        names = {key: row.text(key) for key in ("line", "station", "towards") if row.has(key) or key == "station"}
        with about_row(row):
            place = place_of(case, PlaceCounts.model_validate(names | {"slots": []}))
        return place, start_s + shift_s, end_s + shift_s, row.count("count")

    for row, (place, start_s, end_s, count) in _readings((row for row in dated.table if row.has("count")), read):
        found[place][start_s] = end_s, count, row
    slots: Slots = defaultdict(list)
    for place, by_start in found.items():
        for start_s, (end_s, count, row) in sorted(by_start.items()):
            if slots[place] and start_s < slots[place][-1][1]:
                raise row.error("start", "lies within another row of that place. Give each time once.")
            slots[place].append((start_s, end_s, count))
    return dict(slots)


def read_loads(path: Path, case: Case, dialect: Dialect | None, day: date | None) -> Loads:
    """Read the riders and the units with which trains left their stops on a service day."""
    optional = TRAIN_COLUMNS | {"load": ("riders", "passengers", "aboard"), "units": ("cars", "length"), "time": ()}
    table = of_the_day(read_for_case(path, {"station": ("stop",)}, optional, case, dialect), ["time"], case, day).table
    if not table.columns.keys() & {"load", "units"}:
        raise table.lacks("load")
    settle(table, one_day=True)

    def read(row: Row) -> tuple[int, tuple[float | None, int | None]]:
        name = train_of(row)
        with about_row(row):
            event = directory_of(case.network).event(CallName.model_validate(name))
        units = row.integer("units", 1, MAX_TRAIN_UNITS) if row.has("units") else None
        return event, (row.count("load") if row.has("load") else None, units)

    return dict(reading for _, reading in _readings(table, read))


def _readings(rows: Iterable[Row], read: Callable[[Row], T]) -> list[tuple[Row, T]]:
    """Return each row that can be read, with its reading.

    Sensors fail, and report trains and stations that the case lacks. Such rows are left out with a warning, unless the
    table has no others. A row of totals is left out in silence.
    """
    found, faults = [], []
    for row in rows:
        try:
            found.append((row, read(row)))
        except InputError as error:
            faults += [error] * (not any(says_total(row.raw(key)) for key in _MAY_SAY_TOTAL))
    if faults and not found:
        raise faults[0]
    if faults:
        logging.getLogger("railmpc").warning(f"{faults[0]} Rows that cannot be read are left out: {len(faults):,}.")
    return found


def train_of(row: Row) -> dict[str, Any]:
    """Return the names by which a row gives a train, and perhaps one of its calls."""
    names: dict[str, Any] = {key: row.text(key) for key in ("trip_id", "line", "station", "towards") if row.has(key)}
    return names | ({"service": row.integer("service", 0, MAX_COUNT)} if row.has("service") else {})
