"""A comparison's folder: one JSON file that holds everything, and two tables for spreadsheets."""

import json
from pathlib import Path

from controller.comparison.results import FORMAT, ApproachResult, Comparison, EpisodeResult
from controller.settings import FALLBACK
from railbase.clock import format_clock
from railbase.errors import InputError
from railbase.output import atomic
from railbase.output.versions import refuse_newer
from railmpc.files.tables import write_table

COMPARISON_FILE = "comparison.json"
APPROACHES_FILE = "approaches.csv"
EPISODES_FILE = "episodes.csv"
_PER_STEP = ("step_wall_s", "solver_s", "sources", "raw_feasible", "decoded_feasible", "solves", "standards")
_LAST = ("fallback_note", "total_cost", "best_gap", "repair_expected")  # after the columns that are worked out
_OF_RUNS = ("day", "unit_km", "wait_min", "crowded_share", "peak_units", "length_changes", "holds")


def is_comparison(folder: Path | str) -> bool:
    """Say whether a folder holds a comparison."""
    return Path(folder, COMPARISON_FILE).is_file()


def load_comparison(folder: Path | str) -> Comparison:
    """Read a comparison from its folder, or from its JSON file."""
    path = Path(folder) if Path(folder).is_file() else Path(folder, COMPARISON_FILE)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Run `railmpc compare` to make or finish the comparison.")
    damaged = InputError(f"{path}: this is not a comparison, or it is damaged. Copy it again, or rerun it.")
    try:
        data = json.loads(path.read_bytes())
        version = data["format"]
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise damaged from error
    refuse_newer(path, version, FORMAT)
    try:
        return Comparison.model_validate(data)
    except ValueError as error:
        raise damaged from error


def save_comparison(comparison: Comparison, folder: Path) -> None:
    """Write a comparison's files. The JSON file comes first, as the tables can be made again from it."""
    atomic.write_text(folder / COMPARISON_FILE, comparison.model_dump_json(indent=1) + "\n")
    standards = list(dict.fromkeys(key for result in comparison.approaches for key in result.standards_met))
    rows = (
        [
            *result.model_dump(exclude={"standards_met"}).values(),
            *(len(result.standards_met.get(k, ())) for k in standards),
        ]
        for result in comparison.approaches
    )
    figures = [name for name in ApproachResult.model_fields if name != "standards_met"]
    write_table(folder / APPROACHES_FILE, [*figures, *(f"{key}_met_on" for key in standards)], rows)
    columns = [name for name in EpisodeResult.model_fields if name not in (*_PER_STEP, *_LAST, *_OF_RUNS)]
    of_standards = [f"{key}_{part}" for key in standards for part in ("reached", "met")]
    of_solves = "limit_steps", "limit", "proved_gap", "cpu_s"
    write_table(
        folder / EPISODES_FILE,
        [*columns, "start", "wall_s", "fallback_steps", *_LAST, *of_solves, *_OF_RUNS, *of_standards],
        (
            [getattr(result, name) for name in columns]
            + [
                format_clock(result.start_s),
                sum(result.step_wall_s),
                result.sources.count(FALLBACK),
                *(getattr(result, name) for name in _LAST),
                *_of_solves(result),
                *(getattr(result, name) for name in _OF_RUNS),
                *_of_standards(result, standards),
            ]
            for result in comparison.episodes
        ),
    )


def _of_standards(result: EpisodeResult, standards: list[str]) -> list[object]:
    cells = {verdict.standard: (verdict.reached, "yes" if verdict.met else "no") for verdict in result.standards}
    return [cell for key in standards for cell in cells.get(key, (None, None))]


def _of_solves(result: EpisodeResult) -> list[object]:
    """Return the steps that were cut short, the limits that did so, the worst gap of a last solve, and the CPU time."""
    if not any(result.solves):
        return [None] * 4
    gaps = [solves[-1].gap for solves in result.solves if solves and solves[-1].gap is not None]
    limits = list(filter(None, result.limits))
    cpu_s = sum(solve.cpu_s for solves in result.solves for solve in solves)
    return [len(limits), ", ".join(dict.fromkeys(limits)), max(gaps, default=None), cpu_s]
