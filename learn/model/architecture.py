"""What training and control need to know of a kind of network."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from learn.settings import MemberSettings
from mpc.problem import Problem
from mpc.railway.case import Case

Floats = NDArray[np.float32]
Weights = dict[str, Floats]  # one member's tensors, as torch names them
Shapes = dict[str, tuple[int, ...]]

# Each output of a network decides one leg. It has a logit for each length, then the worth of each further unit if the
# architecture `values_units`, and then these two.
COUPLING, ORDER = -2, -1
BINARIES = 2


class Encoded(NamedTuple):
    """A problem as a network reads it."""

    inputs: Floats  # rows, in sequences that stand end to end
    sequences_from: NDArray[np.intp]  # each sequence's first row, and one more at the end
    legs: NDArray[np.intp]  # the leg that each output decides, or NONE
    may_wait: NDArray[np.bool_]  # per leg of the problem: whether waiting could bring its draw more units
    # Per leg, the units above its least from which the columns of its lengths and its worths count, round a ring.
    draft: NDArray[np.int32] | None = None


class Architecture(Protocol):
    """A kind of network, with the version of its inputs."""

    @property
    def name(self) -> str:
        """Return the architecture's name, as `train` takes it."""

    @property
    def features(self) -> int:
        """Return the version of the architecture's inputs."""

    @property
    def sees_the_day(self) -> bool:
        """Say whether the members can be asked about the rest of the day, and not only about a horizon."""

    @property
    def values_units(self) -> bool:
        """Say whether the members also predict what each unit saves, by which their proposals are then scored."""

    @property
    def inputs(self) -> int:
        """Return the number of inputs in each row."""

    @property
    def outputs(self) -> int:
        """Return the number of outputs for each row."""

    def record(self) -> dict[str, Any]:
        """Return what a model's file must hold of it, beside its name and its version."""

    def misfit(self, case: Case) -> str | None:
        """Say why the architecture cannot plan a case, if it cannot."""

    def shapes(self, member: MemberSettings, classes: int) -> Shapes:
        """Return the shapes of a member's tensors, by their names."""

    def encode(self, problem: Problem) -> Encoded:
        """Turn a problem into the rows of inputs that the members read."""

    def forward_pass(self, weights: Weights, member: MemberSettings, classes: int) -> Callable[[Encoded], Floats]:
        """Return a member as a function that gives a row of logits for each output. Ours need no torch."""


def width(architecture: Architecture, classes: int) -> int:
    """Return how many numbers each output of an architecture has."""
    return classes + architecture.values_units * (classes - 1) + BINARIES


def lstm_shapes(size: int, *directions: str) -> Shapes:
    """Return the tensors of an LSTM that has as many inputs as cells."""
    shapes: Shapes = {}
    for part in (f"{kind}_{direction}" for direction in directions for kind in ("ih", "hh")):
        shapes |= {f"lstm.weight_{part}": (4 * size, size), f"lstm.bias_{part}": (4 * size,)}
    return shapes


def linear_shapes(**layers: tuple[int, int]) -> Shapes:
    """Return the tensors of fully connected layers, each given as its outputs and its inputs."""
    shapes: Shapes = {}
    for name, shape in layers.items():
        shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
    return shapes
