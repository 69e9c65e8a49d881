"""Train one member with one `Trainer.fit`. This is a task for an executor, and needs no files but the examples."""

import inspect
import logging
import os
import signal
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint, ProgressBar
from lightning.pytorch.plugins.environments import LightningEnvironment

from learn.settings import MemberSettings
from learn.training.checkpoint import Checkpoint
from learn.training.course import Course
from learn.training.learner import Examples, Learner
from railbase.errors import InputError
from railbase.executor import tell
from railbase.messages import did_you_misspell, printable, quote
from railbase.stopping import heeding_stops

# Each epoch is validated once and then saved, so these arguments of a Trainer are not the user's to give.
RESERVED = ("max_epochs", "check_val_every_n_epoch", "val_check_interval", "reload_dataloaders_every_n_epochs")
SLURM_MARK = "SLURM_NTASKS"  # the variable by which Lightning knows a Slurm job


class _UsualSigterm(Callback):
    """Takes SIGTERM back from Lightning, which would end the process with exit status 0."""

    def __init__(self) -> None:
        self._usual = signal.getsignal(signal.SIGTERM)

    def on_train_start(self, trainer: Trainer, module: LightningModule) -> None:
        if self._usual is not None and signal.getsignal(signal.SIGTERM) != self._usual:
            signal.signal(signal.SIGTERM, self._usual)
        if trainer.received_sigterm:
            signal.raise_signal(signal.SIGTERM)


class _Patience(EarlyStopping):
    """Lightning's early stopping under a name of its own, so that a user can add another on the same figure."""


def fit_member(course: Course, member: MemberSettings, before: Checkpoint, options: Mapping[str, Any]) -> None:
    """Train a member from a checkpoint until it stops, and `tell` each new checkpoint. `options` go to the Trainer."""
    stopping = _Patience("validation_loss", patience=course.settings.patience, check_on_train_epoch_end=False)
    if before.history:
        stopping.best_score, stopping.wait_count = torch.tensor(before.best.validation_loss), before.stalled
    with heeding_stops(), _outside_slurm(), nullcontext() if options else _quiet(), torch.random.fork_rng(devices=[]):
        trainer = new_trainer(options, course.settings.epochs - len(before.history), stopping)
        trainer.fit(Learner(course, member, before, tell), datamodule=Examples(course, member, len(before.history)))


def new_trainer(options: Mapping[str, Any], epochs: int, *ours: Callback) -> Trainer:
    """Return a Trainer with a user's arguments. Without any, it runs on the processor and writes nothing."""
    known = inspect.signature(Trainer).parameters.keys() - set(RESERVED)
    for name in sorted(options.keys() - known, key=str):
        remedy = (
            " Give `epochs` to `train`, and each is validated."
            if name in RESERVED
            else did_you_misspell(str(name), known)
        )
        raise InputError(f"`trainer` cannot have the argument {quote(name)}.{remedy}")
    callbacks, plugins = (
        list(given) if isinstance(given, list | tuple) else [given]
        for given in (options.get("callbacks") or [], options.get("plugins") or [])
    )
    defaults: dict[str, Any] = {
        "accelerator": "cpu",
        "devices": 1,
        "logger": False,
        "enable_checkpointing": any(isinstance(callback, ModelCheckpoint) for callback in callbacks),
        "enable_progress_bar": any(isinstance(callback, ProgressBar) for callback in callbacks),
        "enable_model_summary": False,
        "num_sanity_val_steps": 0,
        "log_every_n_steps": 1,  # nothing is logged but at the end of an epoch
    }
    fixed: dict[str, Any] = {
        "max_epochs": epochs,
        "reload_dataloaders_every_n_epochs": 1,
        "callbacks": [_UsualSigterm(), *ours, *callbacks],
        "plugins": [LightningEnvironment(), *plugins],  # or under Slurm separate members look like ranks of one job
    }
    try:
        trainer = Trainer(**defaults | dict(options) | fixed)
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise InputError(f"Lightning refuses the arguments in `trainer`: {printable(str(error))}") from error
    if trainer.world_size > 1:
        raise InputError("`trainer` asks for several devices, and a member trains on one. Give `workers` instead.")
    return trainer


@contextmanager
def _outside_slurm() -> Iterator[None]:
    """Hide a Slurm job from Lightning, which would unpickle any `hpc_ckpt_N.ckpt` in its folder and resume from it."""
    tasks = os.environ.pop(SLURM_MARK, None)
    try:
        yield
    finally:
        if tasks is not None:
            os.environ[SLURM_MARK] = tasks


@contextmanager
def _quiet() -> Iterator[None]:
    """Hide Lightning's reports, and use one thread, which keeps results the same on any number of cores."""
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
