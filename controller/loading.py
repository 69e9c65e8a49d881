"""Load what a controller's steps need by running it once, so that no real step waits for that."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from math import inf

import numpy as np

from controller.approaches.attempt import Attempt
from controller.forecast import Forecaster
from controller.recipe import Recipe
from controller.seams.members import Members
from learn.model.ensemble import Ensemble
from mpc.cost.own import OwnTerms
from mpc.dispatch.delays import long_delays
from mpc.dispatch.scope import disrupted_groups
from mpc.evaluator.flows import departure_of
from mpc.problem import Problem
from mpc.railway.case import Case
from mpc.railway.state import COUNT_S, Counts, State
from mpc.simulation.disturbances import draw_blockage
from mpc.simulation.expected import expected_counts, expected_day
from mpc.simulation.plant import Plant
from mpc.step.fallback import faults_of
from mpc.step.layout import LazyLayout
from mpc.step.problem import Adviser, StepProblem

TRIED_CALLS = 300  # A user's cost terms are tried on so many calls before the search relies on them.
SOME_EFFORT = 0.3  # with which a recovery runs every stage

_WARM: set[str] = set()  # the approaches whose compiled code this process has loaded


def load_approach(
    case: Case, recipe: Recipe, terms: OwnTerms | None, forecaster: Forecaster, layout: LazyLayout
) -> Callable[[Attempt], None]:
    """Import an approach, load its compiled code, try the user's cost terms, and return the approach's function."""
    entry = recipe.entry
    module = import_module(f"controller.approaches.{entry.module}")
    if entry.solvers:
        from railbase.solvers import require

        for solver in recipe.used_solvers:
            require(solver, recipe.options_of(solver))
    state = _punctual_state(case, case.network.events["planned_s"][len(case.network.events) // 2])
    forecaster.factors(Counts(expected_counts(case)[:, : int(state.now_s // COUNT_S)]))
    long_delays(case, state)
    problem = Problem(case, state)
    faults_of(problem, problem.plan())
    problem.cost()
    if terms:
        calls = len(problem.horizon.calls)
        for c in range(0, calls, calls // TRIED_CALLS + 1):
            terms.try_on(departure_of(problem.horizon, problem.schedule, c))
    # A user's objects are asked only about real states.
    if type(model := recipe.used_model) is Ensemble:
        next(model.propose(problem, [0]))
    problem = StepProblem(case, state).in_order(layout, whole_day=entry.searches)
    if hasattr(module, "warm_up") and entry.module not in _WARM:
        module.warm_up(Attempt(problem, Recipe(), Members(()), inf, layout))
        _WARM.add(entry.module)
    decide: Callable[[Attempt], None] = getattr(module, entry.function)
    return decide


def load_recovery(case: Case, adviser: Adviser | None, *, searches: bool) -> None:
    """Plan an invented blockage, by a search or else by waiting it out."""
    blockage = draw_blockage(case.network, np.random.default_rng(0))
    state = _punctual_state(case, max(blockage.start_s, case.network.events["planned_s"][0]))
    problem = StepProblem(case, replace(state, blockages=(blockage,)))
    groups = disrupted_groups(case, problem.state)
    if searches:
        problem.recover(groups, [], adviser, SOME_EFFORT, inf)
    else:
        problem.wait_it_out(groups, resumed=False, uncontrolled=True, in_order=True)
    problem.faults(problem.plan(Problem(case, problem.view, uncontrolled=True).plan()))
    problem.extra_cost()


def _punctual_state(case: Case, time_s: float) -> State:
    """Return a state of the regular timetable. It has no true riders, as carrying them would take long."""
    return Plant(case, time_s, day=replace(expected_day(case), journeys=None)).trains()
