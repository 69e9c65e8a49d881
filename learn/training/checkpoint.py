"""A member between two epochs, as tensors and JSON. Lightning's own checkpoints are pickles, which we never load."""

import json
from dataclasses import asdict, dataclass, field
from typing import Self

import numpy as np
from safetensors.numpy import load, save

from learn.model.architecture import Floats
from learn.settings import MemberSettings, TrainSettings

STALL = 2  # epochs without a better validation loss before the schedule halves the learning rate


@dataclass(frozen=True)
class Epoch:
    """A row of a member's log, or of a nowcast's.

    A nowcast's losses are those of its corrected forecast. Its accuracy is the share of the forecast riders whose
    slot was corrected for the better, or left alone.

    Attributes:
        epoch: The epoch's number, from 1.
        learning_rate: The rate that it was run with.
        train_loss: The mean loss of a leg on the training days.
        train_accuracy: The share of those legs whose likeliest length is the label's.
        validation_loss: The mean loss of a leg on the days that are held out.
        validation_accuracy: The share of those legs whose likeliest length is the label's.
    """

    epoch: int
    learning_rate: float
    train_loss: float
    train_accuracy: float
    validation_loss: float
    validation_accuracy: float


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """`weights` is empty before the first epoch, unless the member is being fine-tuned."""

    weights: dict[str, Floats] = field(default_factory=dict)
    best_weights: dict[str, Floats] = field(default_factory=dict)
    optimiser: dict[str, Floats] = field(default_factory=dict)
    history: list[Epoch] = field(default_factory=list)

    @property
    def best(self) -> Epoch:
        """Return the epoch after which the member had its `best_weights`."""
        return min(self.history, key=lambda epoch: epoch.validation_loss)

    @property
    def stalled(self) -> int:
        """Return the number of epochs since the best one."""
        return len(self.history) - self.best.epoch if self.history else 0

    def finished(self, settings: TrainSettings) -> bool:
        """Say whether the member has had its epochs, or stops early."""
        return len(self.history) >= settings.epochs or self.stalled >= settings.patience

    def learning_rate(self, settings: TrainSettings, member: MemberSettings) -> float:
        """Return the learning rate of the next epoch.

        It does not depend on the number of epochs, so a training can be extended.
        """
        if not self.history or not member.schedule:
            return settings.completed().learning_rate or 0.0
        halve = self.stalled > 0 and self.stalled % STALL == 0
        return self.history[-1].learning_rate * settings.decay / (2 if halve else 1)

    def to_bytes(self) -> bytes:
        """Return the checkpoint as the content of one safetensors file."""
        parts = ("weights", "best_weights", "optimiser")
        tensors = {f"{part}/{name}": tensor for part in parts for name, tensor in getattr(self, part).items()}
        history = json.dumps([asdict(epoch) for epoch in self.history]).encode()
        return save(tensors | {"history": np.frombuffer(history, np.uint8)})

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Read a checkpoint from what `to_bytes` returned."""
        tensors = load(data)
        checkpoint = cls(history=[Epoch(**epoch) for epoch in json.loads(tensors.pop("history").tobytes())])
        for key, tensor in tensors.items():
            part, name = key.split("/")
            getattr(checkpoint, part)[name] = tensor
        return checkpoint
