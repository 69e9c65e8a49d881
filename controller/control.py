"""The controller: a state in, a checked plan out, whatever the networks, the solver or a user's code do."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from math import inf

import numpy as np

from controller.approaches.attempt import Attempt
from controller.disruption import Adviser, Dispatched, faults_of_dispatch, recover, wait_it_out
from controller.fallback import BrokenFallback, fall_back, faults_of
from controller.forecast import Forecaster
from controller.layout import LazyLayout
from controller.recipe import FALLBACK, Recipe
from controller.seams.disrupted import DisruptedSituation
from controller.seams.members import Members
from controller.seams.protocols import sees_disruptions
from learn.model.ensemble import Ensemble
from mpc.cost.own import OwnTerms
from mpc.day_problem import DayProblem
from mpc.dispatch.delays import long_delays
from mpc.dispatch.scope import calm_view, disrupted_groups
from mpc.evaluator.flows import departure_of
from mpc.problem import Problem, Shortage
from mpc.railway.case import Case
from mpc.railway.state import COUNT_S, Counts, Plan, State
from mpc.recovery.features import describe
from mpc.recovery.search import SEARCH
from mpc.simulation.disturbances import draw_blockage
from mpc.simulation.expected import expected_counts, expected_day
from mpc.simulation.plant import Plant
from mpc.simulation.run import Step
from railbase.errors import InputError
from railbase.stopwatch import now

TRIED_CALLS = 300  # on which a user's cost terms are tried before the search relies on them


@dataclass(frozen=True, kw_only=True)
class Decision(Step):
    """A checked plan, and how it was made."""

    plan: Plan


class Controller:
    """It keeps nothing between steps: the previous plan comes with the state.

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
        self._own_terms = self._terms.address if self._terms else 0
        self._layout = LazyLayout(case)
        self._forecaster = Forecaster(case, self.recipe.used_nowcast)
        self._decide = self._prepare()

    def step(self, state: State, deadline_s: float | None = None, *, strict: bool = False) -> Decision:
        """Plan from a state, if possible within `deadline_s` seconds.

        Services for which a depot will have no units are cancelled, or if `strict` the state is refused.
        """
        began = now()
        check_deadline(deadline_s)
        with self._layout.lock:
            return self._step(state, began, began + (deadline_s or inf), strict)

    def _step(self, state: State, began: float, deadline: float, strict: bool) -> Decision:
        factors = self._layout.factors = self._forecaster.factors(state.counts)
        if factors is not None:
            state = replace(state, forecast=state.forecast * factors[state.events])
        groups = disrupted_groups(self.case, state)
        try:
            decision = self._plan(state, groups, deadline)
        except (Shortage, BrokenFallback):
            if strict:
                raise
            decision = self._plan(state, self._with_culprits(state, groups), deadline)
        return replace(decision, wall_s=now() - began)

    def _with_culprits(self, state: State, groups: list[int]) -> list[int]:
        """The disrupted groups, and those that cannot run every train in its order from this state."""
        every = np.unique(self.case.tracks.groups).tolist()
        culprits = []
        for group in (group for group in every if group not in groups):
            try:
                alone = calm_view(self.case, state, [other for other in every if other != group])
                fall_back(Problem(self.case, alone), self._layout)
            except (Shortage, BrokenFallback):
                culprits.append(group)
        return sorted(groups + culprits) if culprits else every

    def _plan(self, state: State, groups: list[int], deadline: float) -> Decision:
        """Plan the disrupted `groups`, and then the other lines around them."""
        delayed = [group for group in self._long_delayed(state) if group not in groups]
        if not groups and not delayed:
            return self._in_order(state, deadline)
        failure = ""
        for way in self._ways(state, groups, delayed, deadline):
            try:
                found = way()
            except Exception as error:  # the trains need a plan all the same
                failure = f"{type(error).__name__}: {error}"
                continue
            if not found.groups:  # only a long delay, for which nothing is cancelled
                calm = self._in_order(state, deadline)
                return replace(calm, source=FALLBACK, note=failure) if failure else calm
            view = found.view(self.case, state)
            calm = self._beside(found, view, deadline)
            plan = found.into(calm.plan)
            if faults := faults_of_dispatch(self.case, state, found.groups, plan):
                failure = f"the plan for the disrupted lines broke a rule: {faults[0]}"
                continue
            source = FALLBACK if failure else found.source if found.source.startswith("member") else calm.source
            note = "; ".join(filter(None, [failure or found.note, calm.note]))
            cost = calm.cost + found.extra_cost(view)
            return replace(calm, plan=plan, source=source, cost=cost, note=note, disturbed=True)
        raise RuntimeError(f"The fallback failed: {failure}")

    def _long_delayed(self, state: State) -> list[int]:
        return sorted(set(long_delays(self.case, state)["group"].tolist())) if self.cancels_for_delays else []

    def _ways(
        self, state: State, groups: list[int], delayed: list[int], deadline: float
    ) -> Iterator[Callable[[], Dispatched]]:
        """Yield the approach's own way to plan disrupted lines, then the previous plan, and then waiting it out."""
        entry = self.recipe.entry
        if entry.searches:
            adviser = self._adviser(state, groups + delayed, deadline)
            given = adviser, self.recipe.settings.effort, deadline, self._own_terms
            yield partial(recover, self.case, state, groups, delayed, *given)
        elif not isinstance(policy := self.recipe.approach, str) and sees_disruptions(policy):
            shown = DisruptedSituation(self.case, state, groups + delayed, deadline)
            yield lambda: shown.follow(policy.decide(shown), self.recipe.name)
        for known in state, replace(state, plan=None):
            yield partial(
                wait_it_out, self.case, known, groups, uncontrolled=entry.uncontrolled, in_order=not entry.searches
            )

    def _beside(self, found: Dispatched, view: State, deadline: float) -> Decision:
        """Plan the lines that are not disrupted, for the riders whom the others bring them."""
        if np.isin(self.case.tracks.groups, found.groups).all():
            later = view.plan.later if view.plan and self.recipe.entry.searches else None
            plan = Plan(view.first, view.units, view.arrival_s, view.departure_s, later)
            cost = Problem(self.case, view, uncontrolled=True).cost()
            source = SEARCH if self.recipe.entry.searches else found.source or "regular"
            return Decision(plan=plan, source=source, cost=cost, wall_s=0)
        self._layout.surge = found.surge(self.case)
        try:
            return self._in_order(view, deadline, brief=True, given=found.others)
        finally:
            self._layout.surge = None

    def _adviser(self, state: State, groups: list[int], deadline: float) -> Adviser | None:
        """Return what proposes cancellations: the user's proposers that see disruptions, or else the recovery model."""
        if self._members.seeing:
            return DisruptedSituation(self.case, state, groups, deadline).adviser(self._members.seeing)
        model = self.recipe.used_recovery
        return (lambda recovery: model.propose(*describe(recovery))) if model else None

    def _in_order(self, state: State, deadline: float, brief: bool = False, given: Plan | None = None) -> Decision:
        attempt = Attempt(self._problem(state), self.recipe, self._members, deadline, self._layout, brief, given)
        try:
            self._decide(attempt)
        except InputError:
            raise
        except Exception as error:  # the trains need a plan all the same
            attempt.source = FALLBACK
            attempt.note = f"{type(error).__name__}: {error}"

        problem = attempt.problem
        if attempt.source != FALLBACK:
            plan = problem.plan(attempt.wanted_arrival_s)
            if faults := faults_of(problem, plan):
                attempt.note = f"the plan of {attempt.source} broke a rule: {faults[0]}"
                attempt.source = FALLBACK
        if attempt.source == FALLBACK:
            problem, plan = fall_back(problem, self._layout)
        return Decision(
            plan=plan,
            source=attempt.source,
            cost=problem.cost(),
            solver_s=attempt.solver_s,
            raw_feasible=attempt.raw_feasible,
            decoded_feasible=attempt.decoded_feasible,
            disturbed=problem.disturbed,
            note=attempt.note,
            wall_s=0,
        )

    def prepare_for_blockages(self) -> None:
        """Load what a disruption needs now, rather than in the step that first hears of one."""
        case = self.case
        blockage = draw_blockage(case.network, np.random.default_rng(0))
        state = Plant(case, max(blockage.start_s, case.network.events["planned_s"][0])).state()
        state = replace(state, blockages=(blockage,))
        groups = disrupted_groups(case, state)
        if self.recipe.entry.searches:
            adviser = None if self._members.seeing else self._adviser(state, groups, inf)  # they see only real states
            found = recover(case, state, groups, [], adviser, 0.1, inf, self._own_terms)
        else:
            found = wait_it_out(case, state, groups, uncontrolled=True, in_order=True)
        view = calm_view(case, state, groups)
        faults_of_dispatch(case, state, groups, found.into(Problem(case, view, uncontrolled=True).plan()))
        found.extra_cost(view)

    def _problem(self, state: State) -> Problem:
        own_terms = self._own_terms
        if self.recipe.entry.searches:
            return DayProblem(self._layout(), state, own_terms=own_terms)
        return Problem(self.case, state, uncontrolled=self.recipe.entry.uncontrolled, own_terms=own_terms)

    def _prepare(self) -> Callable[[Attempt], None]:
        """Import the approach, and load its compiled code now rather than in the first step."""
        entry = self.recipe.entry
        module = import_module(f"controller.approaches.{entry.module}")
        if entry.solvers:
            from railbase.solvers import require

            require(self.recipe.solver)
        events = self.case.network.events
        day = replace(expected_day(self.case), journeys=None)  # the riders are not needed, and take long to carry
        state = Plant(self.case, events["planned_s"][len(events) // 2], day=day).trains()
        self._forecaster.factors(Counts(expected_counts(self.case)[:, : int(state.now_s // COUNT_S)]))
        self._long_delayed(state)
        problem = Problem(self.case, state)
        faults_of(problem, problem.plan())
        problem.cost()
        if self._terms:
            calls = len(problem.horizon.calls)
            for c in range(0, calls, calls // TRIED_CALLS + 1):
                self._terms.try_on(departure_of(problem.horizon, problem.schedule, c))
        # A user's objects are asked only about real states.
        if type(model := self.recipe.used_model) is Ensemble:
            next(model.propose(problem, [0]))
        if warm_up := getattr(module, "warm_up", None):
            warm_up(Attempt(self._problem(state), Recipe(), Members(()), inf, self._layout))
        decide: Callable[[Attempt], None] = getattr(module, entry.function)
        return decide


def check_deadline(deadline_s: float | None) -> None:
    """Refuse a deadline that is no length of time."""
    if deadline_s is not None and not deadline_s > 0:
        raise InputError(f"The deadline is {deadline_s}. Give a number of seconds above 0.")
