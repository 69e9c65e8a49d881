"""The figures of docs/results/control-room.md, as its template wants them."""

from statistics import fmean, median
from typing import Any

from benchmarks.text import duration, mean_share, percent, table

APPROACHES = {"alone": "the model alone", "search": "`search`", "learned": "**`learned`**"}
Rows = list[dict[str, Any]]


def fields(found: dict[str, Any]) -> dict[str, str]:
    """Return what the template's placeholders stand for."""
    snapshots = [
        [name, row["trips"], f"{row['matched'] / row['trips']:.1%}", row["repairs"], row["faults"]]
        for name, row in found["snapshots"].items()
    ]
    followed = [
        [name, *(f"{cost:,.0f}" for cost in row.values()), percent(row["follow"] / row["simulate"] - 1)]
        for name, row in found["follow"].items()
    ]
    return _blockages(**found["blockages"]) | {
        "bad_days": _bad_days(**found["bad_days"]),
        "replayed": _replayed(found["replayed"]),
        "times": _times(found["times"]),
        "states": f"{len(found['states']):,}",
        "flawed": _flawed(found["states"]),
        "soak_days": f"{len(found['soak']):,}",
        "soak": _soak(found["soak"]),
        "snapshots": table(["network", "trip updates", "matched", "repairs", "faults in the plan"], snapshots),
        "follow": table(["what goes wrong", "`regular`", "`simulate`", "`follow`", "difference"], followed),
    }


def _blockages(calm: dict[str, Any], days: Rows) -> dict[str, str]:
    extra = {name: [day[name]["hours"] - calm[name]["hours"] for day in days] for name in ("regular", *APPROACHES)}
    saved = {name: [1 - a / b for a, b in zip(extra[name], extra["regular"], strict=True)] for name in extra}
    savings = [
        [
            label,
            f"{fmean(extra[name]):,.0f}",
            mean_share(saved[name]),
            *(f"{over(saved[name]):.0%}" for over in (min, max)),
            *(f"{fmean(day[name][key] for day in days):,.0f}" for key in ("cancelled_sections", "put_off")),
        ]
        for name, label in ({"regular": "`regular`"} | APPROACHES).items()
    ]
    header = ["approach", "mean extra hours", "mean saving", "least", "most", "sections cancelled", "riders put off"]
    return {
        "calm_gain": f"{calm['regular']['hours'] - calm['learned']['hours']:,.0f}",
        "blockages": str(len(days)),
        "savings": table(header, savings),
    }


def _bad_days(regular: Rows, learned: Rows) -> str:
    pairs = list(zip(regular, learned, strict=True))
    ratios = [ours["cost"] / theirs["cost"] for theirs, ours in pairs]
    figures = {
        "Days": len(pairs),
        "Mean saving, with its 95% interval": mean_share([1 - ratio for ratio in ratios]),
        "Days that cost more than under `regular`": sum(ratio > 1 for ratio in ratios),
        "Days that cost over a fifth more": sum(ratio > 1.2 for ratio in ratios),
        "The worst day, as a multiple of `regular`": f"{max(ratios):.2f}",
        "Days with a train over its capacity": sum(round(day["highest_load"], 4) > 1 for day in learned),
        "Days that strand over 1% more of the riders": sum(b["stranded"] - a["stranded"] > 0.01 for a, b in pairs),
        "Runs of either approach with a fault, or the fallback": sum(bool(day["faults"]) for day in regular + learned),
    }
    return table(["figure", "`learned`"], [list(row) for row in figures.items()])


def _replayed(days: Rows) -> str:
    figures = {
        "days": len(days),
        "days with riders put off": sum(day["put_off"] > 0 for day in days),
        "riders put off": f"{sum(day['put_off'] for day in days):,.0f}",
        "largest difference in any figure": f"{max(day['apart'] for day in days):.2%}",
        "runs with a fault": sum(bool(day["faults"]) for day in days),
    }
    return table(list(figures), [list(figures.values())])


def _times(found: dict[str, dict[str, Any]]) -> str:
    rows = []
    for name, label in APPROACHES.items():
        calm_s, first_s = found[name]["calm_s"], found[name]["first_s"]
        multiples = (f"{over(first_s) / calm_s:.0f}" for over in (median, max))
        rows.append([label, duration(calm_s), duration(median(first_s)), *multiples])
    return table(["approach", "calm step", "median first step", "in calm steps", "at worst"], rows)


def _flawed(states: Rows) -> str:
    counts = {
        "refused with `--strict`": "strictly_refused",
        "planned with repairs": "repairs",
        "refused": "refused",
        "with a fault in the plan, or the fallback": "faults",
    }
    return table(list(counts), [[sum(bool(state[key]) for state in states) for key in counts.values()]])


def _soak(days: Rows) -> str:
    figures = {
        "steps": sum(day["steps"] for day in days),
        "disturbed steps": sum(day["disrupted"] for day in days),
        "steps on shared track": sum(day["steps"] for day in days if day["shared_track"]),
        "sections cancelled": sum(day["cancelled_sections"] for day in days),
        "runs with a fault, or the fallback": sum(bool(day["faults"]) for day in days),
    }
    return table(list(figures), [[f"{value:,}" for value in figures.values()]])
