"""A step's plan for the lines that are disrupted. The approach has planned the others, on a calm view of the state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.recipe import FALLBACK, Recipe
from mpc.dispatch.dispatcher import Dispatcher
from mpc.dispatch.scope import certain_cancellations, on_groups
from mpc.railway.case import Case
from mpc.railway.state import Plan, State
from mpc.recovery.cost import extra_cost
from mpc.recovery.features import describe
from mpc.recovery.search import WAITING, Recovery, budget, may_change, take_back
from mpc.verification.checker import Fault
from mpc.verification.disruption import check_disrupted


@dataclass(frozen=True)
class Dispatched:
    """A plan for all lines.

    Attributes:
        plan: The plan.
        source: Where the disrupted lines' part came from, or nothing if they wait it out.
        note: The same in words.
        cost: About how much more those lines cost over the horizon than on a calm day.
    """

    plan: Plan
    source: str
    note: str
    cost: float


def dispatch(
    case: Case, state: State, view: State, groups: Sequence[int], calm: Plan, recipe: Recipe, deadline: float
) -> Dispatched:
    """Plan some groups of lines, into a `calm` plan for a `view` of the state.

    If the search fails, the previous plan goes on. If that breaks a rule too, nothing more is cancelled than must be.
    """
    note = ""
    for searches, given in (recipe.entry.searches, state), (False, state), (False, replace(state, plan=None)):
        try:
            found = _dispatch(case, given, view, groups, calm, recipe, deadline if searches else None)
            if not (faults := faults_of_dispatch(case, state, groups, found.plan)):
                return replace(found, source=FALLBACK, note=note) if note else found
            note = f"the plan for the disrupted lines broke a rule: {faults[0]}"
        except Exception as error:  # the trains need a plan all the same
            note = f"{type(error).__name__}: {error}"
    raise RuntimeError(f"The fallback failed: {note}")


def faults_of_dispatch(case: Case, state: State, groups: Sequence[int], plan: Plan) -> list[Fault]:
    """The rules that a plan breaks. The windows of the other lines are for their own problem to judge."""
    state = replace(state, cancelled=certain_cancellations(case, state))
    freed = on_groups(case, state.events, groups)
    return check_disrupted(case, state, plan, freed, np.ones((2, len(freed)), np.bool_))


def _dispatch(
    case: Case, state: State, view: State, groups: Sequence[int], plan: Plan, recipe: Recipe, deadline: float | None
) -> Dispatched:
    """It searches only if there is a `deadline`, which may be infinite."""
    source = ""
    cost = 0.0
    for group in groups:
        dispatcher = _take_up(case, state, group, plan, uncontrolled=recipe.entry.uncontrolled)
        if deadline is not None and may_change(dispatcher):
            work = budget(dispatcher, recipe.settings.effort)
            source = _recover(Recovery(dispatcher, work / len(groups), deadline), recipe)
        else:
            dispatcher.settle(in_order=not recipe.entry.searches)
        plan = dispatcher.into(plan)
        if recipe.entry.searches or plan.later:
            plan = replace(plan, later=dispatcher.later(plan.later))
        cost += extra_cost(dispatcher, Dispatcher(case, view, group))
    return Dispatched(plan, source, f"recovery from {source}" if source else f"disrupted lines: {WAITING}", cost)


def _take_up(case: Case, state: State, group: int, calm: Plan, *, uncontrolled: bool) -> Dispatcher:
    """With the previous plan's lengths and cancellations, and the holds that a calm day would have."""
    dispatcher = Dispatcher(case, state, group)
    if state.plan and not (uncontrolled and state.plan.units.all()):
        dispatcher.take_lengths(state.plan, exactly=uncontrolled)
        if not len(dispatcher.railway.closures):
            take_back(dispatcher)
    elif not uncontrolled:
        dispatcher.order(dispatcher.pending, dispatcher.orders["units"][dispatcher.pending], exactly=False)
    if later := calm.later:
        dispatcher.keep_back(later.calls, np.nan, case.network.events["planned_s"][later.calls] + later.hold_s)
    return dispatcher


def _recover(recovery: Recovery, recipe: Recipe) -> str:
    """`learned` asks its members, and at an effort of 0 does no more. `search` starts from the plain answers."""
    if model := recipe.used_recovery:
        for name, scores in model.propose(*describe(recovery)):
            recovery.propose(scores, name)
    if recipe.settings.effort or not model:
        recovery.try_the_plain()
        recovery.try_lengths()
        recovery.improve()
    return recovery.finish().source
