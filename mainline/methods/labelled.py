"""Gather labelled examples episode by episode, and fit a perceptron that tells the two kinds apart."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import torch
from numpy.typing import NDArray

from mainline.methods.agent import Weights
from mainline.methods.course import Course
from mainline.methods.networks import perceptrons, seeded, weights_of
from mainline.model.graph import Floats
from mainline.model.scenario import training_rng

Labelled = tuple[Floats, NDArray[np.bool_]]
BATCH = 256
LEARNING_RATE = 5e-3  # at the first step, from which it falls evenly to 0
WEIGHT_DECAY = 0.05


def learn_labels(
    label: Callable[[int, np.random.Generator], Iterable[Labelled]],
    width: int,
    layers: Mapping[str, Sequence[int]],
    steps: int,
    seed: int,
    course: Course,
) -> Weights:
    """Train networks on the labels of some episodes.

    `label` is given each episode's number. `layers` has one network, whose output becomes the labels' log-odds.
    """
    rng = training_rng(seed)
    labelled: list[Labelled] = [(np.zeros((0, width)), np.zeros(0, bool))]

    def pack() -> Weights:
        features, labels = map(np.concatenate, zip(*labelled, strict=True))
        return {"features": features, "labels": labels}

    for episode in course.run(rng, pack, lambda saved: labelled.append((saved["features"], saved["labels"]))):
        labelled.extend(label(episode, rng))
    features, labels = (torch.from_numpy(array).float() for array in pack().values())
    with seeded(seed):
        networks = perceptrons(layers)
        (network,) = networks.values()
        optimiser = torch.optim.AdamW(networks.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
        for step in range(steps if len(labels) else 0):
            optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - step / steps)
            batch = torch.randint(len(labels), (BATCH,))
            optimiser.zero_grad()
            torch.nn.functional.binary_cross_entropy_with_logits(
                network(features[batch])[:, 0], labels[batch]
            ).backward()
            optimiser.step()
    return weights_of(networks)
