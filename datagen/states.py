"""Drawing a state: a day, a moment of it, and the control that led there."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from datagen.days import started_day
from datagen.hours import Period, moment_in, periods_within
from datagen.instance import DAY_COUNT
from datagen.settings import GenerateSettings
from mpc.horizon.day import to_end_of_day
from mpc.problem import Problem
from mpc.railway.blockages import Blockage
from mpc.railway.case import Case
from mpc.railway.state import Plan, State
from mpc.search.rounds import improve
from mpc.simulation.actual import demand_digest
from mpc.simulation.counts import count
from mpc.simulation.day import draw_day
from mpc.simulation.disturbances import Disturbances, Surge, draw_blockage
from mpc.simulation.expected import expected_counts, expected_day
from mpc.simulation.plant import Plant
from mpc.step.layout import LazyLayout
from railbase.clock import format_clock
from railbase.errors import InputError
from railbase.messages import quote

_STREAM = 0xDA7A  # keeps these days apart from those that a comparison draws from the same seed
EARLIER = 3
BLOCKED_MINUTES = (10, 100)
ONE_WAY_SHARE = 0.15  # of the blockages
MOST_DRAWS = 20_000  # of a blockage, until one begins in the hours that were asked for
# A disturbed day's trouble is drawn evenly from these ranges.
SURGE_LEAD_S = 900  # a surge may begin this long before the rollout
SURGE_LENGTHS_S = (900, 3600)
SURGE_FACTORS = (1, 2.5)
MEAN_DELAYS_S = (60, 300)
FORECAST_ERRORS = (0, 0.3)


class Rollout(Protocol):
    """What controls the steps that lead to a state. It must pickle, and give the same plan for the same state."""

    @property
    def name(self) -> str:
        """Stored in the dataset, which only a rollout of this name, or with it among `former_names`, can extend."""

    def __call__(self, case: Case) -> Callable[[State], Plan]:
        """Return a controller for the case. This is called for every rollout."""


@dataclass(frozen=True)
class SearchRollout:
    """A short search at each step, which goes on from the step before. With journeys one plan serves the day."""

    effort: float = 100
    name: str = "search"

    def __call__(self, case: Case) -> Callable[[State], Plan]:
        """Return a function that plans each step of a case with the search."""

        def step(state: State) -> Plan:
            problem = Problem(case, state)
            improve(problem, self.effort)
            return problem.plan()

        def step_for_riders(state: State) -> Plan:
            problem, resumed = started_day(layout(), state)
            if problem.struck or not resumed:
                improve(problem, self.effort)
            return problem.plan()

        layout = LazyLayout(case)
        return step_for_riders if case.journeys else step


@dataclass(frozen=True)
class Drawn:
    """A state, and how it came about."""

    state: State
    day: int
    rollout_steps: int
    disturbed: bool
    day_counts: NDArray[Any] | None


def draw_state(
    case: Case, settings: GenerateSettings, index: int, rollout: Rollout, actual: Case | None = None
) -> Drawn:
    """Draw the state of an instance from the seed and its index alone.

    Each has a day of its own, except that all those with the demand of one `actual` case share a day.
    """
    random = np.random.default_rng([_STREAM, index, settings.seed])
    day = int(random.integers(2**62))
    if actual:
        day = int(demand_digest(actual), 16) % 2**62
    moment, regular, length, trouble = random.random(4)
    whole_day = settings.whole_day or bool(case.journeys)
    if whole_day and not settings.hours:  # an early state holds the most, and the whole day is first planned from one
        moment = moment**EARLIER
    step_s = case.control.step_s
    first_s = case.network.setting_out_s[0]
    periods = periods_of(case, settings)
    now_s = moment_in(periods, moment)
    blockages = []
    if (apart := np.random.default_rng([_STREAM, index, settings.seed, 1])).random() < settings.blockage_share:
        blockage = _blockage_in(case, periods if settings.hours else [(0, inf)], apart)
        blockages = [blockage.model_copy(update={"one_way": bool(apart.random() < ONE_WAY_SHARE)})]
        now_s = max(blockage.start_s, first_s)
    # Even on a log scale: the first steps under control differ most from each other, and cost least.
    steps = 0 if regular < settings.regular_share else int((settings.rollout_steps + 1) ** length)
    steps = min(steps, int((now_s - first_s) // step_s))
    start_s = max(now_s - steps * step_s, first_s)
    disturbed = bool(trouble < settings.disturbed_share)
    wrong = _draw_trouble(case, start_s, now_s, random) if disturbed else Disturbances()
    plant = Plant(case, start_s, day=draw_day(case, day, wrong.model_copy(update={"blockages": blockages}), actual))
    if steps:
        decide = rollout(case)
        for _ in range(steps):
            plant.advance(decide(plant.state()))
    state = plant.state()
    # A label is solved for the forecast as it stands, and owes nothing to what the rollout meant to do later.
    state = replace(state, counts=None, plan=state.plan and replace(state.plan, later=None))
    if whole_day and not blockages:
        state = to_end_of_day(state, expected_day(case).forecast)
    return Drawn(state, day, steps, disturbed, day_counts(case, actual) if actual else None)


def periods_of(case: Case, settings: GenerateSettings) -> list[Period]:
    """Return the parts of a case's day in which its states are drawn."""
    first_s, last_s = case.network.setting_out_s
    periods = periods_within(settings.hours, first_s, last_s) if settings.hours else [(first_s, last_s)]
    if not periods:
        raise InputError(
            f"No train of the case {quote(case.name)} sets out in the hours {', '.join(settings.hours)}. "
            f"Choose hours from {format_clock(first_s)} to {format_clock(last_s)}."
        )
    return periods


def _blockage_in(case: Case, periods: list[Period], random: np.random.Generator) -> Blockage:
    for _ in range(MOST_DRAWS):
        blockage = draw_blockage(case.network, random, BLOCKED_MINUTES)
        if any(start_s <= blockage.start_s < end_s for start_s, end_s in periods):
            return blockage
    raise InputError(
        f"No blockage of the case {quote(case.name)} begins in those hours, as each must end well before the last "
        "train. Choose earlier or longer hours, or no blockages."
    )


def day_counts(case: Case, actual: Case) -> NDArray[Any]:
    """Return a table of DAY_COUNT for a day on which one case is the forecast, and another's demand comes."""
    forecast = expected_counts(case)
    table = np.empty(forecast.shape, DAY_COUNT)
    table["forecast"], table["true"] = forecast, count(case, actual.journeys, draw_day(case, actual=actual).arrivals)
    return table


def _draw_trouble(case: Case, start_s: float, now_s: float, random: np.random.Generator) -> Disturbances:
    """Draw delays and forecast error of any strength, and a surge that has begun by now."""
    begins_s = random.uniform(max(start_s - SURGE_LEAD_S, 0), now_s)
    surge = Surge(
        start_s=begins_s,
        end_s=begins_s + random.uniform(*SURGE_LENGTHS_S),
        factor=random.uniform(*SURGE_FACTORS),
        line=case.lines[random.integers(len(case.lines))].name,
    )
    return Disturbances(
        surges=[surge],
        delays_per_hour=random.uniform(0, 2),
        mean_delay_s=random.uniform(*MEAN_DELAYS_S),
        forecast_error=random.uniform(*FORECAST_ERRORS),
    )
