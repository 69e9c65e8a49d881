"""Label a state: the search finds a plan, and by section a solver may improve it or prove it good."""

from dataclasses import replace
from math import inf, nan
from time import perf_counter
from typing import Any

import numpy as np

from datagen.days import started_day
from datagen.instance import STRETCH_LABEL, Label
from datagen.integers import integer_labels
from datagen.settings import GenerateSettings
from datagen.solving import Incumbent, solve_linear
from mpc.cost.symbols import Objective
from mpc.dispatch.scope import disrupted_groups
from mpc.horizon import build_horizon
from mpc.problem import Choice, Problem
from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.state import State
from mpc.recovery.search import last_change_s
from mpc.recovery.stretches import Stretches
from mpc.search.decode import FAILED, decode
from mpc.search.estimate import estimate
from mpc.search.rounds import improve, keep_time
from mpc.search.search import Search
from mpc.step.fallback import faults_of
from mpc.step.layout import LazyLayout
from mpc.step.problem import StepProblem
from mpc.verification.checker import Fault
from railbase.settings import STALL_S
from railbase.solvers import Limits

ENDLESS_S = 1e9  # not every solver takes infinity
STEP_EFFORT = 300  # the `effort` that gives a recovery the budget of one control step
BESIDE_EFFORT = 100  # The lines that a blockage leaves in order get no more effort.


def label_state(case: Case, state: State, settings: GenerateSettings) -> Label:
    """Return a state's label. Raise `RuntimeError` rather than give one that the evaluator or the checker faults."""
    began = perf_counter()
    label = _label_blocked if state.blockages else _label_for_riders if case.journeys else _label_by_section
    return replace(label(case, state, settings), time_s=perf_counter() - began)


def _label_by_section(case: Case, state: State, settings: GenerateSettings) -> Label:
    problem = Problem(case, state)
    if settings.whole_day and decode(problem, estimate(problem.horizon)) == FAILED:
        problem.load(problem.fallback)
    improve(problem, settings.effort, shaken=settings.whole_day)
    if settings.labels == "search":
        return _loaded_label(problem, problem.choice())
    best = _solve(problem, settings)
    bound = best.bound if np.isfinite(best.bound) else nan
    status = "optimal" if best.within(settings.gap) else "feasible"
    return replace(_loaded_label(problem, best.choice), objective=best.objective, bound=bound, status=status)


def _label_for_riders(case: Case, state: State, settings: GenerateSettings) -> Label:
    problem, _ = started_day(LazyLayout(case)(), state)
    improve(problem, settings.effort, shaken=True)
    keep_time(Search(problem, 0))
    label = _loaded_label(problem, problem.decided())
    # The day's problem also keeps the legs that are over, and a label lists only those of its state.
    legs = problem.legs_of(build_horizon(case, state).legs["event"])
    return replace(label, lengths=label.lengths[legs], couplings=label.couplings[legs], orders=label.orders[legs])


def _label_blocked(case: Case, state: State, settings: GenerateSettings) -> Label:
    step = StepProblem(case, state).recover(disrupted_groups(case, state), [], None, settings.effort / STEP_EFFORT, inf)
    others, _ = started_day(LazyLayout(case)(), step.view)
    improve(others, min(settings.effort, BESIDE_EFFORT))
    in_order = others.plan()
    plan = replace(step.plan(in_order), later=None)
    _refuse(faults_of(others, in_order) + step.faults(plan))
    found = [Stretches(dispatcher, last_change_s(dispatcher)) for dispatcher in step.dispatchers]
    rows = [
        (row["event"], off) for one in found for row, off in zip(one.rows, one.cancelled, strict=True) if row["open"]
    ]
    legs = build_horizon(case, step.view).legs
    lengths = plan.units[legs["event"] - plan.first]
    cost = others.cost() + step.extra_cost()
    return Label(
        plan=plan,
        lengths=lengths,
        couplings=((legs["before"] != NONE) & (lengths != np.roll(lengths, 1))).astype(np.int32),
        orders=np.zeros_like(lengths),
        stretches=np.array(rows, STRETCH_LABEL),
        **_searched(cost),
    )


def _loaded_label(problem: Problem, choice: Choice) -> Label:
    """Load a choice, check it, and return it as a label of the search."""
    if not problem.load(choice):
        raise RuntimeError("the evaluator found the label invalid")
    plan = replace(problem.plan(), later=None)
    cost = problem.cost()
    _refuse(faults_of(problem, plan))
    return Label(plan=plan, **integer_labels(problem, choice), **_searched(cost))


def _searched(cost: float) -> dict[str, Any]:
    return {"cost": cost, "objective": cost, "bound": nan, "status": "search", "time_s": 0.0}


def _refuse(faults: list[Fault]) -> None:
    if faults:
        raise RuntimeError(f"the label broke a rule: {faults[0]}")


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
