"""The forward pass of the architecture `legs`, compiled. At this size it is several times faster than torch."""

import numpy as np
from numpy.typing import NDArray

from learn.model.architecture import Floats
from railbase.compiled import vectorised

SATURATED = 4.97  # where the fraction in `_tanh` reaches 1
Layer = tuple[Floats, Floats]  # weights, inputs by outputs, and bias


@vectorised
def _accumulate(out: Floats, inputs: Floats, weights: Floats) -> None:
    """Add `inputs @ weights` to `out`, four rows at a time to save on stores."""
    whole = len(inputs) // 4 * 4
    for i in range(0, whole, 4):
        a = inputs[i]
        b = inputs[i + 1]
        c = inputs[i + 2]
        d = inputs[i + 3]
        for j in range(len(out)):
            out[j] += a * weights[i, j] + b * weights[i + 1, j] + c * weights[i + 2, j] + d * weights[i + 3, j]
    for i in range(whole, len(inputs)):
        for j in range(len(out)):
            out[j] += inputs[i] * weights[i, j]


@vectorised
def _dense(inputs: Floats, layer: Layer, floor: float) -> Floats:
    weights, bias = layer
    out = np.empty((len(inputs), len(bias)), np.float32)
    for k in range(len(inputs)):
        row = out[k]
        for j in range(len(bias)):
            row[j] = bias[j]
        _accumulate(row, inputs[k], weights)
        for j in range(len(bias)):
            row[j] = max(row[j], np.float32(floor))
    return out


@vectorised
def _tanh(values: Floats) -> None:
    """Take the hyperbolic tangent in place, to within 1e-4.

    This uses the seventh convergent of Lambert's continued fraction, as the library's function takes one number at a
    time.
    """
    f = np.float32
    for j in range(len(values)):
        x = min(max(values[j], f(-SATURATED)), f(SATURATED))
        y = x * x
        values[j] = (
            x
            * (f(135135) + y * (f(17325) + y * (f(378) + y)))
            / (f(135135) + y * (f(62370) + y * (f(3150) + y * f(28))))
        )


@vectorised
def _recur(
    gates: Floats, weights: Floats, sequences_from: NDArray[np.intp], backward: bool, out: Floats, at: int
) -> None:
    """Run one direction of the LSTM. The sigmoid gates' weights come halved, as sigmoid(x) = (1 + tanh(x / 2)) / 2."""
    size = len(weights)
    half = np.float32(0.5)
    hidden = np.empty(size, np.float32)
    cell = np.empty(size, np.float32)
    for sequence in range(len(sequences_from) - 1):
        first = sequences_from[sequence]
        stop = sequences_from[sequence + 1]
        hidden[:] = 0
        cell[:] = 0
        for step in range(first, stop):
            k = first + stop - 1 - step if backward else step
            row = gates[k]
            _accumulate(row, hidden, weights)
            _tanh(row)
            for j in range(size):
                cell[j] = (half + half * row[size + j]) * cell[j] + (half + half * row[j]) * row[2 * size + j]
                hidden[j] = cell[j]
            _tanh(hidden)
            for j in range(size):
                hidden[j] *= half + half * row[3 * size + j]
                out[k, at + j] = hidden[j]


@vectorised
def forward(
    features: Floats, sequences_from: NDArray[np.intp], layers: tuple[Layer, ...], recurrent: tuple[Floats, Floats]
) -> Floats:
    """Return the logits of `LegsNetwork`, for sequences that stand end to end."""
    embed, forward_gates, backward_gates, mix, heads = layers
    embedded = _dense(features, embed, 0.0)
    size = embedded.shape[1]
    joined = np.empty((len(features), 3 * size), np.float32)
    for k in range(len(features)):  # a slice would have Numba compile its error message too, which takes seconds
        for j in range(size):
            joined[k, j] = embedded[k, j]
    _recur(_dense(embedded, forward_gates, -np.inf), recurrent[0], sequences_from, False, joined, size)
    _recur(_dense(embedded, backward_gates, -np.inf), recurrent[1], sequences_from, True, joined, 2 * size)
    return _dense(_dense(joined, mix, 0.0), heads, -np.inf)


def arrange(weights: dict[str, Floats]) -> tuple[tuple[Layer, ...], tuple[Floats, Floats]]:
    """Return a member's tensors, as torch names them, in the form that `forward` takes."""

    def ready(values: NDArray[np.floating]) -> Floats:
        return np.array(values.T, np.float32, order="C")

    scale = np.repeat([0.5, 0.5, 1.0, 0.5], weights["lstm.weight_hh_l0"].shape[1])
    gates = []
    recurrent = []
    for way in "l0", "l0_reverse":
        bias = weights[f"lstm.bias_ih_{way}"] + weights[f"lstm.bias_hh_{way}"]
        gates.append((ready(scale[:, None] * weights[f"lstm.weight_ih_{way}"]), ready(scale * bias)))
        recurrent.append(ready(scale[:, None] * weights[f"lstm.weight_hh_{way}"]))
    embed, mix, heads = (
        (ready(weights[f"{n}.weight"]), ready(weights[f"{n}.bias"])) for n in ("embed", "mix", "heads")
    )
    return (embed, *gates, mix, heads), (recurrent[0], recurrent[1])
