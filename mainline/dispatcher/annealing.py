"""Simulated annealing over the moves. It keeps the best timetable that it has seen.

The temperature falls from `HOT` to `COLD`, as shares of what a train loses to the others on average.
"""

from collections import Counter
from collections.abc import Callable
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mainline.dispatcher.conflicts import SAME, choose, is_hindered
from mainline.dispatcher.guide import FEATURES, Guide, list_conflicts, new_guide
from mainline.dispatcher.layout import NEVER, NONE, Layout, bound, wide_record
from mainline.dispatcher.moves import MOST_CHOSEN, try_move
from mainline.dispatcher.routing import Router, new_router
from mainline.dispatcher.start import keep, place_all, restore
from mainline.dispatcher.timetable import Timetable, begin, empty_timetable, take_back, uniform
from railbase.bundles import by_address
from railbase.compiled import kernel, threaded

# The first and the last temperature, in the mean that a train of the best timetable loses to the others.
HOT = 0.5
COLD = 0.03
BEST = wide_record("hindered", "moves", "cost bound")


@by_address
class Walk(NamedTuple):
    """What the search keeps beside its present timetable."""

    starts: NDArray[np.int64]  # the best timetable, as `keep` records it
    best: NDArray[Any]  # one BEST
    chosen: NDArray[np.int32]


def heat_at(progress: float) -> float:
    """Return the temperature once a share of the search is done."""
    return float(HOT * (COLD / HOT) ** min(progress, 1))


class Annealer:
    """An annealer improves one timetable by routing its trains anew.

    It needs a first timetable, from `construct` or `restore`, also after the layout's times change.

    Attributes:
        trains: Their number.
        hardest: The train that most often found no way in `construct`.
    """

    def __init__(self, layout: Layout, seed: int = 0, guide: tuple[NDArray[Any], ...] | None = None) -> None:
        self.trains = len(layout.trains)
        self.hardest = NONE
        self._layout = layout
        self._guide = new_guide(guide)
        self._table = empty_timetable(layout)
        starts = np.full(len(layout.operations), NONE)
        self._walk = Walk(starts, np.zeros(1, BEST), np.empty(MOST_CHOSEN, np.int32))
        self._parts = layout, self._table, new_router(layout), self._walk
        self._walk.best["cost"] = np.inf
        self.seed(seed)

    @property
    def starts(self) -> NDArray[np.int64]:
        """Return the best timetable: each operation's start in ticks, or NONE for one that is not run."""
        return self._walk.starts

    @property
    def cost(self) -> float:
        """Return the cost of the best timetable found so far."""
        return float(self._walk.best[0]["cost"])

    @property
    def bound(self) -> float:
        """Return the cost if no train hindered another."""
        return float(self._walk.best[0]["bound"])

    @property
    def hindered(self) -> int:
        """Return how many trains of the present timetable cost more than they would alone."""
        return int(self._walk.best[0]["hindered"])

    @property
    def moves(self) -> int:
        """Return the number of moves that have been tried so far."""
        return int(self._walk.best[0]["moves"])

    def seed(self, seed: int) -> None:
        """Start the random numbers anew."""
        self._table.counts["random"] = seed * 0x9E3779B97F4A7C15 % 2**63

    def construct(self, goes_on: Callable[[int], bool]) -> bool:
        """Put the trains in one by one, with those first that start on the track, and in another order if one fails.

        `goes_on` is told the number of failed attempts after each.
        """
        order = np.empty(self.trains, np.int32)
        times = np.empty(self.trains, np.int64)
        _entries(self._layout, times)
        order[:] = times.argsort(kind="stable")
        random = int(self._table.counts[0]["random"])
        failures: Counter[int] = Counter()
        for attempt in count():
            if (failed := _construct(*self._parts, order, attempt)) == NONE:
                return True
            router = self._parts[2]
            if router.manner[0]["labels"] == len(router.labels):  # it ran out of room, and not of ways
                self._parts = self._layout, self._table, new_router(self._layout, 2 * len(router.labels)), self._walk
                self._table.counts["random"] = random
                return self.construct(goes_on)
            failures[failed] += 1
            self.hardest = failures.most_common(1)[0][0]
            if not goes_on(attempt + 1):
                break
        return False

    def restore(self, starts: NDArray[np.int64]) -> None:
        """Go on from a valid timetable."""
        _restore(*self._parts, starts)

    def anneal(self, moves: int, hot: float = HOT, cold: float = COLD) -> None:
        """Try so many moves, unless the best timetable reaches the bound."""
        _anneal(*self._parts, self._guide, moves, hot, cold)

    def conflicts(self) -> tuple[NDArray[np.intp], NDArray[np.int64], NDArray[np.float64]]:
        """Return the operations of the present timetable that wait, those that they wait for, and the
        guide's features.
        """
        seconds = np.empty(len(self.starts), np.int64)
        features = np.empty((len(seconds), FEATURES))
        list_conflicts(self._layout, self._table, seconds, features)
        firsts = np.flatnonzero(seconds != NONE)
        return firsts, seconds[firsts], features[firsts]


