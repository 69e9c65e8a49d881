"""One group of disrupted lines from a state on: what its calls are to do, and the valid times that follow."""

from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.delays import long_delays
from mpc.dispatch.engine import COUNTS, DUE, ORDER, PARKED, SLOT, TRACE, Railway, run_trains
from mpc.dispatch.scope import certain_cancellations, on_groups
from mpc.problem import Choice
from mpc.railway.blockages import closures_of
from mpc.railway.case import Case
from mpc.railway.depots import RETURN, TOLERANCE_S
from mpc.railway.network import NONE
from mpc.railway.orders import KEPT
from mpc.railway.state import Later, Plan, State
from mpc.railway.tracks import ANY_NUMBER
from railbase.compiled import kernel
from railbase.records import copied


class Dispatcher:
    """A dispatcher moves the trains of one disrupted group by their orders.

    At first every call that can still run is ordered to, on time and at its regular length.

    Attributes:
        pending: The group's events that have not departed, to the end of the day.
        gone: Those that have, as far back as the state goes.
        listed: The pending ones that the state covers.
        lost: For each of the day's events, whether it is cancelled for certain.
        orders: A row of ORDER for each of the day's events. Those of `pending` may be changed.
        wanted: For each, the length that is ordered, or that it would have if it were not cancelled.
        trace: A row of TRACE for each, as of the last run.
        in_order: Whether that run kept the planned order.
        obstacles: A row of CLOSURE for each of the group's closed sections, and for each of its long delays.
    """

    def __init__(self, case: Case, state: State, group: int) -> None:
        self.case = case
        self.state = state
        self.group = group
        self.in_order = False
        events = case.network.events
        known = state.events
        own = state.first + np.flatnonzero(on_groups(case, slice(state.first, None), [group]))
        trace = np.zeros(len(events), TRACE)
        trace["arrival_s"][known.stop :] = trace["departure_s"][known.stop :] = np.nan
        for name in "units", "arrival_s", "departure_s":
            trace[name][known] = getattr(state, name)
        waits = np.isnan(trace["departure_s"][own])
        self.pending = own[waits].astype(np.int32)
        self.gone = own[~waits]
        self.listed = self.pending[self.pending < known.stop]
        self.lost = np.zeros(len(events), np.bool_)
        self.lost[known] = certain_cancellations(case, state)
        self._lose_the_rest(self.pending[len(self.listed) :])

        self.orders = np.zeros(len(events), ORDER)
        self.orders["units"] = trace["units"]
        self.wanted = events["regular_units"].copy()
        self.orders["arrive_s"][own] = events["planned_arrival_s"][own]
        self.orders["leave_s"][own] = events["planned_s"][own]
        places = self.listed - state.first
        self.keep_back(self.listed, state.expected_arrival_s[places], state.expected_departure_s[places])
        self.order(self.pending, events["regular_units"][self.pending])

        closures = closures_of(case, state.blockages)
        obstacles = np.concatenate([closures, long_delays(case, state)], dtype=closures.dtype)
        self.obstacles = obstacles[obstacles["group"] == group]
        slots, parked = self._lay_out(trace, self.gone, closures)
        self.trace = copied(trace)
        self.railway = Railway(
            events=events,
            places=case.tracks.places,
            closures=closures[closures["group"] == group],
            pending=self.pending,
            orders=self.orders,
            trace=self.trace,
            first_trace=trace,
            slots=copied(slots),
            first_slots=slots,
            parked=np.empty(len(parked) + len(self.pending), PARKED),
            first_parked=parked,
            due=np.empty(len(self.pending) + 1, DUE),
            departed=np.empty(len(self.pending), np.int32),
            counts=np.zeros(1, COUNTS),
            sections_from=len(case.tracks.yard_room),
            platforms_from=len(case.tracks.yard_room) + len(case.tracks.section_room),
            first=state.first,
            now_s=float(state.now_s),
        )

    def order(self, calls: NDArray[Any], units: NDArray[Any], *, exactly: bool = True) -> None:
        """Give some calls lengths, with 0 to cancel. Unless `exactly`, a train leaves shorter rather than wait."""
        events = self.case.network.events
        least = events["min_units"][calls]
        wanted = np.clip(units, least, events["max_units"][calls])
        self.orders["units"][calls] = wanted * (units > 0) * ~self.lost[calls]
        self.orders["least"][calls] = wanted if exactly else least
        self.wanted[calls[units > 0]] = wanted[units > 0]

    def keep_units(self) -> None:
        """Let no train shed units at a stop through which riders stay aboard, as more may be aboard than is thought."""
        events = self.case.network.events
        here = events["station"][self.pending]
        before, after = (events["station"][events[link][self.pending]] for link in ("previous", "next"))
        self.orders["keeps"][self.pending] = (before != here) & (after != here) & bool(self.case.journeys)

    @property
    def kept(self) -> NDArray[Any]:
        """Return the state's rows of KEPT for the group's pending calls."""
        orders = np.zeros(0, KEPT) if self.state.orders is None else self.state.orders
        return orders[np.isin(orders["event"], self.listed)]

    def keep_back(self, calls: NDArray[Any], arrival_s: Any, departure_s: Any) -> None:
        """Let some calls arrive and leave no sooner than this. NaN says nothing."""
        for name, times_s in ("arrive_s", arrival_s), ("leave_s", departure_s):
            self.orders[name][calls] = np.fmax(self.orders[name][calls], times_s)

    def read(self, plan: Plan) -> Choice:
        """Return a plan's lengths, and the holds that it keeps for later. Past its end, a service keeps its length."""
        events = self.case.network.events
        choice = Choice(np.full(len(events), NONE, np.int32), np.zeros(len(events)))
        units = choice.units
        units[self.state.events] = np.where(self.state.units > 0, self.state.units, NONE)
        if plan.later:
            units[plan.later.calls] = plan.later.units
            choice.hold_s[plan.later.calls] = plan.later.hold_s
        units[plan.events] = plan.units
        _keep_lengths(events, self.pending, units)
        np.copyto(units, events["regular_units"], where=units == NONE)
        return choice

    def load(self, choice: Choice, *, exactly: bool = True) -> None:
        """Order a choice, in which each of the day's events is a leg. See `order` for `exactly`."""
        calls = self.pending
        self.order(calls, choice.units[calls], exactly=exactly)
        self.keep_back(calls, np.nan, self.case.network.events["planned_s"][calls] + choice.hold_s[calls])
        self._tidy()

    def run(self, until_s: float = inf, in_order: bool = False) -> None:
        """Fill in the `trace` up to a time."""
        self.in_order = in_order
        run_trains(self.railway, until_s, in_order)

    def runs_out(self, in_order: bool) -> bool:
        """Run to the end of the day, and say whether every listed call that is ordered gets to leave."""
        self.run(inf, in_order)
        return not len(self._stuck())

    def settle(self, in_order: bool) -> None:
        """Run, and give up what cannot be had: first the planned order, then lengths, and then whole trains."""
        if (in_order and self.runs_out(True)) or self.runs_out(False):
            return
        events = self.case.network.events
        self.orders["least"][self.pending] = events["min_units"][self.pending]
        while not self.runs_out(False):
            stuck = self._stuck()
            starters = stuck[~self.comes(stuck) & (self.trace["units"][stuck] == 0)]
            in_the_way = starters[~np.isnan(self.trace["arrival_s"][starters])]
            for e in (in_the_way if len(in_the_way) else starters).tolist():
                while e != NONE and self.orders["units"][e]:
                    self.orders["units"][e] = 0
                    e = events["next"][e]
            if not len(starters):
                raise RuntimeError(
                    f"The trains block each other, and {self.case.network.describe(stuck[0])} cannot go."
                )

    def comes(self, calls: NDArray[Any]) -> NDArray[np.bool_]:
        """Say whether a train is ordered to come to each of some calls from the stop before."""
        previous = self.case.network.events["previous"][calls]
        return (previous != NONE) & (self.orders["units"][previous] > 0)

    def visited(self, calls: NDArray[Any]) -> NDArray[np.bool_]:
        """Say whether any train is ordered to be at each."""
        return self.comes(calls) | (
            (self.case.network.events["next"][calls] != NONE) & (self.orders["units"][calls] > 0)
        )

    def into(self, plan: Plan) -> Plan:
        """Return the plan with the group's calls as they last ran. A call with no train stands at its planned times."""
        state = self.state
        events = self.case.network.events
        own = on_groups(self.case, state.events, [self.group])
        columns = []
        for name in "units", "arrival_s", "departure_s":
            column = np.where(own, getattr(state, name), getattr(plan, name))
            column[self.listed - state.first] = self.trace[name][self.listed]
            columns.append(column)
        idle = self.listed[~self.visited(self.listed)]
        columns[1][idle - state.first] = events["planned_arrival_s"][idle]
        columns[2][idle - state.first] = events["planned_s"][idle]
        units, arrival_s, departure_s = columns
        return Plan(state.first, units, arrival_s, departure_s, plan.later)

    def later(self, others: Later | None) -> Later:
        """Return what the other lines keep for later, with the group's holds from there and its own orders past the
        plan.
        """
        events = self.case.network.events
        others = others or Later(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))
        kept = ~on_groups(self.case, others.calls, [self.group])
        hold_s = np.zeros(len(events))
        hold_s[others.calls] = others.hold_s
        given = self.kept["event"][np.isfinite(self.kept["departure_s"])]
        if len(given) and self.state.plan:  # the other lines' planner takes these trains to have left on time
            hold_s[given] = self.read(self.state.plan).hold_s[given]
        calls = self.pending
        chosen = (events["depot"][calls] != NONE) & (events["next"][calls] != NONE)
        chosen |= (self.orders["units"][calls] == 0) | ~self.comes(calls)
        calls = calls[(chosen & (calls >= self.state.events.stop)) | (hold_s[calls] > 0)]
        return Later(
            np.append(others.calls[kept], calls).astype(np.int32),
            np.append(others.units[kept], self.orders["units"][calls]).astype(np.int32),
            np.append(others.hold_s[kept], hold_s[calls]),
            others.late_price,
            others.crowded_price,
        )

    def _stuck(self) -> NDArray[np.int32]:
        return self.listed[self.visited(self.listed) & np.isnan(self.trace["departure_s"][self.listed])]

    def _lose_the_rest(self, unlisted: NDArray[np.int32]) -> None:
        """Mark the calls past the state's end that are cancelled for certain.

        A cancellation that the state cuts off goes on to the next turn-back.
        """
        events = self.case.network.events
        previous = events["previous"][unlisted]
        for e in unlisted[(previous != NONE) & self.lost[previous]].tolist():
            while e != NONE and not (self.case.tracks.places["turns"][e] and events["next"][e] != NONE):
                self.lost[e] = True
                e = events["next"][e]

    def _tidy(self) -> None:
        """Make the orders agree along each stretch.

        Away from a turn-back, a call runs if the one before it does, unless it is lost.
        """
        events = self.case.network.events
        calls = self.pending[
            (self.case.tracks.places["turns"][self.pending] == 0) | (events["next"][self.pending] == NONE)
        ]
        # A train that was measured taking over there has begun, whatever came before.
        calls = calls[~self.lost[calls] & (self.comes(calls) | np.isnan(self.railway.first_trace["arrival_s"][calls]))]
        while len(odd := calls[self.comes(calls) != (self.orders["units"][calls] > 0)]):
            self.order(odd, self.orders["units"][events["previous"][odd]])

    def _lay_out(
        self, trace: NDArray[Any], gone: NDArray[np.intp], closures: NDArray[Any]
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the slots and the parked units as they are now. Trains in a section get their tickets."""
        state = self.state
        events = self.case.network.events
        tracks = self.case.tracks
        slots = np.zeros(len(tracks.yard_room) + len(tracks.section_room) + events["platform"].max() + 1, SLOT)
        yards, sections, platforms = np.split(slots, np.cumsum([len(tracks.yard_room), len(tracks.section_room)]))
        slots["waiter"] = slots["parked"] = NONE
        slots["cleared_s"] = -inf
        yards["room"] = tracks.yard_room
        sections["room"] = tracks.section_room
        sections["passing"] = tracks.section_passing
        sections["closes"][closures["section"]] = 1
        gone = gone[(trace["units"][gone] > 0) | self.comes(gone)]
        np.maximum.at(platforms["cleared_s"], events["platform"][gone], trace["departure_s"][gone])

        arrived = ~np.isnan(trace["arrival_s"][self.listed])
        previous = events["previous"][self.listed]
        under_way = self.comes(self.listed) & ~np.isnan(trace["departure_s"][previous])
        np.add.at(platforms["entered"], events["platform"][self.listed[arrived & under_way]], 1)
        left = gone[(trace["units"][gone] > 0) & (events["next"][gone] != NONE)]
        left = left[np.isnan(trace["arrival_s"][events["next"][left]])]
        for e in left[np.argsort(trace["departure_s"][left], kind="stable")].tolist():
            section = sections[tracks.places["section"][e]]
            trace["ticket"][events["next"][e]] = section["entered"]
            section["entered"] += 1

        stock = np.zeros(len(state.depot_stock), RETURN)
        stock["depot"], stock["units"], stock["ready_s"] = np.arange(len(stock)), state.depot_stock, -inf
        rows = np.concatenate([stock, state.returning, *([] if state.turning is None else [state.turning])])
        rows = rows[rows["units"] > 0]
        rows = rows[np.lexsort((rows["ready_s"], rows["depot"]))]
        parked = np.zeros(len(rows), PARKED)
        parked["units"], parked["ready_s"] = rows["units"], rows["ready_s"] - TOLERANCE_S / 2
        parked["next"] = np.where(np.diff(rows["depot"], append=NONE) == 0, np.arange(1, len(rows) + 1), NONE)
        used, firsts, counts = np.unique(rows["depot"], return_index=True, return_counts=True)
        yards["parked"][used] = firsts
        yards["entered"][used] = counts * (yards["room"][used] < ANY_NUMBER)
        return slots, parked


@kernel
def _keep_lengths(events: NDArray[Any], calls: NDArray[np.int32], units: NDArray[np.int32]) -> None:
    """Give each of some calls whose length is NONE that of the stop before, if a train comes from there."""
    for e in calls:
        if units[e] == NONE and events[e]["previous"] != NONE and units[events[e]["previous"]] > 0:
            units[e] = units[events[e]["previous"]]
