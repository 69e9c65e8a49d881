"""Labelling a state: the search finds a plan, and a solver improves it or proves it good."""

from math import nan
from time import perf_counter

import numpy as np

from datagen.instance import Label
from datagen.integers import integer_labels
from datagen.settings import GenerateSettings
from datagen.solving import Incumbent, solve_linear
from mpc.cost.symbols import Objective
from mpc.problem import Problem
from mpc.railway.case import Case
from mpc.railway.state import State
from mpc.search.decode import FAILED, decode
from mpc.search.estimate import estimate
from mpc.search.rounds import improve
from mpc.verification.checker import check_plan
from railbase.settings import STALL_S
from railbase.solvers import Limits

ENDLESS_S = 1e9  # not every solver takes infinity


def label_state(case: Case, state: State, settings: GenerateSettings) -> Label:
    """Raise `RuntimeError` rather than give a label that the evaluator or the checker faults."""
    began = perf_counter()
    problem = Problem(case, state)
    if settings.whole_day and decode(problem, estimate(problem.horizon)) == FAILED:
        problem.load(problem.fallback)
    improve(problem, settings.effort, shaken=settings.whole_day)
    if settings.labels == "search":
        choice = problem.choice()
        objective = problem.cost()
        bound = nan
        status = "search"
    else:
        best = _solve(problem, settings)
        choice = best.choice
        objective = best.objective
        bound = best.bound if np.isfinite(best.bound) else nan
        status = "optimal" if best.within(settings.gap) else "feasible"
    if not problem.load(choice):
        raise RuntimeError("the evaluator found the label invalid")
    plan = problem.plan()
    cost = problem.cost()
    if faults := check_plan(case.network, state, plan, problem.excuses(plan)):
        raise RuntimeError(f"the label broke a rule: {faults[0]}")
    return Label(
        plan=plan,
        **integer_labels(problem, choice),
        cost=cost,
        objective=objective,
        bound=bound,
        status=status,
        time_s=perf_counter() - began,
    )


def _solve(problem: Problem, settings: GenerateSettings) -> Incumbent:
    limits = Limits(min(settings.solve_s, ENDLESS_S), settings.gap, settings.nodes)
    searched = problem.choice()
    objective = Objective.LOADED_TANGENT if settings.labels == "milp-tangent" else Objective.LINEAR
    best = solve_linear(problem, objective, settings.solver or "highs", limits, settings.effort)
    if settings.labels == "minlp-warm":
        problem.load(best.choice)
        best = Incumbent(problem, Objective.TRUE)
        best.offer(searched)
        stall_s = STALL_S if settings.nodes is None else None
        best.branch(settings.chosen_solver, Limits(limits.time_s, limits.gap, limits.nodes, stall_s))
    return best
