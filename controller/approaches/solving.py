"""One solve within a step: under the recipe's settings and the step's deadline, and with a record of how it went."""

from math import isfinite

import numpy as np
from numpy.typing import NDArray

from controller.approaches.attempt import Attempt
from mpc.cost.symbols import Objective
from mpc.formulation import Formulation
from mpc.formulation.presolve import Presolve
from mpc.simulation.run import Solve
from railbase import solvers
from railbase.solvers import Limits, Program, Result
from railbase.solvers.program import Matrices
from railbase.solvers.result import relative_gap

DEADLINE_SHARE = 0.7  # of the time left that a solver gets, as solvers overrun their limits
SNAPPED = 0.01  # seconds or passengers: an answer that is off by less is made valid as it is loaded


def formulate(attempt: Attempt, objective: Objective) -> Formulation:
    """Return the attempt's problem as a program, with the presolves that the settings leave on."""
    return Formulation(
        attempt.problem, objective, Presolve(**dict.fromkeys(attempt.recipe.settings.no_presolve, False))
    )


def solve(
    attempt: Attempt,
    program: Program | Matrices,
    solver: str,
    time_s: float,
    start: NDArray[np.float64] | Result | None = None,
    stall_s: float | None = None,
) -> Result | None:
    """Solve, and note the outcome in the attempt. Return None if the deadline leaves no time."""
    time_s = min(time_s, DEADLINE_SHARE * attempt.time_left_s())
    if time_s <= 0:
        attempt.note = "no time left for the solver"
        return None
    recipe = attempt.recipe
    limits = Limits(
        time_s,
        recipe.settings.gap,
        recipe.settings.nodes,
        stall_s,
        options=recipe.options_of(solver),
        tolerance=SNAPPED,
    )
    result = solvers.solve(program, solver, limits, start)
    figures = result.objective, result.bound, relative_gap(result.objective, result.bound)
    objective, bound, gap = (float(value) if isfinite(value) else None for value in figures)
    gap = None if objective is None else gap
    attempt.solves.append(
        Solve(solver, str(result.status), str(result.limit), objective, bound, gap, result.time_s, result.cpu_s)
    )
    attempt.note = result.reason
    return result


def load(attempt: Attempt, formulation: Formulation, result: Result | None) -> bool:
    """Load a solver's answer, and say whether it is valid."""
    if result is None or result.values is None:
        return False
    if not (valid := formulation.load(result.values)):
        attempt.note = f"{result.reason}, but the answer was not valid"
    return valid
