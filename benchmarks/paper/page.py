"""The figures of docs/results/paper.md, as its template wants them."""

from statistics import fmean
from typing import Any

from benchmarks.paper.bench import REFERENCE
from benchmarks.text import duration, percent, table, times
from railmpc import Bound, Comparison, Row
from railmpc.report.columns import PUBLISHED

# Liu et al. 2025, Tables 6 and 7: mean and worst gap to its benchmark in percent, and mean solver time in seconds.
OPEN = {
    "minlp, cold": (7.22, 100.81, 239.84),
    "minlp-warm": (0.04, 12.96, 96.71),
    "milp": (0.47, 1.54, 8.77),
    "learned-nlp, masked": (-0.11, 3.48, 6.89),
    "learned-lp, first-feasible": (0.22, 1.73, 0.13),
}
CLOSED = {
    "minlp-warm": (-0.22, 13.03, 51.36),
    "milp": (0.46, 21.18, 6.83),
    "learned-nlp, masked": (4.92, 93.43, 6.50),
    "learned-lp, first-feasible": (5.50, 126.71, 0.15),
}
COLUMNS = {column.figure: column for column in PUBLISHED}


def _name(row: Row) -> str:
    return row.name or str(row.approach)


def beside_the_paper(comparison: Comparison, rows: list[Row]) -> str:
    """Return some rows of a comparison as they are published, each with the paper's figures for the nearest method."""
    listed = []
    for name in ("regular", *map(_name, rows)):
        theirs = (OPEN if comparison.open_loop else CLOSED).get(name)
        approach, comma, rest = name.partition(",")
        paper = "{:+.2f}%, {:+.2f}%, {} s".format(*theirs) if theirs else ""
        listed.append([f"`{approach}`{comma}{rest}", *(column.of(comparison[name]) for column in PUBLISHED), paper])
    return table(
        ["approach", *(f"{one.over} {one.title}".strip() for one in PUBLISHED), "the paper: mean, worst, time"], listed
    )


def curve(comparison: Comparison, rows: dict[tuple[int, str], tuple[Row, Row]]) -> str:
    """Return the quality of single members, by their labels and their heads."""
    listed = []
    for (count, head), pair in rows.items():
        plain, masked = (comparison[_name(row)] for row in pair)
        accuracy = pair[0].model.training["best"][0]["validation_accuracy"]
        cells = COLUMNS["raw_feasible"].of(plain), *(COLUMNS[name].of(masked) for name in ("gap_mean", "gap_worst"))
        listed.append([f"{count:,}", f"`{head}`", f"{accuracy:.1%}", *cells])
    return table(["labels", "head", "lengths right", "feasible as is", "masked: mean gap", "worst gap"], listed)


def ratios(opened: Comparison) -> dict[str, str]:
    """Return the mean times of some steps in open loop, as multiples of others."""

    def ratio(name: str, other: str) -> float:
        return (opened[name].step_mean_s or 0) / (opened[other].step_mean_s or 1)

    return {
        "slp_times": times(ratio("learned-slp, masked", "learned-lp, masked")),
        "nlp_times": times(ratio("learned-nlp, masked", "learned-lp, masked")),
        "within_share": f"{ratio('milp-learned, within 1', REFERENCE):.0%}",
    }


def bounds(found: dict[str, Bound]) -> str:
    """Return each case's bound, and the mean gap of all but the first."""
    listed = [
        [name, f"{one.cost:,.0f}", f"{one.lower_bound:,.0f}", f"{one.gap:.2%}", f"{one.time_s:.0f} s"]
        for name, one in found.items()
    ]
    if others := [one.gap for one in found.values()][1:]:
        listed.append(["**mean of the further cases**", "", "", f"**{fmean(others):.2%}**", ""])
    return table(["case", "the default's cost", "lower bound", "certified gap", "time"], listed)


def batches(labels: dict[str, Any]) -> dict[str, Any]:
    """Return the figures of making labels."""
    return {
        "label_instances": labels["instances"],
        "label_rate": f"{labels['labels_per_core_hour']:,.0f}",
        "label_gap": percent(labels["gap_mean"], False),
        "label_worst": percent(labels["gap_worst"], False),
        "two_workers": times(labels["two_worker_speedup"]),
        "tenfold": times(labels["tenfold_time_ratio"]),
        "label_memory": f"{labels['small_batch']['peak_mb']:.0f} MB to {labels['large_batch']['peak_mb']:.0f} MB",
        "dask_overhead": duration(labels["dask_overhead_s"]),
        "projection": f"{labels['projection']['hours'] * 60:.0f} minutes",
    }
