"""How sure a saving is, over the whole or real days of a comparison."""

from statistics import fmean

from markupsafe import Markup

from controller.comparison.results import ApproachResult, Comparison, EpisodeResult
from mpc.riders.figures import MEASURES
from railmpc.report.figures import CHANGES, CROWDED, HOLDS, PEAK, counted
from railmpc.report.page import fold, judged, table

NAMED_DAYS = 5  # Of the days on which a standard was missed, so many are named.
FIGURES = {
    "unit_km": ("Unit-km", "{:,.0f}"),
    "wait_min": ("Mean wait", "{:.2f} min"),
    "crowded_share": (CROWDED, "{:.1%}"),
    "peak_units": (PEAK, "{:,.0f}"),
    "length_changes": (CHANGES, "{:,.0f}"),
    "holds": (HOLDS, "{:,.0f}"),
}


def of_days(comparison: Comparison) -> bool:
    """Say whether a comparison's episodes are whole days or real ones."""
    return bool(comparison.settings.get("whole_day") or comparison.settings.get("real_days"))


def savings(comparison: Comparison) -> list[str]:
    """Return a sentence on each approach's saving, and under it a line for each standard."""
    lines = []
    for result in comparison.approaches:
        lines.append(saving(comparison, result))
        lines += [f"  `{key}`: {_days_met(comparison, result, key)}." for key in result.standards_met]
    return [line for line in lines if line]


def saving(comparison: Comparison, result: ApproachResult) -> str:
    """Return a sentence on what an approach saves against `regular`, with its interval and its worst day."""
    days = _days(comparison, result)
    if result.approach == "regular" or result.saving_mean is None:
        return f"{result.approach} ran on {counted(len(days), 'day')}."
    saved = f"{_with_interval(result.saving_mean, result.saving_interval)} of the cost"
    if result.running_saved is not None:
        saved += f" and {_with_interval(result.running_saved, result.running_saved_interval)} of the unit-km"
    if len(days) == 1:
        return f"{result.approach} saves {saved} against regular, on one day, which gives no interval."
    worst = next(day.label for day in days if day.episode == result.worst_episode)
    return (
        f"{result.approach} saves {saved} against regular, over {len(days)} days and with 95% intervals. "
        f"On its worst day, {worst}, it saves {result.saving_worst:z.1%} of the cost."
    )


def day_tables(comparison: Comparison) -> list[Markup]:
    """Return the approaches' mean figures and the days on which they met each standard, and then each day's figures."""
    names = [name for name in FIGURES if any(getattr(day, name) is not None for day in comparison.episodes)]
    days = {result.approach: _days(comparison, result) for result in comparison.approaches}
    rows: list[list[str]] = [[FIGURES[name][0], *(_mean(own, name) for own in days.values())] for name in names]
    for key in dict.fromkeys(key for result in comparison.approaches for key in result.standards_met):
        cells = (
            judged(_days_met(comparison, result, key), len(result.standards_met.get(key, ())) == result.episodes)
            for result in comparison.approaches
        )
        rows.append([f"Standard: {MEASURES[key].title.lower()}", *cells])
    each = (
        [day.label, day.approach, *(_mean([day], name) for name in names), _missed(day)]
        for day in comparison.episodes
        if not day.failure
    )
    listing = table(["Day", "Approach", *(FIGURES[name][0] for name in names), "Standards missed"], each, texts=2)
    return [table(["On the mean day", *days], rows), fold("Every day", listing, opened=False)]


def _days(comparison: Comparison, result: ApproachResult) -> list[EpisodeResult]:
    return [day for day in comparison.episodes if day.approach == result.approach and not day.failure]


def _with_interval(share: float, interval: float | None) -> str:
    return f"{share:z.1%}" + ("" if interval is None else f" ± {interval:.1%}")


def _mean(days: list[EpisodeResult], name: str) -> str:
    values = [value for day in days if (value := getattr(day, name)) is not None]
    return FIGURES[name][1].format(fmean(values)) if values else "–"


def _missed(day: EpisodeResult) -> str:
    return ", ".join(verdict.standard for verdict in day.standards if not verdict.met) or "–"


def _days_met(comparison: Comparison, result: ApproachResult, key: str) -> str:
    days = _days(comparison, result)
    missed = [day.label for day in days if day.episode not in result.standards_met.get(key, ())]
    text = f"met on {len(days) - len(missed)} of {counted(len(days), 'day')}"
    return f"{text}, and missed on {', '.join(missed)}" if 0 < len(missed) <= min(NAMED_DAYS, len(days) - 1) else text
