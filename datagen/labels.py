"""Labelling a state: the search finds a plan, and a solver improves it or proves it good."""

from math import nan
from time import perf_counter

from datagen.instance import Label
from datagen.integers import integer_labels
from datagen.settings import GenerateSettings
from mpc.case import Case
from mpc.checker import check_plan
from mpc.formulation import Formulation
from mpc.formulation.objectives import Objective
from mpc.problem import Problem
from mpc.search import improve
from mpc.solvers import Limits
from mpc.state import State


def label_state(case: Case, state: State, settings: GenerateSettings) -> Label:
    """Raise `RuntimeError` rather than give a label that breaks a rule."""
    began, problem = perf_counter(), Problem(case, state)
    improve(problem, settings.effort)
    objective, bound, status = problem.cost(), nan, "search"
    if settings.labels != "search":
        kind = {"milp": Objective.LINEAR, "milp-tangent": Objective.TANGENT}.get(settings.labels, Objective.TRUE)
        start, limits = problem.choice(), Limits(settings.solve_s, settings.gap, settings.nodes)
        result, valid = Formulation(problem, kind).solve(settings.chosen_solver, limits)
        if valid:
            objective, bound, status = result.objective, result.bound, str(result.status)
        else:
            problem.load(start)
    plan, cost = problem.plan(), problem.cost()
    if not problem.disturbed and (faults := check_plan(case.network, state, plan, None)):
        raise RuntimeError(f"the label broke a rule: {faults[0]}")
    return Label(
        plan=plan,
        **integer_labels(problem, problem.choice()),
        cost=cost,
        objective=objective,
        bound=bound,
        status=status,
        time_s=perf_counter() - began,
    )
