"""A member of a recovery model, with its loss."""

import torch
from torch import Tensor
from torch.nn import functional

from learn.recovery.model import HIDDEN
from learn.settings import MemberSettings
from learn.training.learner import Trained
from learn.training.networks import LegsNetwork
from mpc.recovery.features import NAMES


class RecoveryLearner(Trained):
    """Its answers are the stretches that can still be decided."""

    def __init__(self, learning_rate: float) -> None:
        super().__init__(LegsNetwork(len(NAMES), MemberSettings(hidden=HIDDEN, dropout=0.0), 1), learning_rate)

    def step(self, batch: Tensor, stage: str) -> Tensor:
        is_open = batch[..., NAMES.index("open")].flatten()
        wanted = batch[..., -1].flatten()
        odds = self.member(batch[..., :-1])[:, 0]
        total = functional.binary_cross_entropy_with_logits(odds, wanted, reduction="none") @ is_open
        right = ((odds > 0) == (wanted > 0)).float() @ is_open
        self.totals[stage] += torch.tensor([total.item(), right.item(), is_open.sum().item() + 1e-9])
        return total / len(wanted)
