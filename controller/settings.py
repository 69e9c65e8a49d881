"""The settings that the approaches share, and the defaults of runs and comparisons. Importing this is cheap."""

import os
from dataclasses import asdict, dataclass
from typing import Any, Literal, TypedDict

from railbase.settings import GAP, POSITIVE, TIME_LIMIT_S, Range, Settings, Solver, setting

APPROACH = "learned"
COMPARED = ("learned-lp", "learned", "search")
STEPS = 30  # of a run, and of an episode
EPISODES = 10
BENCHMARK_TIME_LIMIT_S = 600.0


@dataclass(frozen=True)
class ControlSettings(Settings):
    """What is left as None takes the approach's default."""

    solver: Solver | None = setting(
        None, "solver", "The solver of the programs. Default: highs, or scip for the nonlinear ones.", metavar="NAME"
    )
    time_limit_s: float | None = setting(
        None,
        "time limit",
        f"The seconds that each solve may take. Default: {TIME_LIMIT_S:g}.",
        POSITIVE,
        metavar="SECONDS",
        flag="--time-limit",
    )
    gap: float = setting(
        GAP, "gap", "The relative gap at which a mixed-integer solve stops.", Range(0, 1, below=True), metavar="SHARE"
    )
    effort: float = setting(
        1.0, "effort", "Multiplies the search budget of learned and search.", Range(0, 10**6), metavar="FACTOR"
    )
    benchmark_time_limit_s: float | None = setting(
        None,
        "benchmark's time limit",
        "The seconds that the approach benchmark has for its nonlinear program. "
        f"Default: the time limit if one is given, or else {BENCHMARK_TIME_LIMIT_S:g}.",
        POSITIVE,
        metavar="SECONDS",
        flag="--benchmark-time-limit",
    )
    nowcast: str | None = setting(
        None,
        "nowcast",
        "How the counts so far correct the forecast: learned, ratio, none, or the folder of your own nowcast. "
        "Default: learned for the approaches learned and search, and none for the others.",
        metavar="NAME",
    )
    recovery: str | None = setting(
        None,
        "recovery model",
        "The folder of the model that proposes what learned cancels in a blockage. Default: that of the model.",
        metavar="FOLDER",
    )
    improve: Literal["all", "times"] = setting(
        "all",
        "choice of what to improve",
        "What learned and search may change. With times, they keep their start's lengths and cancellations.",
        metavar="WHAT",
    )

    def __post_init__(self) -> None:
        for name in "nowcast", "recovery":
            if isinstance(folder := getattr(self, name), os.PathLike):
                object.__setattr__(self, name, os.fspath(folder))
        super().__post_init__()

    def record(self) -> dict[str, Any]:
        """Return the settings as an output records them. `improve` is left out where it is what it always was."""
        return {name: value for name, value in asdict(self).items() if (name, value) != ("improve", "all")}

    @property
    def solve_s(self) -> float:
        """The time that one solve may take."""
        return self.time_limit_s or TIME_LIMIT_S

    @property
    def benchmark_s(self) -> float:
        """The time that the benchmark's nonlinear program may take."""
        return self.benchmark_time_limit_s or self.time_limit_s or BENCHMARK_TIME_LIMIT_S


class ControlOptions(TypedDict, total=False):
    """`ControlSettings` as keyword arguments, for editors and type checkers."""

    solver: str | None
    time_limit_s: float | None
    gap: float
    effort: float
    benchmark_time_limit_s: float | None
    nowcast: str | os.PathLike[str] | None
    recovery: str | os.PathLike[str] | None
    improve: str
