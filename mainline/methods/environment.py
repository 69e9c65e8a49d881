"""What the three Gymnasium environments share."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from mainline.model.scenario import Railway, Scenario

Observation = NDArray[Any]
Info = dict[str, Any]
Step = tuple[Observation, float, bool, bool, Info]
FEATURE_LIMIT = 20.0


class CorridorEnv(gymnasium.Env[Observation, Any]):
    """`reset` draws the corridor's random delays, unless `options` holds a `scenario`."""

    scenario: Scenario

    def __init__(self, railway: Railway) -> None:
        self.railway = railway
        self.graph = railway.graph

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Observation, Info]:
        """Start an episode on the scenario in `options`, or else on a random day."""
        super().reset(seed=seed)
        options = options or {}
        self.scenario = options.get("scenario") or self.railway.draw(self.np_random)
        return self._begin(options)

    def _begin(self, options: Info) -> tuple[Observation, Info]:
        raise NotImplementedError


def feature_box(*shape: int) -> gymnasium.spaces.Box:
    """Return the space of features that `pairs.describe` has squashed."""
    return gymnasium.spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, shape, np.float32)
