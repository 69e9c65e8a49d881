"""Drawing a state: a day, a moment of it, and the control that led there."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from datagen.settings import GenerateSettings
from mpc.horizon.day import to_end_of_day
from mpc.problem import Problem
from mpc.railway.case import Case
from mpc.railway.state import Plan, State
from mpc.search.rounds import improve
from mpc.simulation.disturbances import Disturbances, Surge
from mpc.simulation.expected import expected_day
from mpc.simulation.plant import Plant

_STREAM = 0xDA7A  # keeps these days apart from those that a comparison draws from the same seed
EARLIER = 3


class Rollout(Protocol):
    """What controls the steps that lead to a state. It must pickle, and give the same plan for the same state."""

    @property
    def name(self) -> str:
        """Stored in the dataset, which only a rollout of the same name can extend."""

    def __call__(self, case: Case) -> Callable[[State], Plan]:
        """A controller for the case. This is called for every rollout."""


@dataclass(frozen=True)
class SearchRollout:
    """A short search at each step, which goes on from the step before."""

    effort: float = 100
    name: str = "search"

    def __call__(self, case: Case) -> Callable[[State], Plan]:
        """See `Rollout`."""

        def step(state: State) -> Plan:
            problem = Problem(case, state)
            improve(problem, self.effort)
            return problem.plan()

        return step


@dataclass(frozen=True)
class Drawn:
    """A state, and how it came about."""

    state: State
    day: int
    rollout_steps: int
    disturbed: bool


def draw_state(case: Case, settings: GenerateSettings, index: int, rollout: Rollout) -> Drawn:
    """The state of an instance, from the seed and its index alone. Each has a day of its own."""
    random = np.random.default_rng([_STREAM, index, settings.seed])
    day = int(random.integers(2**62))
    moment, regular, length, trouble = random.random(4)
    if settings.whole_day:  # an early state holds the most, and the whole day is first planned from one
        moment = moment**EARLIER
    events = case.network.events
    step_s = case.control.step_s
    first_s, last_s = events["planned_s"][events["stop"] == 0][[0, -1]]
    now_s = first_s + np.floor(moment * (last_s - first_s))
    # Even on a log scale: the first steps under control differ most from each other, and cost least.
    steps = 0 if regular < settings.regular_share else int((settings.rollout_steps + 1) ** length)
    steps = min(steps, int((now_s - first_s) // step_s))
    start_s = max(now_s - steps * step_s, first_s)
    disturbed = bool(trouble < settings.disturbed_share)
    plant = Plant(case, start_s, day, _draw_trouble(case, start_s, now_s, random) if disturbed else None)
    if steps:
        decide = rollout(case)
        for _ in range(steps):
            plant.advance(decide(plant.state()))
    state = replace(plant.state(), counts=None)  # a label is solved for the forecast as it stands
    state = to_end_of_day(state, expected_day(case).forecast) if settings.whole_day else state
    return Drawn(state, day, steps, disturbed)


def _draw_trouble(case: Case, start_s: float, now_s: float, random: np.random.Generator) -> Disturbances:
    """Delays and forecast error of any strength, and a surge that has begun by now."""
    begins_s = random.uniform(max(start_s - 900, 0), now_s)
    surge = Surge(
        start_s=begins_s,
        end_s=begins_s + random.uniform(900, 3600),
        factor=random.uniform(1, 2.5),
        line=case.lines[random.integers(len(case.lines))].name,
    )
    return Disturbances(
        surges=[surge],
        delays_per_hour=random.uniform(0, 2),
        mean_delay_s=random.uniform(60, 300),
        forecast_error=random.uniform(0, 0.3),
    )
