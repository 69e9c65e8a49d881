"""What each published order gains: the plan is run once more without that order, and priced."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.dispatcher import Dispatcher
from mpc.railway.case import Case
from mpc.railway.orders import HOLD, LENGTH, START, leg_of
from mpc.railway.state import Plan, State
from mpc.recovery.cost import Costing
from mpc.recovery.search import SIGHT_S
from mpc.recovery.stretches import Stretches

SURE = 1e4  # the score of the stretch whose order is turned round


@dataclass(frozen=True)
class Outcome:
    """How the lines of an order's group fare.

    Attributes:
        cost: Their cost, without the prices that only steer.
        left_behind: The riders whom their trains leave behind.
        highest_load: That of the order's train while it keeps its length, as a share of its capacity.
        units: The length with which that train leaves the order's call.
        departure_s: When it does.
    """

    cost: float
    left_behind: float
    highest_load: float
    units: int
    departure_s: float


def outcomes(case: Case, state: State, plan: Plan, orders: NDArray[Any]) -> Iterator[tuple[int, Outcome, Outcome]]:
    """Yield the position of each of some rows of PUBLISHED, and the outcomes with that order and without it."""
    groups = case.tracks.groups[case.network.events["line"][orders["event"]]]
    for group in np.unique(groups).tolist():
        own = np.flatnonzero(groups == group)
        trials = _Trials(Dispatcher(case, replace(state, orders=None), group), plan, orders[own])
        as_planned = trials.run(orders[own])
        for position, order, outcome in zip(own.tolist(), orders[own], as_planned, strict=True):
            yield position, outcome, trials.without(order)


class _Trials:
    """Trials run one group's part of a plan with single orders taken out, as far ahead as a recovery looks."""

    def __init__(self, dispatcher: Dispatcher, plan: Plan, orders: NDArray[Any]) -> None:
        self._dispatcher = dispatcher
        self._unheld_s = dispatcher.orders["leave_s"].copy()
        dispatcher.keep_units()
        dispatcher.load(dispatcher.read(plan), exactly=False)
        holds = orders[orders["kind"] == HOLD]
        dispatcher.keep_back(holds["event"], np.nan, holds["departure_s"])
        until_s = dispatcher.obstacles["end_s"].max(initial=dispatcher.state.now_s) + SIGHT_S
        self._costing = Costing(dispatcher, until_s)
        self._stretches = Stretches(dispatcher, until_s)
        self._in_order = self._costing.cost(True) <= self._costing.cost(False)

    def run(self, orders: Any) -> list[Outcome]:
        """Run what is ordered now, and return the outcome as each of some orders sees it."""
        dispatcher, costing = self._dispatcher, self._costing
        dispatcher.run(costing.until_s, self._in_order)
        cost = costing.as_run()
        flows, calls = costing.riders.flows, costing.riders.calls
        left = float(flows["left"][calls].sum())
        found = []
        for order in orders:
            leg = np.intersect1d(leg_of(dispatcher.case, order["event"]), calls)
            trace = dispatcher.trace[order["event"]]
            room = max(trace["units"], 1) * dispatcher.case.network.events["unit_capacity"][order["event"]]
            load = flows["aboard"][leg].max(initial=0) / room
            found.append(Outcome(cost, left, float(load), int(trace["units"]), float(trace["departure_s"])))
        return found

    def without(self, order: Any) -> Outcome:
        """Return the outcome if one order were not given."""
        dispatcher, stretches = self._dispatcher, self._stretches
        event = order["event"]
        calls = np.intersect1d(leg_of(dispatcher.case, event), dispatcher.pending)
        before, wanted, cancelled = dispatcher.orders[calls], dispatcher.wanted[calls], stretches.cancelled.copy()
        if order["kind"] == HOLD:
            dispatcher.orders["leave_s"][event] = self._unheld_s[event]
        elif order["kind"] == LENGTH:
            usual = order["came"] or dispatcher.case.network.events["regular_units"][event]
            dispatcher.order(calls, usual * (before["units"] > 0), exactly=False)
        else:
            # A start is needless if the stretch before it can still run. Otherwise its own would be cancelled.
            ends_here = (stretches.last_events == event) & (stretches.rows["open"] == 1) & (order["kind"] == START)
            turned = ends_here if ends_here.any() else stretches.rows["event"] == event
            stretches.cancel(stretches.balanced(np.where(cancelled, 1.0, -1.0) * np.where(turned, -SURE, 1)))
        (outcome,) = self.run([order])
        stretches.cancel(cancelled)
        dispatcher.orders[calls], dispatcher.wanted[calls] = before, wanted
        return outcome
