"""The settings that the approaches share, and the defaults of runs and comparisons. Importing this is cheap."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal, TypedDict

from railbase.errors import InputError
from railbase.messages import quote
from railbase.settings import GAP, POSITIVE, TIME_LIMIT_S, Range, Settings, Solver, setting

APPROACH = "learned"
FALLBACK = "fallback"  # the source of a plan that ran because the approach gave no valid one
COMPARED = ("learned-lp", "learned", "search")
STEPS = 30  # of a run, and of an episode
EPISODES = 10
BENCHMARK_TIME_LIMIT_S = 600.0
LATER = ("improve", "decode", "within", "nodes", "no_presolve", "solver_options")  # than the first released outputs
OPTION = re.compile(r"(?:(highs|scip|gurobi|ipopt)\.)?([\w/.-]+)\s*=\s*(.+)")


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
    decode: Literal["first-feasible", "cheapest", "masked"] | None = setting(
        None,
        "way of decoding",
        "How the members' proposals become integers for a solver. "
        "Default: first-feasible for learned-lp and learned-nlp, and otherwise cheapest.",
        metavar="HOW",
    )
    within: int | None = setting(
        None,
        "distance from the model's lengths",
        "milp-learned keeps each length within so many units of the model's. Default: no limit.",
        Range(0, 1000),
        metavar="N",
    )
    nodes: int | None = setting(
        None, "node limit", "A mixed-integer solve also stops after so many nodes.", Range(1, 2**31 - 1), metavar="N"
    )
    no_presolve: tuple[Literal["windows", "chains", "depots", "departed"], ...] = setting(
        (), "presolve to switch off", "Switch off one of the paper's four presolves.", metavar="NAME"
    )
    solver_options: tuple[str, ...] = setting(
        (),
        "solver's option",
        "One of the solver's own options, as presolve=off, or of one solver alone, as highs.presolve=off.",
        metavar="NAME=VALUE",
        flag="--solver-option",
    )

    def __post_init__(self) -> None:
        for name in "nowcast", "recovery":
            if isinstance(folder := getattr(self, name), os.PathLike):
                object.__setattr__(self, name, os.fspath(folder))
        if isinstance(given := self.solver_options, Mapping):
            object.__setattr__(self, "solver_options", [f"{name}={value}" for name, value in given.items()])
        super().__post_init__()
        self.options()

    def options(self) -> list[tuple[str | None, str, str]]:
        """Return each solver's option as the solver that it names, if any, its name, and its value."""
        found = []
        for text in self.solver_options:
            if not (match := OPTION.fullmatch(text.strip())):
                raise InputError(f"The solver's option is {quote(text)}. Give NAME=VALUE, or SOLVER.NAME=VALUE.")
            found.append((match[1], match[2], match[3]))
        return found

    def record(self) -> dict[str, Any]:
        """Return the settings as an output records them. The later ones are left out at their defaults."""
        defaults = {declared.name: declared.default for declared, _ in self.declared() if declared.name in LATER}
        return {name: value for name, value in asdict(self).items() if name not in defaults or value != defaults[name]}

    @property
    def solve_s(self) -> float:
        """Return the time that one solve may take."""
        return self.time_limit_s or TIME_LIMIT_S

    @property
    def benchmark_s(self) -> float:
        """Return the time that the benchmark's nonlinear program may take."""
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
    decode: str | None
    within: int | None
    nodes: int | None
    no_presolve: str | Sequence[str]
    solver_options: Mapping[str, Any] | Sequence[str]
