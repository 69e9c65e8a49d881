"""What an approach is given, and what it reports."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from controller.recipe import Recipe
from controller.seams.members import Members
from mpc.horizon.day import DayLayout
from mpc.problem import Problem
from mpc.railway.state import Plan
from mpc.simulation.run import Solve
from railbase.stopwatch import now


@dataclass
class Attempt:
    """An approach leaves its choice loaded in `problem` and names its `source`. If it names none, the fallback runs."""

    problem: Problem
    recipe: Recipe
    members: Members  # none, unless the approach asks an ensemble
    deadline: float  # on the clock of `railbase.stopwatch`
    layout: Callable[[], DayLayout]  # the controller's, which is made when it is first needed

    brief: bool = False  # whether a disruption on other lines needs the step's time
    given: Plan | None = None  # the part for these lines of a policy's plan, if it has been asked already

    source: str = ""
    wanted_arrival_s: NDArray[np.float64] | None = None  # by default, the planned arrivals
    solves: list[Solve] = field(default_factory=list)
    raw_feasible: bool | None = None
    decoded_feasible: bool | None = None
    note: str = ""

    def time_left_s(self) -> float:
        """Return the seconds that are left until the step's deadline."""
        return self.deadline - now()
