"""The section that leads a report: what changed for riders and for running, against the regular timetable."""

from collections.abc import Mapping
from itertools import repeat

import numpy as np
from markupsafe import Markup, escape

from mpc.railway.standards import Standards
from mpc.riders.figures import MEASURES
from mpc.simulation.run import Run
from mpc.simulation.running import controlled_calls
from railmpc.report.conclusion import after_blockages, caveats_box, conclusion
from railmpc.report.figures import (
    NO_JOURNEYS,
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

COST_GUIDE = (
    "A unit is the smallest piece of a train, so unit-km and unit-sections measure the running. "
    "The cost adds the running and the time that passengers lose, each at the case's price or weight. "
    "With journeys, it leaves out the time that the timetable itself takes. The total cost has that too, so use it to "
    "compare two timetables. Neither has the price of crowding, changes of length and holds. A train is crowded above "
    "{:.0%} of its capacity, and the peak fleet is the most that each depot is ever down by, summed."
)


def changes_section(
    title: str, regular: Run, runs: Mapping[str, Run], note: str = "", calm: Run | None = None
) -> Markup:
    """Return the section that sets the runs of one day against that day's `regular`.

    Without any, it has the figures of `regular` alone.

    `calm` is the regular timetable on that day without its blockages, if it had any.
    """
    about = f"{regular.case.name or 'The case'}, {period(regular)}. Day: {conditions(regular)}. {note}"
    parts = [paragraph(about), *[paragraph(NO_JOURNEYS, warning=True)] * (regular.riders is None)]
    everyone = [("regular", regular), *runs.items()]
    for name, run in runs.items() or everyone:
        base = regular if runs else None
        parts += [heading(name), *conclusion(run, base), *after_blockages(run, base, calm), _lead(run, base)]
        parts += caveats_box(run)
    if regular.standards:
        parts.append(fold("Standards", _standards(everyone), listed=True))
    by_line = [
        join([heading(name), _by_line(run, regular if runs else None)]) for name, run in runs.items() or everyone
    ]
    parts.append(fold("By line", paragraph(_line_guide(regular, bool(runs))), *by_line, listed=True))
    guide = COST_GUIDE.format((regular.case.standards or Standards()).crowded_load)
    parts.append(fold("In total", paragraph(guide), totals_table("regular", regular, runs), listed=True))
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
        missed = ", ".join(MEASURES[verdict.standard].title.lower() for verdict in verdicts if not verdict.met)
        detail = judged(f"missed: {missed}" if missed else standards_in_short(verdicts), not missed)
        shown.append(("Standards met", Markup("{} of {}<small>{}</small>").format(met, len(verdicts), detail)))
    return tiles(shown)


def _against(figure: Figure, base: Figure | None) -> Markup:
    if base is None:
        return escape(figure)
    was = Markup(" <span>from {}</span>").format(base) if str(base) != str(figure) else ""
    return Markup("{}<small><span>{}</span>{}</small>").format(figure, _change(figure, base), was)


def _change(figure: Figure, base: Figure) -> Markup:
    return judged(figure.change(base), figure.improves_on(base))


def _standards(runs: list[tuple[str, Run]]) -> Markup:
    standards = runs[0][1].case.standards
    rows = []
    for verdicts in zip(*(run.standards for _, run in runs), strict=True):
        first = verdicts[0]
        wanted = f"at {'least' if MEASURES[first.standard].at_least else 'most'} {standard_value(first, first.wanted)}"
        if standards and first.standard == "punctual_share":
            wanted += f" within {standards.punctual_s:,.0f} s"
        cells = [judged(f"{standard_value(v, v.reached)}, {'met' if v.met else 'missed'}", v.met) for v in verdicts]
        rows.append([MEASURES[first.standard].title, wanted, *cells])
    return table(["Standard", "Wanted", *(name for name, _ in runs)], rows)


def totals_table(name: str, base: Run, runs: Mapping[str, Run]) -> Markup:
    """Return the figures that some runs all have, each with its change from a `base`."""
    others = [{figure.label: figure for figure in run_figures(run)} for run in runs.values()]
    rows = [
        [was.label, str(was), *(cell for own in others for cell in (own[was.label], _change(own[was.label], was)))]
        for was in run_figures(base)
        if all(was.label in own for own in others)
    ]
    return table(["", name, *(label for other in runs for label in (other, "change"))], rows)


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
