"""The approaches that hand the whole problem to a solver."""

from controller.approaches.attempt import Attempt
from controller.approaches.integers import choose_integers, warm_up
from controller.approaches.solving import formulate, load, solve
from controller.approaches.times import linear_times
from controller.recipe import START
from mpc.cost.symbols import Objective
from mpc.formulation import Formulation
from mpc.problem import Problem
from mpc.search.decode import FAILED, decode, propose_near
from railbase.settings import STALL_S

__all__ = ["benchmark", "milp", "milp_learned", "milp_tangent", "minlp", "minlp_warm", "warm_up"]

SAME_OBJECTIVE = 1e-7  # relative


def milp(attempt: Attempt) -> None:
    """Solve the paper's MILP."""
    _linear(attempt, Objective.LINEAR, attempt.recipe.settings.solve_s)


def milp_tangent(attempt: Attempt) -> None:
    """Solve the MILP with the tangent objective, which keeps trains on time."""
    _linear(attempt, Objective.TANGENT, attempt.recipe.settings.solve_s)


def milp_learned(attempt: Attempt) -> None:
    """Solve the paper's MILP from the plan of `learned-lp`, with each length `within` some units of the model's."""
    settings = attempt.recipe.settings
    if not choose_integers(attempt):
        milp(attempt)
        return
    linear_times(attempt)
    formulation = formulate(attempt, Objective.LINEAR)
    if settings.within is not None:
        units = attempt.problem.schedule.units
        formulation.program.narrow(formulation.variables.units, units - settings.within, units + settings.within)
    _improve(attempt, formulation, attempt.recipe.solver, settings.solve_s)


def minlp(attempt: Attempt) -> None:
    """Solve the MINLP from a cold start, with the paper's early stop."""
    recipe = attempt.recipe
    formulation = formulate(attempt, Objective.TRUE)
    result = solve(attempt, formulation.program, recipe.solver, recipe.settings.solve_s, stall_s=STALL_S)
    if load(attempt, formulation, result):
        attempt.source = recipe.solver


def minlp_warm(attempt: Attempt) -> None:
    """Solve the MINLP from the MILP's plan, with the paper's early stop."""
    _from_the_milp(attempt, attempt.recipe.settings.solve_s, STALL_S)


def benchmark(attempt: Attempt) -> None:
    """Solve the paper's reference, which is the warm MINLP with a time limit of its own and no early stop."""
    _from_the_milp(attempt, attempt.recipe.settings.benchmark_s, None)


def _linear(attempt: Attempt, objective: Objective, time_s: float) -> None:
    _load_start(attempt.problem)
    _improve(attempt, formulate(attempt, objective), attempt.recipe.linear_solver, time_s)


def _from_the_milp(attempt: Attempt, time_s: float, stall_s: float | None) -> None:
    _linear(attempt, Objective.LINEAR, min(attempt.recipe.settings.solve_s, time_s))
    _improve(attempt, formulate(attempt, Objective.TRUE), attempt.recipe.solver, time_s, stall_s)


def _load_start(problem: Problem) -> None:
    """Load the cheapest of the fallback and the regular lengths, with and without the previous plan before them."""
    problem.load(problem.fallback)
    starts = [(problem.cost(), problem.fallback)]
    for plan in [None, problem.state.plan] if problem.state.plan else [None]:
        regular = problem.read(plan, regular=True)
        if problem.load(regular) or decode(problem, propose_near(problem.horizon, regular.units, wait=True)) != FAILED:
            starts.append((problem.cost(), problem.decided()))
    problem.load(min(starts, key=lambda start: start[0])[1])


def _improve(
    attempt: Attempt, formulation: Formulation, solver: str, time_s: float, stall_s: float | None = None
) -> None:
    """Solve from the loaded choice. That stays loaded if the solver adds nothing, and is never called the solver's."""
    start, point = attempt.problem.choice(), formulation.point()
    model = formulation.program.assemble()
    before = model.objective(point)
    result = solve(attempt, model, solver, time_s, point, stall_s)
    if result and result.limit and not result.objective < before - SAME_OBJECTIVE * abs(before):
        attempt.source = attempt.source if attempt.source == attempt.recipe.linear_solver else START
    elif load(attempt, formulation, result):
        attempt.source = solver
    else:
        attempt.problem.load(start)
