"""The controller: a state in, a checked plan out, whatever the networks, the solver or a user's code do."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from math import inf

import numpy as np

from controller.approaches.attempt import Attempt
from controller.forecast import Forecaster
from controller.loading import load_approach, load_recovery
from controller.recipe import Recipe
from controller.seams.disrupted import DisruptedSituation
from controller.seams.members import Members
from controller.seams.protocols import sees_disruptions
from controller.settings import FALLBACK
from mpc.cost.own import OwnTerms
from mpc.dispatch.delays import long_delays
from mpc.dispatch.scope import calm_view, disrupted_groups
from mpc.problem import Problem, Shortage
from mpc.railway.case import Case
from mpc.railway.orders import KEPT, standing
from mpc.railway.state import Plan, State
from mpc.recovery.features import describe
from mpc.recovery.search import SEARCH
from mpc.simulation.run import Step
from mpc.step.fallback import BrokenFallback, fall_back, faults_of
from mpc.step.layout import LazyLayout
from mpc.step.problem import Adviser, StepProblem
from railbase.errors import InputError
from railbase.stopwatch import now


@dataclass(frozen=True, kw_only=True)
class Decision(Step):
    """A checked plan, and how it was made."""

    plan: Plan


class Controller:
    """A controller makes one checked plan from each state.

    It keeps nothing between steps, as the previous plan comes with the state. Its methods stand in the order in which a
    step uses them.

    Attributes:
        cancels_for_delays: Whether a long delay may get what a blockage gets, where the case allows that.
    """

    def __init__(self, case: Case, recipe: Recipe | None = None) -> None:
        self.case = case
        self.recipe = recipe or Recipe()
        self.cancels_for_delays = self.recipe.entry.searches or sees_disruptions(self.recipe.approach)
        model = self.recipe.used_model
        if not isinstance(model, tuple):
            model.check_fits(case)
        self._members = Members(model)
        self._terms = OwnTerms(self.recipe.used_terms) if self.recipe.used_terms else None
        self._problem_of = partial(StepProblem, case, own_terms=self._terms.address if self._terms else 0)
        self._layout = LazyLayout(case)
        self._forecaster = Forecaster(case, self.recipe.used_nowcast)
        self._decide = load_approach(case, self.recipe, self._terms, self._forecaster, self._layout)

    def prepare_for_blockages(self) -> None:
        """Load what a disruption needs now, rather than in the step that first hears of one."""
        load_recovery(self.case, self._model_adviser(), searches=self.recipe.entry.searches)

    def step(self, state: State, deadline_s: float | None = None, *, strict: bool = False) -> Decision:
        """Plan from a state, if possible within `deadline_s` seconds.

        Services for which a depot will have no units are cancelled, or if `strict` the state is refused.
        """
        began = now()
        check_deadline(deadline_s)
        deadline = began + (deadline_s or inf)
        with self._layout.lock:
            factors = self._layout.factors = self._forecaster.factors(state.counts)
            if factors is not None:
                state = replace(state, forecast=state.forecast * factors[state.events])
            groups = disrupted_groups(self.case, state)
            decision = self._keeping_orders(state, groups, deadline)
            state = replace(state, orders=None)
            try:
                decision = decision or self._plan(state, groups, deadline)
            except (Shortage, BrokenFallback):
                if strict:
                    raise
                decision = self._plan(state, self._with_culprits(state, groups), deadline)
        return replace(decision, wall_s=now() - began)

    def _keeping_orders(self, state: State, groups: list[int], deadline: float) -> Decision | None:
        """Plan with the orders that stand and the dispatcher's own, or else with the former alone, if there are any."""
        own = np.zeros(0, KEPT) if self.recipe.entry.uncontrolled else standing(self.case, state)
        for orders in [own] if state.orders is None else [np.concatenate([own, state.orders]), own]:
            with suppress(Shortage, BrokenFallback):
                if len(orders):
                    return self._plan(replace(state, orders=orders), groups, deadline)
        return None

    def _plan(self, state: State, groups: list[int], deadline: float) -> Decision:
        """Plan the disrupted `groups` in the first way that works, and then the other lines around them."""
        failure = ""
        for way in self._ways(state, groups, deadline):
            try:
                problem = way()
            except Exception as error:  # the trains need a plan all the same
                failure = f"{type(error).__name__}: {error}"
                continue
            calm = self._in_order(problem, deadline)
            if not (problem.dispatchers or failure):
                return calm
            plan = problem.plan(calm.plan)
            if faults := problem.faults(plan):
                failure = f"the plan for the disrupted lines broke a rule: {faults[0]}"
                continue
            return replace(
                calm,
                plan=plan,
                source=FALLBACK if failure else problem.source if problem.advised else calm.source,
                cost=calm.cost + problem.extra_cost(),
                note="; ".join(filter(None, [failure or problem.note, calm.note])),
                disturbed=calm.disturbed or bool(problem.dispatchers),
            )
        raise RuntimeError(f"The fallback failed: {failure}")

    def _ways(self, state: State, groups: list[int], deadline: float) -> Iterator[Callable[[], StepProblem]]:
        """Yield the approach's own way to plan disrupted lines, then the previous plan, and then waiting it out."""
        entry = self.recipe.entry
        late = long_delays(self.case, state)["group"].tolist() if self.cancels_for_delays else []
        delayed = sorted(set(late).difference(groups))
        policy = self.recipe.approach
        if (groups or delayed) and entry.searches:
            adviser = self._model_adviser()
            if self._members.seeing:
                adviser = DisruptedSituation(self.case, state, groups + delayed, deadline).adviser(self._members.seeing)
            settings = self.recipe.settings
            recover = partial(self._problem_of(state).recover, times_only=settings.improve == "times")
            yield partial(recover, groups, delayed, adviser, settings.effort, deadline)
        elif (groups or delayed) and not isinstance(policy, str) and sees_disruptions(policy):
            shown = DisruptedSituation(self.case, state, groups + delayed, deadline)
            yield lambda: shown.follow(policy.decide(shown), self.recipe.name)
        for resumed in True, False:
            wait = self._problem_of(state).wait_it_out
            yield partial(wait, groups, resumed=resumed, uncontrolled=entry.uncontrolled, in_order=not entry.searches)

    def _model_adviser(self) -> Adviser | None:
        """Return the recovery model as what proposes cancellations, if the approach has one."""
        model = self.recipe.used_recovery
        return (lambda recovery: model.propose(*describe(recovery))) if model else None

    def _in_order(self, whole: StepProblem, deadline: float) -> Decision:
        """Let the approach plan the lines that keep their order. If its plan fails the check, the fallback runs."""
        entry = self.recipe.entry
        if whole.dispatchers and np.isin(self.case.tracks.groups, whole.groups).all():
            view = whole.view
            later = view.plan.later if view.plan and entry.searches else None
            plan = Plan(view.first, view.units, view.arrival_s, view.departure_s, later)
            source = SEARCH.name if entry.searches else whole.source or "regular"
            return Decision(plan=plan, source=source, cost=Problem(self.case, view, uncontrolled=True).cost(), wall_s=0)

        problem = whole.in_order(self._layout, whole_day=entry.searches, uncontrolled=entry.uncontrolled)
        attempt = Attempt(problem, self.recipe, self._members, deadline, self._layout, bool(whole.groups), whole.others)
        try:
            self._decide(attempt)
        except InputError:
            raise
        except Exception as error:  # the trains need a plan all the same
            attempt.source = ""
            attempt.note = f"{type(error).__name__}: {error}"

        problem = attempt.problem
        if attempt.source:
            plan = problem.plan(attempt.wanted_arrival_s)
            if faults := faults_of(problem, plan):
                attempt.note = f"the plan of {attempt.source} broke a rule: {faults[0]}"
                attempt.source = ""
        if not attempt.source:
            problem, plan = fall_back(problem, self._layout)
        return Decision(
            plan=plan,
            source=attempt.source or FALLBACK,
            cost=problem.cost(),
            solver_s=sum((solve.time_s for solve in attempt.solves), 0.0),
            solves=tuple(attempt.solves),
            repair_expected=entry.searches or self._members.by_worth,
            raw_feasible=attempt.raw_feasible,
            decoded_feasible=attempt.decoded_feasible,
            disturbed=problem.disturbed,
            note=attempt.note,
            wall_s=0,
        )

    def _with_culprits(self, state: State, groups: list[int]) -> list[int]:
        """Return the disrupted groups, and those that cannot run every train in its order from this state."""
        every = np.unique(self.case.tracks.groups).tolist()
        culprits = []
        for group in (group for group in every if group not in groups):
            try:
                alone = calm_view(self.case, state, [other for other in every if other != group])
                fall_back(Problem(self.case, alone), self._layout)
            except (Shortage, BrokenFallback):
                culprits.append(group)
        return sorted(groups + culprits) if culprits else every


def check_deadline(deadline_s: float | None) -> None:
    """Refuse a deadline that is no length of time."""
    if deadline_s is not None and not deadline_s > 0:
        raise InputError(f"The deadline is {deadline_s}. Give a number of seconds above 0.")
