"""The plan that runs when an approach gives none, and the check that every plan must pass."""

from collections.abc import Callable

from mpc.day_problem import DayProblem
from mpc.horizon.day import DayLayout
from mpc.problem import Problem
from mpc.railway.state import Plan
from mpc.verification.checker import Fault, check_plan


class BrokenFallback(RuntimeError):
    """This is raised when no plan keeps every train in its planned order."""


def fall_back(problem: Problem, layout: Callable[[], DayLayout]) -> tuple[Problem, Plan]:
    """Return the previous plan for the day if there is one that can be run, and otherwise the fallback of
    the horizon.
    """
    previous = problem.state.plan
    if previous and previous.later:
        day = DayProblem(layout(), problem.state)
        if day.resume() and not faults_of(day, plan := day.plan()):
            return day, plan
    problem = problem.listed if isinstance(problem, DayProblem) else problem
    problem.load(problem.fallback)
    plan = problem.plan()
    if faults := faults_of(problem, plan):
        raise BrokenFallback(f"The fallback broke a rule: {faults[0]}")
    return problem, plan


def faults_of(problem: Problem, plan: Plan) -> list[Fault]:
    """Return the rules that a plan for a problem breaks."""
    return check_plan(problem.case.network, problem.state, plan, problem.excuses(plan))
