"""The simulated railway for use from outside, and the period that a run covers."""

import numpy as np

from controller.loop import check_steps
from controller.settings import STEPS
from mpc.railway.case import Case
from mpc.railway.state import Plan, State
from mpc.simulation import plant
from mpc.simulation.day import Day, draw_day
from mpc.simulation.disturbances import Disturbances, warn_of_misses
from mpc.simulation.expected import expected_day
from mpc.simulation.typed import typed_plan
from railbase.errors import InputError
from railbase.inputs.arguments import public
from railbase.settings import Range
from railmpc.api.inputs import AnyCase, as_case

HALF_HOUR_S = 1800.0


class Plant(plant.Plant):
    """A plant is the simulated railway. It runs plans, suffers the day's delays, and counts the passengers.

    Attributes:
        case: The case that it runs.
        now_s: Its clock, in seconds after midnight.
    """

    @public
    def __init__(
        self,
        case: AnyCase,
        start: float | str | None = None,
        seed: int | None = None,
        disturbances: Disturbances | None = None,
        day: Day | None = None,
        *,
        actual: AnyCase | None = None,
    ) -> None:
        """Start on a day on which the regular timetable has so far run punctually.

        Args:
            case: A case, the path of one, or an example's name.
            start: A time such as `"07:30"`, or seconds after midnight. By default, 30 minutes before the busiest hour.
            seed: Draws the day's demand and fleets. Without one they are the case's own.
            disturbances: What goes wrong on the day.
            day: The `day` of a run or another plant of this case, in place of `seed` and `disturbances`.
            actual: Another case of the same network, whose demand comes on the day.
        """
        case = as_case(case)
        check_seed(seed)
        network = case.network
        sizes = len(network.events), len(network.queues), len(network.depots)
        if day and (len(day.arrivals), len(day.early), len(day.fleet)) != sizes:
            raise InputError("The day is of another case. Give a day of this one, or a seed.")
        if day and actual is not None:
            raise InputError("A day has its demand already. Give either `day` or `actual`.")
        if day and case.journeys:
            _check_journeys(case, day)
        day = day or draw_day(case, seed, disturbances, None if actual is None else as_case(actual))
        super().__init__(case, choose_period(case, start, None, False)[0], seed, disturbances, day)
        warn_of_misses(network, disturbances or Disturbances(), self.start_s)

    def state(self) -> State:
        """Return what a controller may know now: the past, the delays that have begun, and the forecast."""
        return super().state()

    @public
    def advance(self, plan: Plan) -> None:
        """Run a plan for one step. Whatever it says, headways, dwells and depot stock are kept.

        Args:
            plan: A plan for the present `state()`.
        """
        super().advance(typed_plan(plan))


def _check_journeys(case: Case, day: Day) -> None:
    if day.journeys is None:
        raise InputError("The case has journeys, and the day has none. Give a day of this case, or a seed.")
    try:
        case.paths.refuse_unjoined(day.journeys)
    except ValueError as error:
        raise InputError(f"The day is of another case: {error}") from None


def check_seed(seed: int | None) -> None:
    """Refuse a seed that is negative."""
    if seed is not None:
        Range().check("seed", seed)


def choose_period(case: Case, start: float | str | None, steps: int | None, whole_day: bool) -> tuple[float, int]:
    """Return the start and the number of steps. The default start ignores the steps, so that a run can be extended."""
    if whole_day and steps is not None:
        raise InputError(f"Both the whole day and {steps} steps were asked for. Choose one.")
    first_s, last_s = case.network.events["planned_s"][[0, -1]]
    if start is None:
        start = first_s if whole_day else max(_busiest_hour_s(case) - HALF_HOUR_S, first_s)
    start_s = plant.check_start(case, start)
    if steps is not None:
        return start_s, check_steps(steps)
    left = int((last_s - start_s) // case.control.step_s) + 1
    return start_s, check_steps(left if whole_day else min(STEPS, left))


def _busiest_hour_s(case: Case) -> float:
    """Return when the hour with most passengers begins, to the half hour."""
    halves = np.bincount((case.network.events["planned_s"] // HALF_HOUR_S).astype(int), expected_day(case).arrivals)
    return HALF_HOUR_S * int((halves + np.append(halves[1:], 0)).argmax())
