"""The section of a report on a comparison."""

from collections import defaultdict

from markupsafe import Markup

from controller.comparison.results import ApproachResult, Comparison, EpisodeResult, about_gaps, doubts
from railbase.clock import format_clock
from railmpc.report.days import day_tables, of_days, saving
from railmpc.report.figures import BY_SECTION, NO_JOURNEYS, duration
from railmpc.report.page import chart, fold, lead, paragraph, section, table

_HEADER = (
    "Approach",
    "Episodes",
    "Mean cost",
    "Mean gap",
    "Worst gap",
    "Share of the possible saving",
    "Left behind",
    "Waiting, passenger-hours",
    "Mean lateness",
    "Median time a step",
    "Longest step",
    "Steps feasible without repair",
    "Steps on the fallback",
    "Steps at a solver's limit",
)
_OF_PASSENGERS = ("Mean cost", "Left behind", "Waiting, passenger-hours")
MARGIN_S = 900  # on either side of the episodes' starts
MOST_OPEN_ROWS = 20  # a longer table is folded away


def comparison_section(name: str, comparison: Comparison) -> Markup:
    """Return each approach's figures, and each episode's."""
    episodes: dict[int, dict[str, EpisodeResult]] = defaultdict(dict)
    for result in comparison.episodes:
        episodes[result.episode][result.approach] = result
    names = [result.approach for result in comparison.approaches]
    rows = [
        [
            f"{next(iter(results.values())).day or number}, from {format_clock(next(iter(results.values())).start_s)}",
            *(_cost(results.get(n)) for n in names),
        ]
        for number, results in episodes.items()
    ]
    failures = [f"{r.approach}, episode {r.episode}, failed: {r.failure}" for r in comparison.episodes if r.failure]
    about = (
        f"{comparison.case or 'The case'}, in {'open' if comparison.open_loop else 'closed'} loop. "
        f"{about_gaps(comparison)} "
        "The possible saving is the regular timetable's cost less the cheapest approach's. "
        "A mean gap has its 95% interval."
    )
    counting = "" if comparison.journeys else f" ({BY_SECTION})"
    header = [label + counting * (label in _OF_PASSENGERS) for label in _HEADER]
    days = []
    if of_days(comparison):
        days = [lead(saving(comparison, one)) for one in comparison.approaches if one.approach != "regular"]
        days += day_tables(comparison)
    return section(
        name,
        *days,
        paragraph(about),
        *[paragraph(NO_JOURNEYS, warning=True)] * (not comparison.journeys and not comparison.open_loop),
        *(paragraph(doubt, warning=True) for doubt in doubts(comparison)),
        table(header, (_approach_row(result, comparison) for result in comparison.approaches)),
        *map(paragraph, failures),
        _dots(comparison, "Gap of each episode, %, by its start", "gap", 100),
        _dots(comparison, "Mean lateness of each episode, s, by its start", "mean_lateness_s", 1),
        fold(f"Cost of every episode{counting}", table(["Episode", *names], rows), opened=len(rows) <= MOST_OPEN_ROWS),
    )


def _approach_row(result: ApproachResult, comparison: Comparison) -> list[str]:
    waits_h = [e.waiting_h for e in comparison.episodes if e.approach == result.approach and e.waiting_h is not None]
    return [
        result.approach,
        f"{result.episodes}" + (f" ({result.failed} failed)" if result.failed else ""),
        _shown(result.cost, "{:,.2f}"),
        _shown(result.gap_mean, "{:+.2%}") + (f" ± {result.gap_interval:.2%}" if result.gap_interval else ""),
        _shown(result.gap_worst, "{:+.2%}"),
        _shown(result.saving_share, "{:.1%}"),
        _shown(result.left_behind, "{:,.0f}"),
        _shown(sum(waits_h) / len(waits_h) if waits_h else None, "{:,.0f}"),
        _shown(result.mean_lateness_s, "{:,.1f} s"),
        *("–" if time_s is None else duration(time_s) for time_s in (result.step_median_s, result.step_max_s)),
        _shown(None if result.repair_expected else result.raw_feasible, "{:.1%}"),
        _shown(result.fallback, "{:.1%}"),
        _shown(result.limit_share, "{:.1%}"),
    ]


def _dots(comparison: Comparison, title: str, figure: str, scale: float) -> Markup:
    points = defaultdict(list)
    for result in comparison.episodes:
        if (value := getattr(result, figure)) is not None:
            points[result.approach].append((result.start_s, value * scale, result.label))
    starts_s = [result.start_s for result in comparison.episodes] or [0]
    series = [{"name": name, "points": dots} for name, dots in points.items()]
    return chart("dots", title, (max(min(starts_s) - MARGIN_S, 0), max(starts_s) + MARGIN_S), series=series)


def _cost(result: EpisodeResult | None) -> str:
    return "–" if result is None else "failed" if result.failure else _shown(result.cost, "{:,.2f}")


def _shown(value: float | None, form: str) -> str:
    return "–" if value is None else form.format(value)
