"""What is known of a service day from the snapshots so far, and the state that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.scope import spread_lost
from mpc.horizon.outlook import outlook_of
from mpc.measurement.complete import complete_state
from mpc.measurement.readings import ARRIVAL, DEPARTURE, NOT_YET, Measurements, Repairs
from mpc.railway.blockages import Blockage
from mpc.railway.cancellations import units_brought, visited
from mpc.railway.case import Case
from mpc.railway.network import NONE, group_by
from mpc.railway.state import Plan, State, Told
from railbase.errors import InputError
from railbase.messages import printable
from railmpc.files.state.sensed import Sensed
from railmpc.realtime.trips import planned_times
from railmpc.realtime.updates import TripNews, within_service

MEMORY_S = 3 * 3600  # after its end, a blockage is forgotten
SETTLED_S = 3600  # an older time has been through its repairs, and the feed can no longer change it
ROUNDING_S = 1.0  # a feed has whole seconds, so a time this near the one that was planned is that time
FURTHER_DELAY_S = 30  # a prediction past a train's next stop binds the plan only if it adds more than this
JUST_BEFORE_S = 1e-3  # a time that is told as past is at least so long ago

# times_s: the best guess of a call's arrival and departure, or NaN. They have happened once the clock passes them.
# bounds_s: the times before which the feed expects neither. seen: whether the feed has told of the departure as past.
# units: as last planned, or NONE. dropped: whether the feed cancels it, to its next stop. skipped: as in `TripNews`.
KNOWN = np.dtype(
    [
        ("times_s", "f8", 2),
        ("bounds_s", "f8", 2),
        ("units", "i4"),
        *((name, "?") for name in ("seen", "dropped", "skipped")),
    ]
)


@dataclass
class Knowledge:
    """Trip updates say nothing of lengths, and little of the past. Where they are silent, the plans are taken as run.

    Attributes:
        calls: A row of KNOWN for each event.
        plan: The last plan.
        starts_s: The start times that the feed has given to trips, as in `Trips.find_all`.
        doubts: What the last snapshot said that could not be taken as it stood.
    """

    case: Case
    calls: NDArray[Any]
    plan: Plan | None = None
    starts_s: dict[int, float] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()

    @classmethod
    def blank(cls, case: Case) -> "Knowledge":
        """Return what is known before the day's first snapshot, which is nothing."""
        calls = np.zeros(len(case.network.events), KNOWN)
        calls["times_s"] = calls["bounds_s"] = np.nan
        calls["units"] = NONE
        return cls(case, calls)

    def hear(self, news: Sequence[TripNews], now_s: float) -> None:
        """Take in a snapshot that was made at a time."""
        self.doubts = tuple(printable(doubt) for trip in news for doubt in trip.doubts)
        for trip in news:
            self._believe(trip.calls[((trip.times_s < now_s) & trip.stated).any(axis=1)])
            self._note_skips(trip)
        cut = (self.calls["units"] == 0) | self.calls["dropped"]
        trains = outlook_of(self.case.network).events["train"]
        services = {trains[calls[0]]: calls for calls in group_by(trains)}
        told = [(part, self._times(part, now_s)) for trip in news for part in trip.split(cut[trip.calls])]
        foreseen_s = self._foreseen_s()
        for part, times_s in told:
            service = services[trains[part.calls[0]]]
            cuts_before = cut[service].cumsum() - cut[service]
            train = service[cuts_before == cuts_before[service.searchsorted(part.calls[0])]]
            self._forget_guesses(train, part.calls, times_s, now_s)
        for part, times_s in told:
            known = self.calls[part.calls]
            known["times_s"] = np.where(np.isnan(times_s), known["times_s"], times_s)
            foreseen = times_s <= foreseen_s[part.calls] + ROUNDING_S
            known["bounds_s"] = np.where(foreseen, np.nan, self._bounds(part, times_s, now_s))
            known["seen"] = np.where(np.isnan(times_s[:, DEPARTURE]), known["seen"], times_s[:, DEPARTURE] < now_s)
            self.calls[part.calls] = known
        for trip in news:
            unserved = trip.calls[~within_service(self.calls["skipped"][trip.calls])]
            self.calls["times_s"][unserved] = self.calls["bounds_s"][unserved] = np.nan

    def state(
        self, now_s: float, blockages: Sequence[Blockage] = (), sensed: Sensed | None = None, *, strict: bool = False
    ) -> State:
        """Return the state at a time, which may be later than the last snapshot."""
        for doubt in self.doubts if strict else ():
            raise InputError(f"{doubt.rpartition('. ')[0]}. Correct the feed, or leave out --strict.")
        events = self.case.network.events
        calls = self.calls
        times_s = calls["times_s"]
        cancelled = self._cancelled(now_s)
        # The times of a call that the plans leave without a train are not guesses, and it may yet be run.
        past = (times_s < now_s) & visited(events, np.abs(calls["units"]))[:, None]
        comes = (events["previous"] != NONE) & ~cancelled[events["previous"]]
        there = (comes | ~cancelled)[:, None]
        recent = there & (times_s > now_s - SETTLED_S)
        overdue = ~past & (planned_times(events) < now_s)
        measured = Measurements(now_s, runs_on=True, plan=self.plan, cancelled=set(np.flatnonzero(cancelled).tolist()))
        measured.settled_s = np.where(there & past & ~recent, times_s, np.nan).T
        measured.actual_s = _by_key(np.where(past, times_s, NOT_YET), recent & (past | overdue))
        measured.expected_s = _by_key(calls["bounds_s"], there & (calls["bounds_s"] >= now_s))
        measured.blockages = tuple(b.as_known(now_s) for b in blockages if b.end_s > now_s - MEMORY_S)
        if sensed:
            sensed.add_to(self.case, measured, past[:, DEPARTURE] & ~cancelled, calls["units"])
        units = np.where(calls["units"] > 0, calls["units"], events["regular_units"]) * ~cancelled
        changed = past[:, DEPARTURE] & ~cancelled & (calls["units"] > 0) & (units != units_brought(events, units))
        # A length holds from its depot on, so the one before a change must be given as well.
        changed[events["previous"][changed & comes]] = True
        measured.units = dict(zip(np.flatnonzero(changed).tolist(), units[changed].tolist(), strict=True))
        state = complete_state(self.case, measured, Repairs(strict))
        told = Told(frozenset(np.flatnonzero(calls["skipped"]).tolist()), dict(self.starts_s))
        return replace(state, repairs=(*self.doubts, *state.repairs), told=told)

    def expect(self, state: State, plan: Plan) -> None:
        """Take it that a plan will be run, and keep the state's repairs so that they need not be made again."""
        self.plan = plan
        known = self.calls[plan.events]
        known["times_s"] = np.column_stack([plan.arrival_s, plan.departure_s])
        known["units"] = np.where(known["dropped"], NONE, plan.units)
        known["bounds_s"][~np.isnan(np.column_stack([state.arrival_s, state.departure_s]))] = np.nan

    def _foreseen_s(self) -> NDArray[np.float64]:
        """Return the last plan's times where no delay is known. A train that keeps to its hold is not delayed."""
        times_s = np.full(self.calls["times_s"].shape, np.nan)
        if plan := self.plan:
            times_s[plan.events] = np.column_stack([plan.arrival_s, plan.departure_s])
        return np.where(np.isnan(self.calls["bounds_s"]), times_s, np.nan)

    def _note_skips(self, trip: TripNews) -> None:
        """Note the stops that a trip skips, and so what is cancelled.

        A train cannot be cancelled where it has been, or before the stop that it is on its way to.
        """
        known = self.calls[trip.calls]
        reached = np.logical_or.accumulate((known["seen"] | np.append(False, known["seen"][:-1]))[::-1])[::-1]
        known["skipped"][trip.first :] = (trip.skipped & (known["skipped"] | ~reached))[trip.first :]
        served = within_service(known["skipped"])
        known["dropped"] = ~served | ~np.append(served[1:], True)
        self.calls[trip.calls] = known

    def _times(self, trip: TripNews, now_s: float) -> NDArray[np.float64]:
        """Return the trip's times as told, with the departure before its first stop, which feeds leave out once it is
        past.
        """
        events = self.case.network.events[trip.calls]
        guess_s = self.calls["times_s"][trip.calls]
        times_s = np.where(np.abs(trip.times_s - guess_s) <= ROUNDING_S, guess_s, trip.times_s)
        times_s = np.where(trip.times_s < now_s, np.minimum(times_s, now_s - JUST_BEFORE_S), np.maximum(times_s, now_s))
        # Many feeds give one time for both, which would make every train late by its dwell.
        latest_s = times_s[:, DEPARTURE] - events["min_dwell_s"]
        squeezed = (times_s[:, ARRIVAL] >= now_s) & (times_s[:, ARRIVAL] > latest_s)
        times_s[squeezed, ARRIVAL] = latest_s[squeezed]
        times_s[trip.skipped[:, None] | (times_s < now_s - SETTLED_S)] = np.nan
        k = trip.first
        if k and np.isnan(times_s[k - 1, DEPARTURE]) and not self.calls["seen"][trip.calls[k - 1]]:
            due_s = events["planned_s"][k - 1]
            left_s = due_s + times_s[k, ARRIVAL] - events["planned_arrival_s"][k]
            if min(left_s, due_s) < now_s and self.calls["units"][trip.calls[k - 1]]:  # which is false of NaN
                guessed = guess_s[k - 1, DEPARTURE] < min(now_s, times_s[k, ARRIVAL])
                times_s[k - 1, DEPARTURE] = guess_s[k - 1, DEPARTURE] if guessed else min(left_s, now_s - 1)
        return times_s

    def _bounds(self, trip: TripNews, times_s: NDArray[np.float64], now_s: float) -> NDArray[np.float64]:
        """Return the predictions that bind the plan.

        A late train may make up time, so only its next stop binds, and those at which it is said to lose more.
        """
        late_s = times_s - planned_times(self.case.network.events[trip.calls])
        late_s = np.where(times_s >= now_s, late_s, -np.inf).ravel()
        so_far_s = np.append(0, np.maximum.accumulate(np.maximum(late_s, 0))[:-1])
        binds = (late_s > so_far_s + FURTHER_DELAY_S) & trip.stated.ravel()
        soonest = int((late_s > -np.inf).argmax())
        binds[soonest : soonest // 2 * 2 + 2] = True
        return np.where((binds & (late_s > 0)).reshape(-1, 2), times_s, np.nan)

    def _forget_guesses(
        self, train: NDArray[np.intp], calls: NDArray[np.intp], times_s: NDArray[np.float64], now_s: float
    ) -> None:
        """Forget guesses that put a train before the last time told as past, or beyond the first that is to come."""
        told_s = np.full(2 * len(train), np.nan)
        told_s.reshape(-1, 2)[np.searchsorted(train, calls)] = times_s
        by_s = np.fmin.accumulate(np.where(told_s < now_s, told_s, np.nan)[::-1])[::-1]
        guess_s = self.calls["times_s"][train].ravel()
        wrong = ((guess_s > by_s) | np.logical_or.accumulate(told_s >= now_s)).reshape(-1, 2)
        for name in "times_s", "bounds_s":
            self.calls[name][train] = np.where(wrong, np.nan, self.calls[name][train])
        self.calls["seen"][train[wrong[:, DEPARTURE]]] = False

    def _believe(self, calls: NDArray[np.intp]) -> None:
        """Take back the cancellation of calls at which a train was seen.

        A train that is seen where the plans had none has run there all the same.
        """
        previous = self.case.network.events["previous"]
        units = self.calls["units"]
        for e in calls[(units[calls] == 0) & ((previous[calls] == NONE) | (units[previous[calls]] == 0))].tolist():
            while e != NONE and units[e] == 0:
                units[e] = NONE
                e = previous[e]

    def _cancelled(self, now_s: float) -> NDArray[np.bool_]:
        """Return what the feed has cancelled, and what the plans have that can no longer be taken back."""
        events = self.case.network.events
        calls = self.calls
        planned = calls["units"] == 0
        if not planned.any():
            return calls["dropped"].copy()
        starts = planned & ((events["previous"] == NONE) | ~planned[events["previous"]])
        over = calls["times_s"] < now_s
        lost = starts & over[:, DEPARTURE]
        for e in np.flatnonzero(planned & over[:, DEPARTURE] & ~starts).tolist():
            lost[e] = lost[events["previous"][e]]
        there = ~planned | starts
        known_s = np.where(over & (there | lost)[:, None], calls["times_s"], np.nan)
        spread_lost(self.case, 0, known_s[:, ARRIVAL].copy(), known_s[:, DEPARTURE].copy(), lost)
        return calls["dropped"] | (lost & planned)


def _by_key(values: NDArray[np.float64], chosen: NDArray[np.bool_]) -> dict[tuple[int, int], float]:
    events, kinds = np.nonzero(chosen)
    return dict(zip(zip(events.tolist(), kinds.tolist(), strict=True), values[chosen].tolist(), strict=True))
