"""Methods side by side, on the same scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean

from mainline.methods.registry import Rescheduled
from mainline.model.figures import Figures


@dataclass(frozen=True)
class Score(Figures):
    """The figures of one method on one scenario."""

    fallbacks: int
    cpu_s: float
    proven: bool
    bound_min: float | None = field(default=None, kw_only=True)

    @classmethod
    def of(cls, result: Rescheduled) -> "Score":
        """Make a score from a result's figures."""
        facts = {name: getattr(result, name) for name in ("fallbacks", "cpu_s", "proven", "bound_min")}
        return cls(**vars(result.figures), **facts)


@dataclass(frozen=True)
class Summary(Figures):
    """Means over the scenarios. Shares are of the mean costs, and None where `milp` or `fifo` was not run or gives 0.

    Those that speak of the optimum are None unless `milp` has proved it on every scenario.
    """

    above_optimum: float | None
    saving_share: float | None  # of what the optimum saves over first in, first out
    fallbacks: int  # in all
    cpu_s: float
    times_faster: float | None  # than the MILP
    proven: int  # scenarios
    bound_min: float | None = field(default=None, kw_only=True)  # the MILP's: no timetable costs less
    above_bound: float | None = field(default=None, kw_only=True)


def summarise(scores: Mapping[str, Sequence[Score]]) -> dict[str, Summary]:
    """Summarise each method's scores."""

    def mean(method: str, figure: str) -> float:
        return fmean(getattr(score, figure) for score in scores[method])

    cost = {method: mean(method, "cost_min") for method in scores}
    exact = scores.get("milp", ())
    optimum = cost["milp"] if exact and all(score.proven for score in exact) else None
    bound = mean("milp", "bound_min") if exact and all(score.bound_min is not None for score in exact) else None
    saving = cost["fifo"] - optimum if "fifo" in cost and optimum is not None else 0.0
    summaries = {}
    for method, rows in scores.items():
        gaps = [row.relative_gap for row in rows if row.relative_gap is not None]
        cpu_s = mean(method, "cpu_s")
        summaries[method] = Summary(
            passenger_delay_min=mean(method, "passenger_delay_min"),
            train_delay_min=mean(method, "train_delay_min"),
            delay_per_train_s=mean(method, "delay_per_train_s"),
            mission_delay_s=mean(method, "mission_delay_s"),
            handover_delay_s=mean(method, "handover_delay_s"),
            relative_gap=fmean(gaps) if gaps else None,
            above_optimum=cost[method] / optimum - 1 if optimum else None,
            saving_share=(cost["fifo"] - cost[method]) / saving if saving > 1e-9 else None,
            fallbacks=sum(row.fallbacks for row in rows),
            cpu_s=cpu_s,
            times_faster=mean("milp", "cpu_s") / cpu_s if "milp" in scores and cpu_s else None,
            proven=sum(row.proven for row in rows),
            cost_min=cost[method],
            bound_min=bound,
            above_bound=cost[method] / bound - 1 if bound else None,
        )
    return summaries
