"""The figures of a comparison: for each episode, and summed up for each approach."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from statistics import fmean
from typing import Any, Literal

import numpy as np

from railbase.inputs.fields import Part

FORMAT = 1
SAME_COST = 1e-9  # relative: a smaller saving is rounding, and has no shares


class EpisodeResult(Part):
    """One approach on one episode. One that failed has no figures. The lists have an entry for each step."""

    episode: int
    approach: str
    start_s: float
    seed: int | None
    steps: int
    cost: float | None = None
    gap: float | None = None  # the cost less the reference's, over the size of the reference's
    saving_share: float | None = None  # (regular - cost) / (regular - the cheapest)
    mean_lateness_s: float | None = None
    left_behind: float | None = None
    waiting_h: float | None = None
    step_wall_s: list[float] = []
    solver_s: list[float] = []
    sources: list[str] = []
    raw_feasible: list[bool | None] = []
    decoded_feasible: list[bool | None] = []
    fallback_note: str | None = None  # why the fallback first ran
    failure: str | None = None
    total_cost: float | None = None  # which open loop lacks, and so does an episode from before version 2 of the rules


class ApproachResult(Part):
    """Means are over the finished `episodes`, and rates over their steps. Gaps, shares and rates are fractions."""

    approach: str
    episodes: int
    failed: int
    cost: float | None
    gap_mean: float | None
    gap_worst: float | None
    gap_best: float | None
    saving_share: float | None  # of the summed savings, so that an episode with little to save counts for little
    mean_lateness_s: float | None
    worst_lateness_s: float | None  # the highest mean of an episode
    left_behind: float | None
    step_median_s: float | None
    step_p99_s: float | None
    step_max_s: float | None
    raw_feasible: float | None
    decoded_feasible: float | None
    fallback: float | None


class Comparison(Part):
    """Approaches on the same seeded days. `comparison["learned"]` gives one approach's figures.

    Attributes:
        case: The case's name.
        open_loop: Whether each episode was one plan, scored over its horizon.
        reference: The approach that gaps refer to, or None for the cheapest on each episode.
        settings: All that the results depend on.
        approaches: Each approach's figures, under the names that approaches.csv has.
        episodes: Each approach's figures on each episode.
        journeys: Whether the figures are of riders' journeys. Otherwise passengers are counted by section.
    """

    format: int = FORMAT
    kind: Literal["railmpc comparison"] = "railmpc comparison"
    case: str
    open_loop: bool
    reference: str | None  # None: the cheapest approach on each episode
    settings: dict[str, Any]
    approaches: list[ApproachResult]
    episodes: list[EpisodeResult]
    journeys: bool = False

    def __getitem__(self, approach: str) -> ApproachResult:
        return {result.approach: result for result in self.approaches}[approach]


def about_gaps(comparison: Comparison) -> str:
    """Say what a comparison's gaps refer to, and why any are missing."""
    about = f"Gaps are to {comparison.reference or 'the cheapest approach on each episode'}."
    if any(result.cost is not None and result.gap is None for result in comparison.episodes):
        return f"{about} An episode has none where that one costs nothing, failed or did not run."
    return about


def rank(
    results: Iterable[EpisodeResult], order: Iterable[str], reference: str | None
) -> tuple[list[ApproachResult], list[EpisodeResult]]:
    """Each approach's figures, and the episodes with their gaps and shares filled in."""
    results = list(results)
    names = list(dict.fromkeys([*order, *(result.approach for result in results)]))
    costs: dict[int, dict[str, float]] = defaultdict(dict)
    for result in results:
        if result.cost is not None:
            costs[result.episode][result.approach] = result.cost
    results.sort(key=lambda result: (result.episode, names.index(result.approach)))
    episodes = [_measured(result, costs[result.episode], reference) for result in results]
    return [_sum_up(name, [e for e in episodes if e.approach == name], costs) for name in names], episodes


def _measured(result: EpisodeResult, costs: dict[str, float], reference: str | None) -> EpisodeResult:
    gap = None
    if result.cost is not None:
        base = costs.get(reference) if reference else min(costs.values())
        gap = (result.cost - base) / abs(base) if base else 0.0 if base == result.cost else None
    return result.model_copy(update={"gap": gap, "saving_share": _saving_share(result.approach, [costs])})


def _saving_share(approach: str, episodes: list[dict[str, float]]) -> float | None:
    known = [costs for costs in episodes if approach in costs and "regular" in costs]
    regular = sum(costs["regular"] for costs in known)
    possible = regular - sum(min(costs.values()) for costs in known)
    saved = regular - sum(costs[approach] for costs in known)
    return saved / possible if possible > SAME_COST * abs(regular) else None


def _over(function: Callable[[list[float]], Any], values: Iterable[float | None]) -> float | None:
    known = [float(value) for value in values if value is not None]
    return float(function(known)) if known else None


def _sum_up(approach: str, results: list[EpisodeResult], costs: dict[int, dict[str, float]]) -> ApproachResult:
    done = [result for result in results if result.failure is None]
    gaps = [result.gap for result in done]
    lateness_s = [result.mean_lateness_s for result in done]
    wall_s = [time_s for result in done for time_s in result.step_wall_s]
    return ApproachResult(
        approach=approach,
        episodes=len(done),
        failed=len(results) - len(done),
        cost=_over(fmean, (result.cost for result in done)),
        gap_mean=_over(fmean, gaps),
        gap_worst=_over(max, gaps),
        gap_best=_over(min, gaps),
        saving_share=_saving_share(approach, list(costs.values())),
        mean_lateness_s=_over(fmean, lateness_s),
        worst_lateness_s=_over(max, lateness_s),
        left_behind=_over(fmean, (result.left_behind for result in done)),
        step_median_s=_over(np.median, wall_s),
        step_p99_s=_over(lambda values: np.percentile(values, 99), wall_s),
        step_max_s=_over(max, wall_s),
        raw_feasible=_over(fmean, (flag for result in done for flag in result.raw_feasible)),
        decoded_feasible=_over(fmean, (flag for result in done for flag in result.decoded_feasible)),
        fallback=_over(fmean, (source == "fallback" for result in done for source in result.sources)),
    )
