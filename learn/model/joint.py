"""What the paper's network takes from its training data beside its weights: each input's range, and joint actions.

A *joint action* gives the lengths of the next trains at all platforms where a length is chosen, for one step. Each is
a row of units above the least, with NONE where no train leaves.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from learn.model.architecture import Floats, Weights
from mpc.search.decode import SURE

RARE = 25 / 96_000  # the paper's code drops an action that its 96,000 instances show no more than 25 times
MOST_ACTIONS = 2048
GROUP_SIZE = 6.0


def fitted_tables(batches: Iterable[tuple[Floats, Floats]], groups: Sequence[int], *, joint: bool) -> Weights:
    """Return the tensors that are not trained, from batches of inputs and of lengths by instance, step and platform.

    `centre` and `scale` give each input a mean of 0 and a range of 1. Then each of the `groups` of inputs gets the same
    size in all, so that thousands of figures of demand do not drown the stock of a few depots. `actions` lists the
    joint actions that are not rare, and `allowed` says which of them each step has shown.
    """
    figures, lengths = [], []
    for inputs, chosen in batches:
        figures.append([inputs.min(axis=0), inputs.max(axis=0), inputs.sum(axis=0)])
        lengths.append(chosen.astype(np.int16))
    lows, highs, sums = np.swapaxes(figures, 0, 1)
    spans = highs.max(axis=0) - lows.min(axis=0)
    weights = np.repeat(GROUP_SIZE / np.sqrt(np.maximum(groups, 1)), groups)
    scale = np.divide(weights, spans, out=np.zeros_like(weights), where=spans > 0)
    tables = {"centre": sums.sum(axis=0) / np.float32(sum(map(len, lengths))), "scale": scale.astype(np.float32)}
    return tables | (_actions(np.concatenate(lengths)) if joint else {})


def _actions(lengths: NDArray[np.int16]) -> Weights:
    instances, steps, platforms = lengths.shape
    actions, which, counts = np.unique(lengths.reshape(-1, platforms), axis=0, return_inverse=True, return_counts=True)
    seen = np.zeros((steps, len(actions)), np.float32)
    seen[np.tile(np.arange(steps), instances), which.ravel()] = 1
    commonest = np.argsort(-counts, kind="stable")[:MOST_ACTIONS]
    kept = commonest[counts[commonest] > RARE * instances]
    return {"actions": actions[kept].astype(np.float32), "allowed": seen[:, kept]}


def scores_of_lengths(logits: Floats, actions: Floats, classes: int) -> Floats:
    """Return, by step and platform, the score of the likeliest joint action with each length, below that of the best.

    So the best-scored lengths of a step are those of its likeliest action.
    """
    has = actions.T[:, None, :] == np.arange(classes)[:, None]
    below = logits - logits.max(axis=1, keepdims=True)
    scores: Floats = np.where(has, below[:, None, None, :], -np.inf).max(axis=-1).clip(min=-SURE)
    return scores
