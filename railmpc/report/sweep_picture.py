"""A sweep's picture: running against waiting, and against those left on platforms."""

from collections import defaultdict
from io import BytesIO
from math import dist

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from controller.sweep.grid import FLEET, describe, value_text
from controller.sweep.results import Sweep, SweepPoint
from railmpc.report.figures import point_figures
from railmpc.report.picture import DPI, GROUP_COLOURS, WIDTH_IN

NEAR_PX = 22  # points of one curve that are nearer than this to the one before share its label
MOST_LABELLED = 40  # points
LABEL_PLACES = [(side * 7, up) for up in (9, -10, 0, 20, -21) for side in (1, -1)]  # from the point, in points
INK = "#1d2733"


def sweep_png(sweep: Sweep) -> bytes:
    """Draw a sweep as a picture.

    A curve runs along the first key that is varied, and there is one for each combination of the others.
    """
    figure = Figure(figsize=(WIDTH_IN, 5.6), dpi=DPI, layout="constrained")
    key = next(iter(sweep.varied), "")
    curves: dict[str, list[SweepPoint]] = defaultdict(list)
    for point in (point for point in sweep.points if not point.failure):
        others = {name: value for name, value in (sweep.varied | point.values).items() if name != key}
        curves[describe(others) if others else "planned by railmpc"].append(point)
    colours = {name: GROUP_COLOURS[k % len(GROUP_COLOURS)] for k, name in enumerate(curves)}
    panels = dict(enumerate(figure.subplots(1, 2), 1))  # by the place of their figure in `point_figures`
    for shown, axes in panels.items():
        for name, points in curves.items():
            _draw(axes, sweep, points, shown, colours[name], "o", 8)
        if not sweep.regular.failure:
            _draw(axes, sweep, [sweep.regular], shown, INK, "*", 18)
            axes.annotate(
                "regular", _place(sweep, sweep.regular, shown), (0, 12), textcoords="offset points", ha="center"
            )
        _draw_axes(axes, sweep, shown)
    figure.legend(handles=_legend(sweep, colours), loc="outside lower center", ncols=4, frameon=False)
    labelled = key and len(sweep.points) <= MOST_LABELLED
    title = f"{'The fleet' if _by_fleet(sweep) else 'Running'} against waiting, over a whole day"
    figure.suptitle(title + f". Points are labelled with {key}." * bool(labelled))
    figure.draw_without_rendering()  # so that distances on the page are known
    for shown, axes in panels.items() if labelled else ():
        centres = (centre for dots in axes.collections for centre in _pixels(axes, dots.get_offsets()))
        taken = [Bbox.from_bounds(x - 7, y - 7, 14, 14) for x, y in centres]
        for name, points in curves.items():
            texts = [value_text((sweep.varied | point.values)[key]) for point in points]
            _label(axes, [_place(sweep, point, shown) for point in points], texts, colours[name], taken)
    figure.set_layout_engine("none")
    png = BytesIO()
    figure.savefig(png, format="png", dpi=DPI)
    return png.getvalue()


def _by_fleet(sweep: Sweep) -> bool:
    """Say whether the curves run along the fleet, which then takes the place of running."""
    return next(iter(sweep.varied), "") == FLEET


def _place(sweep: Sweep, point: SweepPoint, shown: int) -> tuple[float, float]:
    figures = point_figures(point)
    return point.fleet_units or 0 if _by_fleet(sweep) else figures[0].value, figures[shown].value


def _draw(
    axes: Axes, sweep: Sweep, points: list[SweepPoint], shown: int, colour: str, marker: str, size: float
) -> None:
    places = [_place(sweep, point, shown) for point in points]
    axes.plot(*zip(*places, strict=True), color=colour, linewidth=1, zorder=2)
    faces = [colour if all(verdict.met for verdict in point.standards) else "white" for point in points]
    running, waiting = zip(*places, strict=True)
    axes.scatter(running, waiting, size**2, faces, marker=marker, edgecolors=colour, linewidths=1.5, zorder=3)


def _draw_axes(axes: Axes, sweep: Sweep, shown: int) -> None:
    if figures := max((point_figures(point) for point in (sweep.regular, *sweep.points)), key=len):
        axes.set_xlabel("Units in the depots" if _by_fleet(sweep) else f"Running, {figures[0].label.lower()}")
        axes.set_ylabel(figures[shown].label + ", min" * figures[shown].form.endswith("min"))
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.8g}" if value >= 0 else ""))
    axes.margins(0.12)
    axes.grid(color="#dde2e8")
    axes.set_axisbelow(True)


def _label(axes: Axes, places: list[tuple[float, float]], texts: list[str], colour: str, taken: list[Bbox]) -> None:
    """Label a sweep's points.

    Each label takes the first free place beside its point, and is left out if there is none.
    """
    first = 0
    pixels = _pixels(axes, places)
    for k in range(1, len(places) + 1):
        if k == len(places) or dist(pixels[k], pixels[k - 1]) > NEAR_PX:
            text = texts[first] if k == first + 1 else f"{texts[first]} to {texts[k - 1]}"
            first = k
            label = axes.annotate(text, places[k - 1], (0, 0), textcoords="offset points", color=colour, fontsize=9)
            for right, up in LABEL_PLACES:
                label.set(position=(right, up), ha="left" if right > 0 else "right", va="center")
                if not (box := label.get_window_extent()).count_overlaps(taken):
                    taken.append(box)
                    break
            else:
                label.remove()


def _pixels(axes: Axes, places: ArrayLike) -> list[list[float]]:
    return axes.transData.transform(places).tolist()


def _legend(sweep: Sweep, colours: dict[str, str]) -> list[Line2D]:
    named = colours if len(colours) <= len(GROUP_COLOURS) else {}
    keys = [Line2D([], [], color=colour, marker="o", label=name) for name, colour in named.items()]
    keys.append(Line2D([], [], color=INK, marker="*", markersize=13, linestyle="", label="the regular timetable"))
    if any(point.standards for point in (sweep.regular, *sweep.points)):
        hollow = "hollow: misses a standard"
        keys.append(Line2D([], [], color=INK, marker="o", markerfacecolor="white", linestyle="", label=hollow))
    return keys
