"""The tables of live counts and loads, which trip updates have no place for."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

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

Slots = dict[int, list[tuple[float, float, float]]]  # by place, a start, an end and a count
Loads = dict[int, tuple[float | None, int | None]]  # by call, the riders aboard and the units

TRAIN_COLUMNS = {"trip_id": ("trip",), "line": ("route",), "service": (), "towards": ("next station",)}
_MAY_SAY_TOTAL = ("station", "line", "start")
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
    found: dict[int, dict[float, tuple[float, Row]]] = defaultdict(dict)

    def place(names: dict[str, Any]) -> int:
        return place_of(case, PlaceCounts.model_validate(names | {"slots": []}))

    rows = (row for row in dated.table if row.has("count"))
    rows = (row for row in rows if row.has("end") or not any(says_total(row.raw(key)) for key in _MAY_SAY_TOTAL))
    for row, where in _of_the_case(rows, place):
        start_s, end_s = dated.period_s(row)
        shift_s = 0 if dated.has_date(row) else in_service_day(start_s, first_s, last_s) - start_s
        if end_s <= start_s:
            raise row.error("end", "is no later than the start. Correct one of them.")
        found[where][start_s + shift_s] = end_s + shift_s, row
    slots: Slots = defaultdict(list)
    for where, by_start in found.items():
        for start_s, (end_s, row) in sorted(by_start.items()):
            if slots[where] and start_s < slots[where][-1][1]:
                raise row.error("start", "lies within another row of that place. Give each time once.")
            slots[where].append((start_s, end_s, row.count("count")))
    return dict(slots)


def read_loads(path: Path, case: Case, dialect: Dialect | None, day: date | None) -> Loads:
    """Read the riders and the units with which trains left their stops on a service day."""
    optional = TRAIN_COLUMNS | {"load": ("riders", "passengers", "aboard"), "units": ("cars", "length"), "time": ()}
    table = of_the_day(read_for_case(path, {"station": ("stop",)}, optional, case, dialect), ["time"], case, day).table
    if not table.columns.keys() & {"load", "units"}:
        raise table.lacks("load")
    settle(table, one_day=True)
    loads: Loads = {}
    calls = directory_of(case.network)
    for row, event in _of_the_case(table, lambda names: calls.event(CallName.model_validate(names))):
        units = row.integer("units", 1, MAX_TRAIN_UNITS) if row.has("units") else None
        loads[event] = row.count("load") if row.has("load") else None, units
    return loads


def _of_the_case(rows: Iterable[Row], find: Callable[[dict[str, Any]], int]) -> list[tuple[Row, int]]:
    """Return each row with the call or the place that it names.

    Sensors also report trains and stations that the case lacks. Those rows are left out with a warning, unless the
    table has no others.
    """
    found, faults = [], []
    for row in rows:
        names = train_of(row) | {"station": row.text("station")}
        try:
            with about_row(row):
                found.append((row, find(names)))
        except InputError as error:
            faults.append(error)
    if faults and not found:
        raise faults[0]
    if faults:
        logging.getLogger("railmpc").warning(f"{faults[0]} Such rows are left out, and there are {len(faults):,}.")
    return found


def train_of(row: Row) -> dict[str, Any]:
    """Return the names by which a row gives a train, and perhaps one of its calls."""
    names: dict[str, Any] = {key: row.text(key) for key in ("trip_id", "line", "station", "towards") if row.has(key)}
    return names | ({"service": row.integer("service", 0, MAX_COUNT)} if row.has("service") else {})
