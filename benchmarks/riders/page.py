"""The figures of docs/results/riders.md, as its template wants them."""

from typing import Any

from benchmarks.forecast import NOWCASTS, mean_losses
from benchmarks.text import duration, percent, table, times

Approaches = dict[str, dict[str, Any]]
APPROACHES = {
    "regular": "`regular`",
    "by section": "`learned`, planning by section",
    "alone": "the model alone",
    "search": "`search`",
    "learned": "**`learned`**",
}
COLUMNS = {
    "unit_sections": ("unit-sections", ",.0f"),
    "wait_min": ("mean wait, min", ".2f"),
    "journey_min": ("mean journey, min", ".2f"),
    "refused": ("refused", ",.0f"),
    "longest_refused_wait_min": ("longest wait of those, min", ".1f"),
    "cost": ("cost", ",.0f"),
}
BESIDE = {
    "trips": ("trips", ",.0f"),
    "unit_km": ("unit-km", ",.0f"),
    **{key: column for key, column in COLUMNS.items() if key not in ("unit_sections", "cost")},
    "stranded": ("stranded", ",.0f"),
    "cost": COLUMNS["cost"],
    "total_cost": ("total cost", ",.0f"),
}
OF_PATHS = ("wait_min", "journey_min", "refused", "stranded")
KINDS = {"tuned": "in view", "unseen": "unseen"}


def fields(found: dict[str, Any], name: str) -> dict[str, Any]:
    """Return what the template's placeholders stand for. `name` is that of the first day."""
    first = found["first"]
    every = {name: first} | found["days"]
    rows = [
        [label, *(format(first[approach][key], form) for key, (_, form) in COLUMNS.items())]
        for approach, label in APPROACHES.items()
    ]
    estimates = [
        [name, f"{row['weighted_error']:.1%}", f"{row['peak_error']:+.1%}", f"{row['total_error']:+.1%}"]
        for name, row in found["estimates"].items()
    ]
    return _speed(found["times"], found["large"]) | {
        "name": name,
        "first": table(["approach", *(title for title, _ in COLUMNS.values())], rows),
        "days": _days(every),
        "cities": _cities({"Bengaluru": first, "BART": found["second"]}),
        "paths": _paths(found["paths"]),
        "apart": f"{found['times']['apart']:.2%}",
        "losses": _losses(found["losses"], found["right"]),
        "estimates": table(["counts", "error of a load", "of the highest load", "of all loads together"], estimates),
    }


def _cities(cities: dict[str, Approaches]) -> str:
    runs = {f"{city}, `{name}`": day[name] for city, day in cities.items() for name in ("regular", "learned")}
    rows = [[title, *(format(run[key], form) for run in runs.values())] for key, (title, form) in BESIDE.items()]
    return table(["", *runs], [*rows, ["standards", *("met" if run["met"] else "missed" for run in runs.values())]])


def _paths(choices: dict[str, dict[str, Any]]) -> str:
    quickest_s = choices["quickest"]["day_s"]
    rows = [
        [f"`{name}`", *(format(row[key], BESIDE[key][1]) for key in OF_PATHS), f"{row['day_s'] / quickest_s:.2f}"]
        for name, row in choices.items()
    ]
    return table(["`path_choice`", *(BESIDE[key][0] for key in OF_PATHS), "time of a controlled day"], rows)


def _days(days: dict[str, Approaches]) -> str:
    rows = []
    for name, day in days.items():
        before, after = day["regular"], day["learned"]
        rows.append(
            [
                name,
                *(f"{after[key] / before[key] - 1:+.1%}" for key in ("unit_sections", "wait_min")),
                f"{before['refused']:,.0f} to {after['refused']:,.0f}",
                f"{before['longest_refused_wait_min']:.0f} to {after['longest_refused_wait_min']:.0f}",
                "met" if after["met"] else "missed",
            ]
        )
    return table(["day", "unit-sections", "mean wait", "refused", "longest wait of those, min", "standards"], rows)


def _losses(kinds: dict[str, dict[str, dict[str, Any]]], right: list[dict[str, Any]]) -> str:
    def listed(name: str, kind: str, rows: list[dict[str, Any]]) -> list[str]:
        return [name, kind, *map(percent, mean_losses(rows).values())]

    body = []
    for kind, days in kinds.items():
        means = mean_losses(list(days.values()))
        body += [listed(name, KINDS[kind], [row]) for name, row in days.items()]
        body.append(
            [
                "**share of the loss that is left**",
                KINDS[kind],
                *(f"**{loss / means['none']:.0%}**" for loss in means.values()),
            ]
        )
    body.append(listed("a right forecast", "drawn", right))
    return table(["day", "kind", *(f"`{name}`" for name in NOWCASTS)], body)


def _speed(timed: dict[str, float], large: dict[str, Any]) -> dict[str, str]:
    return {
        "step": duration(timed["median_s"]),
        **{key: times(timed[f"{key}_s"] / timed[f"{key}_without_s"]) for key in ("median", "mean")},
        "plant": duration(timed["plant_s"]),
        "plant_faster": times(timed["replay_s"] / timed["plant_s"]),
        "carrying": duration(timed["carrying_s"]),
        "carrying_faster": times(timed["replay_s"] / timed["carrying_s"]),
        "large": large["name"],
        **{
            name: f"{large[name]['wall_s']:.0f} s and {large[name]['peak_mb']:,.0f} MB"
            for name in ("simulate", "verify")
        },
    }
