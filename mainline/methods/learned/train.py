"""Learning which swaps a long search makes."""

from collections.abc import Iterator, Sequence

import numpy as np

from mainline.methods.agent import Weights
from mainline.methods.course import Course
from mainline.methods.labelled import Labelled, learn_labels
from mainline.methods.learned.policy import LAYERS
from mainline.methods.pairs import FEATURES, describe, rivals
from mainline.methods.search import search
from mainline.methods.swaps import with_order
from mainline.model.dispatch import dispatch
from mainline.model.graph import NEVER
from mainline.model.scenario import Railway, Scenario

LABEL_EFFORT = 10
STEPS_PER_EPISODE = 4
LEAST_STEPS = 200


def examples(scenario: Scenario) -> Iterator[Labelled]:
    """Label the rival pairs of each timetable on the way from first come, first served to the best one."""
    graph = scenario.graph
    release = scenario.release
    best = search(scenario, effort=LABEL_EFFORT)
    after = np.full(len(release), -1)
    timing = dispatch(graph, release)
    tried: set[tuple[int, int]] = set()
    while timing.cost < np.inf:
        firsts, seconds = rivals(graph, scenario.earliest, timing.times, timing.sequence, -NEVER, NEVER)
        swapped = (best.times[seconds] < best.times[firsts]) & (timing.cost > best.cost)
        yield describe(graph, release, timing.times, timing.sequence, firsts, seconds), swapped
        due = set(zip(firsts[swapped].tolist(), seconds[swapped].tolist(), strict=True)) - tried
        for swap in sorted(due, key=lambda swap: (timing.times[swap[0]], swap)):
            tried.add(swap)
            changed = with_order(graph, after, *swap)
            if (result := dispatch(graph, release, changed)).cost < np.inf:
                after = changed
                timing = result
                break
        else:
            return


def train(railways: Sequence[Railway], seed: int, course: Course) -> Weights:
    """Solve random scenarios, of each corridor in turn, and fit the judge to them."""

    def label(episode: int, rng: np.random.Generator) -> Iterator[Labelled]:
        return examples(railways[episode % len(railways)].draw(rng))

    return learn_labels(label, FEATURES, LAYERS, max(STEPS_PER_EPISODE * course.episodes, LEAST_STEPS), seed, course)
