"""Check a run's folder against a case."""

from dataclasses import replace
from pathlib import Path

from mpc.railway.case import Case
from mpc.simulation.day import Day, draw_day
from mpc.verification.audit import Audit, audit
from mpc.verification.checker import Fault
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railmpc.api.inputs import AnyCase, as_case
from railmpc.files.run.results import Summary, read_rows, read_summary
from railmpc.files.run.setup import SETUP_FILE, case_difference, read_setup


@public
def verify(case: AnyCase, run: Place) -> Audit:
    """Check a run's timetable against the rules, and count its passengers and its figures again.

    Args:
        case: The case that the run was made on, its path, or an example's name.
        run: A folder with timetable.csv and summary.json.
    """
    case = as_case(case)
    folder = Path(run)
    summary = read_summary(folder)
    day, start_s = _day_and_start(case, folder, summary)
    rows = read_rows(folder, case.network)
    audits = []
    for rules in summary.rules(case):
        audits.append(audit(case, day, (start_s, summary.end_s), rows, summary.figures(), by_hindsight=rules == 1))
        if not audits[-1].faults:
            break
    found = min(audits, key=lambda found: len(found.faults))
    end_s = start_s + len(summary.step_wall_s) * case.control.step_s
    period = [
        Fault(key, f"the summary has {stated:g}, and the run's start and steps give {due:g}", abs(stated - due))
        for key, stated, due in (("start_s", summary.start_s, start_s), ("end_s", summary.end_s, end_s))
        if abs(stated - due) > 1e-3
    ]
    return replace(found, faults=period + found.faults)


def _day_and_start(case: Case, folder: Path, summary: Summary) -> tuple[Day, float]:
    """The stored day, where there is one. Another program's run is taken to be on expected demand."""
    if (folder / SETUP_FILE).exists():
        setup = read_setup(folder / SETUP_FILE)
        if difference := case_difference(setup.case, case):
            raise InputError(f"{folder}: this run is of another case: {difference}. Give the case that it was made on.")
        return setup.day, setup.settings.start_s
    if summary.settings and summary.settings.actual:
        raise InputError(
            f"{folder}: {SETUP_FILE}, which holds the run's actual demand, is missing. Copy the whole folder."
        )
    if summary.settings:
        return draw_day(case, summary.settings.seed, summary.settings.disturbances), summary.start_s
    return draw_day(case), summary.start_s
