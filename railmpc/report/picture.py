"""Time-distance diagrams as one picture."""

import warnings
from collections.abc import Sequence
from math import inf
from pathlib import Path

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MultipleLocator

from railbase.clock import format_clock
from railbase.messages import printable
from railbase.output import atomic
from railmpc.report.diagram import Diagram, Train

# As on the page.
GROUP_COLOURS = ("#2b6cb0", "#dd6b20", "#2f855a", "#97266d", "#00a3c4", "#b7791f", "#6b46c1", "#c53030", "#718096")
_PLANNED = "#6b7684"
_CANCELLED = "#c53030"
_CLOSED = "#f6c9c9"
_TURNS = "#6b46c1"
_TICKS_S = (60, 120, 300, 600, 900, 1800, 3600, 7200, 14400)
WIDTH_IN = 13
DPI = 120
# A PNG file of our width, from Matplotlib.
PICTURE_MARK = r"\x89PNG.{12}" + "".join(rf"\x{byte:02x}" for byte in (WIDTH_IN * DPI).to_bytes(4)) + ".*Matplotlib"


def save_picture(diagrams: Sequence[Diagram], path: Path) -> None:
    """Write the diagrams one above another, as PNG or as the path's ending says."""
    heights_in = [min(max(2.8, 0.2 * len(diagram.stations)), 9) for diagram in diagrams]
    figure = Figure(figsize=(WIDTH_IN, sum(heights_in)), layout="constrained")
    panels = figure.subplots(len(diagrams), squeeze=False, height_ratios=heights_in)[:, 0]
    for axes, diagram, height_in in zip(panels, diagrams, heights_in, strict=True):
        _draw_trains(axes, diagram)
        _draw_axes(axes, diagram, height_in)
    with atomic.replacing(path) as partial, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page, with the browser's fonts, shows every script
        figure.savefig(partial, format=path.suffix[1:] or "png", dpi=DPI)


def _draw_trains(axes: Axes, diagram: Diagram) -> None:
    groups = list(dict.fromkeys(train.group for train in diagram.trains))
    widest = diagram.widest or max((call.width for train in diagram.trains for call in train.calls), default=1) or 1
    scale = min(1.1, max(0.1, 60 * WIDTH_IN / max(len(diagram.trains), 1) / (2.5 * widest)))
    paths: dict[tuple[int, float], list[list[tuple[float, float]]]] = {}
    for train in diagram.trains:
        calls = [(call, diagram.stations[call.station]) for call in train.calls]
        points = [(time_s, y) for call, y in calls for time_s in (call.arrival_s, call.departure_s)]
        for k, call in enumerate(train.calls):
            paths.setdefault((groups.index(train.group), call.width), []).append(points[2 * k + (k > 0) : 2 * k + 4])
    planned = _as_planned(diagram, diagram.trains)
    axes.add_collection(LineCollection(planned, colors=_PLANNED, linewidths=0.6, linestyles=(0, (5, 4))))
    keys: dict[str, Artist] = {}
    lengths = diagram.keys()
    for (group, width), segments in sorted(paths.items()):
        if any(groups):
            label = groups[group]
            colour = GROUP_COLOURS[group % len(GROUP_COLOURS)]
        else:
            label = f"{width:g} {diagram.width_name}{'s' * (width != 1)}"
            colour = lengths[width].colour
        axes.add_collection(LineCollection(segments, colors=colour, linewidths=width * scale, capstyle="round"))
        keys[_literal(label)] = Line2D([], [], color=colour, linewidth=0.75 * lengths[width].size)
    keys["as planned"] = Line2D([], [], color=_PLANNED, linewidth=0.8, linestyle="--")
    keys |= _draw_trouble(axes, diagram)
    axes.legend(keys.values(), keys, loc="lower right", bbox_to_anchor=(1, 0.98), ncols=len(keys), frameon=False)


def _as_planned(diagram: Diagram, trains: Sequence[Train]) -> list[list[tuple[float, float]]]:
    return [
        [
            (time_s, diagram.stations[call.station])
            for call in train.calls
            for time_s in (call.planned_arrival_s, call.planned_departure_s)
        ]
        for train in trains
    ]


def _draw_trouble(axes: Axes, diagram: Diagram) -> dict[str, Artist]:
    keys: dict[str, Artist] = {}
    for closure in diagram.closures:
        near, far = (diagram.stations[name] for name in closure.stations)
        keys["closed"] = axes.fill_between([closure.start_s, closure.end_s], near, far, color=_CLOSED, zorder=0.8)
    if paths := _as_planned(diagram, diagram.cancelled):
        keys["cancelled"] = axes.add_collection(LineCollection(paths, colors=_CANCELLED, linewidths=1, linestyles=":"))
    turns = [(c.departure_s, diagram.stations[c.station]) for train in diagram.trains for c in train.calls if c.turns]
    if turns:
        times_s, ys = zip(*turns, strict=True)
        keys["ends short or takes over"] = axes.scatter(times_s, ys, 14, _TURNS, marker="s", zorder=3)
    return keys


def _draw_axes(axes: Axes, diagram: Diagram, height_in: float) -> None:
    first_s, last_s = diagram.times_s()
    nearest = min(diagram.stations.values())
    farthest = max(diagram.stations.values())
    length = farthest - nearest or 1
    labels = {}
    labelled = -inf
    for name, distance in sorted(diagram.stations.items(), key=lambda station: station[1]):
        if (distance - labelled) / length * height_in >= 0.14:
            labels[distance] = _literal(name if len(name) <= 28 else name[:27] + "…")
            labelled = distance
    axes.set(xlim=(first_s, last_s), ylim=(farthest + 0.03 * length, nearest - 0.03 * length))
    axes.set_yticks(list(labels), list(labels.values()))
    axes.xaxis.set_major_locator(MultipleLocator(next((s for s in _TICKS_S if 14 * s >= last_s - first_s), 86400)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time_s, _: format_clock(time_s)))
    axes.set_title(_literal(diagram.title), loc="left", fontweight="bold")
    axes.tick_params(labelsize=9)
    axes.grid(color="#dde2e8")
    axes.set_axisbelow(True)


def _literal(text: str) -> str:
    """Matplotlib would read what stands between dollar signs as a formula."""
    return printable(text).replace("$", r"\$")
