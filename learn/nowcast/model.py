"""The learned nowcast: one small LSTM for the whole network and for each of its places, run without torch."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from learn.model.architecture import Floats, Shapes, Weights
from learn.nowcast import features
from learn.nowcast.chance import within_chance
from learn.nowcast.features import EVIDENCE, FEW, LEADS, RATIOS, SHAPE, SPREAD, WINDOW
from learn.nowcast.ratio import ratio_rule
from railbase.digests import DIGITS

CELLS = 16
MIXED = 32
# The outputs for a coming slot are a weight for each ratio, then a change that needs no evidence, and then the
# logarithm of the error to expect, in units of USUAL_ERROR.
OUTPUTS = RATIOS + 2
USUAL_ERROR = 0.03
STEP = EVIDENCE + SHAPE
LAYERS = {"past": (MIXED, CELLS + STEP), "coming": (MIXED, SHAPE + len(LEADS)), "heads": (OUTPUTS, MIXED)}
SHAPES: Shapes = {
    "lstm.weight_ih_l0": (4 * CELLS, STEP),
    "lstm.weight_hh_l0": (4 * CELLS, CELLS),
    "lstm.bias_ih_l0": (4 * CELLS,),
    "lstm.bias_hh_l0": (4 * CELLS,),
    **{f"{name}.weight": shape for name, shape in LAYERS.items()},
    **{f"{name}.bias": shape[:1] for name, shape in LAYERS.items()},
}
MOST_CHANGE = 3.0  # of the logarithm of a factor
MOST_ERROR = 0.25  # No larger error is hedged against.
# The ratio rule's weight in a hedged factor. The two err at different times of day, and the plans that follow their
# mean cost less than those that follow either.
RATIO_WEIGHT = 0.4


@dataclass(frozen=True, eq=False)
class LearnedNowcast:
    """A trained network that corrects the forecast from the counts, as a `controller.forecast.Nowcast`.

    Attributes:
        hedge: The forecast is raised by this many times the error that is expected of the network's total. Unless it
            is 0, the factors are also drawn towards the ratio rule's.
        anticipates: Whether it knows a user's days, and so may correct a forecast that has been right so far.
        training: The record of how it was made.
    """

    weights: Weights
    hedge: float
    anticipates: bool = False
    training: dict[str, Any] = field(default_factory=dict)

    @property
    def fingerprint(self) -> str:
        """Return a short hash, by which runs and comparisons know it."""
        tensors = b"".join(self.weights[name].tobytes() for name in sorted(self.weights))
        return hashlib.sha256(tensors + repr(float(self.hedge)).encode() + b"+" * self.anticipates).hexdigest()[:DIGITS]

    def __call__(self, counted: NDArray[np.float64], forecast: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return factors for the forecast. `counted` has the slots that have ended, and NaN where nobody counted."""
        factors = np.ones(forecast.shape)
        first = features.first_slot(forecast)
        ended = counted.shape[1]
        # Even a slight correction has the search rework a plan that was sound.
        if not first < ended < forecast.shape[1]:
            return factors
        as_expected = within_chance(counted, forecast)
        if as_expected and not self.anticipates:
            return factors
        factors[:, ended:] = self._coming(counted[:, first:], forecast[:, first:], first)
        # Those who came in the last slots may still be waiting, or be about to change trains.
        now = factors[:, ended, None]
        factors[:, :ended] = np.where(np.isnan(counted), now, (counted + FEW * now) / (forecast[:, :ended] + FEW))
        if as_expected or not self.hedge:
            return factors
        return factors ** (1 - RATIO_WEIGHT) * ratio_rule(counted, forecast) ** RATIO_WEIGHT

    def _coming(self, counted: NDArray[np.float64], forecast: NDArray[np.float64], first: int) -> Floats:
        """Run the trained network of `learn.training.nowcast.network` from the last slot that has ended."""
        ended = counted.shape[1]
        latest = min(ended, WINDOW)
        shape = features.shape_of(forecast, first)
        steps = np.concatenate([features.evidence_of(counted, forecast, latest), shape[:, ended - latest : ended]], 2)
        past = self._layer("past", np.hstack([self._recur(steps), steps[:, -1]]))
        nearness = features.nearness_of(np.arange(forecast.shape[1] - ended))
        coming = np.concatenate([shape[:, ended:], np.broadcast_to(nearness, (len(shape), *nearness.shape))], 2)
        outputs = self._layer("heads", np.maximum(self._layer("coming", coming) + past[:, None], 0))
        changes = ((outputs[..., :RATIOS] @ steps[:, -1, :RATIOS, None])[..., 0] + outputs[..., RATIOS]) / SPREAD
        error = USUAL_ERROR * np.exp(np.minimum(outputs[0, :, -1], np.log(MOST_ERROR / USUAL_ERROR)))
        return np.exp((changes[0] + changes[1:]).clip(-MOST_CHANGE, MOST_CHANGE)) * (1 + self.hedge * error)

    def _layer(self, name: str, inputs: Floats) -> Floats:
        return inputs @ self.weights[f"{name}.weight"].T.copy() + self.weights[f"{name}.bias"]

    def _recur(self, steps: Floats) -> Floats:
        """Return the LSTM's last state. All rows take each step together, and sigmoid(x) is (1 + tanh(x / 2)) / 2."""
        weights = self.weights
        scale = np.repeat(np.array([0.5, 0.5, 1, 0.5], np.float32), CELLS)[:, None]
        bias = (weights["lstm.bias_ih_l0"] + weights["lstm.bias_hh_l0"])[:, None]
        recurrent = scale * weights["lstm.weight_hh_l0"]
        hidden = cell = np.zeros((CELLS, len(steps)), np.float32)
        for driven in (scale * weights["lstm.weight_ih_l0"]) @ steps.transpose(1, 2, 0).copy() + scale * bias:
            gates = np.tanh(driven + recurrent @ hidden).reshape(4, CELLS, -1)
            opened = 0.5 + 0.5 * gates
            cell = opened[1] * cell + opened[0] * gates[2]
            hidden = opened[3] * np.tanh(cell)
        return hidden.T
