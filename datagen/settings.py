"""How instances are drawn and labelled. Importing this is cheap."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Literal, TypedDict

from datagen.hours import read_periods, write_periods
from railbase.errors import InputError
from railbase.settings import SHARE, TIME_LIMIT_S, Range, Settings, Solver, setting


@dataclass(frozen=True)
class GenerateSettings(Settings):
    """These settings, with the cases and the rollout, decide what each instance of a dataset is."""

    seed: int = setting(0, "seed", "Decides every day and every state.", Range(0, 2**63 - 1), metavar="S")
    labels: Literal["milp-tangent", "milp", "minlp-warm", "search"] = setting(
        "milp-tangent", "kind of labels", "How each state is solved.", metavar="NAME"
    )
    solver: Solver | None = setting(
        None, "solver", "The solver of the labels. Default: highs, or scip for minlp-warm.", metavar="NAME"
    )
    gap: float = setting(0.02, "gap", "A solve stops once it has proved this relative gap.", SHARE, metavar="SHARE")
    time_limit_s: float | None = setting(
        None,
        "time limit",
        f"The seconds that each solve may take. Default: {TIME_LIMIT_S:g}, or no limit if the nodes have one.",
        Range(0.001, 100_000),
        metavar="SECONDS",
        flag="--time-limit",
    )
    nodes: int | None = setting(
        None,
        "node limit",
        "A limit on branching, which is the same on every machine. With 0, only the relaxation is solved.",
        Range(0, 2**31 - 1),
        metavar="N",
    )
    effort: float = setting(
        3000.0, "effort", "The work that a label's search may do for each call.", Range(0, 10**9), metavar="WORK"
    )
    regular_share: float = setting(
        0.15, "regular share", "The share of states taken straight from the regular timetable.", SHARE, metavar="SHARE"
    )
    disturbed_share: float = setting(
        0.25, "disturbed share", "The share of days with delays, surges and forecast error.", SHARE, metavar="SHARE"
    )
    rollout_steps: int = setting(
        40, "number of rollout steps", "The most steps under control before a state.", Range(1, 10_000), metavar="K"
    )
    whole_day: bool = setting(
        False,
        "choice of whole days",
        "Label the rest of the day from each state, and not only its horizon. Journeys are always labelled so.",
    )
    blockage_share: float = setting(
        0.0, "blockage share", "The share of states in which a blockage has just begun.", SHARE, metavar="SHARE"
    )
    hours: tuple[str, ...] = setting(
        (), "period of hours", "Draw states only in these hours, as 07:00-10:00. Default: all day.", metavar="FROM-TO"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "hours", write_periods(read_periods(self.hours)))
        if self.labels == "minlp-warm" and self.solver == "highs":
            raise InputError("HiGHS cannot solve the nonlinear program of minlp-warm. Choose scip or gurobi.")
        if self.blockage_share and self.labels != "search":
            raise InputError(
                f"The labels {self.labels} cancel nothing, so they fit no blockage. Choose --labels search."
            )

    @property
    def solve_s(self) -> float:
        """Return the time that one solve may take."""
        return self.time_limit_s or (TIME_LIMIT_S if self.nodes is None else inf)

    @property
    def solvers(self) -> list[str]:
        """Return every solver that a label calls."""
        return [] if self.labels == "search" else list(dict.fromkeys([self.chosen_solver, self.solver or "highs"]))

    @property
    def chosen_solver(self) -> str:
        """Return the solver, named or by default."""
        return self.solver or ("scip" if self.labels == "minlp-warm" else "highs")


class GenerateOptions(TypedDict, total=False):
    """`GenerateSettings` as keyword arguments, for editors and type checkers."""

    seed: int
    labels: str
    solver: str | None
    gap: float
    time_limit_s: float | None
    nodes: int | None
    effort: float
    regular_share: float
    disturbed_share: float
    rollout_steps: int
    whole_day: bool
    blockage_share: float
    hours: str | Sequence[str]
