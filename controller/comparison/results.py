"""The figures of a comparison: for each episode, and summed up for each approach."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from math import sqrt
from statistics import fmean, mode, stdev
from typing import Any, Literal

import numpy as np

from controller.recipe import START
from controller.settings import FALLBACK
from mpc.riders.figures import Verdict
from mpc.simulation.run import Solve
from railbase.inputs.fields import Part

FORMAT = 1
CONFIDENCE = 0.95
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
    solves: list[list[Solve]] = []
    repair_expected: bool = False  # see `Step`
    best_gap: float | None = None  # the gap to the cheapest approach, whichever is the reference
    day: str | None = None  # the name of its real day, if it has one. The rest are of a closed loop, as in a run.
    unit_km: float | None = None
    wait_min: float | None = None
    crowded_share: float | None = None
    peak_units: int | None = None
    length_changes: int | None = None
    holds: int | None = None
    standards: list[Verdict] = []

    @property
    def label(self) -> str:
        """Return what a reader knows its day by."""
        return self.day or f"episode {self.episode}"

    @property
    def feasible(self) -> bool:
        """Say whether no step fell back, or needed a repair that was not expected."""
        return FALLBACK not in self.sources and (self.repair_expected or False not in self.raw_feasible)

    @property
    def limits(self) -> list[str]:
        """Return each step's limit that cut one of its solves short, or an empty text if none did."""
        return [next((solve.limit for solve in solves if solve.limit), "") for solves in self.solves]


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
    gap_interval: float | None = None  # half the width of the mean gap's 95% interval
    feasible_episodes: int | None = None  # this and the next three are of the episodes that are `feasible`
    feasible_gap_mean: float | None = None
    feasible_gap_interval: float | None = None
    feasible_gap_worst: float | None = None
    best_gap_mean: float | None = None
    best_gap_worst: float | None = None
    step_mean_s: float | None = None
    solver_cpu_s: float | None = None  # in the mean step
    limit_share: float | None = None  # of the steps, in which a solve was cut short
    limit: str | None = None  # the commonest cause of that
    kept_start: float | None = None  # the share of steps in which the solver added nothing to its start
    repair_expected: bool = False
    saving_mean: float | None = None  # (regular - cost) / regular, as the mean of the episodes
    saving_interval: float | None = None
    saving_worst: float | None = None
    worst_episode: int | None = None  # the one with that saving
    running_saved: float | None = None  # the same for unit-km
    running_saved_interval: float | None = None
    standards_met: dict[str, list[int]] = {}  # for each standard, the episodes in which it was met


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


def doubts(comparison: Comparison) -> list[str]:
    """Return a warning if the reference was cut short, so that gaps to it flatter the other approaches."""
    found = [result for result in comparison.approaches if result.approach == comparison.reference]
    return [
        f"The reference {result.approach} was cut short by its {result.limit} in {result.limit_share:.0%} of its steps"
        + f", and had nothing better than its start in {result.kept_start or 0:.0%}" * bool(result.kept_start)
        + ". So it is not the optimum, and gaps to it flatter the others."
        for result in found
        if result.limit_share
    ]


def rank(
    results: Iterable[EpisodeResult], order: Iterable[str], reference: str | None
) -> tuple[list[ApproachResult], list[EpisodeResult]]:
    """Return each approach's figures, and the episodes with their gaps and shares filled in."""
    results = list(results)
    names = list(dict.fromkeys([*order, *(result.approach for result in results)]))
    costs: dict[int, dict[str, float]] = defaultdict(dict)
    for result in results:
        if result.cost is not None:
            costs[result.episode][result.approach] = result.cost
    results.sort(key=lambda result: (result.episode, names.index(result.approach)))
    episodes = [_measured(result, costs[result.episode], reference) for result in results]
    own = {name: [result for result in episodes if result.approach == name] for name in names}
    summed = (_sum_up(name, own[name], costs) for name in names)
    regular = {result.episode: result for result in own.get("regular", [])}
    return [one.model_copy(update=_savings(own[one.approach], regular)) for one in summed], episodes


def _savings(results: list[EpisodeResult], regular: dict[int, EpisodeResult]) -> dict[str, Any]:
    """Return what an approach saves against `regular`, day by day, and the days on which it meets each standard."""
    saved: dict[str, dict[int, float]] = {"cost": {}, "unit_km": {}}
    met: dict[str, list[int]] = {}
    for result in results:
        for name, shares in saved.items():
            value, base = getattr(result, name), getattr(regular.get(result.episode), name, None)
            if value is not None and (gap := _gap(value, base)) is not None:
                shares[result.episode] = 0.0 - gap
        for verdict in result.standards:
            met.setdefault(verdict.standard, []).extend([result.episode] * verdict.met)
    costs, running = saved.values()
    return {
        "saving_mean": _over(fmean, costs.values()),
        "saving_interval": mean_interval(costs.values()),
        "saving_worst": _over(min, costs.values()),
        "worst_episode": min(costs, key=costs.__getitem__, default=None),
        "running_saved": _over(fmean, running.values()),
        "running_saved_interval": mean_interval(running.values()),
        "standards_met": met,
    }


def _measured(result: EpisodeResult, costs: dict[str, float], reference: str | None) -> EpisodeResult:
    gaps: dict[str, float | None] = {"gap": None, "best_gap": None}
    if result.cost is not None:
        best = _gap(result.cost, min(costs.values()))
        gaps = {"gap": _gap(result.cost, costs.get(reference)) if reference else best, "best_gap": best}
    return result.model_copy(update=gaps | {"saving_share": _saving_share(result.approach, [costs])})


def _gap(cost: float, base: float | None) -> float | None:
    return (cost - base) / abs(base) if base else 0.0 if base == cost else None


def mean_interval(gaps: Iterable[float | None]) -> float | None:
    """Return half the width of Student's interval for a mean gap. Each gap is of one day, so the interval is paired."""
    from scipy.special import stdtrit

    known = [gap for gap in gaps if gap is not None]
    return (
        float(stdtrit(len(known) - 1, (1 + CONFIDENCE) / 2) * stdev(known) / sqrt(len(known)))
        if len(known) > 1
        else None
    )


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
    feasible_gaps = [result.gap for result in done if result.feasible]
    solved = [result for result in done if any(result.solves)]
    limits = [limit for result in solved for limit in result.limits]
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
        fallback=_over(fmean, (source == FALLBACK for result in done for source in result.sources)),
        gap_interval=mean_interval(gaps),
        feasible_episodes=len(feasible_gaps),
        feasible_gap_mean=_over(fmean, feasible_gaps),
        feasible_gap_interval=mean_interval(feasible_gaps),
        feasible_gap_worst=_over(max, feasible_gaps),
        best_gap_mean=_over(fmean, (result.best_gap for result in done)),
        best_gap_worst=_over(max, (result.best_gap for result in done)),
        step_mean_s=_over(fmean, wall_s),
        solver_cpu_s=_over(fmean, (sum(one.cpu_s for one in step) for result in solved for step in result.solves)),
        limit_share=_over(fmean, map(bool, limits)),
        limit=mode(filter(None, limits)) if any(limits) else None,
        kept_start=_over(fmean, (source == START for result in solved for source in result.sources)),
        repair_expected=any(result.repair_expected for result in done),
    )
