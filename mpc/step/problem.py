"""One step's problem for the whole network, with a timer for each group of lines.

Each disrupted group has a `Dispatcher`, and is planned first. All the others keep their order and share one `Problem`,
which sees the disrupted lines as if they ran their timetable.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mpc.day_problem import DayProblem
from mpc.dispatch.dispatcher import Dispatcher
from mpc.dispatch.scope import calm_view, certain_cancellations, on_groups
from mpc.problem import Choice, Problem
from mpc.railway.case import Case
from mpc.railway.orders import INSTRUCTED
from mpc.railway.state import Plan, State
from mpc.recovery.cost import CONNECTION, extra_cost
from mpc.recovery.search import WAITING, Recovery, Source, budget, take_back
from mpc.recovery.stages import LENGTHEN, PLAIN, STAGES
from mpc.step.layout import LazyLayout
from mpc.verification.checker import Fault
from mpc.verification.disruption import check_disrupted

RECOVERY = "recovery from"  # begins the note of a step in which disrupted lines were searched
TO_SPARE_S = 5.0  # A held train waits this long beyond the time at which its riders are expected.

# Yields, by name, scores for a recovery's stretches. Those above 0 are to be cancelled.
Adviser = Callable[[Recovery], Iterator[tuple[str, NDArray[np.float64]]]]


@dataclass
class StepProblem:
    """The problem of one step, on calm and disrupted lines together.

    Its methods stand in the order in which a step uses them. Without dispatchers, all its lines are in order.

    Attributes:
        dispatchers: One for each disrupted group, which has run its orders.
        source: Where their orders came from, or nothing if the lines wait it out.
        others: The plan for the other lines, if it was made with these.
        connections: A row of CONNECTION for each call of another line of which these lines ask something unusual.
        own_terms: The `OwnTerms.address` of the user's cost terms, or 0.
        advised: Whether all the disrupted lines' orders are a model's proposal as it stood.
    """

    case: Case
    state: State
    dispatchers: list[Dispatcher] = field(default_factory=list)
    source: str = ""
    others: Plan | None = None
    connections: NDArray[Any] = field(default_factory=lambda: np.zeros(0, CONNECTION))
    own_terms: int = 0
    advised: bool = False

    def recover(
        self,
        groups: Sequence[int],
        delayed: Sequence[int],
        adviser: Adviser | None,
        effort: float,
        deadline: float,
        *,
        times_only: bool = False,
    ) -> Self:
        """Search for the best recovery of the disrupted `groups`, and of those that are only `delayed`.

        The second kind stay in order unless they gain by a cancellation. With an effort of 0, or if `times_only`, the
        best of an `adviser`'s advice is taken. Without one, `times_only` takes the best of the plain answers. It then
        tries once to give each train room for its riders, since no advice has lengths.
        """
        for group in sorted([*groups, *delayed]):
            dispatcher = take_up(self.case, self.state, group, uncontrolled=False)
            work = budget(dispatcher, effort) / (len(groups) + len(delayed))
            recovery = Recovery(dispatcher, work, deadline, self.own_terms)
            for name, scores in adviser(recovery) if adviser and len(recovery.stretches) else ():
                recovery.propose(scores, Source(name, advised=True))
            if times_only:
                recovery.run([LENGTHEN] if adviser else [PLAIN, LENGTHEN])
            elif effort or not adviser:
                recovery.run(STAGES)
            best = recovery.finish()
            if group in groups or best.cancelled.any():
                self.dispatchers.append(dispatcher)
                self.advised = best.source.advised and (self.advised or not self.source)
                self.source = best.source.name
                self.connections = np.append(self.connections, recovery.costing.connections())
        return self

    def wait_it_out(self, groups: Sequence[int], *, resumed: bool, uncontrolled: bool, in_order: bool) -> Self:
        """Cancel nothing more than must be on the disrupted `groups`. If `resumed`, go on with the previous plan."""
        for group in groups:
            state = self.state if resumed else replace(self.state, plan=None)
            self.dispatchers.append(take_up(self.case, state, group, uncontrolled=uncontrolled))
            self.dispatchers[-1].settle(in_order)
        return self

    @property
    def groups(self) -> list[int]:
        """Return the groups that are dispatched, as in `Tracks.groups`."""
        return [dispatcher.group for dispatcher in self.dispatchers]

    @cached_property
    def view(self) -> State:
        """Return the state as the lines in order see it, with their last connections held."""
        if not self.dispatchers:
            return self.state
        view = calm_view(self.case, self.state, self.groups)
        rows = self.connections[(self.connections["held_s"] > 0) & (self.connections["event"] < view.events.stop)]
        rows = rows[~on_groups(self.case, rows["event"], self.groups)]
        held_s = self.case.network.events["planned_s"][rows["event"]] + rows["held_s"] + TO_SPARE_S
        np.fmax.at(view.expected_departure_s, rows["event"] - view.first, held_s)
        return view

    def in_order(self, layout: LazyLayout, *, whole_day: bool, uncontrolled: bool = False) -> Problem:
        """Return the problem of the lines that keep their order, with the riders whom the others bring them."""
        rows = self.connections
        size = len(self.case.network.events)
        layout.surge = np.bincount(rows["event"], rows["riders"], size).astype(float) if len(rows) else None
        if whole_day:
            return DayProblem(layout(), self.view, own_terms=self.own_terms)
        return Problem(self.case, self.view, uncontrolled=uncontrolled, own_terms=self.own_terms)

    def plan(self, in_order: Plan) -> Plan:
        """Return the plan for all lines, given one for those in order."""
        plan = in_order
        for dispatcher in self.dispatchers:
            plan = dispatcher.into(plan)
            if (self.source and not self.others) or plan.later:
                plan = replace(plan, later=dispatcher.later(plan.later))
        return plan

    def faults(self, plan: Plan) -> list[Fault]:
        """List the rules that the dispatched lines make a plan break. The others are for their own problem to judge."""
        return faults_of_dispatch(self.case, self.state, self.groups, plan) if self.dispatchers else []

    def extra_cost(self) -> float:
        """Estimate how much more the dispatched lines cost over the horizon than in the `view`."""
        return sum(extra_cost(one, Dispatcher(self.case, self.view, one.group)) for one in self.dispatchers)

    @property
    def note(self) -> str:
        """Return where the recovery came from, in words for a step's note."""
        return (
            f"{RECOVERY} {self.source}"
            if self.source
            else f"disrupted lines: {WAITING.name}"
            if self.dispatchers
            else ""
        )


