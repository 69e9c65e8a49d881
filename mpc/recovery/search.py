"""Search the cancellations and the lengths of disrupted lines. Its budget is work, not time, so it is repeatable."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import inf
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.dispatcher import Dispatcher
from mpc.railway.network import NONE
from mpc.recovery.cost import Costing
from mpc.recovery.stretches import Stretches
from mpc.recovery.zones import SURE_S, Bearings, take_bearings, turn_all

SIGHT_S = 6000  # after the last blockage's end, or after now, up to which timetables are compared
LAST_CHANGE_S = 3600  # after the last blockage's end; no stretch that is planned later is cancelled
SEARCH = "search"
WAITING = "waiting it out"
# The budget at an effort of 1, in departures that are timed and boarded for each call within the horizon.
CALL_WORK = 100
CALLS = (2500, 20_000)  # the fewest and the most that count
TRIAL_WORK = 300  # of any trial
ZONES = ((0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2), (2, 1), (1, 2))  # stretches on either side of the closed one
WAITS_S = (300, 0, 600, 900, 1300)
NEAR_S = 400  # about how far in time the two halves of a move may be from the nearest pair
LATE_S = 300  # a stretch that is this late is as likely to be tried as one beside a cancellation
SAME = 1.0  # riders' seconds


@dataclass(frozen=True, eq=False)
class Found:
    """A recovery, with its cost in riders' seconds, each stretch's lateness, and the name of what it came from."""

    cost: float
    cancelled: NDArray[np.bool_]
    lengths: NDArray[np.int32]
    in_order: bool
    late_s: NDArray[np.float64]
    source: str


def budget(dispatcher: Dispatcher, effort: float) -> float:
    """The work that one step may spend."""
    return effort * CALL_WORK * float(np.clip(len(dispatcher.listed), *CALLS))


def may_change(dispatcher: Dispatcher) -> bool:
    """Whether there is anything to decide. Cancelling needs a blockage, and stops soon after that has ended."""
    pending = dispatcher.pending
    return bool(len(pending)) and dispatcher.case.network.events["planned_s"][pending[0]] < _last_change_s(dispatcher)


def take_back(dispatcher: Dispatcher) -> None:
    """Run again whatever the orders cancel, as far as the trains that have turned allow."""
    calls = dispatcher.pending
    calls = calls[(dispatcher.orders["units"][calls] == 0) & ~dispatcher.lost[calls]]
    if len(calls):
        stretches = Stretches(dispatcher, dispatcher.case.network.events["planned_s"][calls[-1]] + 1)
        stretches.cancel(stretches.balanced(np.where(stretches.cancelled, -1.0, -1000.0)))


def _last_change_s(dispatcher: Dispatcher) -> float:
    return float(dispatcher.railway.closures["end_s"].max(initial=-inf)) + LAST_CHANGE_S


class Recovery:
    """It starts from the dispatcher's orders, and `finish` leaves the best that it has found there.

    Attributes:
        work: What may still be spent, where 1 is a departure that is timed and boarded.
        best: The cheapest so far.
    """

    def __init__(self, dispatcher: Dispatcher, work: float, deadline: float = inf) -> None:
        self.dispatcher = dispatcher
        self.work = work
        self._deadline = deadline
        state = dispatcher.state
        until_s = dispatcher.railway.closures["end_s"].max(initial=state.now_s) + SIGHT_S
        self.costing = Costing(dispatcher, until_s)
        self.stretches = Stretches(dispatcher, _last_change_s(dispatcher))
        self._random = np.random.default_rng(round(state.now_s) % 2**32)
        self._tried: set[bytes] = set()
        self._found: list[Found] = []
        self._lengths = self.stretches.lengths()
        self._odds = np.zeros(0)
        given = self.stretches.cancelled.copy()
        for in_order in True, False:
            self.try_out(given, "the previous plan" if given.any() else WAITING, in_order=in_order)

    @property
    def best(self) -> Found:
        """The cheapest so far."""
        return self._found[-1]

    @cached_property
    def bearings(self) -> Bearings:
        """Of the stretches."""
        return take_bearings(self.dispatcher, self.stretches)

    def spent(self) -> bool:
        """Whether it must stop."""
        return self.work <= 0 or perf_counter() >= self._deadline

    def try_out(
        self,
        cancelled: NDArray[np.bool_],
        source: str,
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
        self._order(cancelled, lengths)
        cost = self.costing.cost(in_order)
        self.work -= self.costing.work
        if not self._found or cost < self.best.cost - SAME:
            rows = self.stretches.rows
            cancelled = self.stretches.cancelled.copy()
            left_s = np.nan_to_num(self.dispatcher.trace["departure_s"][rows["event"]], nan=self.costing.until_s)
            self._found.append(
                Found(cost, cancelled, lengths, in_order, (left_s - rows["planned_s"]) * ~cancelled, source)
            )
            self._odds = np.zeros(0)
        return cost

    def propose(self, scores: NDArray[np.float64], source: str) -> float:
        """Try to cancel the stretches that score above 0, as far as the trains allow."""
        return self.try_out(self.stretches.balanced(scores), source)

    def try_the_plain(self) -> None:
        """Wait it out, or turn every train at the nearest turn-backs or at some further out, until near the end."""
        for in_order in True, False:
            self.try_out(self.stretches.balanced(np.full(len(self.stretches), -1.0)), WAITING, in_order=in_order)
        costs = {}
        for zone in ZONES:
            if not self.spent():
                costs[zone] = self.propose(turn_all(self.bearings, *zone, WAITS_S[0]), "turning every train")
        for zone in sorted(costs, key=costs.__getitem__)[:2]:
            for waited_s in WAITS_S[1:]:
                if not self.spent():
                    self.propose(turn_all(self.bearings, *zone, waited_s), "turning every train")

    def try_lengths(self) -> None:
        """Send out every train that has yet to start at its regular length, or at its longest during the trouble."""
        events = self.dispatcher.case.network.events
        calls = self._resizable
        for name, until_s in ("regular_units", inf), ("max_units", self.costing.until_s - SIGHT_S / 2):
            if len(some := calls[self._sets_out_s < until_s]) and not self.spent():
                lengths = self.best.lengths.copy()
                lengths[some] = np.maximum(events[name][some], lengths[some])
                self.try_out(self.best.cancelled, self.best.source, lengths, self.best.in_order)

    def improve(self) -> None:
        """Spend what is left on small changes, each of which leaves the yards as they were.

        From a recovery that has been tried before it moves on, so it looks further as the nearest are used up.
        """
        known = None
        while not self.spent() and self.stretches.rows["open"].any():
            if len(self._resizable) and self._random.random() < 0.2:
                self._resize()
                continue
            cancelled = self.best.cancelled.copy() if known is None else known
            if known is not None and self._random.random() < 0.5:
                cancelled = self._any_round()
            else:
                for _ in range(1 + (self._random.random() < 0.25)):
                    for first, last in self._move(cancelled):
                        cancelled[first : last + 1] ^= True
            known = cancelled if self.try_out(cancelled, SEARCH) == inf else None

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

    def _order(self, cancelled: NDArray[np.bool_], lengths: NDArray[np.int32]) -> None:
        if lengths is not self._lengths:
            self.stretches.lengthen(lengths)
            self._lengths = lengths
        self.stretches.cancel(cancelled)

    @cached_property
    def _resizable(self) -> NDArray[np.int32]:
        """The calls within sight whose length is a choice, in order of their services' starts."""
        events = self.dispatcher.case.network.events
        calls = self.dispatcher.pending
        calls = calls[events["min_units"][calls] < events["max_units"][calls]]
        firsts = calls[(events["previous"][calls] == NONE) & (events["planned_s"][calls] < self.costing.until_s)]
        keys = events["line"].astype(np.int64) * len(events) + events["service"]
        starts_s = dict(zip(keys[firsts].tolist(), events["planned_s"][firsts].tolist(), strict=True))
        calls = calls[np.isin(keys[calls], keys[firsts])]
        self._sets_out_s = np.array([starts_s[key] for key in keys[calls].tolist()])
        return calls

    def _resize(self) -> None:
        """Make one service longer or shorter, most likely one that starts soon."""
        events = self.dispatcher.case.network.events
        starts_s = np.unique(self._sets_out_s)
        calls = self._resizable[self._sets_out_s == starts_s[int(self._random.random() ** 2 * len(starts_s))]]
        lengths = self.best.lengths.copy()
        wanted = lengths[calls] + self._random.choice([-1, 1])
        lengths[calls] = np.clip(wanted, events["min_units"][calls], events["max_units"][calls])
        self.work -= TRIAL_WORK
        if (lengths[calls] != self.best.lengths[calls]).any():
            self.try_out(self.best.cancelled, SEARCH, lengths, self.best.in_order)

    def _any_round(self) -> NDArray[np.bool_]:
        """Change a stretch or two of the best, and make up for them with those of any number of services."""
        scores = np.where(self.best.cancelled, 1, -1) * self._random.exponential(size=len(self.stretches))
        scores[self._random.choice(np.flatnonzero(self.stretches.rows["open"]), self._random.integers(1, 3))] *= -1e6
        return self.stretches.balanced(scores)

    def _move(self, cancelled: NDArray[np.bool_]) -> Iterator[tuple[int, int]]:
        """Some stretches of one service, and some of another that make up for them."""
        rows = self.stretches.rows
        random = self._random
        if not len(self._odds):
            self._odds = self._weigh().cumsum()
        first = last = int(self._odds.searchsorted(random.random() * self._odds[-1]))
        status = cancelled[first]
        while random.random() < 0.45:
            a, b = (first - 1, first) if random.random() < 0.5 else (last, last + 1)
            joined = a >= 0 and b < len(rows) and rows["stop"][a] == rows["first"][b]
            if joined and rows["open"][a] and rows["open"][b] and cancelled[a] == cancelled[b]:
                first, last = min(first, a), max(last, b)
        yards = int(rows["start"][first]), int(rows["end"][last])
        if yards[0] == yards[1]:
            yield first, last
            return
        shifts = random.random() < 0.35  # to another service in the same direction, or else with one coming back
        others = self.stretches.runs[yards if shifts else yards[::-1]]
        so_far = np.append(0, cancelled.cumsum())
        count = so_far[others[:, 1] + 1] - so_far[others[:, 0]]
        fits = count == (others[:, 1] + 1 - others[:, 0]) * (status != shifts)
        others = others[fits & ((others[:, 1] < first) | (others[:, 0] > last))]
        if len(others):
            apart_s = rows["planned_s"][others[:, 0]] - rows["planned_s"][first] + NEAR_S * random.normal()
            yield first, last
            yield tuple(others[np.abs(apart_s).argmin()])

    def _weigh(self) -> NDArray[np.float64]:
        """How likely each stretch is to be tried: more so near the closed track, beside a cancellation, and if late."""
        rows = self.stretches.rows
        cancelled = self.best.cancelled
        bearings = self.bearings
        near = np.exp(
            np.minimum(np.minimum(bearings.since_s, bearings.until_s) / SURE_S / 2, 0) - np.abs(bearings.away)
        )
        edges = (cancelled[:-1] != cancelled[1:]) & (rows["stop"][:-1] == rows["first"][1:])
        beside = np.append(edges, False) | np.append(False, edges)
        soon = 1 / (1 + np.maximum(rows["planned_s"] - self.dispatcher.state.now_s, 0) / 1800)
        late = np.clip(self.best.late_s / LATE_S, 0, 1)
        return rows["open"] * soon * (near + 0.5 * beside + 0.3 * cancelled + 0.5 * late + 0.01)
