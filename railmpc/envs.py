"""The simulated metro as a Gymnasium environment: `gymnasium.make("railmpc.envs:Metro-v0", case=...)`."""

import gymnasium

from controller.agents.policy import AgentPolicy
from railmpc.api.environment import MetroEnv

__all__ = ["AgentPolicy", "MetroEnv"]

gymnasium.register("Metro-v0", entry_point="railmpc.envs:MetroEnv")
