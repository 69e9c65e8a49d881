"""Hold a recovery to the orders that stand."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.dispatcher import Dispatcher
from mpc.horizon.given import given_of
from mpc.railway.network import NONE
from mpc.railway.orders import FIXED, INSTRUCTED
from mpc.recovery.cost import Costing
from mpc.recovery.stretches import Stretches

FORBIDDEN = 1e11  # the price of a change that comes too late, which is less than that of a `WITHDRAWAL`


class Standing:
    """This keeps a recovery to the standing orders.

    It closes the stretches that are fixed, and prices published orders.

    A stretch that is fixed to run has become impossible, and stays open, if it would now end more than the notice
    later than it was to. A length has become impossible if the depot cannot give it.
    """

    def __init__(self, dispatcher: Dispatcher, stretches: Stretches, costing: Costing) -> None:
        self._dispatcher = dispatcher
        self._calls = np.zeros(0, np.int32)  # those at which a change could come too late
        orders = dispatcher.kept
        if not len(orders):
            return
        case = dispatcher.case
        events = case.network.events
        notices_s = np.array([line.notice_s for line in case.lines])[events["line"]]

        def within(rows: NDArray[Any]) -> NDArray[np.bool_]:
            return stretches.sums(np.bincount(rows["event"], minlength=len(events)).astype(float)) > 0

        asked = orders[orders["firmness"] == INSTRUCTED]
        run, cancel = (within(asked[asked["runs"] == runs]) for runs in (1, 0))
        stretches.cancel((stretches.cancelled | cancel) & ~run)
        dispatcher.run(costing.until_s)
        impossible = ~stretches.cancelled & _overtaken(dispatcher, stretches, notices_s)
        stretches.rows["open"][run | cancel | (within(orders[orders["firmness"] == FIXED]) & ~impossible)] = False
        costing.given = given_of(case, orders, orders["event"], len(events))

        calls = dispatcher.listed
        calls = calls[(case.tracks.places["turns"][calls] == 1) | (events["depot"][calls] != NONE)]
        calls = calls[(events["next"][calls] != NONE) & (notices_s[calls] > 0)]
        calls = calls[events["planned_arrival_s"][calls] < dispatcher.state.now_s + notices_s[calls]]
        self._calls = np.setdiff1d(calls, [stretches.rows["event"][impossible], stretches.last_events[impossible]])
        self._until_s = dispatcher.state.now_s + notices_s[self._calls]
        self._units, self._fixed = self._as_run()

    def breach(self) -> float:
        """Return the price of what the dispatcher's last run changes within the notice, by the old times or the new."""
        if not len(self._calls):
            return 0.0
        units, soon = self._as_run()
        return FORBIDDEN * np.count_nonzero((units != self._units) & (soon | self._fixed))

    def _as_run(self) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """Return the length with which each call leaves, and whether that takes effect within the notice."""
        dispatcher, calls = self._dispatcher, self._calls
        trace, ordered = dispatcher.trace[calls], dispatcher.orders["units"][calls]
        comes = dispatcher.comes(calls)
        at_s = np.where(comes, trace["arrival_s"], np.where(ordered > 0, trace["departure_s"], np.inf))
        return np.where((ordered > 0) & (trace["units"] > 0), trace["units"], ordered), at_s < self._until_s


def _overtaken(dispatcher: Dispatcher, stretches: Stretches, notices_s: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Say of each stretch whether, in the dispatcher's last run, it ends more than the notice later than it was to."""
    planned_s = dispatcher.case.network.events["planned_arrival_s"]
    due_s = planned_s.copy()
    if plan := dispatcher.state.plan:
        due_s[plan.events] = plan.arrival_s
    first, last = stretches.rows["event"], stretches.last_events
    ends_s = np.maximum(due_s[last], planned_s[last] + due_s[first] - planned_s[first])
    return ~(dispatcher.trace["arrival_s"][last] <= ends_s + notices_s[first])
