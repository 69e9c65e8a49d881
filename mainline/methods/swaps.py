"""Orders as first come, first served but for a few exceptions, each a train that waits for another."""

import numpy as np
from numpy.typing import NDArray

from mainline.methods.pairs import describe, rivals
from mainline.model.dispatch import run
from mainline.model.graph import NEVER, Graph, Ints
from railbase.compiled import compiled, vectorised

Layers = tuple[
    NDArray[np.float32], ...
]  # a perceptron's three layers, each with a row for each input and its bias last


@compiled
def with_order(graph: Graph, after: Ints, first: int, second: int) -> Ints:
    """Let event `first` wait for `second`, or for nothing if that is -1, and drop the exceptions that this outdates."""
    after = after.copy()
    if second >= 0:
        for event, other in (first, second), (second, first):
            for later in range(event & ~1, graph.first_event[graph.train[event] + 1]):
                if after[later] >= 0 and graph.train[after[later]] == graph.train[other]:
                    after[later] = -1
    after[first] = second
    return after


@vectorised
def _layer(inputs: NDArray[np.float32], weights: NDArray[np.float32], least: float) -> NDArray[np.float32]:
    outputs = weights[-1].copy()
    for row in range(len(inputs)):
        for column in range(len(outputs)):
            outputs[column] += inputs[row] * weights[row, column]
    return np.maximum(outputs, np.float32(least))


@compiled
def make_swaps(graph: Graph, release: Ints, earliest: Ints, judge: Layers, most: int) -> tuple[Ints, int]:
    """Make, earliest first, each swap that a judge scores above 0, and at most so many.

    Return the exceptions, or none if they are no gain, and how many swaps were dropped because they deadlocked.
    """
    any_track = np.full(len(graph.section), -1)
    after = none = np.full(len(release), -1)
    plain, times, _, sequence = run(graph, release, after, any_track, False)
    cost = plain
    fallbacks = 0
    swapped = {(-1, -1)}
    since_s = -NEVER  # a swap changes nothing before its own time, so the earlier pairs need not be judged again
    while cost < np.inf and len(swapped) + fallbacks <= most:
        firsts, seconds = rivals(graph, earliest, times, sequence, since_s, NEVER)
        order = np.argsort(times[firsts], kind="mergesort")
        features = describe(graph, release, times, sequence, firsts[order], seconds[order]).astype(np.float32)
        for row, k in enumerate(order):
            pair = min(firsts[k], seconds[k]), max(firsts[k], seconds[k])
            if pair in swapped or _layer(_layer(_layer(features[row], judge[0], 0), judge[1], 0), judge[2], -1)[0] <= 0:
                continue
            swapped.add(pair)
            changed = with_order(graph, after, firsts[k], seconds[k])
            result = run(graph, release, changed, any_track, False)
            if result[0] < np.inf:
                since_s = times[firsts[k]]
                after = changed
                cost, times, _, sequence = result
                break
            fallbacks += 1
        else:
            break
    return after if cost < plain else none, fallbacks
