"""The columns of a comparison's tables, in the terminal and in LaTeX."""

from collections.abc import Callable
from typing import NamedTuple

from controller.comparison.results import ApproachResult
from railbase.clock import SECOND_MS


class Column(NamedTuple):
    """A column: two lines of heading, the name of its figure, how that is shown, and the name of its interval."""

    over: str
    title: str
    figure: str
    show: Callable[[float], str]
    interval: str = ""

    def of(self, result: ApproachResult) -> str:
        """Return an approach's cell, which is a dash if it has no such figure, or none that means anything."""
        value = getattr(result, self.figure)
        if value is None or (result.repair_expected and self.figure == "raw_feasible"):
            return "-"
        spread = getattr(result, self.interval, None)
        return self.show(value) + ("" if spread is None else f" ± {spread:.2%}")


def _time(time_s: float) -> str:
    return f"{time_s:,.2f} s" if time_s >= 1 else f"{SECOND_MS * time_s:.{2 if time_s < 0.01 else 1}f} ms"


_GAP = "{:+z.2%}".format
_SHARE = "{:z.1%}".format
_EPISODES = Column("", "episodes", "episodes", "{:,}".format)
_MEAN_GAP = Column("mean gap,", "95% interval", "gap_mean", _GAP, "gap_interval")
_WORST_GAP = Column("worst", "gap", "gap_worst", _GAP)
_FEASIBLE = Column("feasible", "as is", "raw_feasible", _SHARE)
_FEASIBLE_GAP = Column("mean gap", "if feasible", "feasible_gap_mean", _GAP, "feasible_gap_interval")
_TO_BEST = Column("mean gap to", "the cheapest", "best_gap_mean", _GAP)
_AT_LIMIT = Column("at a", "limit", "limit_share", _SHARE)
_MEAN_STEP = Column("mean", "step", "step_mean_s", _time)

PUBLISHED = _EPISODES, _MEAN_GAP, _WORST_GAP, _FEASIBLE, _FEASIBLE_GAP, _TO_BEST, _AT_LIMIT, _MEAN_STEP
# Each of these fits 80 columns beside a short name.
TABLES = (
    (
        _EPISODES,
        Column("mean", "cost", "cost", "{:,.1f}".format),
        _MEAN_GAP,
        _WORST_GAP,
        Column("best", "gap", "gap_best", _GAP),
    ),
    (
        Column("share of", "saving", "saving_share", _SHARE),
        Column("mean", "lateness", "mean_lateness_s", "{:z.1f} s".format),
        Column("median", "step", "step_median_s", _time),
        Column("p99", "step", "step_p99_s", _time),
        Column("longest", "step", "step_max_s", _time),
        Column("", "fallback", "fallback", _SHARE),
    ),
    (
        _FEASIBLE,
        Column("feasible", "repaired", "decoded_feasible", _SHARE),
        _FEASIBLE_GAP,
        _AT_LIMIT,
        Column("kept its", "start", "kept_start", _SHARE),
        Column("solver's", "CPU", "solver_cpu_s", _time),
    ),
)
