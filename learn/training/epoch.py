"""One epoch of one member under Lightning. It is a task for the executor, and needs no files but the examples."""

import logging
import signal
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.plugins.environments import LightningEnvironment

from learn.model.architecture import Floats
from learn.settings import MemberSettings, TrainSettings
from learn.training.checkpoint import Checkpoint, Epoch
from learn.training.examples import Course
from learn.training.learner import Learner, Trained
from learn.training.networks import new_network
from railbase.errors import InputError
from railbase.stopping import heeding_stops


class _Batches(Protocol):
    """Each is an array, or a tuple of arrays."""

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Any]: ...


class _Tensors:
    def __init__(self, batches: _Batches) -> None:
        self.batches = batches

    def __len__(self) -> int:
        return len(self.batches)

    def __iter__(self) -> Iterator[torch.Tensor | list[torch.Tensor]]:
        for batch in self.batches:
            yield list(map(torch.from_numpy, batch)) if isinstance(batch, tuple) else torch.from_numpy(batch)


class _UsualSigterm(Callback):
    """Takes SIGTERM back from Lightning, which would end the process with exit status 0."""

    def __init__(self) -> None:
        self._usual = signal.getsignal(signal.SIGTERM)

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        if self._usual is not None and signal.getsignal(signal.SIGTERM) != self._usual:
            signal.signal(signal.SIGTERM, self._usual)
        if trainer.received_sigterm:
            signal.raise_signal(signal.SIGTERM)


def run_epoch(course: Course, member: MemberSettings, before: Checkpoint) -> Checkpoint:
    """The next epoch of a member of an ensemble."""

    def new_learner(learning_rate: float) -> Learner:
        return Learner(
            new_network(course.architecture, member, course.classes),
            course.architecture,
            course.classes,
            loss=str(course.settings.loss),
            mask=member.mask,
            learning_rate=learning_rate,
        )

    training = replace(course.training, seed=(member.seed, len(before.history) + 1))
    return fit_epoch(new_learner, training, course.validation, course.settings, member, before)


def fit_epoch(
    new_learner: Callable[[float], Trained],
    training: _Batches,
    validation: _Batches,
    settings: TrainSettings,
    member: MemberSettings,
    before: Checkpoint,
) -> Checkpoint:
    """The result depends only on the arguments, so a resumed training ends as an unbroken one does."""
    number = len(before.history) + 1
    learning_rate = before.learning_rate(settings, member)
    with heeding_stops(), _quiet(), torch.random.fork_rng(devices=[]):
        torch.manual_seed(int(np.random.default_rng([member.seed, number]).integers(2**62)))
        learner = new_learner(learning_rate)
        _restore(learner, before)
        trainer = Trainer(
            accelerator="cpu",
            max_epochs=1,
            barebones=True,
            callbacks=[_UsualSigterm()],
            plugins=[LightningEnvironment()],  # or Slurm's variables make separate members look like ranks of one job
        )
        trainer.fit(learner, _Tensors(training), _Tensors(validation))

    figures = [float(total / legs) for loss, right, legs in learner.totals.values() for total in (loss, right)]
    if not np.isfinite(figures).all():
        raise InputError(f"Training diverged at a learning rate of {learning_rate:g}. Give a lower one.")
    weights = _arrays(learner.member.state_dict())
    states = learner.adam.state_dict()["state"]
    optimiser = _arrays({f"{k}.{name}": value for k, state in states.items() for name, value in state.items()})
    after = Checkpoint(
        weights, before.best_weights, optimiser, [*before.history, Epoch(number, learning_rate, *figures)]
    )
    return after if after.stalled else replace(after, best_weights=weights)


def _restore(learner: Trained, checkpoint: Checkpoint) -> None:
    if checkpoint.weights:
        learner.member.load_state_dict({name: torch.tensor(array) for name, array in checkpoint.weights.items()})
    saved = learner.adam.state_dict()
    for key, array in checkpoint.optimiser.items():
        index, name = key.split(".")
        saved["state"].setdefault(int(index), {})[name] = torch.tensor(array)
    learner.adam.load_state_dict(saved)


def _arrays(tensors: dict[str, torch.Tensor]) -> dict[str, Floats]:
    return {name: tensor.detach().numpy().copy() for name, tensor in tensors.items()}


@contextmanager
def _quiet() -> Iterator[None]:
    """Lightning reports on every fit, and one thread keeps results the same on any number of cores."""
    loggers = [logging.getLogger(name) for name in ("lightning.pytorch", "lightning.fabric")]
    levels = [logger.level for logger in loggers]
    threads = torch.get_num_threads()
    try:
        torch.set_num_threads(1)
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            yield
    finally:
        torch.set_num_threads(threads)
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
