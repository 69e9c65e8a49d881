"""One step's problem, with a valid plan ready before anything else is tried."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
from numpy.typing import NDArray

from mpc.cost.lateness import TOLERATED_S, late_price
from mpc.evaluator import flows, timing
from mpc.evaluator.depots import defer_reserve
from mpc.evaluator.plans import read_plan, write_plan
from mpc.evaluator.schedule import Schedule, new_schedule
from mpc.horizon import build_horizon
from mpc.horizon.given import with_orders
from mpc.horizon.layout import Horizon
from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.state import Plan, State
from railbase.clock import format_clock
from railbase.errors import InputError

SAME_TIME_S = 0.01  # two plans whose times are this close agree
SNAP_BACK_S = (0, 0.002, 0.1)  # how much sooner than a solver said its trains may leave, least first
_NO_PLAN = Plan(0, np.zeros(0, np.int32), np.zeros(0), np.zeros(0))


class Shortage(InputError):
    """The depots cannot supply every service, however late."""


@dataclass(frozen=True, eq=False)
class Choice:
    """A choice is all that is decided: a length for each leg, and a hold for each call.

    The evaluator or a dispatcher turns it into times.

    A length of 0 cancels its leg, which only a `Dispatcher` can time.
    """

    units: NDArray[np.int32]
    hold_s: NDArray[np.float64]


class Problem:
    """A problem is one state's horizon, with its evaluator and its fallback.

    `fallback` is always valid. It is the previous plan with the new services at `min_units`, or else, after a delay,
    every new service at `min_units`. Where a delay rules that out too, the horizon's limits give way to it (or to the
    previous plan, if a depot depends on that), by as little as they must, and `disturbed` is true.
    """

    fallback: Choice
    most_late_s = inf  # in all; it is set once the price of lateness has failed to keep the timetable
    settled = False  # whether it has journeys, and expects them as the case does
    late_rise = 1.0  # by what factor that price then had to rise

    def __init__(self, case: Case, state: State, *, uncontrolled: bool = False, own_terms: int = 0) -> None:
        """Build the problem of one state.

        If `uncontrolled`, the fallback is the regular timetable. `own_terms` is an `OwnTerms.address`.
        """
        self._set_up(case, state, build_horizon(case, state), own_terms)
        self.fallback = self._load_fallback(uncontrolled)

    @classmethod
    def bare(cls, case: Case, state: State) -> "Problem":
        """Return a problem with no fallback and nothing loaded, in which no limit has given way."""
        problem = cls.__new__(cls)
        problem._set_up(case, state, build_horizon(case, state), 0)
        return problem

    def _set_up(
        self, case: Case, state: State, horizon: Horizon, own_terms: int, earlier: Schedule | None = None
    ) -> None:
        self.case = case
        self.state = state
        self.horizon = horizon = with_orders(case, horizon, state.orders)
        self.schedule: Schedule = new_schedule(horizon, earlier)
        self.schedule.tally["late_price"] = late_price(case, horizon.passenger_weight, len(horizon.riders) > 0)
        self.schedule.tally["own_terms"] = own_terms
        self.pending = int((horizon.queues["stop"] - horizon.queues["first"]).sum())  # calls
        self._excused: NDArray[np.bool_] | None = None

    @property
    def window(self) -> Horizon:
        """Return the name under which users' models that were written for `propose(problem, members)` read
        `horizon`.
        """
        return self.horizon

    @property
    def disturbed(self) -> bool:
        """Say whether any limit had to give way."""
        return self._excused is not None

    @property
    def delayed(self) -> bool:
        """Say whether a limit has given way, or the state tells of a delay that is not over."""
        state = self.state
        expected = ~np.isnan(np.fmax(state.expected_arrival_s, state.expected_departure_s))
        return self.disturbed or bool((expected & np.isnan(state.departure_s)).any())

    @property
    def turn(self) -> int:
        """Return the steps since midnight. What successive steps take turns at goes by this, as they keep nothing."""
        return round(self.state.now_s / self.case.control.step_s)

    def excuses(self, plan: Plan) -> NDArray[np.bool_] | None:
        """Return, for the checker, the limits of a plan's calls that had to give way."""
        return self._excused

    @cached_property
    def floor(self) -> Choice:
        """Return the choice with every new service at `min_units`, uncoupled and unheld."""
        return self.read(None)

    def read(self, plan: Plan | None, *, regular: bool = False) -> Choice:
        """Return the lengths and holds of a plan as a choice.

        Services past its end run at the least, or the regular, length.
        """
        plan = plan or _NO_PLAN
        choice = Choice(np.empty(len(self.horizon.legs), np.int32), np.zeros(len(self.horizon.calls)))
        read_plan(self.horizon, (plan.first, plan.units, plan.departure_s), regular, choice.units, choice.hold_s)
        return choice

    def load(self, choice: Choice) -> bool:
        """Work out a choice's earliest times, and say whether it keeps every rule."""
        return timing.load(self.horizon, self.schedule, choice.units, choice.hold_s, False) == timing.VALID

    def run(self, choice: Choice) -> bool:
        """Load a choice however late it has to be, and say whether the depots can ever supply it."""
        return timing.load(self.horizon, self.schedule, choice.units, choice.hold_s, True) == timing.VALID

    def keep_back(self, calls: NDArray[np.intp], late_s: NDArray[np.float64]) -> None:
        """Let some calls leave no sooner than this, whatever their holds."""
        self.horizon.calls["earliest_s"][calls] = np.maximum(self.horizon.calls["earliest_s"][calls], late_s)

    def within_windows(self, choice: Choice) -> Choice:
        """Return a choice without any hold past a window, which only a delay can ask for."""
        return Choice(choice.units, np.clip(self.horizon.calls["latest_s"], 0, choice.hold_s))

    def lateness_s(self) -> NDArray[np.float64]:
        """Return each call's lateness in the loaded choice, and 0 for those that have departed."""
        return self.schedule.times["late_s"] * self.is_pending()

    def is_pending(self) -> NDArray[np.bool_]:
        """Mark each call that has yet to leave."""
        queues = self.horizon.queues
        bounds = np.stack([queues["first"], queues["stop"]], axis=1).ravel()
        return np.repeat(np.arange(len(bounds)) % 2 == 1, np.diff(bounds, prepend=0))

    def tolerated_s(self) -> float:
        """Return the lateness that a plan may have in all."""
        return TOLERATED_S * self.pending

    def spare_s(self) -> float:
        """Return the lateness that the loaded choice may still add, which is negative if it has too much."""
        return inf if self.most_late_s == inf else self.most_late_s - float(self.lateness_s().sum())

    def snap(self, units: NDArray[np.int32], late_s: NDArray[np.float64]) -> bool:
        """Load a solver's answer, exactly feasible. Frozen with its tolerance, it could make later steps infeasible."""
        late_s = np.clip(np.round(np.nan_to_num(late_s), 3), 0, self.horizon.calls["latest_s"])
        return any(self.load(Choice(units, np.maximum(late_s - back_s, 0))) for back_s in SNAP_BACK_S)

    def choice(self) -> Choice:
        """Return the loaded choice, with each call held to its time."""
        return Choice(self.schedule.units.copy(), self.schedule.times["late_s"].copy())

    def decided(self) -> Choice:
        """Return the loaded choice, with only the holds that it was given."""
        return Choice(self.schedule.units.copy(), self.schedule.times["hold_s"].copy())

    def cost(self) -> float:
        """Return the loaded choice's cost over the horizon (26), without the terms that only steer the planner."""
        return flows.scored_cost(self.horizon, self.schedule, self.state.events.stop)

    def plan(self, wanted_arrival_s: NDArray[np.float64] | None = None) -> Plan:
        """Return the loaded choice as a plan."""
        state = self.state
        events = self.case.network.events
        if wanted_arrival_s is None:
            wanted_arrival_s = events["planned_arrival_s"][state.events].copy()
        columns = state.units.copy(), state.arrival_s.copy(), state.departure_s.copy()
        past = state.first, float(state.now_s), state.expected_arrival_s
        write_plan(self.horizon, self.schedule, events, past, wanted_arrival_s, columns)
        return Plan(state.first, *columns)

    def give_way(self, choice: Choice) -> None:
        """Load a choice, and widen the windows and the longest running times to just what it needs."""
        horizon = self.horizon
        schedule = self.schedule
        calls = self.horizon.calls
        verdict = timing.load(horizon, schedule, choice.units, choice.hold_s, True)
        if verdict != timing.VALID:
            raise Shortage(self._shortage(verdict))
        late_s = schedule.times["late_s"]
        calls["latest_s"] = np.maximum(calls["latest_s"], late_s)
        calls["earliest_s"] = np.where(late_s > calls["window_s"], late_s, calls["earliest_s"])
        blocked = calls["blocker"] != NONE
        room_s = np.where(blocked, late_s - late_s[calls["blocker"]], np.inf)
        calls["block_gap_s"] = np.minimum(calls["block_gap_s"], room_s)
        defer_reserve(horizon, schedule)
        forced = self.plan()
        events = self.case.network.events[self.state.events]
        runs_s = forced.arrival_s - forced.departure_s[np.maximum(events["previous"] - forced.first, 0)]
        late_s = forced.departure_s - events["planned_s"]
        if not self.load(choice):  # which counts the reserve again
            self.run(choice)
        self._excused = np.stack([late_s > events["max_late_s"], runs_s > events["max_run_s"]])

    def _load_fallback(self, uncontrolled: bool) -> Choice:
        previous = self.read(None if uncontrolled else self.state.plan, regular=uncontrolled)
        if self.load(previous):
            return previous
        least = self.read(None, regular=uncontrolled)
        if self.load(least):
            return least
        fallback = least if self._supplies_every_depot(least) else previous
        self.give_way(fallback)
        return fallback

    def _supplies_every_depot(self, choice: Choice) -> bool:
        """Say whether every depot gets the units that a choice draws, however late.

        Units may have left one depot because the previous plan was to bring it long trains.
        """
        horizon = self.horizon
        schedule = self.schedule
        if not self.run(choice):
            return False
        drawn = np.bincount(horizon.moves["depot"], schedule.stock["drawn"], len(horizon.depot_stock))
        return bool(np.all(drawn <= horizon.depot_stock))

    def _shortage(self, verdict: int) -> str:
        network = self.case.network
        if verdict < 0:
            return "The depots have too few units: a departure would wait for its own. Check the depot stock."
        move = self.horizon.moves[verdict]
        return (
            f'depot "{network.depots[move["depot"]]}" has no units, and none on their way, for '
            f"{network.describe(self.horizon.calls[move['call']]['event'])} at {format_clock(move['time_s'])}. "
            "Check the depot stock."
        )
