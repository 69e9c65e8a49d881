"""A member with its loss and its optimiser, as Lightning trains it."""

from typing import Any

import lightning
import torch
from torch import Tensor, nn
from torch.nn import functional

from learn.model.architecture import BINARIES, Architecture
from learn.training.examples import (
    CONTINUES,
    COUPLES,
    EXTRA_UNITS,
    MAY_WAIT,
    MOST_EXTRA_UNITS,
    TARGETS,
    WAITS,
    WEIGHT,
    columns_of,
)
from mpc.railway.network import NONE
from mpc.search.decode import SURE

WORTH_WEIGHT = 4  # against the lengths


class Trained(lightning.LightningModule):
    """`totals` sums each stage's loss, its answers that were right, and all its answers."""

    def __init__(self, member: nn.Module, learning_rate: float) -> None:
        super().__init__()
        self.member = member
        self.adam = torch.optim.Adam(member.parameters(), lr=learning_rate, fused=True)
        self.totals = {"train": torch.zeros(3, dtype=torch.float64), "validation": torch.zeros(3, dtype=torch.float64)}

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.adam

    def training_step(self, batch: Any) -> Tensor:
        return self.step(batch, "train")

    def validation_step(self, batch: Any) -> Tensor:
        return self.step(batch, "validation")

    def step(self, batch: Any, stage: str) -> Tensor:
        """Add a batch to the totals, and return its loss."""
        raise NotImplementedError


class Learner(Trained):
    """A member of an ensemble, whose answers are the legs' lengths."""

    def __init__(
        self,
        member: nn.Module,
        architecture: Architecture,
        classes: int,
        *,
        loss: str,
        mask: bool,
        learning_rate: float,
    ) -> None:
        super().__init__(member, learning_rate)
        self.inputs = architecture.inputs
        self.classes = classes
        self.targets = (columns_of(architecture, classes) - self.inputs) // architecture.outputs
        self.loss = loss
        self.mask = mask

    def step(self, batch: Tensor, stage: str) -> Tensor:
        targets = batch[..., self.inputs :].reshape(-1, self.targets)
        used = targets[:, EXTRA_UNITS] != NONE
        targets = targets[used]
        logits = self.member(batch[..., : self.inputs])[used]
        lengths = logits[:, : self.classes]
        binaries = logits[:, -BINARIES:]
        wanted = targets[:, EXTRA_UNITS].long()
        flags = targets[:, [COUPLES, WAITS]]
        if self.mask:
            lengths = lengths.masked_fill(torch.arange(lengths.shape[1]) > targets[:, MOST_EXTRA_UNITS, None], -SURE)
        if self.loss == "mse":
            losses = (lengths.softmax(dim=1) - functional.one_hot(wanted, lengths.shape[1])).square().sum(dim=1)
            binary_losses = (binaries.sigmoid() - flags).square()
        else:
            losses = functional.cross_entropy(lengths, wanted, reduction="none")
            binary_losses = functional.binary_cross_entropy_with_logits(binaries, flags, reduction="none")
        if self.mask:
            binary_losses = binary_losses * (targets[:, [CONTINUES, MAY_WAIT]] > 0)
        worths = logits[:, self.classes : -BINARIES]
        possible = torch.arange(worths.shape[1]) < targets[:, MOST_EXTRA_UNITS, None]
        worth_losses = functional.smooth_l1_loss(worths, targets[:, TARGETS:], reduction="none") * possible
        total = (losses + binary_losses.sum(dim=1) + WORTH_WEIGHT * worth_losses.sum(dim=1)) @ targets[:, WEIGHT]
        right = (lengths.argmax(dim=1) == wanted).sum()
        self.totals[stage] += torch.tensor([total.item(), right.item(), len(targets)])
        return total / len(targets)
