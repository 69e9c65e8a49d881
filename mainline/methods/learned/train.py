"""Learning which swaps a long search makes."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from numpy.typing import NDArray

from mainline.methods.agent import Weights
from mainline.methods.course import Course
from mainline.methods.learned.policy import LAYERS
from mainline.methods.networks import perceptrons, seeded, weights_of
from mainline.methods.pairs import FEATURES, describe, rivals
from mainline.methods.search import search
from mainline.methods.swaps import with_order
from mainline.model.dispatch import dispatch
from mainline.model.graph import NEVER, Floats
from mainline.model.scenario import Railway, Scenario, training_rng

LABEL_EFFORT = 10
STEPS_PER_EPISODE = 4
LEAST_STEPS = 200
BATCH = 256


def examples(scenario: Scenario) -> Iterator[tuple[Floats, NDArray[np.bool_]]]:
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
    rng = training_rng(seed)
    labelled = [(np.zeros((0, FEATURES)), np.zeros(0, bool))]

    def pack() -> Weights:
        features, labels = map(np.concatenate, zip(*labelled, strict=True))
        return {"features": features, "labels": labels}

    for episode in course.run(rng, pack, lambda saved: labelled.append((saved["features"], saved["labels"]))):
        labelled.extend(examples(railways[episode % len(railways)].draw(rng)))
    features, labels = (torch.from_numpy(array).float() for array in pack().values())
    with seeded(seed):
        networks = perceptrons(LAYERS)
        steps = max(STEPS_PER_EPISODE * course.episodes, LEAST_STEPS) if len(labels) else 0
        optimiser = torch.optim.AdamW(networks.parameters(), weight_decay=0.05, fused=True)
        for step in range(steps):
            optimiser.param_groups[0]["lr"] = 5e-3 * (1 - step / steps)
            batch = torch.randint(len(labels), (BATCH,))
            logits = networks["judge"](features[batch])[:, 0]
            optimiser.zero_grad()
            torch.nn.functional.binary_cross_entropy_with_logits(logits, labels[batch]).backward()
            optimiser.step()
    return weights_of(networks)
