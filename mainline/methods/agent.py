"""What training leaves behind: named arrays and plain facts, so that storing it needs no pickle."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Weights = dict[str, NDArray[Any]]
Progress = Callable[[int, int], None]  # steps done, steps in all


def silent(done: int, total: int) -> None:
    """Take a report of progress, and show nothing."""


@dataclass(frozen=True, eq=False)
class Agent:
    """An agent is a trained method.

    Its `facts` are its corridor, seed, settings and training time, in a form that JSON holds.
    """

    method: str
    weights: Weights
    facts: dict[str, Any] = field(default_factory=dict)


def forward(weights: Weights, name: str, x: NDArray[Any]) -> NDArray[np.float32]:
    """Run a perceptron that `networks.perceptron` built. For these small inputs NumPy is faster than torch."""
    x = x.astype(np.float32, copy=False)
    layer = 0
    while True:
        x = x @ weights[f"{name}.{layer}.weight"].T + weights[f"{name}.{layer}.bias"]
        layer += 2
        if f"{name}.{layer}.weight" not in weights:
            return x
        np.maximum(x, 0, out=x)


def perceptron_shapes(name: str, *sizes: int) -> dict[str, tuple[int, ...]]:
    """Return the arrays that `forward` needs for a perceptron with these layer sizes."""
    shapes: dict[str, tuple[int, ...]] = {}
    for layer in range(len(sizes) - 1):
        shapes[f"{name}.{2 * layer}.weight"] = sizes[layer + 1], sizes[layer]
        shapes[f"{name}.{2 * layer}.bias"] = (sizes[layer + 1],)
    return shapes
