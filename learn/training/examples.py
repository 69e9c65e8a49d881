"""The course of train lengths: each instance as rows of features and labels."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from datagen.bundles import Bundle
from learn.labelled import Labelled, calm, labelled_problems
from learn.model.architecture import Architecture, Floats, Weights
from learn.model.joint import fitted_tables
from learn.model.legs import LegsArchitecture
from learn.model.paper import PaperArchitecture
from learn.model.worth import unit_costs
from learn.settings import MemberSettings, TrainSettings
from learn.training.course import Marks
from learn.training.kept import Described, Features
from learn.training.sequences import SEQUENCE, VALIDATION_BATCH, Sequences
from learn.training.targets import TARGETS, Loss, Target
from learn.training.worth import measure_worth
from mpc.railway.network import NONE

if TYPE_CHECKING:
    from torch import Tensor, nn

LONGEST_PIECE = 64  # rows
SHORT = 8


@dataclass(frozen=True, eq=False)
class LengthsCourse:
    """The course that teaches the members the length of each leg.

    `loss` is a user's own if there is one, and `tables` are the tensors that a new network has and does not train.
    """

    examples: Sequences
    validation: Sequences
    architecture: Architecture
    classes: int
    settings: TrainSettings
    loss: Loss | None = None
    tables: Weights = field(default_factory=dict)

    def training(self, seed: tuple[int, int]) -> Sequences:
        return replace(self.examples, seed=seed)

    def network(self, member: MemberSettings) -> "nn.Module":
        import torch

        from learn.training.networks import new_network

        network = new_network(self.architecture, member, self.classes)
        if self.tables:
            network.load_state_dict({name: torch.tensor(table) for name, table in self.tables.items()}, strict=False)
        return network

    def mark(self, network: "nn.Module", batch: "Tensor", member: MemberSettings) -> Marks:
        from learn.training.losses import mark_joint, mark_lengths

        inputs = self.architecture.inputs
        targets = batch[..., inputs:].reshape(-1, (batch.shape[-1] - inputs) // self.architecture.outputs)
        loss = self.loss or str(self.settings.loss)
        logits = network(batch[..., :inputs])
        if isinstance(self.architecture, PaperArchitecture) and self.architecture.actions:
            tables = network.get_buffer("actions"), network.get_buffer("allowed")
            return mark_joint(logits, targets, *tables, loss, mask=member.mask)
        return mark_lengths(logits, targets, self.classes, loss, mask=member.mask)


def tables_of(architecture: Architecture, examples: Sequences, *, joint: bool) -> Weights:
    """Return the tensors that a new network of an architecture takes from its training examples."""
    if not (isinstance(architecture, PaperArchitecture) and architecture.scaled):
        return {}
    inputs = architecture.inputs
    rows = (batch[:, 0] for batch in replace(examples, size=VALIDATION_BATCH))
    batches = (
        (one[:, :inputs], one[:, inputs + Target.EXTRA_UNITS :: TARGETS].reshape(len(one), architecture.steps, -1))
        for one in rows
    )
    return fitted_tables(batches, architecture.groups, joint=joint)


def sized(architecture: Architecture, weights: Weights) -> Architecture:
    """Return an architecture with as many joint actions as a member's tensors have."""
    if isinstance(architecture, PaperArchitecture):
        return replace(architecture, actions=len(weights.get("actions", ())))
    return architecture


def length_features(architecture: Architecture, classes: int) -> Features:
    """Return the features from which an architecture learns lengths. A user's network reads those of `legs`."""
    if isinstance(architecture, LegsArchitecture):
        architecture = LegsArchitecture(architecture.features)
    architecture = sized(architecture, {})
    design = json.dumps([architecture.name, architecture.features, architecture.record(), classes])
    return Features(design, calm, partial(describe_bundle, architecture, classes))


def describe_bundle(architecture: Architecture, classes: int, bundle: Bundle) -> Described:
    """Return the rows and the sequences of each instance."""
    described = []
    for labelled in labelled_problems(bundle, for_riders=architecture.sees_the_day):
        rows, sequences_from = _rows(labelled, architecture, classes)
        described.append((rows, np.array(list(_pieces(sequences_from, cut=architecture.sees_the_day)), SEQUENCE)))
    return described


def _pieces(sequences_from: NDArray[np.intp], *, cut: bool) -> Iterator[tuple[int, int]]:
    """Yield the first row and the size of each piece into which sequences are cut.

    Whole days have sequences of every length. Cut into overlapping pieces of a few lengths, they fill batches.
    """
    for first, stop in pairwise(sequences_from.tolist()):
        rows = stop - first
        size = min(2 ** (rows.bit_length() - 1), LONGEST_PIECE) if cut and rows > SHORT else rows
        yield from ((int(start), size) for start in np.linspace(first, stop - size, -(-rows // size)))


def _rows(labelled: Labelled, architecture: Architecture, classes: int) -> tuple[Floats, NDArray[np.intp]]:
    problem = labelled.problem
    legs = problem.horizon.legs
    encoded = architecture.encode(problem)
    if (encoded.legs == NONE).all():
        columns = architecture.inputs + architecture.outputs * (TARGETS + architecture.values_units * (classes - 1))
        return np.zeros((0, columns), np.float32), np.zeros(1, np.intp)
    targets = np.zeros((len(legs), TARGETS))
    targets[:, Target.EXTRA_UNITS] = labelled.choice.units - legs["min_units"]
    targets[:, Target.COUPLES] = labelled.couplings
    targets[:, Target.WAITS] = labelled.orders
    targets[:, Target.MOST_EXTRA_UNITS] = legs["max_units"] - legs["min_units"]
    targets[:, Target.CONTINUES] = legs["before"] != NONE
    targets[:, Target.MAY_WAIT] = encoded.may_wait
    targets[:, Target.WEIGHT] = 1
    targets[:, Target.DRAFT] = 0 if encoded.draft is None else encoded.draft
    if architecture.values_units:
        costs = unit_costs(problem.horizon)
        targets[:, Target.WEIGHT] = costs / costs[encoded.legs].mean()
        targets = np.hstack([targets, np.log1p(measure_worth(problem, labelled.choice, classes) / costs[:, None])])
    by_output = np.where(encoded.legs[:, None] == NONE, NONE, targets[encoded.legs])
    rows = np.hstack([encoded.inputs, by_output.reshape(len(encoded.inputs), -1)], dtype=np.float32)
    return rows, encoded.sequences_from
