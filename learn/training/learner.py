"""A member of any task as a `LightningModule`, and its examples as a `LightningDataModule`."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from lightning import LightningDataModule, LightningModule
from torch import Tensor

from learn.model.architecture import Weights
from learn.settings import MemberSettings
from learn.training.checkpoint import Checkpoint, Epoch
from learn.training.course import Batches, Course
from railbase.errors import InputError

STAGES = ("train", "validation")


class Learner(LightningModule):
    """The Lightning module that trains one member.

    It goes on from a checkpoint, and hands a new one to `on_epoch` after each epoch.

    An epoch depends only on the checkpoint before it, so a resumed training ends as an unbroken one does. It logs
    `train_loss`, `train_accuracy`, `validation_loss`, `validation_accuracy` and `learning_rate`.

    Attributes:
        network: The member's torch module.
        member: Its settings.
        checkpoint: Its last finished epoch.
    """

    def __init__(
        self, course: Course, member: MemberSettings, checkpoint: Checkpoint, on_epoch: Callable[[Checkpoint], None]
    ) -> None:
        super().__init__()
        self.member = member
        self.checkpoint = checkpoint
        self._course = course
        self._on_epoch = on_epoch
        self._sums: dict[str, list[Tensor]] = {stage: [] for stage in STAGES}
        self._seed(0)
        self.network = course.network(member)
        if checkpoint.weights:
            self.network.load_state_dict({name: torch.tensor(array) for name, array in checkpoint.weights.items()})

    def configure_optimizers(self) -> torch.optim.Optimizer:
        adam = torch.optim.Adam(self.network.parameters(), lr=self._learning_rate(), fused=True)
        saved = adam.state_dict()
        for key, array in self.checkpoint.optimiser.items():
            index, name = key.split(".")
            saved["state"].setdefault(int(index), {})[name] = torch.tensor(array)
        adam.load_state_dict(saved)
        return adam

    def on_train_epoch_start(self) -> None:
        self._seed(len(self.checkpoint.history) + 1)
        self.trainer.optimizers[0].param_groups[0]["lr"] = self._learning_rate()

    def training_step(self, batch: Any) -> Tensor:
        return self.step(batch, "train")

    def validation_step(self, batch: Any) -> Tensor:
        return self.step(batch, "validation")

    def step(self, batch: Any, stage: str) -> Tensor:
        """Add a batch to its stage's sums, and return what is to be minimised."""
        objective, *sums = self._course.mark(self.network, batch, self.member)
        self._sums[stage].append(torch.stack([torch.as_tensor(value).detach().cpu().double() for value in sums]))
        return objective

    def on_validation_epoch_end(self) -> None:
        sums, self._sums = self._sums, {stage: [] for stage in STAGES}
        if not sums["train"]:  # Lightning's sanity check
            return
        rate = self._learning_rate()
        figures = {}
        for stage, rows in sums.items():
            loss, right, answers = torch.stack(rows).sum(dim=0)
            # Lightning logs in single precision, and its early stopping must see what the checkpoint has.
            for name, total in ("loss", loss), ("accuracy", right):
                figures[f"{stage}_{name}"] = (total / answers.clamp(min=1e-9)).float().item()
        if not np.isfinite(list(figures.values())).all():
            raise InputError(f"Training diverged at a learning rate of {rate:g}. Give a lower one.")
        self.log_dict(figures | {"learning_rate": rate})

        before = self.checkpoint
        weights = _arrays(self.network.state_dict())
        states = self.trainer.optimizers[0].state_dict()["state"]
        optimiser = _arrays({f"{k}.{name}": value for k, state in states.items() for name, value in state.items()})
        history = [*before.history, Epoch(len(before.history) + 1, rate, **figures)]
        after = Checkpoint(weights, before.best_weights, optimiser, history)
        self.checkpoint = after if after.stalled else replace(after, best_weights=weights)
        self._on_epoch(self.checkpoint)

    def _learning_rate(self) -> float:
        return self.checkpoint.learning_rate(self._course.settings, self.member)

    def _seed(self, epoch: int) -> None:
        torch.manual_seed(int(np.random.default_rng([self.member.seed, epoch]).integers(2**62)))


class Examples(LightningDataModule):
    """A course's batches for one member, which has had `done` epochs. They are drawn anew for each epoch."""

    def __init__(self, course: Course, member: MemberSettings, done: int) -> None:
        super().__init__()
        self._course = course
        self._seed = member.seed
        self._done = done

    def train_dataloader(self) -> Batches:
        assert self.trainer
        return _Tensors(self._course.training((self._seed, self._done + self.trainer.current_epoch + 1)))

    def val_dataloader(self) -> Batches:
        return _Tensors(self._course.validation)


class _Tensors:
    def __init__(self, batches: Batches) -> None:
        self.batches = batches

    def __len__(self) -> int:
        return len(self.batches)

    def __iter__(self) -> Iterator[Tensor | list[Tensor]]:
        for batch in self.batches:
            yield list(map(torch.from_numpy, batch)) if isinstance(batch, tuple) else torch.from_numpy(batch)


def _arrays(tensors: dict[str, Tensor]) -> Weights:
    """Copy tensors from any device, with their numbers in single precision."""
    single = {name: tensor.float() if tensor.is_floating_point() else tensor for name, tensor in tensors.items()}
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in single.items()}
