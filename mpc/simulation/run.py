"""The record of a closed loop."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mpc.railway.cancellations import is_irregular, operating_costs, visited
from mpc.railway.case import Case
from mpc.railway.network import group_by
from mpc.riders.account import Account, account_for
from mpc.riders.figures import Riders, Verdict, judge, riders_of
from mpc.riders.prices import tariff_of
from mpc.simulation import passengers
from mpc.simulation.day import Day
from mpc.simulation.diagrams import Diagrams, diagrams_of, judged_changes
from mpc.simulation.disturbances import Disturbances
from railbase.clock import HOUR_S
from railbase.errors import InputError


@dataclass(frozen=True)
class Solve:
    """One call of a solver. A figure that it did not reach is None.

    Attributes:
        solver: The solver's name.
        status: `optimal` within the gap, `feasible`, `infeasible` or `failed`.
        limit: What cut it short: `time limit`, `node limit`, `early stop`, `other limit`, or nothing.
        objective: The value of its program's objective, which is not the true cost if that is linear.
        bound: The lower bound that it proved on that objective.
        gap: The distance between the two, as a share of the objective.
        time_s: The seconds that it ran.
        cpu_s: The processor's seconds, with building the solver's model.
    """

    solver: str
    status: str
    limit: str
    objective: float | None
    bound: float | None
    gap: float | None
    time_s: float
    cpu_s: float


@dataclass(frozen=True)
class Step:
    """A step records how one plan was made.

    Attributes:
        source: Where the plan came from: a member, the search, a solver, a policy, `regular` or `fallback`. It
            is `its start` if a solver reached a limit with nothing better than the plan that it was given.
        cost: The plan's cost over its horizon, by the forecast.
        wall_s: The seconds from receiving the state to returning the checked plan.
        solver_s: The solver's own share of that time.
        raw_feasible: Whether the integers of a member that was asked were feasible as they stood.
        decoded_feasible: Whether those of any were, once repaired under the depots' stock.
        disturbed: Whether a delay or a blockage made a window or a longest running time give way.
        note: The solver's status, what the search started from, or why the fallback ran.
        solves: Each call of a solver.
        repair_expected: Whether the proposals were meant to be fitted to the depots, so that `raw_feasible` says
            nothing of their quality.
    """

    source: str
    cost: float
    wall_s: float
    solver_s: float = 0.0
    raw_feasible: bool | None = None
    decoded_feasible: bool | None = None
    disturbed: bool = False
    note: str = ""
    solves: tuple[Solve, ...] = ()
    repair_expected: bool = False

    def __post_init__(self) -> None:
        solves = (Solve(**solve) if isinstance(solve, dict) else solve for solve in self.solves)  # as JSON gives them
        object.__setattr__(self, "solves", tuple(solves))


@dataclass(frozen=True, eq=False)
class Run:
    """The record of a closed loop. Its figures count the calls that were planned from `start_s` up to `end_s`.

    Attributes:
        case: The case.
        approach: The name of the approach or the policy.
        start_s: The start, in seconds after midnight.
        end_s: The end.
        seed: The day's seed, if it was drawn.
        disturbances: What was set to go wrong.
        day: The day's fleets, passengers, forecast, delays and blockages.
        outcomes: A row for each call planned before the end, as it ran or was last planned, with the fields `units`,
            `arrival_s`, `departure_s`, `boarded` and `left_behind` among others. With journeys, the last two are the
            riders who are truly aboard, and truly left on the platform.
        steps: How each plan was made.
        actual: Whether the demand was that of another case.
        recounted: The riders of a run that was made under earlier rules, as those rules count them. Otherwise None.
    """

    case: Case
    approach: str
    start_s: float
    end_s: float
    seed: int | None
    disturbances: Disturbances
    day: Day
    outcomes: NDArray[Any]
    steps: list[Step]
    actual: bool = False
    recounted: Account | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self._account:
            object.__setattr__(self, "outcomes", _with_riders(self.case, self.outcomes, self._account))
        elif self.day.troubled:
            network = self.case.network
            outcomes = self.outcomes.copy()
            given = self.day.arrivals, self.day.early, outcomes
            if self.day.blockages or is_irregular(network.events, outcomes):
                passengers.carry_as_run(network, *given)
            else:
                passengers.carry(network, *given)
            outcomes["operating_cost"] = operating_costs(self.case, outcomes["units"], network.events["energy"])
            object.__setattr__(self, "outcomes", outcomes)

    @cached_property
    def _account(self) -> Account | None:
        if not (self.case.journeys and self.day.journeys):
            return None
        return self.recounted or account_for(self.case, self.day.journeys, self.outcomes, self.controlled.start)

    @cached_property
    def riders(self) -> Riders | None:
        """Return what the riders went through, or None if the case has no journeys."""
        if not self._account:
            return None
        calls = np.arange(len(self.outcomes))[self.controlled]
        return riders_of(self.case, self._account.rides, self.outcomes["units"], calls, self._account.walk_s)

    def riders_by(self, place: Literal["line", "station"]) -> dict[str, Riders]:
        """Return the figures of those who board each line, or at each station. Without journeys there are none.

        Args:
            place: `"line"` or `"station"`.
        """
        if place not in ("line", "station"):
            raise InputError(f'Riders cannot be told by {place!r}. Choose "line" or "station".')
        network = self.case.network
        names = network.lines if place == "line" else network.stations
        calls = np.arange(len(self.outcomes))[self.controlled]
        places = network.events[place][calls]
        return {
            names[places[some[0]]]: riders_of(self.case, self._account.rides, self.outcomes["units"], calls[some], None)
            for some in group_by(places)
            if self._account
        }

    @property
    def standards(self) -> list[Verdict]:
        """Return the run's verdict on each of the case's standards."""
        standards = self.case.standards
        if not (standards and self.riders):
            return []
        late_s = np.where(self.outcomes["units"][self.controlled] > 0, self.lateness_s, np.inf).round(3)
        reached = {"punctual_share": float(np.mean(late_s <= (standards.punctual_s or 0))) if len(late_s) else 1.0}
        if standards.limits_changes:
            reached |= judged_changes(self.case, self._changes)
        return judge(standards, self.riders, **reached)

    @cached_property
    def diagrams(self) -> Diagrams:
        """Return each unit's day, from the first departure on. `export` writes it as a table."""
        return diagrams_of(self.case, self.outcomes)

    @property
    def _changes(self) -> NDArray[Any]:
        return self.diagrams.changes[self.diagrams.changes["call"] >= self.controlled.start]

    @property
    def length_changes(self) -> int:
        """Return how many departures had another set of units than any train that arrived, unless none of them had run
        yet.
        """
        return len(self._changes)

    @property
    def peak_units(self) -> int:
        """Return the fleet that the day has needed so far: the most that each depot was ever down by, summed."""
        return int(self.diagrams.needed.sum())

    @cached_property
    def controlled(self) -> slice:
        """Return where the calls that the figures count stand in `outcomes`."""
        return slice(int(np.searchsorted(self.case.network.events["planned_s"], self.start_s)), len(self.outcomes))

    @property
    def costs(self) -> NDArray[np.float64]:
        """Return the cost of each of those calls: its passengers' delay and its running or cancelling, weighted."""
        tariff = tariff_of(self.case)
        outcomes = self.outcomes[self.controlled]
        return tariff.rider_weight * outcomes["passenger_delay_s"] + tariff.running_weight * outcomes["operating_cost"]

    @property
    def lateness_s(self) -> NDArray[np.float64]:
        """Return the lateness of each of those calls. It is 0 for one that no train came to."""
        return self.outcomes["departure_s"][self.controlled] - self.case.network.events["planned_s"][self.controlled]

    @property
    def cost(self) -> float:
        """Return the cost on which every approach is scored. It leaves out the time that the timetable itself takes."""
        return float(self.costs.sum())

    @property
    def total_cost(self) -> float | None:
        """Return the cost with all the riders' time, by which two timetables can be compared.

        Earlier rules had none.
        """
        if self._account:
            usual_s = self._account.usual_s
        else:
            outcomes = self.outcomes[self.controlled]
            events = self.case.network.events
            calls = events[self.controlled]
            aboard_s = outcomes["boarded"] @ (events["planned_s"][calls["next"]] - calls["planned_s"])
            usual_s = float((outcomes["waiting_s"] - outcomes["passenger_delay_s"]).sum() + aboard_s)
        return None if usual_s is None else self.cost + tariff_of(self.case).rider_weight * usual_s

    @property
    def mean_lateness_s(self) -> float:
        """Return the mean lateness of a departure."""
        served = visited(self.case.network.events, self.outcomes["units"])[self.controlled]
        return float(self.lateness_s.sum() / max(served.sum(), 1))

    @property
    def cancelled_sections(self) -> int:
        """Return how many runs from one station to the next were cancelled."""
        cancelled = (self.outcomes["units"] == 0) & (self.case.section_km[: len(self.outcomes)] != 0)
        return int(cancelled[self.controlled].sum())

    @property
    def left_behind(self) -> float:
        """Passengers left on a platform, counted once for each train that leaves them."""
        return float(self.outcomes["left_behind"][self.controlled].sum())

    @property
    def waiting_h(self) -> float:
        """True waiting time in passenger-hours: the area under every platform's queue, or the riders' own."""
        return float(self.outcomes["waiting_s"][self.controlled].sum() / HOUR_S)

    @property
    def linear_weight(self) -> float:
        """Return an estimate of the case's `linear_weight`, by the paper's equation (33)."""
        return estimate_linear_weight(self.lateness_s, self.case.network.events["window_s"][self.controlled])

    @property
    def feasibility_rate(self) -> float | None:
        """Return the share of steps in which a member's integers were feasible as they stood, or None
        without a model.
        """
        flags = [step.raw_feasible for step in self.steps if step.raw_feasible is not None]
        return sum(map(bool, flags)) / len(flags) if flags else None

    @property
    def step_wall_s(self) -> list[float]:
        """Return the seconds that each step took."""
        return [step.wall_s for step in self.steps]


def _with_riders(case: Case, outcomes: NDArray[Any], account: Account) -> NDArray[Any]:
    """Return the outcomes with true riders in place of the passengers of each section."""
    outcomes = outcomes.copy()
    rides = account.rides
    outcomes["boarded"] = rides["aboard"]
    outcomes["left_behind"] = rides["left_behind"]
    outcomes["waiting_s"] = rides["wait_s"]
    outcomes["passenger_delay_s"] = account.lost_s
    outcomes["operating_cost"] = operating_costs(case, outcomes["units"], tariff_of(case).running)
    return outcomes


def estimate_linear_weight(late_s: NDArray[np.float64], window_s: NDArray[np.float64]) -> float:
    """Estimate w3 by (33) from a run's events. Those that a delay pushed past their window are left out."""
    within = late_s < window_s
    return float(np.mean(late_s[within] / (window_s - late_s)[within])) if within.any() else 0.0
