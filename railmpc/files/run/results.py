"""A run's results: timetable.csv and summary.json."""

from collections import Counter
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from mpc.railway.case import Case
from mpc.railway.network import Network
from mpc.riders.account import RULES, Account
from mpc.riders.figures import Verdict
from mpc.simulation import passengers
from mpc.simulation.caveats import caveats_of
from mpc.simulation.day import Day
from mpc.simulation.decisions import hold_count
from mpc.simulation.run import Run, Solve, Step
from mpc.verification.riders.recount import recount_by_hindsight
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railbase.inputs.fields import Clock
from railbase.inputs.validation import validate
from railbase.messages import printable
from railbase.output import atomic
from railbase.output.versions import refuse_newer
from railmpc.files.run.setup import FORMAT, SETUP_FILE, RunSettings, read_setup
from railmpc.files.tables import Dialect, read_table, table_text
from railmpc.files.text import Names, fold
from railmpc.files.text.json_text import json_text, read_json

TIMETABLE_FILE = "timetable.csv"
SUMMARY_FILE = "summary.json"
FIGURES = (
    *("cost", "total_cost", "waiting_h", "left_behind", "mean_lateness_s", "cancelled_sections"),
    *("length_changes", "peak_units"),
)
_LATER = ("solves", "repair_expected")  # of a step, which the runs of earlier releases lack
_NUMBERS = ("planned_departure_s", "arrival_s", "departure_s", "units", "boarded", "left_behind")
_COLUMNS = ("line", "station", "service", "stop", *_NUMBERS)
ROW = np.dtype([("listed", "i4"), ("station", "i4"), ("other_trip", "?"), *((name, "f8") for name in _NUMBERS)])


class Summary(BaseModel):
    """What is read of summary.json. Another program's run needs only the keys without a default."""

    model_config = ConfigDict(allow_inf_nan=False)

    format: Literal[1] = 1
    rider_rules: Literal[1, 2] | None = None
    approach: str
    start_s: Clock
    end_s: float
    steps: int | None = None
    cost: float
    total_cost: float | None = None
    waiting_h: float | None = None
    left_behind: float | None = None
    mean_lateness_s: float | None = None
    cancelled_sections: int | None = None
    length_changes: int | None = None
    peak_units: int | None = None
    riders: dict[str, float | None] | None = None
    standards: list[Verdict] | None = None
    linear_weight_estimate: float | None = None
    feasibility_rate: float | None = None
    sources: dict[str, int] | None = None
    fleet: dict[str, int] | None = None
    settings: RunSettings | None = None
    step_wall_s: list[float]
    step_source: list[str] = []
    step_cost: list[float] = []
    step_solver_s: list[float] = []
    step_raw_feasible: list[bool | None] = []
    step_decoded_feasible: list[bool | None] = []
    step_disturbed: list[bool] = []
    step_note: list[str] = []
    step_solves: list[list[Solve]] = []
    step_repair_expected: list[bool] = []

    def rules(self, case: Case) -> list[int]:
        """List the versions of the riders' rules by which the run may have been counted, the likeliest first.

        The releases that knew only version 1 did not state it. Another program that states none may follow either.
        """
        if not case.journeys or case.path_choice == "timetable" or case.transfers:
            return [RULES]
        return [self.rider_rules] if self.rider_rules else [1] if self.settings else [RULES, 1]

    def figures(self) -> dict[str, float]:
        """Return the figures that it states.

        Those of the riders are named as `riders.trips` and `standards.max_load.met`.
        """
        stated = {name: getattr(self, name) for name in FIGURES}
        stated |= {f"riders.{name}": value for name, value in (self.riders or {}).items()}
        stated["standards"] = None if self.standards is None else len(self.standards)
        for verdict in self.standards or ():
            stated |= {f"standards.{verdict.standard}.{k}": getattr(verdict, k) for k in ("wanted", "reached", "met")}
        return {name: value for name, value in stated.items() if value is not None}


def write_results(folder: Path, run: Run, settings: RunSettings) -> None:
    """Write a run's timetable and its summary.

    The summary goes first and comes back last, so that it never stands beside another length of timetable.
    """
    text = table_text((*_COLUMNS, "trip_id"), _rows(run))
    summary = {
        "format": FORMAT,
        "rider_rules": run.recounted.rules if run.recounted else RULES,
        "case": run.case.name,
        "approach": run.approach,
        "start_s": run.start_s,
        "end_s": run.end_s,
        "steps": len(run.steps),
        **{name: getattr(run, name) for name in FIGURES},
        "holds": hold_count(run),
        "caveats": caveats_of(run),
        **({"riders": asdict(run.riders), "standards": list(map(asdict, run.standards))} if run.riders else {}),
        "linear_weight_estimate": run.linear_weight,
        "feasibility_rate": run.feasibility_rate,
        "sources": dict(Counter(step.source for step in run.steps)),
        "fleet": dict(zip(run.case.network.depots, run.day.fleet.tolist(), strict=True)),
        "settings": settings.model_dump(),
        **{f"step_{f.name}": [_plain(getattr(step, f.name)) for step in run.steps] for f in fields(Step)},
    }
    (folder / SUMMARY_FILE).unlink(missing_ok=True)
    # Without a byte-order mark, Excel guesses a code page.
    atomic.write_text(folder / TIMETABLE_FILE, text if text.isascii() else "\ufeff" + text)
    atomic.write_text(folder / SUMMARY_FILE, json_text(summary))


