"""Learning which conflicts a long search does away with.

Each episode is a search of one problem. The conflicts on its way are labelled by whether its solution still has them.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mainline.dispatcher.annealing import Annealer, heat_at
from mainline.dispatcher.guide import FEATURES
from mainline.dispatcher.layout import NONE, lay_out
from mainline.dispatcher.problem import Problem
from mainline.dispatcher.solving import NoSolution
from mainline.methods.agent import Weights
from mainline.methods.course import Course
from mainline.methods.guide.policy import LAYERS
from mainline.methods.labelled import Labelled, learn_labels

MOVES = 50_000  # of one episode
LOOKS = np.append(0, np.geomspace(0.003, 0.6, 16))  # the shares of them after which the conflicts are listed
CHUNKS = 40  # between the last look and the end, so that Ctrl-C is heard
ATTEMPTS = 1000  # at a first solution
STEPS = 3000


def examples(problem: Problem, seed: int) -> Labelled:
    """Return the conflicts on the way to a solution, each with whether that parts the two trains or swaps them."""
    annealer = Annealer(lay_out(problem), seed)
    if not annealer.construct(lambda attempts: attempts < ATTEMPTS):
        raise NoSolution(f'No valid solution of "{problem.name}" was found. Train without it.')
    seen = []
    for begun, done in pairwise([*LOOKS, *np.linspace(LOOKS[-1], 1, CHUNKS)[1:]]):
        if begun <= LOOKS[-1]:
            seen.append(annealer.conflicts())
        annealer.anneal(round((done - begun) * MOVES), heat_at(begun), heat_at(done))
    firsts, seconds, features = map(np.concatenate, zip(*seen, strict=True))
    starts = annealer.starts
    return features, (starts[seconds] == NONE) | (starts[seconds] > starts[firsts])


def train(problems: Sequence[Problem], seed: int, course: Course) -> Weights:
    """Train the guide on some problems. An episode is one long search, of each problem in turn."""

    def label(episode: int, rng: np.random.Generator) -> list[Labelled]:
        return [examples(problems[episode % len(problems)], int(rng.integers(2**62)))]

    return learn_labels(label, FEATURES, LAYERS, STEPS, seed, course)
