"""Count a run's passengers again, plainly. This shares no logic with the plant or the evaluator.

Each platform has a curve of all who have come by each moment. Its queue is that curve, plus those who changed lines,
less all who have boarded.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import Network
from mpc.simulation.day import Day


@dataclass(slots=True)
class Count:
    """One departure's passengers, and its window's cost in passenger-seconds."""

    come: float  # from the street to this platform, all day, by the time that it leaves
    transfers: float
    boarded: float
    left_behind: float
    charged_s: float = 0.0
    waited_s: float = 0.0


@dataclass
class _Platform:
    times_s: list[float] = field(default_factory=list)  # the corners of the curve
    totals: list[float] = field(default_factory=list)
    trains: list[int] = field(default_factory=list)
    taken: float = 0.0  # boarded so far, less those who changed lines

    def come_by(self, time_s: float) -> float:
        k = bisect_right(self.times_s, time_s)
        if k in (0, len(self.times_s)):
            return self.totals[max(k - 1, 0)]
        share = (time_s - self.times_s[k - 1]) / (self.times_s[k] - self.times_s[k - 1])
        return self.totals[k - 1] + share * (self.totals[k] - self.totals[k - 1])


def in_order_of_leaving(network: Network, rows: NDArray[Any]) -> NDArray[Any]:
    """Return the rows with each queue's trains in the order in which they left, which a blockage may have changed."""
    by_queue = defaultdict(list)
    for e, queue in enumerate(network.events["queue"][: len(rows)].tolist()):
        by_queue[queue].append(e)
    placed = rows.copy()
    for trains in by_queue.values():
        placed[trains] = rows[trains][np.argsort(rows["departure_s"][trains], kind="stable")]
    return placed


def recount(network: Network, day: Day, rows: NDArray[Any]) -> list[Count]:
    """Board every train of a timetable (16 to 23), and charge every window (24)."""
    events = network.events[["queue", "planned_s", "window_s", "unit_capacity"]].tolist()
    platforms: dict[int, _Platform] = defaultdict(_Platform)
    for (queue, planned_s, window_s, _), arrivals in zip(events, day.arrivals.tolist(), strict=True):
        platform = platforms[queue]
        if not platform.times_s:
            platform.times_s = [planned_s]
            platform.totals = [float(day.early[queue])]
        platform.times_s.append(planned_s + window_s)
        platform.totals.append(platform.totals[-1] + arrivals)
    feeders = defaultdict(list)
    for source, target, rate in network.transfers.tolist():
        feeders[target].append((source, rate))

    counts: list[Count] = []
    departures_s = rows["departure_s"].tolist()
    for e, units in enumerate(rows["units"].tolist()):
        platform = platforms[events[e][0]]
        come = platform.come_by(departures_s[e])
        transfers = sum(rate * counts[source].boarded for source, rate in feeders[e])
        waiting = come + transfers - platform.taken
        boarded = min(waiting, units * events[e][3])
        platform.taken += boarded - transfers
        platform.trains.append(e)
        counts.append(Count(come, transfers, boarded, waiting - boarded))
    for platform in platforms.values():
        windows_s = [(events[e][1], events[e][1] + events[e][2]) for e in platform.trains]
        _charge(platform, windows_s, departures_s, counts)
    return counts


def _charge(
    platform: _Platform, windows_s: list[tuple[float, float]], departures_s: list[float], counts: list[Count]
) -> None:
    """Count the queue at each planned and each actual departure, and charge that count until the next of them."""
    gone = sorted(platform.trains, key=departures_s.__getitem__)
    gone_s = [departures_s[e] for e in gone]
    taken = list(accumulate((counts[e].boarded - counts[e].transfers for e in gone), initial=0.0))
    for e, (opens_s, closes_s) in zip(platform.trains, windows_s, strict=True):
        within_s = gone_s[bisect_right(gone_s, opens_s) : bisect_left(gone_s, closes_s)]
        for from_s, to_s in pairwise([opens_s, *within_s, closes_s]):
            away = taken[bisect_right(gone_s, from_s)]
            first = platform.come_by(from_s) - away
            last = platform.come_by(to_s) - away
            counts[e].charged_s += first * (to_s - from_s)
            counts[e].waited_s += (first + last) / 2 * (to_s - from_s)
