"""One step's problem over the rest of the day. Its plan lists the horizon, and keeps the rest as `Plan.later`."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mpc.cost.lateness import TOLERATED_S
from mpc.evaluator.plans import read_later, write_later
from mpc.horizon.day import DayLayout
from mpc.problem import SAME_TIME_S, Choice, Problem
from mpc.railway.depots import TOLERANCE_S
from mpc.railway.network import NONE
from mpc.railway.state import Later, Plan, State


class DayProblem(Problem):
    """A `Problem` whose calls reach to the end of the day, so that it needs no reserve.

    Past the state's own forecast it expects the layout's. It has a `fallback` only once `resume` has found one, as
    it may take a search to find lengths for a whole day. Making the next problem of a layout ends this one.

    Attributes:
        position: Each event's call.
        struck: Whether a delay that the previous plan did not know of has broken it.
    """

    def __init__(self, layout: DayLayout, state: State, *, own_terms: int = 0) -> None:
        self._set_up(layout.case, state, layout.horizon(state), own_terms, layout.memory)
        layout.memory = self.schedule
        if state.plan and state.plan.later and self.horizon.max_crowded_share < 1:
            self.schedule.tally["crowded_price"] = state.plan.later.crowded_price
        self._layout = layout
        self.position = layout.position
        self.settled = layout.settled
        self.struck = self._gives_way = False

    @cached_property
    def listed(self) -> Problem:
        """Return the problem of the horizon alone."""
        return Problem(self.case, self.state, own_terms=self.schedule.tally[0]["own_terms"])

    @property
    def disturbed(self) -> bool:
        """Say whether any limit has given way."""
        return self._gives_way

    def legs_of(self, events: NDArray[np.int32]) -> NDArray[np.int32]:
        """Return the leg to which each of some events belongs."""
        return self.horizon.calls["leg"][self.position[events]]

    def excuses(self, plan: Plan) -> NDArray[np.bool_] | None:
        """Return, for the checker, the limits of a plan's calls that had to give way."""
        if not self._gives_way:
            return None
        events = self.case.network.events[plan.events]
        freed = events["planned_s"] <= self.horizon.queues["gives_way_until_s"][events["queue"]]
        before = [freed[np.maximum(events[link] - plan.first, 0)] for link in ("previous", "leader")]
        return np.stack([freed, before[0] | before[1]])

    def read(self, plan: Plan | None, *, regular: bool = False) -> Choice:
        """Return a plan's choices, with those that it keeps for later."""
        if not plan or not plan.later:
            return super().read(plan, regular=regular)
        # Its times would do as holds, but would put the draws that wait for units in another order.
        choice = super().read(Plan(plan.first, plan.units, plan.arrival_s, plan.departure_s[:0]), regular=regular)
        later = plan.later.calls, plan.later.units, plan.later.hold_s
        read_later(self.horizon, self.position, plan.events.stop, later, choice.units, choice.hold_s)
        return choice

    def plan(self, wanted_arrival_s: NDArray[np.float64] | None = None) -> Plan:
        """Return the loaded choice as a plan."""
        listed = super().plan(wanted_arrival_s)
        size = self.pending
        rows = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
        count = write_later(self.horizon, self.schedule, listed.events.stop, rows)
        prices = round(self.late_rise, 9), float(self.schedule.tally[0]["crowded_price"])
        later = Later(rows[0][:count].copy(), rows[1][:count].copy(), rows[2][:count].copy(), *prices)
        return Plan(listed.first, listed.units, listed.arrival_s, listed.departure_s, later)

    def keep_back(self, calls: NDArray[np.intp], late_s: NDArray[np.float64]) -> None:
        """Make some calls leave late, and have the day's layout work them out again."""
        super().keep_back(calls, late_s)
        self._layout.spoil(self.horizon.calls["event"][calls])
        self.horizon.queues["quiet"] = self.horizon.queues["stop"]

    def tolerated_s(self) -> float:
        """Return the lateness that is tolerated in all.

        It is that of at least half of the day's calls, so that the evening peak alone does not count as a day of
        lateness.
        """
        return TOLERATED_S * max(self.pending, len(self.position) / 2)

    def resume(self) -> bool:
        """Let the windows give way as far as the state needs, and load the previous plan if it covers the day."""
        plan = self.state.plan
        if plan and plan.later:
            choice = self.read(plan)
            if not self.load(choice):
                choice = self.within_windows(choice)
                if not self.allow(choice):
                    return False
                listed = self.horizon.calls["event"] < plan.events.stop
                self.struck = bool((self.lateness_s() > super().read(plan).hold_s + SAME_TIME_S)[listed].any())
            self.fallback = choice
            if plan.later.late_price > 1 and not self.delayed:  # it has spent the day's lateness, and may only move it
                self.late_rise = plan.later.late_price
                self.most_late_s = float(self.lateness_s().sum())
            return True
        if self.delayed:
            self.allow_regular()
        return False

    def allow_regular(self) -> bool:
        """Let the windows give way as far as the trains need to run on as they would without control."""
        return self.allow(self.within_windows(self.read(self.state.plan, regular=True))) or self.allow(self.floor)

    def allow(self, choice: Choice) -> bool:
        """Free each line from its windows for as long as a choice needs that, and load it if any times can run it.

        Within that period every other choice may be as late as it likes, and pays for it.
        """
        horizon = self.horizon
        calls = horizon.calls
        queues = horizon.queues
        if not self.run(choice):
            return False
        touched = self.schedule.log[: self.schedule.tally[0]["logged"]]
        late_s = self.schedule.times["late_s"]
        blocked = calls["blocked"][touched]
        blocked = blocked[blocked != NONE]
        clear_s = late_s[calls["blocker"][blocked]] + calls["block_gap_s"][blocked]
        over = np.concatenate(
            [
                touched[late_s[touched] > calls["latest_s"][touched] + TOLERANCE_S],
                blocked[clear_s > calls["latest_s"][blocked] + TOLERANCE_S],
            ]
        )
        until_s = np.full(len(self.case.lines), -np.inf)
        np.maximum.at(until_s, calls["line"][over], calls["planned_s"][over])
        lines = calls["line"][queues["stop"] - 1]
        queues["gives_way_until_s"] = np.maximum(queues["gives_way_until_s"], until_s[lines])
        self._gives_way |= bool(len(over))
        return self.load(choice)
