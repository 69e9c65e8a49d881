"""What one snapshot says of the case's trips, by the rules of the GTFS-Realtime reference."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.measurement.readings import name_call
from mpc.railway.case import Case
from mpc.simulation.disturbances import MAX_DELAY_S
from railbase.clock import format_clock
from railmpc.realtime.days import ServiceDay
from railmpc.realtime.messages import TripKind, bindings, relationship, text
from railmpc.realtime.trips import Placed, planned_times, trips_of

UNKNOWN = "not in the case"
ADDED = "added to the timetable"
OTHER_DAY = "of another day"
REPEATED = "listed twice"
REPLACED = "replaced by a journey over other stops"
ODD = "of a kind that is not known"
STALE = "not measured for over 15 minutes"

FRESH_S = 90  # for so long after a train was measured, its predictions are taken to come true
STALE_S = 900
LEAP_S = 600  # a delay that grows by more than this from one stop to the next must fit the trains behind


@dataclass(frozen=True, eq=False)
class TripNews:
    """What one trip update says of the calls of its trip.

    Attributes:
        calls: The trip's events.
        times_s: For each, its arrival and departure, or NaN where the update says nothing.
        stated: Which of those times it gives itself. The others carry an earlier delay on.
        skipped: Whether each is not served. In a cancelled trip, none is.
        first: The position of the first stop that it lists.
        doubts: What could not be taken as it stands, in sentences.
    """

    calls: NDArray[np.intp]
    times_s: NDArray[np.float64]
    stated: NDArray[np.bool_]
    skipped: NDArray[np.bool_]
    first: int
    doubts: list[str] = field(default_factory=list)

    def split(self, cut: NDArray[np.bool_]) -> Iterator["TripNews"]:
        """Split the news after each call that is `cut`.

        Another train runs the trip from there, and takes over no delay.
        """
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
        """Return the share of the trip updates that matched, which is 0 if there are none."""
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


def read_updates(
    case: Case, message: Any, day: ServiceDay, starts_s: dict[int, float] | None = None
) -> tuple[list[TripNews], Matching]:
    """Match a snapshot's trip updates with the case's trips.

    Where a trip is listed twice, its later update stands. `starts_s` is as in `Trips.find_all`.
    """
    trips = trips_of(case)
    updates = [e.trip_update for e in message.entity if e.HasField("trip_update") and not e.is_deleted]
    reasons = [_not_ours(update.trip, day) for update in updates]
    left_out = Counter(filter(None, reasons))
    ours = [update for update, reason in zip(updates, reasons, strict=True) if not reason]
    news: dict[int, TripNews] = {}
    unknown_stops = 0
    for update, found in zip(ours, trips.find_all(ours, {} if starts_s is None else starts_s), strict=True):
        told = _read(case, trips.trips[found[0]].calls, update, found[1], day) if found else UNKNOWN
        if not isinstance(told, str) and update.timestamp:
            told = _as_measured(case, told, update.timestamp - day.origin, message.header.timestamp - day.origin)
        if isinstance(told, str):
            left_out[told] += 1
        elif found:
            left_out.update([REPEATED] * (found[0] in news))
            news[found[0]] = told
            unknown_stops += (len(update.stop_time_update) - len(found[1])) * (not told.skipped.all())
    _doubt_leaps(case, list(news.values()), message.header.timestamp - day.origin)
    passed = sum(int((told.skipped & within_service(told.skipped)).sum()) for told in news.values())
    return list(news.values()), Matching(len(updates), len(news), dict(left_out), unknown_stops, passed)


def _not_ours(named: Any, day: ServiceDay) -> str:
    """Return why a trip cannot be one of the day's timetable, or nothing."""
    if (kind := relationship(named)) in (TripKind.ADDED, TripKind.NEW, TripKind.DUPLICATED):
        return ADDED
    return ODD if kind not in set(TripKind) else OTHER_DAY * (text(named.start_date) not in ("", day.start_date))


def _read(case: Case, calls: NDArray[np.intp], update: Any, placed: Placed, day: ServiceDay) -> TripNews | str:
    """Return what an update says of its trip, or why it is left out. A cancellation overrides any stops."""
    kind = relationship(update.trip)
    if kind in (TripKind.CANCELED, TripKind.DELETED):
        nothing = np.zeros((len(calls), 2), np.bool_)
        return TripNews(calls, np.full(nothing.shape, np.nan), nothing, np.ones(len(calls), np.bool_), 0)
    if not (told := _propagate(case, calls, update, placed, day)):
        return OTHER_DAY
    if kind != TripKind.REPLACEMENT:
        return told
    if not placed or len(placed) < len(update.stop_time_update):
        return REPLACED
    told.skipped[np.setdiff1d(np.arange(len(calls)), [k for k, _ in placed])] = True
    return replace(told, first=0)


def _as_measured(case: Case, told: TripNews, measured_s: float, now_s: float) -> TripNews | str:
    """Let a train stand where it was last measured, if its predictions since then are overdue."""
    times_s = told.times_s.reshape(-1)
    overdue = np.flatnonzero(told.stated.ravel() & (times_s > measured_s + 1) & (times_s < now_s))
    if now_s - measured_s <= FRESH_S or not len(overdue):
        return told
    if now_s - measured_s > STALE_S:
        return STALE
    call = name_call(case.network, told.calls[overdue[0] // 2])
    told.doubts.append(
        f"{call} was predicted for {format_clock(times_s[overdue[0]])}, "
        f"but nothing is known of the train since {format_clock(measured_s)}. It is taken to be still to come."
    )
    times_s[overdue[0] :] += now_s - times_s[overdue[0]]
    return told


def _doubt_leaps(case: Case, news: list[TripNews], now_s: float) -> None:
    """Leave out a sudden delay beyond a train's next stop, if the train behind is predicted there before it."""
    events = case.network.events
    stated_s = np.full(len(events) + 1, np.nan)
    for told in news:
        stated_s[told.calls] = np.fmin.reduce(np.where(told.stated, told.times_s, np.nan), axis=1)
    for told in news:
        late_s = (told.times_s - planned_times(events[told.calls])).reshape(-1)
        times_s = told.times_s.reshape(-1)
        for k in (1 + np.flatnonzero(np.diff(late_s) > LEAP_S)).tolist():
            event = told.calls[k // 2]
            ahead = (times_s[: k // 2 * 2] >= now_s).any()
            if ahead and stated_s[events["follower"][event]] < times_s[k]:
                told.doubts.append(
                    f"{name_call(case.network, event)} is predicted {late_s[k]:,.0f} s late, far ahead of the train, "
                    "and the train behind is predicted there before it. That delay is left out."
                )
                leapt = k + np.flatnonzero(late_s[k:] > late_s[k - 1] + LEAP_S)
                times_s[leapt] -= late_s[leapt] - late_s[k - 1]
                told.stated.reshape(-1)[leapt] = False
                break


def within_service(skipped: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark the calls of a trip from the first that is served to the last."""
    return np.logical_or.accumulate(~skipped) & np.logical_or.accumulate(~skipped[::-1])[::-1]


def _propagate(case: Case, calls: NDArray[np.intp], update: Any, placed: Placed, day: ServiceDay) -> TripNews | None:
    """Carry a trip's delays on to its later stops.

    A delay holds until the next update, also past a skipped stop. None if it is too large to be of this day.
    """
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
