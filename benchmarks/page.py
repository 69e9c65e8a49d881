"""The figures of docs/results/benchmarks.md, as its template wants them."""

import re
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.days import THOROUGH
from benchmarks.speed import WITHIN
from benchmarks.text import duration, mean_share, percent, table, times

HEADER = ["network", "calls", "`learned`", "`search`", "model alone", "lateness", "first plan", "`search`, times that"]
Curves = dict[str, list[list[float]]]


def short_name(name: str) -> str:
    """Return a case's name without its date and its notes."""
    return re.split(r"[,:(]", name)[0].strip()


def fields(found: dict[str, Any]) -> dict[str, Any]:
    """Return what the template's placeholders stand for."""
    generated = found["generated"]
    rows = [_row(short_name(row["name"]), [row]) for row in found["unseen"]]
    rows.append(_row(f"{len(generated)} generated networks", generated))
    rows += [_row(f"*{short_name(row['name'])}*", [row]) for row in found["tuned"]]
    return {
        "days": table(HEADER, rows),
        "worst": percent(max(row["learned"] / row["best"] - 1 for row in generated), signed=False),
        "faulty": sum(row["faulty"] for name in ("unseen", "generated", "tuned") for row in found[name]),
        "seeded": _seeded(found["seeded"]),
        "thorough": THOROUGH,
        "within": f"{WITHIN:.0%}",
        "lp": times(found["lp"]),
        "compiling": f"{found['compiling_s']:.0f}",
    }


def _row(name: str, days: list[dict[str, Any]]) -> list[str]:
    """Return the cells for one network, or for several: the mean of their costs, and the median of their times."""
    calls, learned, search, alone, regular, best, lateness_s = (
        np.array([day[key] for day in days])
        for key in ("calls", "learned", "search", "alone", "regular", "best", "lateness_s")
    )
    ours_s, theirs_s = (
        float(np.median([_time_to_reach(day["first_plans"][approach]) for day in days]))
        for approach in ("learned", "search")
    )
    return [
        name,
        f"{calls.mean():,.0f}",
        *(percent(float(np.mean(cost / best - 1))) for cost in (learned, search)),
        f"{np.mean((regular - alone) / (regular - best)):.0%}",
        f"{lateness_s.mean():.0f} s",
        duration(ours_s) if ours_s < inf else "never",
        "never" if theirs_s == inf else times(theirs_s / ours_s) if ours_s < inf else duration(theirs_s),
    ]


def _seeded(kinds: dict[str, list[dict[str, Any]]]) -> str:
    listed = []
    for kind, rows in kinds.items():
        change = np.array([row["change"] for row in rows])
        faulty = f"{sum(row['faulty'] for row in rows)} of {2 * len(rows):,}"
        counts = (change > 0).sum(), (change > 0.1).sum()
        listed.append([kind, len(rows), mean_share(list(-change)), f"{change.max():+.1%}", *counts, faulty])
    header = ["kind", "days", "mean saving", "worst change", "costlier", "by over 10%", "runs that fail `verify`"]
    return table(header, listed)


def _time_to_reach(points: list[list[float]]) -> float:
    return min((time_s for time_s, excess in points if excess <= WITHIN), default=inf)


def plot(networks: dict[str, Curves], path: Path) -> None:
    """Cost against time for a first plan, on the three networks on which `search` takes longest."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    slowest = sorted(networks, key=lambda name: -networks[name]["search"][-1][0])[:3]
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(slowest), sharey=True, squeeze=False)[0], slowest, strict=True):
        for (rival, points), marker in zip(networks[name].items(), "os", strict=True):
            time_s, excess = np.array(points).T
            axes.loglog(1000 * time_s, 100 * np.maximum(excess, 1e-3), marker=marker, label=rival)
        axes.axhline(100 * WITHIN, color="grey", linestyle="--", linewidth=1)
        axes.set(title=short_name(name), xlabel="time, ms")
        for axis in axes.xaxis, axes.yaxis:
            axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
            axis.set_major_formatter("{x:g}")
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("cost above the best known, %")
    figure.axes[0].legend()
    figure.savefig(path, dpi=110)
