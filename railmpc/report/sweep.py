"""A sweep as a table, for the page and the terminal alike."""

from markupsafe import Markup

from controller.sweep.grid import describe, value_text
from controller.sweep.results import Sweep, SweepPoint
from railmpc.report.figures import (
    BY_SECTION,
    CHANGES,
    CROWDED,
    HOLDS,
    NO_JOURNEYS,
    PEAK,
    SECTION_LEFT,
    SECTION_WAITING,
    Figure,
    counted,
    point_figures,
    standards_in_short,
)
from railmpc.report.page import image, judged, paragraph, section, table

GUIDE = (
    "Each point is the same whole day, planned with other values. Lower and further left is better. Each is judged by "
    "the standards that it was planned for, and regular by the case's. "
    "Every cost is at the case's own prices or weights."
)
SHORT_LABELS = {
    "Riders refused by a full train": "Riders refused",
    "Longest wait at a refusal": "Longest refused",
    SECTION_WAITING: "Section wait,\N{NO-BREAK SPACE}h",
    SECTION_LEFT: "Section left\N{NO-BREAK SPACE}behind",
}


def sweep_section(name: str, sweep: Sweep, png: bytes) -> Markup:
    """Return the picture, and each point's figures."""
    header, *rows = _rows(sweep, short=False)
    for row, point in zip(rows, (sweep.regular, *sweep.points), strict=True):
        row[-1] = judged(row[-1], all(verdict.met for verdict in point.standards) if point.standards else None)
    return section(
        name,
        paragraph(f"{sweep.case or 'The case'}, with {sweep.settings.get('approach')}. {GUIDE}"),
        *[paragraph(NO_JOURNEYS, warning=True)] * (not sweep.journeys),
        image(png, "Running against waiting, for each point of the table below"),
        table(header, rows),
        *map(paragraph, _troubles(sweep)),
    )


def sweep_lines(sweep: Sweep) -> list[str]:
    """Return the main figures, padded by hand, as Rich would cut them short in a narrow terminal."""
    header, *rows = _rows(sweep, short=True)
    words = [SHORT_LABELS.get(label, label).rpartition(" ") for label in header]
    rows = [[above for above, _, _ in words], [below.replace("\N{NO-BREAK SPACE}", " ") for *_, below in words], *rows]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    if sweep.journeys:
        widths[-1] = 0
    lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows]
    title = f"{sweep.case or 'The case'}: a whole day with {sweep.settings.get('approach')} at each point"
    return [title, "", *lines, *[NO_JOURNEYS] * (not sweep.journeys), *_troubles(sweep)]


def _rows(sweep: Sweep, *, short: bool) -> list[list[str]]:
    """Return the header, the regular timetable, and the points."""
    points = [sweep.regular, *sweep.points]
    figures = [point_figures(point)[: 5 if short else None] for point in points]
    for shown, point in zip(figures, points, strict=True):
        if shown and not short:
            shown += _of_operation(sweep, point)
            shown.append(Figure("Mean lateness", point.mean_lateness_s or 0, "{:z,.1f} s"))
            shown.append(Figure("Cost" if sweep.journeys else f"Cost ({BY_SECTION})", point.cost or 0))
    labels = [figure.label for figure in max(figures, key=len)]
    keys = [*sweep.varied] or ["Point"]
    rows = [[*keys, *labels, *["Standards"] * sweep.journeys]]
    for point, shown in zip(points, figures, strict=True):
        values = [value_text(value) for value in (sweep.varied | point.values).values()] or [point.approach]
        values = ["regular", *[""] * (len(keys) - 1)] if point is sweep.regular else values
        verdict = "–" if point.failure else standards_in_short(point.standards)
        rows.append([*values, *([*map(str, shown)] or ["failed"] * len(labels)), *[verdict] * sweep.journeys])
    return rows


def _of_operation(sweep: Sweep, point: SweepPoint) -> list[Figure]:
    """Return what a day asked of the railway, unless some day of the sweep did not record that."""
    if any(one.peak_units is None and not one.failure for one in (sweep.regular, *sweep.points)):
        return []
    crowded = [Figure(CROWDED, point.riders.crowded_share or 0, "{:.1%}")] if point.riders else []
    counts = {PEAK: point.peak_units, CHANGES: point.length_changes, HOLDS: point.holds}
    return crowded + [Figure(label, count or 0) for label, count in counts.items()]


def _troubles(sweep: Sweep) -> list[str]:
    found = []
    for point in sweep.regular, *sweep.points:
        day = f"The day with {point.approach}, {describe(point.values)},"
        found += [f"{day} failed: {point.failure}"] * bool(point.failure)
        found += [f"{day} ran on the fallback for {counted(point.fallback_steps, 'step')}."] * bool(
            point.fallback_steps
        )
    return found
