"""What the stages of a recovery share: trials of cancellations and lengths for disrupted lines, and the best so far.

The tests list every balanced choice of cancellations on tiny cases. There the search gets at least 95% of the best
one's gain at the default effort, and 99.9% at an effort of 20. The first figure depends on its draws, and other draws
have got as little as half in the hardest case.
"""

from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.dispatcher import Dispatcher
from mpc.driver import Driver
from mpc.recovery.cost import Costing
from mpc.recovery.standing import Standing
from mpc.recovery.stretches import Stretches
from mpc.recovery.zones import Bearings, take_bearings

SIGHT_S = 6000  # after the end of the last blockage or long delay, or after now, up to which timetables are compared
LAST_CHANGE_S = 3600  # after the end of the last blockage or long delay; no stretch that is planned later is cancelled
# The budget at an effort of 1, in departures that are timed and boarded, by the calls of the next `SIGHT_S`. A small
# line gets more than a middling one, as drawn changes can find its best recovery, and gain little on a larger line.
BUDGET_CALLS = (450, 900, 1600, 20_000)
BUDGET_WORK = (250_000, 55_000, 55_000, 700_000)
TRIAL_WORK = 300  # Any trial takes this much work.
SAME = 1.0  # riders' seconds
# When late cancellations are taken back, these score the stretches: those that are cancelled, and those that run.
EARLY_SCORES = (1.0, -2.0)
LATE_SCORES = (-30.0, -1000.0)


class Source(NamedTuple):
    """What a recovery came from: its name in a step's note, and whether it is a model's advice as that stood."""

    name: str
    advised: bool = False


SEARCH = Source("search")
WAITING = Source("waiting it out")
PREVIOUS = Source("the previous plan")
TURNING = Source("turning every train")


@dataclass(frozen=True, eq=False)
class Found:
    """A recovery, with its cost, each stretch's lateness, and what it came from."""

    cost: float
    cancelled: NDArray[np.bool_]
    lengths: NDArray[np.int32]
    in_order: bool
    late_s: NDArray[np.float64]
    source: Source


def budget(dispatcher: Dispatcher, effort: float) -> float:
    """Return the work that one step may spend."""
    planned_s = dispatcher.case.network.events["planned_s"][dispatcher.pending]
    return effort * float(
        np.interp(planned_s.searchsorted(dispatcher.state.now_s + SIGHT_S), BUDGET_CALLS, BUDGET_WORK)
    )


def take_back(dispatcher: Dispatcher) -> None:
    """Run again what the orders cancel too long after the trouble's end, as far as the turned trains allow."""
    planned_s = dispatcher.case.network.events["planned_s"]
    until_s = last_change_s(dispatcher)
    calls = dispatcher.pending
    calls = calls[(dispatcher.orders["units"][calls] == 0) & ~dispatcher.lost[calls]]
    if len(calls) and planned_s[calls[-1]] >= until_s:
        stretches = Stretches(dispatcher, planned_s[calls[-1]] + 1)
        early = stretches.rows["planned_s"] < until_s
        scores = np.where(
            early, np.where(stretches.cancelled, *EARLY_SCORES), np.where(stretches.cancelled, *LATE_SCORES)
        )
        stretches.cancel(stretches.balanced(scores))


def last_change_s(dispatcher: Dispatcher) -> float:
    """Return the time from which no stretch may be cancelled. It has passed if nothing obstructs the group."""
    return float(dispatcher.obstacles["end_s"].max(initial=-inf)) + LAST_CHANGE_S