def faults_of_dispatch(case: Case, state: State, groups: Sequence[int], plan: Plan) -> list[Fault]:
    """List the rules that a plan breaks, if no window holds and some groups of lines may cancel and change order."""
    state = replace(state, cancelled=certain_cancellations(case, state))
    freed = on_groups(case, state.events, groups)
    return check_disrupted(case, state, plan, freed, np.ones((2, len(freed)), np.bool_))


def take_up(case: Case, state: State, group: int, *, uncontrolled: bool) -> Dispatcher:
    """Return a group's dispatcher, with the previous plan's lengths, cancellations and holds."""
    dispatcher = Dispatcher(case, state, group)
    if not uncontrolled:
        dispatcher.keep_units()
    if not state.plan:
        dispatcher.order(dispatcher.pending, dispatcher.wanted[dispatcher.pending], exactly=uncontrolled)
    elif uncontrolled and state.plan.units.all():
        dispatcher.load(Choice(dispatcher.wanted, dispatcher.read(state.plan).hold_s))
    else:
        dispatcher.load(dispatcher.read(state.plan), exactly=uncontrolled)
        take_back(dispatcher)
    asked = dispatcher.kept
    asked = asked[
        (asked["firmness"] == INSTRUCTED) & (asked["units"] > 0) & (dispatcher.orders["units"][asked["event"]] > 0)
    ]
    dispatcher.order(asked["event"], asked["units"], exactly=False)
    return dispatcher
