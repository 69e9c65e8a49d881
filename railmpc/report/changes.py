"""The section that leads a report: what changed for riders and for running, against the regular timetable."""

from collections.abc import Mapping
from itertools import repeat

import numpy as np
from markupsafe import Markup, escape

from mpc.simulation.run import Run
from mpc.simulation.running import controlled_calls
from railmpc.report.figures import (
    NO_JOURNEYS,
    STANDARD_NAMES,
    Figure,
    conditions,
    cost_figure,
    leading_figures,
    period,
    rider_figures,
    run_figures,
    running_figures,
    section_figures,
    standard_value,
    standards_in_short,
)
from railmpc.report.page import chart, fold, heading, join, judged, paragraph, section, table, tiles

NOTABLE = 0.01  # a smaller relative change is not coloured
COST_GUIDE = (
    "A unit is the smallest piece of a train, so unit-km and unit-sections measure the running. "
    "The cost adds the running and the time that passengers lose, each at the case's price or weight. "
    "With journeys, it leaves out the time that the timetable itself takes. The total cost has that too, so use it to "
    "compare two timetables."
)


def changes_section(title: str, regular: Run, runs: Mapping[str, Run], note: str = "") -> Markup:
    """Runs of one day against that day's `regular`. Without any, it has the figures of `regular` alone."""
    about = f"{regular.case.name or 'The case'}, {period(regular)}. Day: {conditions(regular)}. {note}"
    parts = [paragraph(about), *[paragraph(NO_JOURNEYS, warning=True)] * (regular.riders is None)]
    everyone = [("regular", regular), *runs.items()]
    for name, run in runs.items() or everyone:
        parts += [heading(name), _lead(run, regular if runs else None)]
    if regular.standards:
        parts.append(fold("Standards", _standards(everyone), listed=True))
    by_line = [
        join([heading(name), _by_line(run, regular if runs else None)]) for name, run in runs.items() or everyone
    ]
    parts.append(fold("By line", paragraph(_line_guide(regular, bool(runs))), *by_line, listed=True))
    parts.append(fold("In total", paragraph(COST_GUIDE), _totals(regular, runs), listed=True))
    if runs:
        series = [{"name": name, "points": _cost_so_far(run)} for name, run in everyone]
        caption = f"{cost_figure(regular, controlled_calls(regular)).label}, so far"
        parts.append(chart("levels", caption, (regular.start_s, regular.end_s), series=series))
    return section(title, *parts)


def _lead(run: Run, regular: Run | None) -> Markup:
    bases = leading_figures(regular) if regular else None
    shown: list[tuple[str, str]] = []
    for k, figure in enumerate(leading_figures(run)):
        shown.append((figure.label, _against(figure, bases[k] if bases else None)))
    if verdicts := run.standards:
        met = sum(verdict.met for verdict in verdicts)
        missed = ", ".join(STANDARD_NAMES[verdict.standard].lower() for verdict in verdicts if not verdict.met)
        detail = judged(f"missed: {missed}" if missed else standards_in_short(verdicts), not missed)
        shown.append(("Standards met", Markup("{} of {}<small>{}</small>").format(met, len(verdicts), detail)))
    return tiles(shown)


def _against(figure: Figure, base: Figure | None) -> Markup:
    if base is None:
        return escape(figure)
    was = Markup(" <span>from {}</span>").format(base) if str(base) != str(figure) else ""
    return Markup("{}<small><span>{}</span>{}</small>").format(figure, _change(figure, base), was)


def _change(figure: Figure, base: Figure) -> Markup:
    gain = figure.better * (figure.value - base.value)
    notable = str(figure) != str(base) and abs(gain) > max(NOTABLE * abs(base.value), figure.slight)
    return judged(figure.change(base), gain > 0 if notable else None)


def _standards(runs: list[tuple[str, Run]]) -> Markup:
    standards = runs[0][1].case.standards
    rows = []
    for verdicts in zip(*(run.standards for _, run in runs), strict=True):
        first = verdicts[0]
        wanted = f"at most {standard_value(first, first.wanted)}"
        if standards and first.standard == "punctual_share":
            wanted = f"at least {standard_value(first, first.wanted)} within {standards.punctual_s:,.0f} s"
        cells = [judged(f"{standard_value(v, v.reached)}, {'met' if v.met else 'missed'}", v.met) for v in verdicts]
        rows.append([STANDARD_NAMES[first.standard], wanted, *cells])
    return table(["Standard", "Wanted", *(name for name, _ in runs)], rows)


def _totals(regular: Run, runs: Mapping[str, Run]) -> Markup:
    rows = []
    for base, *figures in zip(run_figures(regular), *map(run_figures, runs.values()), strict=True):
        rows.append([base.label, str(base), *(cell for f in figures for cell in (str(f), _change(f, base)))])
    return table(["", "regular", *(label for name in runs for label in (name, "change"))], rows)


def _line_guide(run: Run, compared: bool) -> str:
    boarding = "Riders count on each line that they board, so a wait here is for one train. " * bool(run.riders)
    return boarding + "Under each figure are its change, and the figure of the regular timetable." * compared


def _by_line(run: Run, regular: Run | None) -> Markup:
    own = _line_figures(run)
    bases = _line_figures(regular) if regular else {}
    if not own:
        return paragraph("No train was due in this time.")

    labels = [figure.label for figure in next(iter(own.values()))]
    rows = ([line, *map(_against, figures, bases.get(line) or repeat(None))] for line, figures in own.items())
    return table(["Line", *labels], rows)


def _line_figures(run: Run) -> dict[str, list[Figure]]:
    riders = run.riders_by("line")
    found = {}
    for index, name in enumerate(run.case.network.lines):
        if len(calls := controlled_calls(run, index)):
            passengers = rider_figures(riders[name])[:4] if riders else section_figures(run, calls)
            running, *_, length, lateness, _ = running_figures(run, calls)
            found[name] = [*passengers, running, length, lateness, cost_figure(run, calls)]
    return found


def _cost_so_far(run: Run) -> list[tuple[float, float]]:
    step_s = run.case.control.step_s
    step = (run.case.network.events["planned_s"][run.controlled] - run.start_s) // step_s
    totals = np.cumsum(np.bincount(step.astype(int), run.costs, len(run.steps)))
    return [(run.start_s + k * step_s, round(total, 2)) for k, total in enumerate(totals.tolist())]
