"""What a recovery decides: for each stretch of a service between two turn-backs, whether it is run or cancelled.

A cancelled stretch leaves a train in the yard at its start, and needs one from the yard at its end. So cancellations
come in rounds that take as many trains from each yard as they leave there, such as one stretch in each direction.
"""

from collections import defaultdict
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.dispatcher import Dispatcher
from mpc.railway.network import NONE
from railbase.compiled import kernel
from railbase.records import record

# first and stop: its places, as in `Tracks.along`. start and end: its yards. open: whether it can still be decided.
STRETCH = record("event first stop train start end open", "planned_s")
LONGEST = 6  # stretches that one move changes in a service
LEAST_PRICE = 1e-6  # of changing a stretch, so that no round of changes is free


class Stretches:
    """The stretches of a dispatcher's lines that have not begun and are planned before some time, service by service.

    Attributes:
        rows: A row of STRETCH for each.
        last_events: The call at which each ends.
        cancelled: For each, whether the dispatcher's orders cancel it.
    """

    def __init__(self, dispatcher: Dispatcher, until_s: float) -> None:
        self._dispatcher = dispatcher
        case = dispatcher.case
        events = case.network.events
        places = case.tracks.places
        self._along = case.tracks.along
        pending = dispatcher.pending
        begin = pending[places["turns"][pending] == 1]
        begin = begin[(events["next"][begin] != NONE) & (events["planned_s"][begin] < until_s)]
        begin = begin[np.argsort(places["place"][begin])]
        ends = np.flatnonzero(places["turns"][case.tracks.along])
        self.rows = rows = np.zeros(len(begin), STRETCH)
        rows["event"] = begin
        rows["first"] = places["place"][begin]
        rows["stop"] = ends[ends.searchsorted(rows["first"], "right")]
        self.last_events = finish = case.tracks.along[rows["stop"]]
        rows["train"] = rows["first"] - events["stop"][begin]
        rows["start"], rows["end"] = places["yard"][begin], places["yard"][finish]
        rows["planned_s"] = events["planned_s"][begin]
        lost = np.append(0, dispatcher.lost[case.tracks.along].cumsum())
        brought_out = ~np.isnan(dispatcher.railway.first_trace["arrival_s"][begin]) & ~dispatcher.comes(begin)
        rows["open"] = (lost[rows["stop"]] == lost[rows["first"]]) & ~brought_out
        self.cancelled = dispatcher.orders["units"][begin] == 0
        self._wanted = dispatcher.wanted
        self._surplus = self._first_surplus() - self._balance(self.cancelled)

    def __len__(self) -> int:
        return len(self.rows)

    def sums(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Add up a value, given for each of the day's events, over each stretch's calls."""
        totals = np.append(0, values[self._along].cumsum())
        return totals[self.rows["stop"]] - totals[self.rows["first"]]

    def cancel(self, cancelled: NDArray[np.bool_]) -> None:
        """Order these to be cancelled and the other open ones to run."""
        changed = np.flatnonzero((cancelled != self.cancelled) & (self.rows["open"] == 1))
        self.cancelled[changed] = cancelled[changed]
        _order(self.rows, changed, self.cancelled, self._along, self._wanted, self._dispatcher.orders)

    def lengths(self) -> NDArray[np.int32]:
        """Return for each of the day's events the length that is wanted if it runs."""
        return self._wanted.copy()

    def lengthen(self, lengths: NDArray[np.int32]) -> None:
        """Want other lengths, as `lengths` gives them."""
        calls = np.flatnonzero(lengths != self._wanted)
        self._wanted[calls] = lengths[calls]
        calls = calls[self._dispatcher.orders["units"][calls] > 0]
        self._dispatcher.order(calls, lengths[calls], exactly=False)

    def balanced(self, scores: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Cancel the stretches that score above 0, then change the least sure until each yard is in balance."""
        rows = self.rows
        cancelled = np.where(rows["open"] == 1, scores > 0, self.cancelled)
        surplus = self._surplus + self._balance(cancelled)
        size = len(surplus)
        work = np.empty(size), np.empty(size, np.intp)
        _balance_out(rows, np.abs(scores), len(self._dispatcher.case.depots), surplus, cancelled, *work)
        return cancelled

    @cached_property
    def runs(self) -> dict[tuple[int, int], NDArray[np.intp]]:
        """Return the first and last stretch of each run of open stretches in a service, by the run's two yards."""
        rows = self.rows
        joined = np.append((rows["stop"][:-1] == rows["first"][1:]) & (rows["open"][1:] == 1), False)
        first = last = np.flatnonzero(rows["open"])
        found = []
        for _ in range(LONGEST):
            found.append(np.column_stack([first, last]))
            first, last = first[joined[last]], last[joined[last]] + 1
        pairs = np.concatenate(found)
        keys = rows["start"][pairs[:, 0]] * len(self._surplus) + rows["end"][pairs[:, 1]]
        order = np.argsort(keys, kind="stable")
        edges = np.flatnonzero(np.diff(keys[order], prepend=NONE, append=NONE))
        by_yards = {divmod(int(keys[order[a]]), len(self._surplus)): pairs[order[a:b]] for a, b in pairwise(edges)}
        return defaultdict(lambda: pairs[:0], by_yards)

    def _balance(self, cancelled: NDArray[np.bool_]) -> NDArray[np.intp]:
        size = len(self._dispatcher.case.tracks.yard_room)
        left, taken = (np.bincount(self.rows[side][cancelled], minlength=size) for side in ("start", "end"))
        return left - taken

    def _first_surplus(self) -> NDArray[np.intp]:
        """Return the trains that the present orders leave in each siding.

        The depots are taken to end as they should.
        """
        dispatcher = self._dispatcher
        case = dispatcher.case
        calls = dispatcher.pending[case.tracks.places["yard"][dispatcher.pending] >= len(case.depots)]
        change = dispatcher.comes(calls).astype(int) - (dispatcher.orders["units"][calls] > 0)
        surplus = np.zeros(len(case.tracks.yard_room), np.intp)
        np.add.at(surplus, case.tracks.places["yard"][calls], change)
        if (turning := dispatcher.state.turning) is not None:
            lines = [case.tracks.sidings[yard - len(case.depots)][0] for yard in turning["depot"]]
            np.add.at(surplus, turning["depot"][case.tracks.groups[lines] == dispatcher.group], 1)
        return surplus


@kernel
def _order(
    rows: NDArray[np.void],
    changed: NDArray[np.intp],
    cancelled: NDArray[np.bool_],
    along: NDArray[np.int32],
    wanted: NDArray[np.int32],
    orders: NDArray[np.void],
) -> None:
    for k in changed:
        for e in along[rows[k]["first"] : rows[k]["stop"]]:
            orders[e]["units"] = 0 if cancelled[k] else wanted[e]


@kernel
def _balance_out(
    rows: NDArray[np.void],
    prices: NDArray[np.float64],
    depots: int,
    surplus: NDArray[np.intp],
    cancelled: NDArray[np.bool_],
    distance: NDArray[np.float64],
    by: NDArray[np.intp],
) -> None:
    """Move one train after another by the cheapest changes, from a yard with too many to one with too few.

    Where there is no such pair, a depot takes or gives the train that a siding has too many or too few.
    """
    for loose in range(3):
        while True:
            for yard in range(len(surplus)):
                gives = yard < depots if loose == 2 else surplus[yard] > 0 and (loose == 0 or yard >= depots)
                distance[yard] = 0.0 if gives else np.inf
                by[yard] = NONE
            moved = True
            while moved:
                moved = False
                for k in range(len(rows)):
                    source, target = _way(rows[k], cancelled[k])
                    if rows[k]["open"] and distance[source] + prices[k] + LEAST_PRICE < distance[target]:
                        distance[target] = distance[source] + prices[k] + LEAST_PRICE
                        by[target] = k
                        moved = True
            goal = NONE
            for yard in range(len(surplus)):
                takes = yard < depots if loose == 1 else surplus[yard] < 0 and (loose == 0 or yard >= depots)
                if takes and by[yard] != NONE and (goal == NONE or distance[yard] < distance[goal]):
                    goal = yard
            if goal == NONE:
                break
            surplus[goal] += 1
            while by[goal] != NONE:
                k = by[goal]
                goal = _way(rows[k], cancelled[k])[0]
                cancelled[k] = not cancelled[k]
            surplus[goal] -= 1


@kernel
def _way(row: np.void, cancelled: bool) -> tuple[int, int]:
    """Return from which yard and to which a change of a stretch moves a train."""
    return (row["start"], row["end"]) if cancelled else (row["end"], row["start"])
