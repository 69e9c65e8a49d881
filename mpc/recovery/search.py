"""Search the cancellations and the lengths of disrupted lines. Its budget is work, not time, so it is repeatable."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.dispatcher import Dispatcher
from mpc.railway.network import NONE
from mpc.recovery.cost import Costing
from mpc.recovery.stretches import Stretches
from mpc.recovery.zones import SURE_S, Bearings, take_bearings, turn_all
from railbase.records import record

SIGHT_S = 6000  # after the end of the last blockage or long delay, or after now, up to which timetables are compared
LAST_CHANGE_S = 3600  # after the end of the last blockage or long delay; no stretch that is planned later is cancelled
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
LENGTHS_SHARE = 0.25  # of the budget
SAME = 1.0  # riders' seconds


@dataclass(frozen=True, eq=False)
class Found:
    """A recovery, with its cost, each stretch's lateness, and the name of what it came from."""

    cost: float
    cancelled: NDArray[np.bool_]
    lengths: NDArray[np.int32]
    in_order: bool
    late_s: NDArray[np.float64]
    source: str


def budget(dispatcher: Dispatcher, effort: float) -> float:
    """The work that one step may spend."""
    return effort * CALL_WORK * float(np.clip(len(dispatcher.listed), *CALLS))


def take_back(dispatcher: Dispatcher) -> None:
    """Run again what the orders cancel too long after the trouble's end, as far as the turned trains allow."""
    planned_s = dispatcher.case.network.events["planned_s"]
    until_s = last_change_s(dispatcher)
    calls = dispatcher.pending
    calls = calls[(dispatcher.orders["units"][calls] == 0) & ~dispatcher.lost[calls]]
    if len(calls) and planned_s[calls[-1]] >= until_s:
        stretches = Stretches(dispatcher, planned_s[calls[-1]] + 1)
        early = stretches.rows["planned_s"] < until_s
        scores = np.where(stretches.cancelled, np.where(early, 1.0, -30.0), np.where(early, -2.0, -1000.0))
        stretches.cancel(stretches.balanced(scores))


def last_change_s(dispatcher: Dispatcher) -> float:
    """Return the time from which no stretch may be cancelled. It has passed if nothing obstructs the group."""
    return float(dispatcher.obstacles["end_s"].max(initial=-inf)) + LAST_CHANGE_S


class Recovery:
    """It starts from the dispatcher's orders, and `finish` leaves the best that it has found there.

    Attributes:
        work: What may still be spent, where 1 is a departure that is timed and boarded.
        best: The cheapest so far.
    """

    def __init__(self, dispatcher: Dispatcher, work: float, deadline: float = inf, own_terms: int = 0) -> None:
        self.dispatcher = dispatcher
        self.work = work
        self._deadline = deadline
        state = dispatcher.state
        until_s = dispatcher.obstacles["end_s"].max(initial=state.now_s) + SIGHT_S
        self.costing = Costing(dispatcher, until_s, own_terms)
        self.stretches = Stretches(dispatcher, last_change_s(dispatcher))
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
        if not self._found or cost < self.best.cost - SAME * self.costing.second:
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

    def search(self) -> None:
        """Spend the budget: on the plain answers, on small changes of the cancellations, and last on lengths."""
        kept = LENGTHS_SHARE * self.work * bool(len(self._choices))
        self.work -= kept
        self.try_the_plain()
        self._try_lengths(np.maximum(self.best.lengths, self._needed()))
        self.improve()
        self.work = max(self.work, 0) + kept
        self.fit_lengths()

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

    def fit_lengths(self) -> None:
        """Spend what is left on the lengths of the trains that have yet to pass a depot, with the standards priced.

        Cancellations are chosen without that price. A standard is judged departure by departure, so it could always be
        met by cancelling the departure.
        """
        if not len(self._choices):
            return
        if self.costing.hold_to_standards():
            self._order(self.best.cancelled, self.best.lengths)
            self._found[-1] = replace(self.best, cost=self.costing.cost(self.best.in_order))
        events = self.dispatcher.case.network.events
        needed = self._needed()
        calls, service = self._choices["call"], self._choices["service"]
        for wanted in needed, np.maximum(needed, self.best.lengths), events["max_units"], events["min_units"]:
            self._try_lengths(wanted)
        tried: set[tuple[int, int]] = set()
        while not self.spent() and len(tried) < 2 * (service.max() + 1):
            change = int(self._random.random() ** 2 * (service.max() + 1)), int(self._random.choice([-1, 1]))
            own = calls[service == change[0]]
            self.work -= TRIAL_WORK / 10
            if change not in tried:
                tried.add(change)
                wanted = self.best.lengths.copy()
                wanted[own] += change[1]
                if self._try_lengths(wanted):
                    tried = {(change[0], -change[1])}

    def improve(self) -> None:
        """Spend what is left on small changes, each of which leaves the yards as they were.

        From a recovery that has been tried before it moves on, so it looks further as the nearest are used up.
        """
        known = None
        while not self.spent() and self.stretches.rows["open"].any():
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
    def _choices(self) -> NDArray[Any]:
        """The calls whose length is a choice, each with its `service`. Those are numbered in order of time."""
        dispatcher = self.dispatcher
        case = dispatcher.case
        events = case.network.events
        places = case.tracks.places
        calls = dispatcher.pending[events["min_units"][dispatcher.pending] < events["max_units"][dispatcher.pending]]
        trains = places["place"][calls] - events["stop"][calls]
        at_depot = (events["depot"][calls] != NONE) | (
            places["turns"][calls] * (places["yard"][calls] < len(case.depots))
        )
        chosen = (
            at_depot.astype(bool)
            & (events["next"][calls] != NONE)
            & (events["planned_s"][calls] < self.costing.until_s)
        )
        found, first = np.unique(trains[chosen], return_index=True)
        kept = np.isin(trains, found)
        choices = np.empty(kept.sum(), record("call service", ""))
        choices["call"], choices["service"] = calls[kept], first.argsort().argsort()[found.searchsorted(trains[kept])]
        return choices

    def _needed(self) -> NDArray[np.int32]:
        """Return lengths with which each service of the best recovery would take nearly all who want it."""
        lengths = self.best.lengths.copy()
        calls, service = self._choices["call"], self._choices["service"]
        if len(calls):
            self._order(self.best.cancelled, lengths)
            self.costing.cost(self.best.in_order)
            self.work -= self.costing.work
            flows = self.costing.riders.flows[calls]
            most = np.zeros(service.max() + 1)
            capacity = self.dispatcher.case.network.events["unit_capacity"][calls]
            np.maximum.at(most, service, (flows["aboard"] + flows["left"]) / capacity)
            lengths[calls] = np.where(most[service] > 0, np.ceil(most[service]), lengths[calls])
        return lengths

    def _try_lengths(self, wanted: NDArray[np.int32]) -> bool:
        """Try the best recovery with other lengths, as far as they are a choice, and say whether that is better."""
        events = self.dispatcher.case.network.events
        calls = self._choices["call"]
        best = self.best
        lengths = best.lengths.copy()
        lengths[calls] = np.clip(wanted[calls], events["min_units"][calls], events["max_units"][calls])
        if (lengths[calls] != best.lengths[calls]).any() and not self.spent():
            self.try_out(best.cancelled, best.source, lengths, best.in_order)
        return self.best is not best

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
