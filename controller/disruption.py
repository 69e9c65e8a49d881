"""A step's plan for the lines that are disrupted. The approach plans the others, on a calm view of the state."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.dispatcher import Dispatcher
from mpc.dispatch.scope import calm_view, certain_cancellations, on_groups
from mpc.railway.case import Case
from mpc.railway.state import Plan, State
from mpc.recovery.cost import CONNECTION, extra_cost
from mpc.recovery.search import WAITING, Recovery, budget, take_back
from mpc.recovery.stages import STAGES
from mpc.verification.checker import Fault
from mpc.verification.disruption import check_disrupted

RECOVERY = "recovery from"  # begins the note of a step in which disrupted lines were searched
TO_SPARE_S = 5.0  # that a held train waits beyond the time at which its riders are expected

# Yields, by name, scores for a recovery's stretches. Those above 0 are to be cancelled.
Adviser = Callable[[Recovery], Iterator[tuple[str, NDArray[np.float64]]]]


@dataclass
class Dispatched:
    """What some groups of lines are to do.

    Attributes:
        dispatchers: One for each group, which has run its orders.
        others: The plan for the other lines, if it was made with these.
        source: Where the orders came from, or nothing if the lines wait it out.
        connections: A row of CONNECTION for each call of another line of which these lines ask something unusual.
    """

    dispatchers: list[Dispatcher] = field(default_factory=list)
    others: Plan | None = None
    source: str = ""
    connections: NDArray[Any] = field(default_factory=lambda: np.zeros(0, CONNECTION))

    @property
    def groups(self) -> list[int]:
        """The groups, as in `Tracks.groups`."""
        return [dispatcher.group for dispatcher in self.dispatchers]

    @property
    def note(self) -> str:
        """The source in words."""
        return f"{RECOVERY} {self.source}" if self.source else f"disrupted lines: {WAITING}"

    def view(self, case: Case, state: State) -> State:
        """Return the state as the planner of the other lines is to see it, with their last connections held."""
        view = calm_view(case, state, self.groups)
        rows = self.connections
        rows = rows[
            (rows["held_s"] > 0) & (rows["event"] < state.events.stop) & ~on_groups(case, rows["event"], self.groups)
        ]
        held_s = case.network.events["planned_s"][rows["event"]] + rows["held_s"] + TO_SPARE_S
        np.fmax.at(view.expected_departure_s, rows["event"] - state.first, held_s)
        return view

    def surge(self, case: Case) -> NDArray[np.float64] | None:
        """Return, for each of the day's events, the further riders whom these lines bring. None if there are none."""
        rows = self.connections
        return np.bincount(rows["event"], rows["riders"], len(case.network.events)).astype(float) if len(rows) else None

    def into(self, calm: Plan) -> Plan:
        """Return the plan for all lines, given one for the others."""
        plan = calm
        for dispatcher in self.dispatchers:
            plan = dispatcher.into(plan)
            if (self.source and not self.others) or plan.later:
                plan = replace(plan, later=dispatcher.later(plan.later))
        return plan

    def extra_cost(self, view: State) -> float:
        """Estimate how much more these lines cost over the horizon than in a calm `view` of the state."""
        return sum(extra_cost(one, Dispatcher(one.case, view, one.group)) for one in self.dispatchers)


def faults_of_dispatch(case: Case, state: State, groups: Sequence[int], plan: Plan) -> list[Fault]:
    """The rules that a plan breaks. The windows of the other lines are for their own problem to judge."""
    state = replace(state, cancelled=certain_cancellations(case, state))
    freed = on_groups(case, state.events, groups)
    return check_disrupted(case, state, plan, freed, np.ones((2, len(freed)), np.bool_))


def wait_it_out(case: Case, state: State, groups: Sequence[int], *, uncontrolled: bool, in_order: bool) -> Dispatched:
    """Go on with the state's previous plan, and cancel nothing more than must be."""
    dispatchers = [take_up(case, state, group, uncontrolled=uncontrolled) for group in groups]
    for dispatcher in dispatchers:
        dispatcher.settle(in_order)
    return Dispatched(dispatchers)


def recover(
    case: Case,
    state: State,
    groups: Sequence[int],
    delayed: Sequence[int],
    adviser: Adviser | None,
    effort: float,
    deadline: float,
    own_terms: int,
) -> Dispatched:
    """Search for the best recovery of the disrupted `groups`, and of those that are only `delayed`.

    The second kind are left out unless they gain by a cancellation. With an `adviser` and an effort of 0, the best of
    its advice is taken.
    """
    found = Dispatched()
    for group in sorted([*groups, *delayed]):
        dispatcher = take_up(case, state, group, uncontrolled=False)
        recovery = Recovery(dispatcher, budget(dispatcher, effort) / (len(groups) + len(delayed)), deadline, own_terms)
        for name, scores in adviser(recovery) if adviser and len(recovery.stretches) else ():
            recovery.propose(scores, name)
        if effort or not adviser:
            recovery.run(STAGES)
        best = recovery.finish()
        if group in groups or best.cancelled.any():
            found.dispatchers.append(dispatcher)
            found.source = best.source
            found.connections = np.append(found.connections, recovery.costing.connections())
    return found


def take_up(case: Case, state: State, group: int, *, uncontrolled: bool) -> Dispatcher:
    """Return a group's dispatcher, with the previous plan's lengths, cancellations and holds."""
    dispatcher = Dispatcher(case, state, group)
    if not uncontrolled:
        dispatcher.keep_units()
    if state.plan and not (uncontrolled and state.plan.units.all()):
        dispatcher.take_lengths(state.plan, exactly=uncontrolled)
        take_back(dispatcher)
    elif not uncontrolled:
        dispatcher.order(dispatcher.pending, dispatcher.orders["units"][dispatcher.pending], exactly=False)
    if state.plan and (later := state.plan.later):
        dispatcher.keep_back(later.calls, np.nan, case.network.events["planned_s"][later.calls] + later.hold_s)
    return dispatcher
