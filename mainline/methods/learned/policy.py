"""A first timetable from a judge of swaps, which is a trained network or a rule."""

import numpy as np

from mainline.methods.agent import Weights
from mainline.methods.pairs import BRIEF_GAIN, FEATURES
from mainline.methods.swaps import Layers, make_swaps
from mainline.model.dispatch import Timing, dispatch, unordered
from mainline.model.scenario import Scenario

LAYERS = {"judge": (FEATURES, 32, 32, 1)}
SWAPS_A_TRAIN = 4  # No more swaps are tried for each train.


def judge_of(weights: Weights) -> Layers:
    """Return the network, which gives the log-odds that the best timetable swaps a pair."""
    layers = ((weights[f"judge.{k}.weight"].T, weights[f"judge.{k}.bias"]) for k in (0, 2, 4))
    return tuple(np.ascontiguousarray(np.vstack(layer), np.float32) for layer in layers)


def rule() -> Layers:
    """Return a judge that reads one feature: it swaps a pair if the two trains alone would lose less that way."""
    passes_on = np.array([[1], [0]], np.float32)
    return np.eye(FEATURES + 1, dtype=np.float32)[:, [BRIEF_GAIN]].copy(), passes_on, passes_on


def propose(scenario: Scenario, judge: Layers) -> tuple[Timing, int]:
    """Return the timetable, and how many of the judge's swaps fell back. It deadlocks if the order of coming does."""
    after = unordered(scenario.graph)
    fallbacks = 0
    for graph, events in scenario.railway.parts:
        most = SWAPS_A_TRAIN * (len(graph.first_event) - 1)
        own, dropped = make_swaps(graph, scenario.release[events], scenario.earliest[events], judge, most)
        after[events] = np.where(own >= 0, events[own], -1)
        fallbacks += dropped
    return dispatch(scenario.graph, scenario.release, after), fallbacks