def read_summary(folder: Path) -> Summary:
    """Read a finished run's summary."""
    path = folder / SUMMARY_FILE
    if not path.exists():
        if (folder / SETUP_FILE).exists():
            raise InputError(f"{folder}: this run has not finished. Repeat its `railmpc simulate` command.")
        raise InputError(f"{folder}: there is no run here, as it has no {SUMMARY_FILE}. Name the --out of `simulate`.")
    data = read_json(path)
    refuse_newer(path, data.get("format"), FORMAT)
    refuse_newer(path, data.get("rider_rules"), RULES, "`rider_rules`")
    return validate(Summary, data, path)


def read_rows(folder: Path, network: Network) -> NDArray[Any]:
    """Return the timetable as it is written: a `ROW` for each of the day's events, with how often it is `listed`."""
    names = [*network.lines, *network.stations]
    table = read_table(folder / TIMETABLE_FILE, _COLUMNS, ["trip_id"], names=names, dialect=Dialect())
    lines = Names(network.lines)
    stations = Names(network.stations)
    index = {key: event for event, key in enumerate(network.events[["line", "service", "stop"]].tolist())}
    line_index, station_index = ({name: k for k, name in enumerate(n)} for n in (network.lines, network.stations))
    trips = [fold(network.trips[trip]) for trip in network.events["trip"].tolist()]
    rows = np.zeros(len(index), ROW)
    for row in table:
        event = index.get((line_index[row.name("line", lines, "line")], row.integer("service"), row.integer("stop")))
        if event is None:
            raise row.error(None, "the case has no such service or stop. Give the case that the run was made on.")
        station = station_index[row.name("station", stations, "station")]
        other_trip = row.has("trip_id") and fold(row.raw("trip_id")) != trips[event]
        numbers = (row.number(name, -1e9, 1e9) for name in _NUMBERS)
        rows[event] = (rows[event]["listed"] + 1, station, other_trip, *numbers)
    return rows


@public
def load_run(folder: Place) -> Run:
    """Read a finished run. Its passengers and costs are worked out again from its times and lengths.

    A run's riders are counted by the rules under which it was made.

    Args:
        folder: A folder that `simulate` wrote.
    """
    folder = Path(folder)
    summary = read_summary(folder)
    if not (folder / SETUP_FILE).exists():
        raise InputError(f"{folder}: {SETUP_FILE}, which holds the run's case, is missing. Copy the whole folder.")
    setup = read_setup(folder / SETUP_FILE)
    network = setup.case.network
    day = setup.day
    settings = setup.settings
    rows = read_rows(folder, network)[: count_before(setup.case, summary.end_s)]
    for event in np.flatnonzero(rows["listed"] != 1)[:1]:
        place = printable(network.describe(event))
        raise InputError(f"{folder / TIMETABLE_FILE}: it has no single row for {place}. Repeat `railmpc simulate`.")
    outcomes = np.zeros(len(rows), passengers.OUTCOME)
    for column in "units", "arrival_s", "departure_s":
        outcomes[column] = rows[column]
    passengers.carry(network, day.arrivals, day.early, outcomes)

    columns = {key.removeprefix("step_"): values for key, values in summary if key.startswith("step_")}
    columns = {name: values for name, values in columns.items() if values or name not in _LATER}
    if len({len(values) for values in columns.values()}) > 1 or not summary.step_wall_s:
        raise InputError(f"{folder / SUMMARY_FILE}: its lists of steps are incomplete. Repeat `railmpc simulate`.")
    steps = [Step(**dict(zip(columns, values, strict=True))) for values in zip(*columns.values(), strict=True)]
    given = summary.approach, summary.start_s, summary.end_s, settings.seed, settings.disturbances
    recounted = by_first_rules(setup.case, day, outcomes, summary.start_s) if summary.rules(setup.case) == [1] else None
    return Run(setup.case, *given, day, outcomes, steps, settings.actual is not None, recounted)


def by_first_rules(case: Case, day: Day, outcomes: NDArray[Any], start_s: float) -> Account | None:
    """Count the riders of a timetable by version 1 of the rules, which only the audit still knows."""
    return Account(*recount_by_hindsight(case, day.journeys, outcomes, start_s), rules=1) if day.journeys else None


def count_before(case: Case, time_s: float) -> int:
    """Return how many events are planned before a time."""
    return int(np.searchsorted(case.network.events["planned_s"], time_s))


def _rows(run: Run) -> list[list[object]]:
    network = run.case.network
    events = network.events[: len(run.outcomes)]
    order = np.lexsort((events["stop"], events["service"], events["line"]))
    keys = events[order][["line", "station", "service", "stop", "planned_s", "trip"]].tolist()
    outcomes = run.outcomes[order][list(_NUMBERS[1:])].tolist()
    return [
        [network.lines[line], network.stations[station], *map(_rounded, (*numbers, *outcome)), network.trips[trip]]
        for (line, station, *numbers, trip), outcome in zip(keys, outcomes, strict=True)
    ]


def _rounded(value: float) -> float:
    rounded = round(float(value), 3)
    return int(rounded) if rounded.is_integer() else rounded


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(asdict, value))
    return value.item() if isinstance(value, np.generic) else value
