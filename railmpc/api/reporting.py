"""Write a report on runs and comparisons."""

from pathlib import Path

from controller.comparison.results import Comparison
from mpc.simulation.run import Run
from railbase.command import command
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railbase.output import atomic
from railbase.output.ownership import spare_stranger
from railmpc.files.comparison.results import is_comparison, load_comparison
from railmpc.files.run.results import load_run
from railmpc.report.comparison import comparison_section
from railmpc.report.page import PAGE_MARK, page, paragraph
from railmpc.report.runs import GUIDE, run_section, side_by_side

REPORT_FILE = "report.html"
Subject = Run | Comparison | Place


@public
@command()
def write_report(*subjects: Subject, out: Place | None = None, overwrite: bool = False) -> Path:
    """Write one HTML file that works offline, and return its path.

    Args:
        *subjects: Runs and comparisons, as objects or as their folders.
        out: The file. By default it is report.html in the first folder.
        overwrite: Makes no difference: an earlier report is always replaced, and any other file never is.
    """
    if not subjects:
        raise InputError("There is nothing to report on. Name a run or a comparison.")
    named: dict[str, Run | Comparison] = {}
    for subject in subjects:
        name, loaded = _load(subject)
        named[f"{name} ({len(named) + 1})" if name in named else name] = loaded
    path = Path(
        out or next((_folder(s) / REPORT_FILE for s in subjects if not isinstance(s, Run | Comparison)), REPORT_FILE)
    )
    path = path / REPORT_FILE if path.is_dir() else path
    spare_stranger(path, PAGE_MARK, "report")

    runs = {name: item for name, item in named.items() if isinstance(item, Run)}
    parts = [comparison_section(name, item) for name, item in named.items() if isinstance(item, Comparison)]
    parts += [side_by_side(runs)] if len(runs) > 1 else []
    parts += [run_section(name, run, opened=len(runs) <= 4) for name, run in runs.items()]
    cases = {item.case.name if isinstance(item, Run) else item.case for item in named.values()}
    title = cases.pop() if len(cases) == 1 else ""
    atomic.write_text(path, page(title or "railmpc report", paragraph(GUIDE), *parts))
    return path


def _load(subject: Subject) -> tuple[str, Run | Comparison]:
    if isinstance(subject, Run | Comparison):
        return subject.approach if isinstance(subject, Run) else "Comparison", subject
    folder = _folder(subject)
    # A name on disk need not be valid Unicode.
    name = folder.resolve().name.encode(errors="replace").decode()
    if is_comparison(folder):
        return name, load_comparison(folder)
    run = load_run(folder)
    return name if name == run.approach else f"{name}: {run.approach}", run


def _folder(subject: Place) -> Path:
    return Path(subject).parent if Path(subject).is_file() else Path(subject)
