"""The event simulator as a Gymnasium environment."""

from dataclasses import dataclass

import numpy as np
from gymnasium import spaces

from mainline.methods.environment import CorridorEnv, Info, Observation, Step
from mainline.methods.qlearning import simulator
from mainline.model.graph import Graph
from mainline.model.scenario import Railway


@dataclass(frozen=True)
class View:
    """What the state holds: the congestion of n resources, and the delay up to D minutes. The default is case II.6."""

    resources: int = 7
    largest_delay_min: int = 10

    @property
    def per_resource(self) -> int:
        """Return the number of states for each resource that a train may enter."""
        return int((self.largest_delay_min + 1) * 3**self.resources)

    def levels(self, graph: Graph) -> tuple[int, ...]:
        """Return the number of values of each element of the state."""
        return graph.resources, self.largest_delay_min + 1, *[3] * self.resources


class EventEnv(CorridorEnv):
    """Action 0 holds the earliest event for 30 s, and 1 implements it. A conflict ends the episode."""

    def __init__(self, railway: Railway, view: View | None = None) -> None:
        super().__init__(railway)
        self.view = view or View()
        self.action_space = spaces.Discrete(2)
        self.observation_space = spaces.MultiDiscrete(np.array(self.view.levels(self.graph)))

    def _begin(self, options: Info) -> tuple[Observation, Info]:
        self.traffic = simulator.start(self.graph, self.scenario.release)
        return self._observe(), {}

    def step(self, action: int) -> Step:
        """Decide on the earliest event."""
        if self.event < 0:
            return self._observe(), 0.0, True, False, {"conflict": False}
        reward = simulator.act(self.graph, self.scenario.release, self.traffic, self.event, int(action))
        observation = self._observe()
        conflict = reward == simulator.CONFLICT_REWARD
        return observation, reward, conflict or self.event < 0, False, {"conflict": conflict}

    def _observe(self) -> Observation:
        self.event = simulator.next_event(self.graph, self.traffic)
        state = 0
        view = self.view
        if self.event >= 0:
            state = simulator.state_of(self.graph, self.traffic, self.event, view.resources, view.largest_delay_min)
        return np.array(np.unravel_index(state, view.levels(self.graph)))
