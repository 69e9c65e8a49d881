"""The plant as a Gymnasium environment, in which an agent chooses the length of each train as it starts."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from controller.agents.policy import AgentPolicy
from controller.agents.slots import COLUMNS, LIMIT, Mask, Slots
from controller.control import Controller
from controller.loop import drive, run_so_far
from controller.recipe import Recipe
from controller.seams.situation import calm_situation
from mpc.problem import Shortage
from mpc.simulation.day import draw_day
from mpc.simulation.disturbances import Disturbances
from mpc.simulation.plant import Plant
from mpc.simulation.run import Run, Step
from railbase.errors import InputError
from railbase.inputs.arguments import public
from railmpc.api.inputs import AnyCase, as_case
from railmpc.api.plant import choose_period

Observation = NDArray[np.float32]
Info = dict[str, Any]


class MetroEnv(gymnasium.Env[Observation, NDArray[np.int64]]):
    """An episode is a run of `simulate`, and its rewards add up to minus that run's cost.

    Attributes:
        case: The case.
        run: The episode so far, or None before its first step.
    """

    @public
    def __init__(
        self,
        case: AnyCase,
        *,
        start: float | str | None = None,
        steps: int | None = None,
        whole_day: bool = False,
        disturbances: Disturbances | None = None,
        render_mode: None = None,
    ) -> None:
        """Take the arguments of `simulate`. The seed of `reset` is that of the day."""
        self.case = as_case(case)
        self.run: Run | None = None
        self._start_s, self._steps = choose_period(self.case, start, steps, whole_day)
        self._trouble = disturbances or Disturbances()
        draw_day(self.case, 0, self._trouble)  # so that disturbances which do not fit are refused at once
        self._slots = Slots(self.case)
        self._agent = AgentPolicy(lambda *_: self._action)
        self._controller = Controller(self.case, Recipe(self._agent))
        self._plant: Plant | None = None
        self._action = np.zeros_like(self._slots.lengths)
        self._mask: Mask = self._slots.observe(None, 0)[1]
        self.action_space = gymnasium.spaces.MultiDiscrete(self._slots.lengths)
        self.observation_space = gymnasium.spaces.Box(0, LIMIT, (len(self._slots.lengths), len(COLUMNS)), np.float32)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Observation, Info]:
        """Start on a new day, which has its own riders, fleets and random delays."""
        super().reset(seed=seed)
        self._seed = int(self.np_random.integers(2**62)) if seed is None else seed
        self._plant = Plant(self.case, self._start_s, self._seed, self._trouble)
        self._done: list[Step] = []
        self.run = None
        return self._observe(self._plant)

    def step(self, action: NDArray[np.int64]) -> tuple[Observation, float, bool, bool, Info]:
        """Run one control step. A length that is masked, or that would leave a later train without units, is cut."""
        plant = self._plant
        if plant is None or len(self._done) == self._steps:
            raise InputError("There is no episode under way. Call `reset` first.")
        self._action = self._slots.checked(action)
        before = self.run.cost if self.run else 0.0
        self._done += drive(self._controller, plant, 1)
        self.run = run_so_far(plant, self._agent.name, self._seed, self._trouble, list(self._done))
        observation, info = self._observe(plant)
        last = len(self._done) == self._steps
        over = last and bool(plant.now_s > self.case.network.events["planned_s"][-1])
        info |= {"source": self._done[-1].source, "note": self._done[-1].note}
        return observation, before - self.run.cost, over, last and not over, info

    def action_masks(self) -> NDArray[np.bool_]:
        """Return the masks of all slots end to end, which is the form that sb3-contrib's MaskablePPO asks for."""
        return np.concatenate(self._mask).astype(np.bool_)

    def _observe(self, plant: Plant) -> tuple[Observation, Info]:
        try:
            observation, self._mask = self._slots.observe(calm_situation(self.case, plant.state()), plant.now_s)
        except Shortage:  # the controller then cancels, and asks the agent only about the other lines
            observation, self._mask = self._slots.observe(None, plant.now_s)
        return observation, {"action_mask": tuple(mask.copy() for mask in self._mask)}
