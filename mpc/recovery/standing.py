"""Hold a recovery to the orders that stand."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.dispatcher import Dispatcher
from mpc.horizon.given import given_of
from mpc.railway.depots import TOLERANCE_S
from mpc.railway.network import NONE
from mpc.railway.orders import FIXED, INSTRUCTED
from mpc.recovery.cost import Costing
from mpc.recovery.stretches import Stretches

FORBIDDEN = 1e11  # the price of a change that comes too late, which is less than that of a `WITHDRAWAL`


class Standing:
    """This keeps a recovery to the standing orders.

    It closes the stretches that are fixed, prices published orders, and starts no service sooner than was told.

    A stretch that is fixed to run has become impossible, and stays open, if after some news it would end more than the
    notice later than it was to. A length has become impossible if the depot cannot give it.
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
        until_s = dispatcher.state.now_s + notices_s
        calls = dispatcher.listed
        calls = calls[(case.tracks.places["turns"][calls] == 1) | (events["depot"][calls] != NONE)]
        calls = calls[(events["next"][calls] != NONE) & (notices_s[calls] > 0)]
        calls = calls[events["planned_arrival_s"][calls] < until_s[calls]]
        on_the_way = calls[events["previous"][calls] != NONE]
        _keep_starts(dispatcher, on_the_way, until_s)

        def within(rows: NDArray[Any]) -> NDArray[np.bool_]:
            return stretches.sums(np.bincount(rows["event"], minlength=len(events)).astype(float)) > 0

        asked = orders[orders["firmness"] == INSTRUCTED]
        run, cancel = (within(asked[asked["runs"] == runs]) for runs in (1, 0))
        stretches.cancel((stretches.cancelled | cancel) & ~run)
        dispatcher.run(costing.until_s)
        fixed = orders[orders["firmness"] == FIXED]
        impossible = ~stretches.cancelled & _overtaken(dispatcher, stretches, notices_s)
        stretches.rows["open"][run | cancel | (within(fixed) & ~impossible)] = False
        costing.given = given_of(case, orders, orders["event"], len(events))

        self._calls = np.setdiff1d(calls, [stretches.rows["event"][impossible], stretches.last_events[impossible]])
        self._until_s = until_s[self._calls]
        # To cancel a service that is not yet overdue takes effect at its planned start.
        planned_s = events["planned_s"][self._calls]
        to_start = (events["previous"][self._calls] == NONE) & (planned_s >= dispatcher.state.now_s)
        self._idle_s = np.where(to_start, planned_s, np.inf)
        self._makeup, soon = self._as_run()
        self._fixed = soon | np.isin(self._calls, fixed["event"])
        # A service that a trial starts on its way may be overdue, and must still wait for the notice.
        free = np.setdiff1d(on_the_way, np.append(self._calls[self._fixed], fixed["event"]))
        free = free[~(dispatcher.visited(free) & (dispatcher.trace["arrival_s"][free] < until_s[free]))]
        dispatcher.keep_back(free, until_s[free], np.nan)

    def breach(self) -> float:
        """Return the price of what the dispatcher's last run changes within the notice, by the old times or the new."""
        if not len(self._calls):
            return 0.0
        makeup, soon = self._as_run()
        return FORBIDDEN * np.count_nonzero((makeup != self._makeup).any(axis=0) & (soon | self._fixed))

    def _as_run(self) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """Return whether a train comes to each call, how long it leaves, and whether that is within the notice."""
        dispatcher, calls = self._dispatcher, self._calls
        trace, ordered = dispatcher.trace[calls], dispatcher.orders["units"][calls]
        comes = dispatcher.comes(calls)
        at_s = np.where(comes, trace["arrival_s"], np.where(ordered > 0, trace["departure_s"], self._idle_s))
        units = np.where((ordered > 0) & (trace["units"] > 0), trace["units"], ordered)
        return np.array([comes, units]), at_s < self._until_s


def _keep_starts(dispatcher: Dispatcher, calls: NDArray[np.int32], until_s: NDArray[np.float64]) -> None:
    """Let no service that the previous plan starts at one of some calls come forward to a time within the notice."""
    if plan := dispatcher.state.plan:
        calls = calls[dispatcher.visited(calls) & ~dispatcher.comes(calls)]
        calls = calls[(calls >= plan.first) & (calls < plan.events.stop)]
        told_s = np.minimum(plan.departure_s[calls - plan.first], until_s[calls])
        dispatcher.keep_back(calls, told_s - dispatcher.case.network.events["min_dwell_s"][calls], told_s)


def _overtaken(dispatcher: Dispatcher, stretches: Stretches, notices_s: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Say of each stretch whether, in the dispatcher's last run, it ends more than the notice later than it was to.

    Without news, only one that does not end at all counts. Late trains that merely change places overtake no order.
    """
    planned_s = dispatcher.case.network.events["planned_arrival_s"]
    due_s = planned_s.copy()
    if plan := dispatcher.state.plan:
        due_s[plan.events] = plan.arrival_s
    first, last = stretches.rows["event"], stretches.last_events
    ends_s = np.maximum(due_s[last], planned_s[last] + due_s[first] - planned_s[first])
    allowed_s = notices_s[first] if _has_news(dispatcher, notices_s) else np.inf
    return ~(dispatcher.trace["arrival_s"][last] <= ends_s + allowed_s)


def _has_news(dispatcher: Dispatcher, notices_s: NDArray[np.float64]) -> bool:
    """Say whether the previous plan runs into closed track, a lost call, or a delay that is longer than the notice."""
    state, closures = dispatcher.state, dispatcher.railway.closures
    if not (plan := state.plan):
        return True
    calls = dispatcher.listed[(dispatcher.listed >= plan.first) & (dispatcher.listed < plan.events.stop)]
    calls = calls[plan.units[calls - plan.first] > 0]
    leaves_s = plan.departure_s[calls - plan.first]
    expected_s = np.fmax(state.expected_arrival_s, state.expected_departure_s)[calls - state.first]
    closed = dispatcher.case.tracks.places["section"][calls, None] == closures["section"]
    closed &= (closures["start_s"] <= leaves_s[:, None]) & (leaves_s[:, None] < closures["end_s"] - TOLERANCE_S)
    delayed = np.fmax(expected_s, state.now_s) > leaves_s + notices_s[calls]
    return bool(closed.any() or dispatcher.lost[calls].any() or delayed.any())
