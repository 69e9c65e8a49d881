"""The simulated railway: it runs plans, suffers the day's delays and blockages, and keeps the score."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.delays import long_delays
from mpc.dispatch.scope import covered_events, disrupted_groups, planned_cancellations
from mpc.dispatch.yards import yard_moves
from mpc.horizon.day import DayLayout
from mpc.horizon.outlook import outlook_of, state_events
from mpc.problem import SAME_TIME_S, Shortage
from mpc.railway.blockages import Blockage, group_of
from mpc.railway.cancellations import units_brought, visited
from mpc.railway.case import Case
from mpc.railway.depots import RETURN, TOLERANCE_S, book_moves, depot_moves
from mpc.railway.network import NONE
from mpc.railway.state import COUNT_S, Counts, Plan, State
from mpc.riders.crowd import Crowd
from mpc.riders.days import entries
from mpc.simulation import passengers
from mpc.simulation.counts import count
from mpc.simulation.day import Day, draw_day
from mpc.simulation.disturbances import Disturbances
from mpc.simulation.trains import run_plan
from railbase.clock import format_clock, in_service_day, parse_clock
from railbase.errors import InputError


class Plant:
    """The plant is the simulated railway.

    Before `start`, the regular timetable ran punctually. With a `seed`, demand and fleets are drawn from it.
    """

    def __init__(
        self,
        case: Case,
        start: float | str,
        seed: int | None = None,
        disturbances: Disturbances | None = None,
        day: Day | None = None,
    ) -> None:
        self.case = case
        self.day = day or draw_day(case, seed, disturbances)
        self.start_s = self.now_s = check_start(case, start)
        self._events = events = case.network.events
        self._outlook = outlook_of(case.network)
        # What has happened, and for the rest what was last planned.
        self.outcomes = np.zeros(len(events), passengers.OUTCOME)
        self.outcomes["units"] = events["regular_units"]
        self.outcomes["arrival_s"] = events["planned_arrival_s"]
        self.outcomes["departure_s"] = events["planned_s"]
        self._arrived = events["planned_arrival_s"] < self.now_s
        self._departed = events["planned_s"] < self.now_s
        self._expected_s = np.full((2, len(events)), np.nan)  # arrivals, then departures
        self._delays_s = np.stack([self.day.running_delay_s, self.day.dwell_delay_s])
        self._troubled = self.day.troubled
        self._plan: Plan | None = None
        self._stock = self.day.fleet.copy()
        self._returning = np.zeros(0, RETURN)
        self._last_gone = np.full(len(case.network.queues), NONE)
        self._first_pending = 0
        self._turning = np.zeros(0, RETURN)
        self._to_get_over = [blockage for blockage in self.day.blockages if blockage.end_s > self.now_s]
        self._disrupted = False  # whether a blockage has begun today, or a plan has cancelled for a delay
        self._delayed_groups: set[int] = set()  # those of such delays
        self._places = self.outcomes  # of the trains in their queues: see `passengers.carry_as_run`
        self._crowd = Crowd(case, entries(case, self.day.journeys)) if case.journeys and self.day.journeys else None
        self._record(np.flatnonzero(self._arrived), np.flatnonzero(self._departed), int(self._departed.sum()))
        self._review_blockages()

    def state(self) -> State:
        """Return what a controller may know now: the past, the delays and blockages that have begun, and
        the forecast.
        """
        state = self.trains()
        if self._delayed_groups:  # no blockage tells of this disruption
            state = replace(state, cancelled=~np.isnan(state.departure_s) & (state.units == 0))
        ended = int(self.now_s // COUNT_S)
        riders: dict[str, Any] = {"counts": Counts(*(table[:, :ended].copy() for table in self._counts))}
        if self._crowd:
            riders["aboard"] = self._crowd.rides["aboard"][state.events].copy()
            riders["left_behind"] = self._crowd.left_behind(len(state.queues))
        return replace(state, **riders)

    @cached_property
    def _counts(self) -> list[NDArray[np.float64]]:
        """Return the whole day's counts, and then their forecast unless that is the journeys of the case."""
        day = self.day
        sections = [] if self._crowd else [count(self.case, None, day.forecast)]
        return [count(self.case, day.journeys, day.arrivals), *sections]

    def trains(self) -> State:
        """Return the state without the true riders and their counts, which running a plan does not need."""
        covered = self._covered()
        outcomes = self.outcomes[covered]
        departed = self._departed[covered]
        queues, early = self._queues()
        return State(
            now_s=self.now_s,
            first=covered.start,
            arrival_s=np.where(self._arrived[covered], outcomes["arrival_s"], np.nan),
            departure_s=np.where(departed, outcomes["departure_s"], np.nan),
            units=outcomes["units"] * departed,
            boarded=outcomes["boarded"] * departed,
            expected_arrival_s=self._expected_s[0, covered].copy(),
            expected_departure_s=self._expected_s[1, covered].copy(),
            forecast=self.day.forecast[covered].copy(),
            queues=queues,
            early=early,
            depot_stock=self._stock.copy(),
            returning=self._returning.copy(),
            plan=self._plan,
            blockages=tuple(blockage.as_known(self.now_s) for blockage in self._begun()),
            turning=self._turning.copy() if len(self._turning) else None,
        )

    def advance(self, plan: Plan) -> None:
        """Run a plan for one step. Whatever it says, headways, dwells and depot stock hold."""
        if plan.events != self._covered():
            raise InputError("The plan was not made for the plant's present state. Plan again from `state()`.")
        if self._troubled:
            state = self.trains()
            if len(planned_cancellations(state, plan)):
                self._delayed_groups.update(long_delays(self.case, state)["group"].tolist())
                self._disrupted |= bool(self._delayed_groups)
        self._advance(plan, self._run(plan))

    def follow(self, plan: Plan, disturbed: bool) -> None:
        """Advance by a plan that a controller has timed and checked. With no delay about, it runs as it stands."""
        covered = self._covered()
        delayed = self._troubled and (~np.isnan(self._expected_s[:, covered]) & ~self._departed[covered]).any()
        if disturbed or delayed or plan.events != covered or self._blockages(self.now_s + self.case.control.step_s):
            self.advance(plan)
        else:
            self._advance(plan, plan)

    def _begun(self) -> tuple[Blockage, ...]:
        return self._blockages(self.now_s + TOLERANCE_S)

    def _covered(self) -> slice:
        if self._disrupted:
            arrival_s = np.where(self._arrived, self.outcomes["arrival_s"], np.nan)
            departure_s = np.where(self._departed, self.outcomes["departure_s"], np.nan)
            known = self.outcomes["units"] * self._departed, arrival_s, departure_s
            return covered_events(self.case, self.now_s, known, self._begun())
        return state_events(self.case.network, self.case.control, self.now_s, self._first_pending)

    def _advance(self, plan: Plan, run: Plan) -> None:
        """Run one step, with the delays that strike in it.

        `run` is the plan as it can be run, before any further delay strikes.
        """
        end_s = self.now_s + self.case.control.step_s
        to_come = self._delays_s[:, plan.events] > 0
        while to_come.any() and (struck_s := self._strike(run, end_s)) is not None:
            gone_s = np.where(run.departure_s < struck_s - TOLERANCE_S, run.departure_s, np.inf)
            so_far = replace(plan, departure_s=run.departure_s)
            run = self._run(so_far, gone_s)
            if self._shortens_a_delay(run, to_come & (self._delays_s[:, plan.events] == 0), end_s):
                run = self._run(so_far, gone_s, kept_back=False)

        covered = run.events
        for column in "units", "arrival_s", "departure_s":
            self.outcomes[column][covered] = getattr(run, column)
        self._disrupted |= bool(self._blockages(end_s))
        there = self._visited(run)
        leaving = covered.start + np.flatnonzero(there & ~self._departed[covered] & (run.departure_s < end_s))
        arriving = covered.start + np.flatnonzero(there & ~self._arrived[covered] & (run.arrival_s < end_s))
        self._arrived[arriving] = True
        self._departed[leaving] = True
        # A call without a train is over once its time has passed, and no train can come to it any more.
        for e in (covered.start + np.flatnonzero(~(there | self._departed[covered]))).tolist():
            previous = self._events["previous"][e]
            over = self._events["planned_s"][e] < end_s and (previous == NONE or self._departed[previous])
            self._arrived[e] = self._departed[e] = over
        self._plan = plan
        self.now_s = end_s
        self._record(arriving, leaving, covered.stop)
        self._review_blockages()

    def _visited(self, run: Plan) -> NDArray[np.bool_]:
        return visited(self._events, run.units, run.first) if self._disrupted else np.ones(len(run.units), np.bool_)

    def _review_blockages(self) -> None:
        """Forget the blockages that have ended, once their lines run in order again."""
        self._disrupted |= bool(self._begun())
        if any(blockage.end_s <= self.now_s for blockage in self._begun()):
            groups = disrupted_groups(self.case, self.trains())
            self._to_get_over = [
                blockage
                for blockage in self._to_get_over
                if blockage.end_s > self.now_s or group_of(self.case, blockage) in groups
            ]

    def _run(self, plan: Plan, gone_s: NDArray[np.float64] | None = None, kept_back: bool = True) -> Plan:
        """Return the times at which a plan really runs.

        Unlike a controller, the railway heeds a blockage that is about to begin, and its true end.
        """
        state = self.trains()
        groups = []
        if self._disrupted or self._blockages(self.now_s + self.case.control.step_s):
            state = replace(state, blockages=self._blockages(self.now_s + self.case.control.step_s))
            groups = disrupted_groups(self.case, replace(state, plan=plan) if self._disrupted else state)
        try:
            return run_plan(self.case, state, plan, groups, lambda: self._layout, gone_s, kept_back)
        except Shortage:  # which a recovery can leave behind
            blocked = self._delayed_groups | {
                group_of(self.case, blockage) for blockage in self.day.blockages if blockage.start_s < self.now_s
            }
            if blocked.issubset(groups):
                raise
            return run_plan(
                self.case, state, plan, sorted(blocked.union(groups)), lambda: self._layout, gone_s, kept_back
            )

    def _blockages(self, by_s: float) -> tuple[Blockage, ...]:
        """Return the blockages that begin before a time, unless the railway has got over them."""
        return tuple(blockage for blockage in self._to_get_over if blockage.start_s < by_s)

    @cached_property
    def _layout(self) -> DayLayout:
        return DayLayout(self.case, self.day.forecast)

    def _strike(self, run: Plan, end_s: float) -> float | None:
        """Begin the first delay that falls within this step, if there is one, and return when it strikes."""
        covered = run.events
        waiting = (self._delays_s[:, covered] > 0) & ~np.stack([self._arrived[covered], self._departed[covered]])
        if self._disrupted:
            waiting &= np.stack([units_brought(self._events, run.units, run.first) > 0, self._visited(run)])
        times_s = np.where(waiting, [run.arrival_s, run.departure_s], np.inf)
        if times_s.min(initial=np.inf) >= end_s:
            return None
        kind, k = np.unravel_index(times_s.argmin(), times_s.shape)
        self._expected_s[kind, covered.start + k] = times_s[kind, k] + self._delays_s[kind, covered.start + k]
        self._delays_s[kind, covered.start + k] = 0
        return float(times_s[kind, k])

    def _shortens_a_delay(self, run: Plan, struck: NDArray[np.bool_], end_s: float) -> bool:
        """Say whether a train that was struck in this step has since been kept back into its delay, or past
        the step.
        """
        events = self._events[run.events]
        left_s = run.departure_s[np.maximum(events["previous"] - run.first, 0)]
        there_s = np.stack([left_s, run.arrival_s])
        soonest_s = there_s + np.stack([events["min_run_s"], events["min_dwell_s"]])
        delays_s = np.stack([self.day.running_delay_s[run.events], self.day.dwell_delay_s[run.events]])
        short = self._expected_s[:, run.events] < soonest_s + delays_s - SAME_TIME_S
        return bool((struck & (short | (there_s >= end_s))).any())

    def _record(self, arriving: NDArray[Any], leaving: NDArray[Any], stop: int) -> None:
        """Carry the passengers up to `stop`, and book the departures that have just happened."""
        events = self._events
        outcomes = self.outcomes
        day = self.day
        if self._disrupted:
            self._places = passengers.carry_as_run(self.case.network, day.arrivals, day.early, outcomes[:stop])
            gone = np.flatnonzero(self._places["departure_s"] < self.now_s)
            self._last_gone[:] = NONE
            moves, self._turning = yard_moves(self.case, outcomes, leaving, self._turning)
        else:
            stop = int(self._outlook.planned_s.searchsorted(self.now_s))
            passengers.carry(self.case.network, day.arrivals, day.early, outcomes[:stop], self._first_pending)
            gone = leaving
            moves = depot_moves(events, outcomes["units"], outcomes["departure_s"], leaving)
        if self._crowd:
            self._crowd.move(outcomes, arriving, leaving)
        self._first_pending += int(np.append(self._departed[self._first_pending : stop], False).argmin())
        np.maximum.at(self._last_gone, events["queue"][gone], gone)
        moves = np.concatenate([self._returning, moves], dtype=RETURN)
        self._stock, self._returning = book_moves(self._stock, moves, self.now_s)

    def _queues(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Count the passengers who wait now, and those who are forecast still to come before a queue's first train."""
        day = self.day
        queues = np.zeros(len(self._last_gone))
        passengers.count_queues(
            self._events,
            day.arrivals,
            day.early,
            self._places,
            self._outlook.openers,
            self._last_gone,
            self.now_s,
            queues,
        )
        return queues, day.forecast_early * (self._events["planned_s"][self._outlook.openers] >= self.now_s)


def check_start(case: Case, start: float | str) -> float:
    """Return a start in seconds, if it lies within the service day."""
    start_s = parse_clock(start) if isinstance(start, str) else float(start)
    first_s, last_s = case.network.events["planned_s"][[0, -1]]
    if first_s <= (counted_on_s := in_service_day(start_s, first_s, last_s)) <= last_s:
        return counted_on_s
    raise InputError(
        f"The start {format_clock(start_s) if np.isfinite(start_s) else start} is outside the service day. "
        f"Choose a time from {format_clock(first_s)} to {format_clock(last_s)}."
    )
