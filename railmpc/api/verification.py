"""Check a run's folder against a case."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from learn.model.store import with_shipped_model
from mpc.railway.case import Case
from mpc.simulation.day import draw_day
from mpc.simulation.diagrams import diagrams_of
from mpc.simulation.run import estimate_linear_weight
from mpc.step.problem import RECOVERY
from mpc.verification.audit import Audit, audit, misstated
from mpc.verification.audit_units import FIGURES, UnitAudit
from mpc.verification.checker import Fault
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railbase.output.differences import difference
from railmpc.api.inputs import AnyCase, as_case
from railmpc.files.run.diagrams import read_diagrams
from railmpc.files.run.results import Summary, count_before, read_rows, read_summary
from railmpc.files.run.setup import SETUP_FILE, RunSettings, Setup, case_difference, read_setup
from railmpc.files.tables import ColumnMap, Dialect
from railmpc.files.tables.dialect import Mark

EDGE_S = 0.1  # so near the end of its window, the rounding of a time sways the estimate of w3 by over 1%


@public
def verify(
    case: AnyCase,
    run: Place,
    *,
    diagrams: Place | None = None,
    column: Iterable[str] | None = None,
    encoding: str | None = None,
    decimal: Mark | None = None,
) -> Audit:
    """Check a run's timetable against the rules, and count its passengers and its figures again.

    If the timetable keeps the rules, its unit diagrams are checked too.

    Args:
        case: The case that the run was made on, its path, or an example's name.
        run: A folder with timetable.csv and summary.json.
        diagrams: A table of unit diagrams for this run, such as one that `export` wrote, to check as well.
        column: What the headings of that table mean, as for `load_case`.
        encoding: Its code page, if it is not Unicode.
        decimal: Its decimal mark, if that is in doubt.
    """
    case = as_case(case)
    folder = Path(run)
    summary = read_summary(folder)
    setup = _setup(case, folder, summary)
    period_s = setup.settings.start_s, summary.end_s
    rows = read_rows(folder, case.network)
    with ColumnMap.of(column) as mapped:
        tables = [] if diagrams is None else [read_diagrams(Path(diagrams), case, Dialect(encoding, decimal, mapped))]
    claimed = summary.figures()
    of_units = {name: claimed.pop(name) for name in list(claimed) if name.startswith(FIGURES)}
    audits = []
    dispatched = any(note.startswith(RECOVERY) for note in summary.step_note)
    for rules in summary.rules(case):
        audits.append(audit(case, setup.day, period_s, rows, claimed, rules == 1, dispatched))
        if not audits[-1].faults:
            break
    found = min(audits, key=lambda found: len(found.faults))
    if all(fault.rule in claimed for fault in found.faults):
        found = _with_units(found, case, rows[: count_before(case, summary.end_s)], period_s[0], of_units, tables)
    stated = [*_period(summary, setup), *_description(summary, setup), *_linear_weight(summary, case, rows)]
    return replace(found, faults=stated + found.faults)


def _with_units(
    found: Audit,
    case: Case,
    rows: NDArray[Any],
    start_s: float,
    claimed: dict[str, float],
    tables: list[tuple[NDArray[Any], list[str]]],
) -> Audit:
    """Add the faults and the figures of the run's own diagrams, and the faults of those in some tables."""
    own = diagrams_of(case, rows)
    checked = UnitAudit(case, rows, own.duties, [own.name(unit) for unit in range(own.needed.sum())])
    figures = checked.figures(start_s)
    faults = [*checked.faults(), *misstated(claimed, figures)]
    faults += [fault for table in tables for fault in UnitAudit(case, rows, *table).faults()]
    return replace(found, faults=found.faults + faults, figures=found.figures | figures)


def _setup(case: Case, folder: Path, summary: Summary) -> Setup:
    """Return the stored setup, where there is one. Another program's run is taken to be on expected demand."""
    if (folder / SETUP_FILE).exists():
        setup = read_setup(folder / SETUP_FILE)
        if differs := case_difference(setup.case, case):
            raise InputError(f"{folder}: this run is of another case: {differs}. Give the case that it was made on.")
        return setup
    settings = summary.settings or RunSettings(approach=summary.approach, start_s=summary.start_s)
    if settings.actual:
        raise InputError(
            f"{folder}: {SETUP_FILE}, which holds the run's actual demand, is missing. Copy the whole folder."
        )
    return Setup(case, settings, draw_day(case, settings.seed, settings.disturbances))


def _period(summary: Summary, setup: Setup) -> Iterator[Fault]:
    start_s = setup.settings.start_s
    end_s = start_s + len(summary.step_wall_s) * setup.case.control.step_s
    for key, stated, due in ("start_s", summary.start_s, start_s), ("end_s", summary.end_s, end_s):
        if abs(stated - due) > 1e-3:
            place = f"the summary has {stated:g}, and the run's start and steps give {due:g}"
            yield Fault(key, place, abs(stated - due))


def _description(summary: Summary, setup: Setup) -> Iterator[Fault]:
    """Yield a fault for each thing that the summary says of how the run was made, and that is not so."""
    steps = len(summary.step_wall_s)
    asked = [flag for flag in summary.step_raw_feasible if flag is not None]
    listed = [verdict.standard for verdict in summary.standards or ()]
    rate = summary.feasibility_rate
    settings = summary.settings and with_shipped_model(summary.settings.model_dump())
    pairs: dict[str, tuple[Any, Any]] = {
        "approach": (summary.approach, setup.settings.approach),
        "settings": (settings, with_shipped_model(setup.settings.model_dump())),
        "fleet": (summary.fleet, dict(zip(setup.case.network.depots, setup.day.fleet.tolist(), strict=True))),
        "steps": (summary.steps, steps),
        "standards": (listed, list(dict.fromkeys(listed))),
        "sources": (summary.sources, dict(Counter(summary.step_source))),
        "feasibility_rate": (rate and round(rate, 4), round(sum(asked) / len(asked), 4) if asked else None),
    }
    pairs |= {key: (len(values) or None, steps) for key, values in summary if key.startswith("step_")}
    for key, (stated, due) in pairs.items():
        if stated is not None and (differs := difference(stated, due, key)):
            yield Fault(key, f"the summary is not that of this run, as {differs}", 1)


def _linear_weight(summary: Summary, case: Case, rows: NDArray[Any]) -> Iterator[Fault]:
    """Check the estimate of w3. A train that left at the very end of its window makes it huge, or is left out."""
    calls = slice(count_before(case, summary.start_s), count_before(case, summary.end_s))
    events = case.network.events[calls]
    late_s = rows["departure_s"][calls] - events["planned_s"]
    edge = np.abs(late_s - events["window_s"]) < EDGE_S
    huge = events["window_s"][edge].min(initial=np.inf) / (2 * EDGE_S) / max(len(events), 1)
    stated, due = summary.linear_weight_estimate, estimate_linear_weight(late_s[~edge], events["window_s"][~edge])
    if stated is not None and stated < due + huge and abs(stated - due) > 0.01 * abs(due) + 1e-4:
        place = f"the summary has {stated:,.3f}, and the timetable gives {due:,.3f}"
        yield Fault("linear_weight_estimate", place, abs(stated - due))
