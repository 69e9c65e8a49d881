"""Write the synthetic demand of the three-lines example: `python -m benchmarks.make_example`.

The model is that of `import-gtfs --synthetic-demand`. It sees the stations and the timetable, and no real counts.
"""

from pathlib import Path

import numpy as np

from benchmarks.example_demand import synthetic_counts
from mpc.railway.case import Case
from mpc.railway.network import group_by
from mpc.railway.parts import Demand
from railbase.output import atomic
from railmpc.files.case.demand import demand_text
from railmpc.files.case.reading import EXAMPLES
from railmpc.files.text.toml import read_toml
from railmpc.gtfs.lines import FeedLine
from railmpc.gtfs.routing import Router
from railmpc.gtfs.trips import Call, Trip

FOLDER = EXAMPLES / "three-lines"
PEAK_LOAD = 2.0  # of the regular trains' capacity: that of the longest trains, which the fleet cannot run throughout


def demand_tables(folder: Path = FOLDER) -> dict[str, str]:
    """Return the text of each line's demand table, by file name."""
    written = read_toml(folder / "case.toml")
    lines = [line | {"demand": _nobody(line["stations"])} for line in written["lines"]]
    case = Case.model_validate(written | {"lines": lines})
    router = Router([_layout(case, index) for index in range(len(case.lines))])
    counts = synthetic_counts(
        router, {line.name: line.regular_units * line.unit_capacity for line in case.lines}, PEAK_LOAD
    )
    return {line["demand"]: demand_text(router.demand(line["name"], counts)) for line in written["lines"]}


def _nobody(stations: list[str]) -> Demand:
    return Demand(slots=[(0, 1)], sections={f"{a}_{b}": [0] for a in stations for b in stations})


def _layout(case: Case, index: int) -> FeedLine:
    line = case.lines[index]
    network = case.network
    events = network.events[network.events["line"] == index]
    trips = [
        Trip("", [Call(network.stations[e["station"]], int(e["planned_arrival_s"]), int(e["planned_s"])) for e in half])
        for service in group_by(events["service"])
        for half in np.split(events[service], 2)
    ]
    return FeedLine(line.name, "metro", line.stations, trips)


if __name__ == "__main__":
    for name, text in demand_tables().items():
        atomic.write_text(FOLDER / name, text)