@kernel
def _entries(layout: Layout, times: NDArray[np.int64]) -> None:
    """Fill in when each train first needs a resource. One that has to be on the track by some time counts as sooner."""
    bound(layout)
    for train in range(len(times)):
        o = layout.trains[train]["first"]
        while o < layout.trains[train]["last"] and layout.operations[o]["uses_from"] == layout.operations[o]["uses_to"]:
            o += 1
        times[train] = layout.operations[o]["alone"] - NEVER * (layout.operations[o]["latest"] < NEVER)


@threaded
def _construct(
    layout: Layout, table: Timetable, router: Router, walk: Walk, order: NDArray[np.int32], attempt: int
) -> int:
    failed = place_all(layout, table, router, order, attempt)
    if failed == NONE:
        _take_as_best(layout, table, walk)
    return failed


@threaded
def _restore(layout: Layout, table: Timetable, router: Router, walk: Walk, starts: NDArray[np.int64]) -> None:
    bound(layout)
    restore(layout, table, router, starts)
    _take_as_best(layout, table, walk)


@kernel
def _take_as_best(layout: Layout, table: Timetable, walk: Walk) -> None:
    best = walk.best[0]
    best["cost"] = table.counts[0]["cost"]
    best["bound"] = 0.0
    for train in layout.trains:
        best["bound"] += train["least"]
    keep(layout, table, walk.starts)
    _count_hindered(layout, table, walk)


@kernel
def _count_hindered(layout: Layout, table: Timetable, walk: Walk) -> None:
    walk.best[0]["hindered"] = 0
    for train in range(len(layout.trains)):
        walk.best[0]["hindered"] += is_hindered(layout, table, train)


@threaded
def _anneal(
    layout: Layout, table: Timetable, router: Router, walk: Walk, guide: Guide, moves: int, hot: float, cold: float
) -> None:
    counts = table.counts[0]
    best = walk.best[0]
    for move in range(moves):
        if best["cost"] <= best["bound"] + SAME:
            best["cost"] = best["bound"]
            break
        best["moves"] += 1
        loss = (best["cost"] - best["bound"]) / len(layout.trains)
        temperature = loss * hot * (cold / hot) ** (move / moves)
        most = counts["cost"] - temperature * np.log(1 - uniform(table)) + SAME
        trains = choose(layout, table, guide, walk.chosen)
        if not try_move(layout, table, router, walk.chosen, trains, most, loss):
            take_back(layout, table)
            continue
        begin(table)
        if counts["cost"] < best["cost"] - SAME:
            best["cost"] = counts["cost"]
            keep(layout, table, walk.starts)
    _count_hindered(layout, table, walk)
