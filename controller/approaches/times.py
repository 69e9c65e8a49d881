"""Ways to solve for the times of the loaded integers. Each leaves a valid choice loaded."""

from controller.approaches.attempt import Attempt
from controller.approaches.solving import formulate, load, solve
from mpc.cost.lateness import TIE_BREAK
from mpc.cost.symbols import Objective
from mpc.formulation import Formulation
from mpc.problem import Choice, Problem
from railbase.solvers import Result
from railbase.solvers.program import Matrices

MOST_PROGRAMS = 20  # of a repeated LP
SETTLED = 2e-4  # a program that gains less than this share of the cost is the last


class _Cheapest:
    """The choice with the least true cost of those that a problem has had loaded."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.choice = problem.choice()
        self.cost = problem.cost()

    def offer(self, *, valid: bool = True) -> float:
        """Keep the loaded choice if it is cheaper, and load the cheapest. Return the share that it saved."""
        before = self.cost
        if valid and (cost := self._problem.cost()) < before:
            self.choice, self.cost = self._problem.choice(), cost
        self._problem.load(self.choice)
        return (before - self.cost) / (abs(before) or 1)


def linear_times(attempt: Attempt) -> None:
    """Solve the LP with the paper's objective (32)."""
    earliest = attempt.problem.choice()
    formulation = _fixed(attempt, Objective.LINEAR)
    result = solve(attempt, formulation.program, attempt.recipe.linear_solver, attempt.recipe.settings.solve_s)
    if not load(attempt, formulation, result):
        attempt.problem.load(earliest)  # the evaluator has proved these times valid
        attempt.note = f"earliest times, as the solver gave none: {attempt.note}"


def repeated_times(attempt: Attempt) -> tuple[Formulation, Matrices]:
    """Solve the LP that is tangent to the true cost, again and again until that stops falling. Return the NLP."""
    best = _Cheapest(attempt.problem)
    formulation = _fixed(attempt, Objective.TRUE)
    true = formulation.program.assemble()
    result: Result | None = None
    for number in range(MOST_PROGRAMS):
        tangent = true.tangent(formulation.point())
        tangent.cost[formulation.variables.late.columns] += TIE_BREAK
        result = solve(attempt, tangent, attempt.recipe.linear_solver, attempt.recipe.settings.solve_s, result)
        valid = load(attempt, formulation, result)
        if not (valid or number):
            attempt.note = f"earliest times, as the solver gave none: {attempt.note}"
        if best.offer(valid=valid) < SETTLED:
            break
    return formulation, true


def nonlinear_times(attempt: Attempt) -> None:
    """Solve the NLP with the true cost (24) from the repeated LP's times, and keep the cheapest of all three ways."""
    problem = attempt.problem
    earliest: Choice = problem.choice()
    linear_times(attempt)
    best = _Cheapest(problem)
    problem.load(earliest)
    formulation, true = repeated_times(attempt)
    start = formulation.point()
    best.offer()
    result = solve(attempt, true, attempt.recipe.solver, attempt.recipe.settings.solve_s, start)
    best.offer(valid=load(attempt, formulation, result))


def _fixed(attempt: Attempt, objective: Objective) -> Formulation:
    formulation = formulate(attempt, objective)
    formulation.fix_integers()
    return formulation
