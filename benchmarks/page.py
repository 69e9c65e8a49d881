"""The figures of docs/results/benchmarks.md, as its template wants them."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.days import THOROUGH
from benchmarks.speed import WITHIN
from benchmarks.text import duration, percent, table, times

RIVALS = {"learned": "learned", "search": "search", "earlier": "search, earlier release"}
Curves = dict[str, list[list[float]]]


def short_name(name: str) -> str:
    """A case's name without its date and its notes."""
    return re.split(r"[,:(]", name)[0].strip()


def fields(found: dict[str, Any]) -> dict[str, Any]:
    """What the template's placeholders stand for."""
    groups = {name: _days(found[name]) for name in ("unseen", "generated", "tuned")}
    return groups | _seeded(found["seeded"]) | _speed(found) | {"thorough": THOROUGH, "within": f"{WITHIN:.0%}"}


def _days(rows: list[dict[str, Any]]) -> str:
    if not rows:
        return "No such case was given."
    figures = np.array(
        [
            [
                row["learned"] / row["best"] - 1,
                row["search"] / row["best"] - 1,
                (row["regular"] - row["alone"]) / (row["regular"] - row["best"]),
                row["lateness_s"],
            ]
            for row in rows
        ]
    )

    def shown(learned: float, search: float, share: float, lateness_s: float) -> list[str]:
        return [percent(learned), percent(search), f"{share:.0%}", f"{lateness_s:.0f} s"]

    listed = [
        [short_name(row["name"]), *(f"{row[key]:,.0f}" for key in ("calls", "regular", "best")), *shown(*values)]
        for row, values in zip(rows, figures, strict=True)
    ]
    listed.append(["**mean**", "", "", "", *(f"**{text}**" for text in shown(*figures.mean(axis=0)))])
    header = ["network", "calls", "`regular`", "best known", "`learned`", "`search`", "model alone", "lateness"]
    faulty = sum(row["faulty"] for row in rows)
    return table(header, listed) + (f"\n\n`verify` found faults in {faulty} of these runs." if faulty else "")


def _seeded(kinds: dict[str, list[dict[str, Any]]]) -> dict[str, Any]:
    listed = []
    for kind, rows in kinds.items():
        change = np.array([row["change"] for row in rows])
        faulty = f"{sum(row['faulty'] for row in rows)} of {2 * len(rows):,}"
        counts = (change > 0).sum(), (change > 0.1).sum()
        listed.append([kind, len(rows), f"{change.mean():+.1%}", f"{change.max():+.1%}", *counts, faulty])
    header = ["kind", "days", "mean change", "worst", "costlier", "by over 10%", "runs that fail `verify`"]
    return {"seeded": table(header, listed)}


def _time_to_reach(points: list[list[float]]) -> float | None:
    return min((time_s for time_s, excess in points if excess <= WITHIN), default=None)


def _speed(found: dict[str, Any]) -> dict[str, Any]:
    steps = found["steps"]
    case = steps["case"]
    city = steps["city"]
    compiling = found["compiling"]
    ratios = [["HiGHS alone, on the LP of the horizon with its integers fixed", times(steps["lp"]), ""]]
    for name, label in ("earlier", "The default of the baseline"), ("city", "The default on the generated city"):
        if name in steps:
            ratios.append([label, *(times(steps[name][key] / case[key]) for key in ("median_s", "mean_s"))])
    firsts = []
    for name, curves in found["first_plans"].items():
        ours, *theirs = map(_time_to_reach, curves.values())
        rivals = [
            times(time_s / ours) if time_s and ours else duration(time_s) if time_s else "never" for time_s in theirs
        ]
        firsts.append([short_name(name), duration(ours) if ours else "never", *rivals])
    header = ["network", "`learned`", "`search`, as a multiple", "the baseline's `search`"]
    earlier = compiling.get("earlier")
    return {
        **{key: duration(case[f"{key}_s"]) for key in ("first", "median", "mean", "p99")},
        "ratios": table(["what is timed", "its median, as a multiple of the default's", "its mean"], ratios),
        "city_calls": times(city["calls"] / case["calls"]),
        "city_first": duration(city["first_s"]),
        "memory": f"{case['peak_mb']:.0f} MB on the case and {city['peak_mb']:.0f} MB on the city",
        "first_plans": table(header[: len(firsts[0])], firsts),
        "compiling": f"{compiling['now']:.0f} seconds"
        + (f", which is {compiling['now'] / earlier:.0%} of the baseline's time" if earlier else ""),
    }


def plot(networks: dict[str, Curves], path: Path) -> None:
    """Cost against time for a first plan, on the three networks on which `search` takes longest."""
    from matplotlib.figure import Figure

    slowest = sorted(networks, key=lambda name: -networks[name]["search"][-1][0])[:3]
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(slowest), sharey=True, squeeze=False)[0], slowest, strict=True):
        for (rival, points), marker in zip(networks[name].items(), "os^", strict=False):
            time_s, excess = np.array(points).T
            axes.loglog(1000 * time_s, 100 * np.maximum(excess, 1e-3), marker=marker, label=RIVALS[rival])
        axes.axhline(100 * WITHIN, color="grey", linestyle="--", linewidth=1)
        axes.set(title=short_name(name), xlabel="time, ms")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("cost above the best known, %")
    figure.axes[0].legend()
    figure.savefig(path, dpi=110)
