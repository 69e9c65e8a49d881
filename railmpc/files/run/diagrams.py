"""Unit diagrams as a table, with a row for each unit and each part of a service that it runs."""

from math import isnan
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.simulation.diagrams import DUTY, Diagrams
from railbase.inputs.fields import MAX_CLOCK_S
from railbase.output.ownership import table_mark
from railmpc.files.tables import Dialect, read_table, table_text
from railmpc.files.text import Names

COLUMNS = ("unit", "line", "service", "from_stop", "to_stop", "departure_s", "arrival_s", "km")
FOR_PEOPLE = ("from_station", "to_station", "trip_id", "train_units", "length_change", "home_depot")
DIAGRAMS_MARK = table_mark(*COLUMNS[:5])


def diagrams_text(case: Case, diagrams: Diagrams) -> str:
    """Return the table as CSV."""
    network = case.network
    homes = np.repeat(network.depots, diagrams.needed).tolist()
    rows = []
    for unit, first, last, train_units, changed, departure_s, arrival_s, km in diagrams.duties.tolist():
        start, end = network.events[first], network.events[last]
        part = network.lines[start["line"]], start["service"], start["stop"], end["stop"], departure_s, arrival_s
        places = network.stations[start["station"]], network.stations[end["station"]], network.trips[start["trip"]]
        train = train_units, "yes" if changed else "no", homes[unit]
        rows.append([diagrams.name(unit), *part, None if isnan(km) else round(km, 3), *places, *train])
    text = table_text((*COLUMNS, *FOR_PEOPLE), rows)
    return text if text.isascii() else "\ufeff" + text  # without a byte-order mark, Excel guesses a code page


def read_diagrams(path: Path, case: Case, dialect: Dialect | None = None) -> tuple[NDArray[Any], list[str]]:
    """Return a table's rows as DUTY, with the fields that its first columns give, and the names of its units."""
    network = case.network
    table = read_table(path, COLUMNS[:-1], COLUMNS[-1:], names=network.lines, dialect=dialect)
    lines = Names(network.lines)
    keys = network.events[["line", "service", "stop"]].tolist()
    calls = {(network.lines[line], service, stop): call for call, (line, service, stop) in enumerate(keys)}
    units: dict[str, int] = {}
    duties = np.zeros(len(table), DUTY)
    for duty, row in zip(duties, table, strict=True):
        service = row.name("line", lines, "line"), row.integer("service")
        for field, column in ("first", "from_stop"), ("last", "to_stop"):
            if (call := calls.get((*service, row.integer(column)))) is None:
                raise row.error(column, "is no stop of that service. Number both as timetable.csv does.")
            duty[field] = call
        if duty["last"] <= duty["first"]:
            raise row.error("to_stop", "is not after `from_stop`. Correct one of them.")
        duty["unit"] = units.setdefault(row.text("unit"), len(units))
        for column in "departure_s", "arrival_s":
            duty[column] = row.number(column, -MAX_CLOCK_S, 2 * MAX_CLOCK_S)
        duty["km"] = row.number("km", 0) if row.has("km") else np.nan
    return duties, list(units)
