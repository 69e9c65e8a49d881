"""Write a report on runs, comparisons, sweeps and models."""

import logging
from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from controller.comparison.results import Comparison
from controller.control import Controller
from controller.loop import drive, run_so_far
from controller.recipe import Recipe
from controller.sweep.results import Sweep
from mpc.railway.case import DESCRIPTIVE, Case
from mpc.simulation.day import Day
from mpc.simulation.plant import Plant
from mpc.simulation.run import Run
from railbase.command import command
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railbase.output import atomic
from railbase.output.ownership import spare_stranger
from railmpc.files.comparison.results import is_comparison, load_comparison
from railmpc.files.model import Training, is_model, load_training
from railmpc.files.run.results import SUMMARY_FILE, by_first_rules, load_run
from railmpc.files.sweep.results import is_sweep, load_sweep
from railmpc.report.changes import changes_section
from railmpc.report.comparison import comparison_section
from railmpc.report.model import model_sections
from railmpc.report.page import PAGE_MARK, page
from railmpc.report.runs import run_sections
from railmpc.report.sweep import sweep_section
from railmpc.report.sweep_picture import sweep_png
from railmpc.report.timetables import timetable_sections

REPORT_FILE = "report.html"
DIFFERENT_DAYS = "The days of this report differ in case, hours or demand, so their figures do not compare directly."
EARLIER_RULES = "The riders are counted by the earlier rules under which the run was made, which put nobody off."
MIXED_RULES = "Some runs were made under earlier rules for riders, and this section counts them by the present ones."
Result = Run | Comparison | Sweep
Subject = Result | Place


@public
@command()
def write_report(*subjects: Subject, out: Place | None = None, overwrite: bool = False) -> Path:
    """Write one HTML file that works offline, and return its path.

    Each run is set against `regular` on the same day, which is simulated if it is not among the subjects. Runs of
    different timetables for the same riders are also set side by side.

    Args:
        *subjects: Runs, comparisons and sweeps, as objects or as their folders, and the folders of models.
        out: The file. By default it is report.html in the first folder.
        overwrite: Makes no difference: an earlier report is always replaced, and any other file never is.
    """
    if not subjects:
        raise InputError("There is nothing to report on. Name a run, a comparison, a sweep or a model.")
    named: dict[str, Result | Training] = {}
    for subject in subjects:
        name, loaded = _load(subject)
        named[f"{name} ({len(named) + 1})" if name in named else name] = loaded
    path = Path(out or next((_folder(s) / REPORT_FILE for s in subjects if not isinstance(s, Result)), REPORT_FILE))
    path = path / REPORT_FILE if path.is_dir() else path
    spare_stranger(path, PAGE_MARK, "report")

    runs = {name: item for name, item in named.items() if isinstance(item, Run)}
    parts = [*timetable_sections(runs), *_changes(runs)]
    parts += [comparison_section(name, item) for name, item in named.items() if isinstance(item, Comparison)]
    parts += [sweep_section(name, item, sweep_png(item)) for name, item in named.items() if isinstance(item, Sweep)]
    parts += [model_sections(name, item) for name, item in named.items() if isinstance(item, Training)]
    parts += run_sections(runs)
    cases = {
        item.case.name if isinstance(item, Run) else item.case for item in named.values() if isinstance(item, Result)
    }
    title = cases.pop() if len(cases) == 1 else ""
    atomic.write_text(path, page(title or "railmpc report", *parts))
    return path


def _changes(runs: dict[str, Run]) -> Iterator[str]:
    """Yield a section for each day, against a `regular` run of it: one that was given, or else one that is made now."""
    days: list[dict[str, Run]] = []
    for name, run in runs.items():
        day = next((day for day in days if _same_day(run, next(iter(day.values())))), None)
        if day is None:
            days.append(day := {})
        day[name] = run
    for number, day in enumerate(days, 1):
        given = next((name for name, run in day.items() if run.approach == "regular"), None)
        earlier = [name for name, run in day.items() if run.recounted]
        notes = [EARLIER_RULES] * (len(earlier) == len(day))
        if earlier and not notes:
            day |= {name: replace(day[name], recounted=None) for name in earlier}
            notes.append(MIXED_RULES)
        regular = _regular(next(iter(day.values()))) if given is None else day.pop(given)
        notes += ["The regular timetable was run on the same day for this report."] * (given is None)
        notes += [DIFFERENT_DAYS] * (len(days) > 1)
        title = "What changed against regular" if day else "The regular timetable"
        yield changes_section(
            title + f", day {number}" * (len(days) > 1), regular, day, " ".join(notes), _calm(regular)
        )


def _same_day(a: Run, b: Run) -> bool:
    return (
        (a.start_s, a.end_s) == (b.start_s, b.end_s)
        and all(np.array_equal(getattr(a.day, f.name), getattr(b.day, f.name)) for f in fields(Day))
        and all(getattr(a.case, key) == getattr(b.case, key) for key in Case.model_fields if key not in DESCRIPTIVE)
    )


def _calm(run: Run) -> Run | None:
    """Return the regular timetable on a run's day with no blockage and no delay, if a blockage struck that run."""
    if not any(blockage.start_s < run.end_s and blockage.end_s > run.start_s for blockage in run.day.blockages):
        return None
    none_s = np.zeros(len(run.day.dwell_delay_s))
    return _regular(run, replace(run.day, blockages=(), dwell_delay_s=none_s, running_delay_s=none_s))


def _regular(run: Run, calm: Day | None = None) -> Run:
    day = "a calm day" if calm else "the same day"
    logging.getLogger("railmpc").info(f"Running the regular timetable on {day}, to compare with.")
    plant = Plant(run.case, run.start_s, day=calm or run.day)
    steps = drive(Controller(run.case, Recipe("regular")), plant, len(run.steps))
    regular = run_so_far(plant, "regular", run.seed, run.disturbances, steps, run.actual)
    if run.recounted:
        return replace(regular, recounted=by_first_rules(run.case, run.day, regular.outcomes, run.start_s))
    return regular


def _load(subject: Subject) -> tuple[str, Result | Training]:
    if isinstance(subject, Result):
        return subject.approach if isinstance(subject, Run) else type(subject).__name__, subject
    folder = _folder(subject)
    # A name on disk need not be valid Unicode.
    name = folder.resolve().name.encode(errors="replace").decode()
    if is_comparison(folder):
        return name, load_comparison(folder)
    if is_sweep(folder):
        return name, load_sweep(folder)
    if is_model(folder) and not (folder / SUMMARY_FILE).exists():
        return name, load_training(folder)
    run = load_run(folder)
    return name if name == run.approach else f"{name}: {run.approach}", run


def _folder(subject: Place) -> Path:
    return Path(subject).parent if Path(subject).is_file() else Path(subject)
