"""A sweep's results: one JSON file that holds everything, and a table for spreadsheets."""

from dataclasses import asdict
from pathlib import Path

from controller.sweep.results import FORMAT, Sweep, SweepPoint
from railbase.inputs.validation import validate
from railbase.output import atomic
from railbase.output.versions import refuse_newer
from railmpc.files.tables import write_table
from railmpc.files.text.json_text import read_json

SWEEP_FILE = "sweep.json"
POINTS_FILE = "points.csv"
_OF_PASSENGERS = ("cost", "total_cost", "waiting_h", "left_behind")


def is_sweep(folder: Path) -> bool:
    """Say whether a folder holds a finished sweep."""
    return (folder / SWEEP_FILE).is_file()


def load_sweep(folder: Path) -> Sweep:
    """Read a sweep from its folder."""
    path = folder / SWEEP_FILE
    data = read_json(path)
    refuse_newer(path, data.get("format"), FORMAT)
    return validate(Sweep, data, path)


def save_sweep(sweep: Sweep, folder: Path) -> None:
    """Write a sweep's files. The JSON file comes first, as the table can be made again from it."""
    atomic.write_text(folder / SWEEP_FILE, sweep.model_dump_json(indent=1) + "\n")
    rows = [_row(sweep, point) for point in (sweep.regular, *sweep.points)]
    columns = [*dict.fromkeys(column for row in rows for column in row)]
    write_table(folder / POINTS_FILE, columns, ([row.get(column) for column in columns] for row in rows))


def _row(sweep: Sweep, point: SweepPoint) -> dict[str, object]:
    values = dict.fromkeys(sweep.varied) if point is sweep.regular else sweep.varied | point.values
    row: dict[str, object] = {"approach": point.approach, **values, **(asdict(point.riders) if point.riders else {})}
    for name, value in point.model_dump(exclude={"approach", "values", "riders", "standards"}).items():
        row[name + "_by_section" * (not sweep.journeys and name in _OF_PASSENGERS)] = value
    for verdict in point.standards:
        row[f"{verdict.standard}_reached"] = verdict.reached
        row[f"{verdict.standard}_met"] = "yes" if verdict.met else "no"
    return row
