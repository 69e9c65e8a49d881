"""The `Situation` of a policy or a proposer that has asked to see disruptions."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cache, cached_property
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.seams.checks import per_item
from controller.seams.protocols import Proposer
from controller.seams.situation import Situation
from mpc.dispatch.dispatcher import Dispatcher
from mpc.dispatch.scope import calm_plan, calm_view
from mpc.horizon.names import Stretches, name_calls
from mpc.problem import Choice, Problem
from mpc.railway.case import Case
from mpc.railway.state import Plan, State
from mpc.recovery import stretches as recovery
from mpc.recovery.search import Recovery, last_change_s
from mpc.simulation.trains import keeps_order
from mpc.simulation.typed import typed_plan
from mpc.step.problem import Adviser, StepProblem, faults_of_dispatch, take_up
from mpc.verification.checker import Fault

SURE = 100.0  # the score of a cancellation that was asked for, beside -1 for each stretch that was not


class DisruptedSituation(Situation):
    """The situation that a user's policy is given in a disruption.

    Its state is the true one. Its legs are those of a calm view, in which disrupted lines run their timetable.
    """

    def __init__(self, case: Case, state: State, groups: Sequence[int], deadline: float) -> None:
        self.case = case
        self.state = deepcopy(state)
        self._true = state
        self._groups = sorted(groups)
        self._state = calm_view(case, state, groups)
        self._deadline = deadline

    @cached_property
    def stretches(self) -> Stretches:
        """Return the stretches of the disrupted lines that a plan may run or cancel."""
        network = self.case.network
        columns = []
        for dispatcher, found in self._fresh():
            closures = dispatcher.obstacles
            planned_s = network.events["planned_s"][:, None]
            closed = self.case.tracks.places["section"][:, None] == closures["section"]
            closed &= (closures["start_s"] <= planned_s) & (planned_s < closures["end_s"])
            blocked = found.sums(closed.any(axis=1).astype(float)) > 0
            rows = np.column_stack([found.rows["event"], found.last_events, blocked, found.cancelled])
            columns.append(rows[found.rows["open"] == 1])
        self._starts, ends, blocked, cancelled = np.concatenate(columns).T
        to_station = name_calls(network, ends).station
        calls = name_calls(network, self._starts)
        return Stretches(**vars(calls), to_station=to_station, blocked=blocked > 0, cancelled=cancelled > 0)

    def fallback(self) -> Plan:
        """Return a valid plan in which the disrupted lines go on with the previous plan."""
        waiting = StepProblem(self.case, self._true)
        return waiting.wait_it_out(self._groups, resumed=True, uncontrolled=False, in_order=True).plan(
            super().fallback()
        )

    def cost(self, plan: Plan) -> float:
        """Return what a plan costs, or infinity if it breaks a rule."""
        problem, faults = self._load(plan)
        return inf if faults else problem.cost() + self.follow(plan, "").extra_cost()

    def follow(self, plan: Plan, source: str) -> StepProblem:
        """Give the disrupted lines a plan's lengths and cancellations, and its holds within the windows."""
        plan = typed_plan(plan)
        if faults := self._load(plan)[1]:
            raise ValueError(f"the plan of {source} broke a rule: {faults[0]}")
        events = self.case.network.events[plan.events]
        hold_s = np.zeros(len(self.case.network.events))
        hold_s[plan.events] = np.minimum(plan.departure_s - events["planned_s"], events["max_late_s"])
        dispatchers = [Dispatcher(self.case, self._true, group) for group in self._groups]
        for dispatcher in dispatchers:
            dispatcher.load(Choice(dispatcher.read(plan).units, hold_s))
            dispatcher.settle(keeps_order(self.case, plan, dispatcher.group))
        return StepProblem(self.case, self._true, dispatchers, source, self._calm(plan))

    def adviser(self, proposers: Sequence[Proposer]) -> Adviser:
        """Return what asks each proposer once, and hands its scores to the recovery of each group."""

        @cache
        def scores(member: int) -> NDArray[np.float64]:
            given = proposers[member].propose(self).cancellations
            return self._by_event(
                per_item("cancellations", -1 if given is None else given, len(self.stretches), "stretches")
            )

        def advise(search: Recovery) -> Iterator[tuple[str, NDArray[np.float64]]]:
            return ((f"member {k}", scores(k)[search.stretches.rows["event"]]) for k in range(len(proposers)))

        return advise

    def _with_disruptions(self, calm: Plan, *given: NDArray[Any]) -> Plan:
        lengths, holds_s, cancelled = given
        events = self.case.network.events
        first = calm.first
        # An overdue call has left in the calm view, and so is in no leg.
        cancelled = cancelled | (np.append(lengths, 1)[self.leg_of_call[self._starts - first]] == 0)
        scores = self._by_event(np.where(cancelled, SURE, -1.0))
        dispatchers = []
        for dispatcher, found in self._fresh():
            calls = dispatcher.listed
            wanted = found.lengths()
            wanted[calls] = calm.units[calls - first]
            found.lengthen(wanted)
            found.cancel(found.balanced(scores[found.rows["event"]]))
            held_s = events["planned_s"][calls] + np.minimum(holds_s[calls - first], events["max_late_s"][calls])
            dispatcher.keep_back(calls, np.nan, held_s)
            dispatcher.settle(in_order=not found.cancelled.any())
            dispatchers.append(dispatcher)
        return StepProblem(self.case, self._true, dispatchers).plan(calm)

    def _load(self, plan: Plan) -> tuple[Problem, list[Fault]]:
        plan = typed_plan(plan)
        if faults := faults_of_dispatch(self.case, self._true, self._groups, plan) or self._too_late(plan):
            return self._problem, faults
        return super()._load(self._calm(plan))

    def _calm(self, plan: Plan) -> Plan:
        """Return a plan as it is for the calm view, whose past differs too."""
        calm, view = calm_plan(self.case, plan, self._groups), self._state
        arrival_s = np.where(np.isnan(view.arrival_s), calm.arrival_s, view.arrival_s)
        return replace(
            calm,
            arrival_s=arrival_s,
            departure_s=np.where(np.isnan(view.departure_s), calm.departure_s, view.departure_s),
        )

    def _too_late(self, plan: Plan) -> list[Fault]:
        """List the calls that a plan newly cancels in a stretch that begins too long after the trouble's end."""
        faults = []
        for dispatcher, _ in self._fresh():
            late = recovery.Stretches(dispatcher, self._listed_s)
            rows = late.rows
            over_s = rows["planned_s"] - last_change_s(dispatcher)
            wrong = (over_s >= 0) & (plan.units[rows["event"] - plan.first] == 0) & ~late.cancelled
            for e, by_s in zip(rows["event"][wrong].tolist(), over_s[wrong].tolist(), strict=True):
                faults.append(Fault("cancellation long after a disruption", self.case.network.describe(e), by_s))
        return faults

    def _fresh(self) -> Iterator[tuple[Dispatcher, recovery.Stretches]]:
        """Yield each group's dispatcher with the previous plan's orders, and its stretches within the horizon."""
        for group in self._groups:
            dispatcher = take_up(self.case, self._true, group, uncontrolled=False)
            yield dispatcher, recovery.Stretches(dispatcher, min(last_change_s(dispatcher), self._listed_s))

    @property
    def _listed_s(self) -> float:
        """Return the time before which every planned call is one of the state's."""
        planned_s = self.case.network.events["planned_s"]
        stop = self._true.events.stop
        return float(planned_s[stop]) if stop < len(planned_s) else inf

    def _by_event(self, scores: NDArray[np.float64]) -> NDArray[np.float64]:
        spread = np.full(len(self.case.network.events), -1.0)
        spread[self._starts] = scores
        return spread