class Recovery(Driver):
    """The search for what to cancel and hold in one disrupted group.

    It starts from the dispatcher's orders, and `finish` leaves the best that it has found there.

    Attributes:
        work: What may still be spent, where 1 is a departure that is timed and boarded.
        costing: What prices a recovery.
        stretches: Those that may be cancelled.
        random: The source of the stages' draws.
    """

    def __init__(self, dispatcher: Dispatcher, work: float, deadline: float = inf, own_terms: int = 0) -> None:
        self.dispatcher = dispatcher
        super().__init__(work, deadline)
        state = dispatcher.state
        until_s = dispatcher.obstacles["end_s"].max(initial=state.now_s) + SIGHT_S
        self.costing = Costing(dispatcher, until_s, own_terms)
        self.stretches = Stretches(dispatcher, last_change_s(dispatcher))
        self.random = np.random.default_rng(round(state.now_s) % 2**32)
        self._tried: set[bytes] = set()
        self._found: list[Found] = []
        self._lengths = self.stretches.lengths()
        before = self.stretches.cancelled.copy()
        self._standing = Standing(dispatcher, self.stretches, self.costing)
        given = self.stretches.cancelled.copy()
        for in_order in True, False:
            self.try_out(given, PREVIOUS if given.any() else WAITING, in_order=in_order)
        if (given != before).any():  # by a dispatcher's instruction, which other stretches must make up for
            self.propose(np.where(given, 1.0, -1.0), SEARCH)

    @property
    def best(self) -> Found:
        """Return the cheapest recovery found so far."""
        return self._found[-1]

    @cached_property
    def bearings(self) -> Bearings:
        """Return where each stretch lies from the obstacle."""
        return take_bearings(self.dispatcher, self.stretches)

    def try_out(
        self,
        cancelled: NDArray[np.bool_],
        source: Source,
        lengths: NDArray[np.int32] | None = None,
        in_order: bool = False,
    ) -> float:
        """Cost a recovery, and keep it if it is the best. Without `lengths` it has the best one's."""
        self.work -= TRIAL_WORK
        if lengths is None:
            if (key := cancelled.tobytes() + bytes([in_order])) in self._tried:
                return inf
            self._tried.add(key)
            lengths = self.best.lengths if self._found else self._lengths
        cost = self.price(cancelled, lengths, in_order)
        if cost < self.cost - SAME * self.costing.second:
            self._keep(cost, lengths, in_order, source)
        return cost

    def price(self, cancelled: NDArray[np.bool_], lengths: NDArray[np.int32], in_order: bool) -> float:
        """Order and run a recovery, and return its cost. The riders' flows are then its own."""
        self._order(cancelled, lengths)
        cost = self.costing.cost(in_order) + self._standing.breach()
        self.work -= self.costing.work
        return cost

    def adopt(self, cancelled: NDArray[np.bool_], source: Source) -> None:
        """Go on from other cancellations than the best one's, whatever they cost, unless they break a further order."""
        best = self.best
        cost = self.price(cancelled, best.lengths, best.in_order)
        if self._standing.breach() <= max(best.cost, 0):  # which includes the price of its own breaches
            self._keep(cost, best.lengths, best.in_order, source)

    def propose(self, scores: NDArray[np.float64], source: Source) -> float:
        """Try to cancel the stretches that score above 0, as far as the trains allow."""
        return self.try_out(self.stretches.balanced(scores), source)

    def hold_to_standards(self) -> None:
        """Put the case's price on breaking a standard from now on."""
        if self.costing.hold_to_standards():
            self.adopt(self.best.cancelled, self.best.source)

    def finish(self) -> Found:
        """Order the best recovery that can be run to the end of the day, and run it."""
        dispatcher = self.dispatcher
        for found in reversed(self._found[1:]):
            self._order(found.cancelled, found.lengths)
            if dispatcher.runs_out(found.in_order) and not dispatcher.railway.counts[0]["withdrawn"]:
                return found
        found = self._found[0]
        self._order(found.cancelled, found.lengths)
        dispatcher.settle(found.in_order)
        return found

    def _keep(self, cost: float, lengths: NDArray[np.int32], in_order: bool, source: Source) -> None:
        """Take the recovery that has just run as the best."""
        rows = self.stretches.rows
        cancelled = self.stretches.cancelled.copy()
        left_s = np.nan_to_num(self.dispatcher.trace["departure_s"][rows["event"]], nan=self.costing.until_s)
        self._found.append(Found(cost, cancelled, lengths, in_order, (left_s - rows["planned_s"]) * ~cancelled, source))
        self.cost = cost

    def _order(self, cancelled: NDArray[np.bool_], lengths: NDArray[np.int32]) -> None:
        if lengths is not self._lengths:
            self.stretches.lengthen(lengths)
            self._lengths = lengths
        self.stretches.cancel(cancelled)
