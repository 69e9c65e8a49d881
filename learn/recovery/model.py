"""Some LSTMs over each service's stretches, which say how sure they are that each should be cancelled."""

import hashlib
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from learn.model.architecture import Floats, Shapes, Weights, linear_shapes, lstm_shapes
from learn.model.inference import arrange, forward
from mpc.recovery.features import NAMES
from railbase.digests import DIGITS

HIDDEN = 32
SHAPES: Shapes = linear_shapes(embed=(HIDDEN, len(NAMES)), mix=(HIDDEN, 3 * HIDDEN), heads=(1, HIDDEN))
SHAPES |= lstm_shapes(HIDDEN, "l0", "l0_reverse")
BOLDNESS = (0.0, 1.0, -1.0)  # added to the mean's log-odds, since a wrong guess is dear in either direction
MOST_LOG_ODDS = 50


class RecoveryEnsemble:
    """The networks that propose which stretches to cancel in a disruption.

    Its members have the layers of the architecture `legs`, and `training` records how it was made.
    """

    def __init__(self, weights: list[Weights], training: dict[str, Any]) -> None:
        self.weights = weights
        self.training = training

    @cached_property
    def fingerprint(self) -> str:
        """Return a short hash of the weights, by which runs and comparisons know it."""
        tensors = (member[name].tobytes() for member in self.weights for name in sorted(member))
        return hashlib.sha256(b"".join(tensors)).hexdigest()[:DIGITS]

    def propose(self, features: Floats, services_from: NDArray[np.intp]) -> Iterator[tuple[str, NDArray[np.float64]]]:
        """Name and yield the log-odds of cancelling each stretch: the members' mean, and then each one's own."""
        odds = np.array([forward(features, services_from, *member)[:, 0] for member in self._arranged], np.float64)
        odds = np.nan_to_num(odds).clip(-MOST_LOG_ODDS, MOST_LOG_ODDS)
        yield from (("the ensemble", odds.mean(axis=0) + shift) for shift in BOLDNESS)
        yield from ((f"member {number}", own) for number, own in enumerate(odds))

    @cached_property
    def _arranged(self) -> list[tuple]:
        return [arrange(member) for member in self.weights]
