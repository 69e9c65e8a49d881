"""Solving with a trained Q-network."""

import numpy as np

from mainline.methods.agent import Weights, forward
from mainline.methods.ddqn.env import ACTIONS, STATE_SIZE, OrderEnv
from mainline.methods.environment import Observation
from mainline.methods.milp.solve import linear_program_times
from mainline.model.dispatch import Timing
from mainline.model.graph import cost_of
from mainline.model.scenario import Scenario

LAYERS = {"q": (STATE_SIZE, 256, 256, 256, ACTIONS)}  # Table 1


def greedy(weights: Weights, observation: Observation, mask: Observation) -> int:
    """Return the best of the pruned actions."""
    return int(np.where(mask, forward(weights, "q", observation), -np.inf).argmax())


def solve(scenario: Scenario, weights: Weights, solver: str = "highs") -> tuple[Timing, int]:
    """Run the loop, then the LP. Return the timetable, and how many choices fell back."""
    env = OrderEnv(scenario.railway)
    done = False
    observation, info = env.reset(options={"scenario": scenario})
    while not done:
        observation, _, done, _, info = env.step(greedy(weights, observation, info["action_mask"]))
    times = linear_program_times(scenario, env.timing, solver)
    if times is None:
        return env.timing, env.fallbacks + 1
    return env.timing._replace(cost=cost_of(scenario.graph, times), times=times), env.fallbacks
