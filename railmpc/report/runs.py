"""The sections of a report that show each run in detail."""

from collections.abc import Mapping

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from mpc.riders.figures import Riders
from mpc.simulation.decisions import holds_s
from mpc.simulation.run import Run
from railbase.clock import SECOND_MS, format_clock
from railmpc.report.decisions import blockages_fold, decisions_fold, delays_fold
from railmpc.report.diagram import diagram_html
from railmpc.report.figures import BY_SECTION, conditions, duration, period, rider_figures, sources
from railmpc.report.page import fold, paragraph, section, table
from railmpc.report.run_charts import depot_chart, left_behind_chart, load_chart, step_chart
from railmpc.report.trains import line_diagrams
from railmpc.report.units import units_fold

OPEN_RUNS = 4
OPEN_LINES = 3
GUIDE = "Drag across a chart to zoom in, and double-click to see all. Point at a train or a cell for its figures."
BRANCHES = "Each branch has its own diagram. A train that takes one changes diagram at the junction, named in bold."


def run_sections(runs: Mapping[str, Run]) -> list[Markup]:
    """Return a section for each run, with the same colours in all.

    Beside others, `regular` comes last and is folded up.
    """
    planners = sorted({step.source for run in runs.values() for step in run.steps})
    first = {name: run for name, run in runs.items() if run.approach != "regular"} or dict(runs)
    opened = first if len(first) <= OPEN_RUNS else {}
    return [_run_section(name, run, planners, opened=name in opened) for name, run in {**first, **runs}.items()]


def _run_section(name: str, run: Run, planners: list[str], *, opened: bool) -> Markup:
    held_s = holds_s(run)
    lines = range(len(run.case.lines))
    cost = "Cost of each step's plan over its horizon" + ("" if run.riders else f" ({BY_SECTION})")
    steps = (
        paragraph(f"Plans came from: {sources(run.steps)}."),
        step_chart(run, cost, "over the horizon", lambda step: step.cost, planners),
        step_chart(run, "Time to plan each step, ms", "ms", lambda step: step.wall_s * SECOND_MS, planners),
        fold("Every step", _step_table(run), opened=False),
    )
    about = f"{run.case.name or 'The case'}, run with {run.approach} from {period(run)}. Day: {conditions(run)}."
    return section(
        name,
        paragraph(f"{about} {GUIDE}"),
        blockages_fold(run, opened=opened),
        decisions_fold(run, held_s, opened=opened),
        delays_fold(run),
        *(_line_fold(run, line, held_s, opened=opened and line < OPEN_LINES) for line in lines),
        _places_fold(run),
        units_fold(run, opened=opened),
        fold("Depots", depot_chart(run), opened=opened, listed=True),
        fold("Steps", *steps, opened=opened, listed=True),
    )


def _line_fold(run: Run, line: int, held_s: NDArray[np.float64], *, opened: bool) -> Markup:
    diagrams = line_diagrams(run, line, held_s)
    parts = [paragraph(BRANCHES)] * (len(diagrams) > 1)
    parts += [*map(diagram_html, diagrams), load_chart(run, line), left_behind_chart(run, line)]
    return fold(run.case.lines[line].name, *parts, opened=opened, listed=True)


def _places_fold(run: Run) -> Markup:
    """Return the tables of riders by line and by station. They need journeys, as only those tell who waited where."""
    lines = run.riders_by("line")
    if not lines:
        return Markup()
    stations = sorted(run.riders_by("station").items(), key=lambda item: (-round(item[1].refused), -item[1].trips))
    guide = paragraph("These are the riders who boarded there. The stations with the most refused come first.")
    tables = _riders_table("Line", list(lines.items())), _riders_table("Station", stations)
    return fold("Riders by line and station", guide, *tables, opened=False, listed=True)


def _riders_table(kind: str, places: list[tuple[str, Riders]]) -> Markup:
    header = [kind, *(figure.label for figure in rider_figures(places[0][1])), "Unit-sections"]
    return table(header, ([name, *rider_figures(riders), f"{riders.unit_sections:,}"] for name, riders in places))


def _step_table(run: Run) -> Markup:
    step_s = run.case.control.step_s
    rows = (
        (format_clock(run.start_s + k * step_s), step.source, step.note, f"{step.cost:,.2f}", duration(step.wall_s))
        for k, step in enumerate(run.steps)
    )
    return table(("Clock", "Source", "Note", "Cost over the horizon", "Time"), rows, texts=3)
