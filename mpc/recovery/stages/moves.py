"""Small changes of a recovery's cancellations, drawn at random."""

from bisect import insort
from collections.abc import Iterator
from math import inf
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from mpc.recovery.search import SEARCH, Recovery
from mpc.recovery.zones import SURE_S

NEAR_S = 400  # about how far in time the two halves of a move may be from the nearest pair
LATE_S = 300  # a stretch that is this late is as likely to be tried as one beside a cancellation
CHEAP_BIAS = 3  # the higher it is, the more a fresh start favours the cheapest recoveries so far
ANY_ROUND = 0.5  # the chance that a fresh start changes stretches of any number of services
SECOND_MOVE = 0.25  # the chance that a trial has two moves
GROWS = 0.45  # the chance that a move tries to take in one more stretch
SHIFTS = 0.35  # the chance that its other half is in the same direction, and not in a service that comes back
FORCED = 1e6  # by this factor, the score of a stretch that must change outweighs the others
SOON_S = 1800  # a stretch that is this far ahead is half as likely to be tried
# These add to the odds of a stretch, which are 1 at the obstacle.
BESIDE_ODDS = 0.5
CANCELLED_ODDS = 0.3
LATE_ODDS = 0.5
LEAST_ODDS = 0.01


def improve(recovery: Recovery) -> None:
    """Spend what is left on small changes, each of which leaves the yards as they were.

    A change starts from the best recovery. If that gives one that was tried before, the next starts from another cheap
    one, so the search looks further as the nearest are used up.
    """
    random = recovery.random
    priced = [(recovery.cost, recovery.best.cancelled)]  # cheapest first
    weighed = None
    repeated = False
    while not recovery.spent() and recovery.stretches.rows["open"].any():
        if weighed is not recovery.best:
            weighed, odds = recovery.best, _weigh(recovery).cumsum()
        start = priced[int(random.random() ** CHEAP_BIAS * len(priced))][1] if repeated else recovery.best.cancelled
        if repeated and random.random() < ANY_ROUND:
            cancelled = _any_round(recovery, start)
        else:
            cancelled = start.copy()
            for _ in range(1 + (random.random() < SECOND_MOVE)):
                for first, last in _move(recovery, cancelled, odds):
                    cancelled[first : last + 1] ^= True
        cost = recovery.try_out(cancelled, SEARCH)
        if not (repeated := cost == inf):
            insort(priced, (cost, cancelled), key=itemgetter(0))


def _any_round(recovery: Recovery, start: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Change a stretch or two of a recovery, and make up for them with those of any number of services."""
    scores = np.where(start, 1, -1) * recovery.random.exponential(size=len(recovery.stretches))
    scores[
        recovery.random.choice(np.flatnonzero(recovery.stretches.rows["open"]), recovery.random.integers(1, 3))
    ] *= -FORCED
    return recovery.stretches.balanced(scores)


def _move(recovery: Recovery, cancelled: NDArray[np.bool_], odds: NDArray[np.float64]) -> Iterator[tuple[int, int]]:
    """Yield some stretches of one service, and some of another that make up for them."""
    rows = recovery.stretches.rows
    random = recovery.random
    first = last = int(odds.searchsorted(random.random() * odds[-1]))
    status = cancelled[first]
    while random.random() < GROWS:
        a, b = (first - 1, first) if random.random() < 0.5 else (last, last + 1)
        joined = a >= 0 and b < len(rows) and rows["stop"][a] == rows["first"][b]
        if joined and rows["open"][a] and rows["open"][b] and cancelled[a] == cancelled[b]:
            first, last = min(first, a), max(last, b)
    yards = int(rows["start"][first]), int(rows["end"][last])
    if yards[0] == yards[1]:
        yield first, last
        return
    shifts = random.random() < SHIFTS
    others = recovery.stretches.runs[yards if shifts else yards[::-1]]
    so_far = np.append(0, cancelled.cumsum())
    count = so_far[others[:, 1] + 1] - so_far[others[:, 0]]
    fits = count == (others[:, 1] + 1 - others[:, 0]) * (status != shifts)
    others = others[fits & ((others[:, 1] < first) | (others[:, 0] > last))]
    if len(others):
        apart_s = rows["planned_s"][others[:, 0]] - rows["planned_s"][first] + NEAR_S * random.normal()
        yield first, last
        yield tuple(others[np.abs(apart_s).argmin()])


def _weigh(recovery: Recovery) -> NDArray[np.float64]:
    """Return how likely each stretch is to be tried: more so near the obstacle, beside a cancellation, and if late."""
    rows = recovery.stretches.rows
    cancelled = recovery.best.cancelled
    bearings = recovery.bearings
    near = np.exp(np.minimum(np.minimum(bearings.since_s, bearings.until_s) / SURE_S / 2, 0) - np.abs(bearings.away))
    edges = (cancelled[:-1] != cancelled[1:]) & (rows["stop"][:-1] == rows["first"][1:])
    beside = np.append(edges, False) | np.append(False, edges)
    soon = 1 / (1 + np.maximum(rows["planned_s"] - recovery.dispatcher.state.now_s, 0) / SOON_S)
    late = np.clip(recovery.best.late_s / LATE_S, 0, 1)
    return (
        rows["open"] * soon * (near + BESIDE_ODDS * beside + CANCELLED_ODDS * cancelled + LATE_ODDS * late + LEAST_ODDS)
    )
