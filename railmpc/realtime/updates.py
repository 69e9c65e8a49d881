"""What one snapshot says of the case's trips, by the rules of the GTFS-Realtime reference."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.simulation.disturbances import MAX_DELAY_S
from railmpc.realtime.days import ServiceDay
from railmpc.realtime.messages import bindings, text
from railmpc.realtime.trips import planned_times, trips_of

UNKNOWN = "not in the case"
ADDED = "added to the timetable"
OTHER_DAY = "of another day"
REPEATED = "listed twice"


@dataclass(frozen=True, eq=False)
class TripNews:
    """One trip update.

    Attributes:
        calls: The trip's events.
        times_s: For each, its arrival and departure, or NaN where the update says nothing.
        stated: Which of those times it gives itself. The others carry an earlier delay on.
        skipped: Whether each is not served. In a cancelled trip, none is.
        first: The position of the first stop that it lists.
    """

    calls: NDArray[np.intp]
    times_s: NDArray[np.float64]
    stated: NDArray[np.bool_]
    skipped: NDArray[np.bool_]
    first: int

    def split(self, cut: NDArray[np.bool_]) -> Iterator["TripNews"]:
        """After a call that is `cut`, another train runs the trip, and no delay is carried over to that one."""
        edges = [0, *(np.flatnonzero(cut[:-1]) + 1).tolist(), len(cut)]
        for a, b in pairwise(edges):
            stated = self.stated[a:b]
            if stated.any() if a else self.first < b:
                told = np.logical_or.accumulate(stated.ravel()).reshape(-1, 2) | (a == 0)
                first = int(stated.any(axis=1).argmax()) if a else self.first
                times_s = np.where(told, self.times_s[a:b], np.nan)
                yield TripNews(self.calls[a:b], times_s, stated, self.skipped[a:b], first)


@dataclass(frozen=True)
class Matching:
    """How a snapshot's trip updates fit the case.

    Attributes:
        trips: The trip updates in the snapshot.
        matched: Those that are of one of the case's trips.
        left_out: The others, counted by the reason.
        unknown_stops: The stops in matched updates that are not in their trip, and were passed over.
        skipped_stops: The stops that a train is to pass without calling. They are planned as if it called.
    """

    trips: int
    matched: int
    left_out: dict[str, int]
    unknown_stops: int = 0
    skipped_stops: int = 0

    @property
    def share(self) -> float:
        """The share of the trip updates that matched, which is 0 if there are none."""
        return self.matched / max(self.trips, 1)

    def __str__(self) -> str:
        counts = {f"trips {reason}": count for reason, count in self.left_out.items()}
        counts["stops that are not in their trip"] = self.unknown_stops
        rest = "; ".join(f"{what}: {count:,}" for what, count in counts.items() if count)
        return (
            f"Matched {self.matched:,} of {self.trips:,} trips ({self.share:.1%})."
            + f" Left out are {rest}." * bool(rest)
            + f" Skipped stops that are planned as if the train called: {self.skipped_stops:,}."
            * bool(self.skipped_stops)
        )


def read_updates(case: Case, message: Any, day: ServiceDay) -> tuple[list[TripNews], Matching]:
    """Where a trip is listed twice, its later update stands."""
    trips = trips_of(case)
    kinds = bindings().TripDescriptor
    updates = [e.trip_update for e in message.entity if e.HasField("trip_update") and not e.is_deleted]
    news: dict[int, TripNews] = {}
    left_out: Counter[str] = Counter()
    unknown_stops = 0
    for update in updates:
        kind = kinds.ScheduleRelationship.Name(update.trip.schedule_relationship)
        if kind in ("ADDED", "NEW", "DUPLICATED"):
            left_out[ADDED] += 1
        elif text(update.trip.start_date) not in ("", day.start_date):
            left_out[OTHER_DAY] += 1
        elif not (found := trips.find(update)):
            left_out[UNKNOWN] += 1
        elif not (told := _propagate(case, trips.calls[found[0]], update, found[1], day)):
            left_out[OTHER_DAY] += 1
        else:
            if found[0] in news:
                left_out[REPEATED] += 1
            told.skipped[:] |= kind in ("CANCELED", "DELETED")
            news[found[0]] = told
            unknown_stops += len(update.stop_time_update) - len(found[1])
    passed = sum(int((told.skipped & within_service(told.skipped)).sum()) for told in news.values())
    return list(news.values()), Matching(len(updates), len(news), dict(left_out), unknown_stops, passed)


def within_service(skipped: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which of a trip's calls lie from the first that is served to the last."""
    return np.logical_or.accumulate(~skipped) & np.logical_or.accumulate(~skipped[::-1])[::-1]


def _propagate(
    case: Case, calls: NDArray[np.intp], update: Any, placed: list[tuple[int, Any]], day: ServiceDay
) -> TripNews | None:
    """A delay holds until the next update, also past a skipped stop. None if it is too large to be of this day."""
    kinds = bindings().TripUpdate.StopTimeUpdate
    planned_s = planned_times(case.network.events[calls])
    delays_s = np.full(planned_s.shape, float(update.delay) if update.HasField("delay") else np.nan)
    stated = np.zeros(planned_s.shape, np.bool_)
    skipped = np.zeros(len(calls), np.bool_)
    for k, stop in placed:
        if stop.schedule_relationship == kinds.SKIPPED:
            skipped[k] = True
        elif stop.schedule_relationship == kinds.NO_DATA:
            delays_s[k:] = np.nan
        else:
            for kind, event in enumerate((stop.arrival, stop.departure)):
                if event.time or event.HasField("delay"):  # a time of 0 is how many feeds leave it out
                    delay_s = event.time - day.origin - planned_s[k, kind] if event.time else event.delay
                    delays_s.reshape(-1)[2 * k + kind :] = delay_s
                    stated[k, kind] = True
            if stated[k, 1] and not stated[k, 0]:
                delays_s[k, 0] = np.fmin(delays_s[k, 0], delays_s[k, 1])
    if (np.abs(delays_s) > MAX_DELAY_S).any():
        return None
    return TripNews(calls, planned_s + delays_s, stated, skipped, placed[0][0] if placed else 0)
