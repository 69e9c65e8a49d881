"""Train the ensemble that proposes cancellations, on the instances that have a blockage."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from datagen.bundles import Bundle
from datagen.dataset import Dataset
from learn.labelled import blocked, labelled_recovery
from learn.recovery.model import RecoveryEnsemble
from learn.recovery.store import FILES, save_recovery
from learn.settings import MemberSettings, TrainSettings
from learn.training.course import Marks
from learn.training.kept import Described, Features
from learn.training.members import Member, Workshop, fit_members, read_record, resume, training_record
from learn.training.sequences import SEQUENCE, Sequences, written_examples
from learn.training.split import split_days
from mpc.recovery.features import VERSION, describe
from railbase.output import Output, OutputKind
from railbase.output.ownership import json_mark

if TYPE_CHECKING:
    from torch import Tensor, nn

LAYOUT = OutputKind(
    "recovery model",
    json_mark("features", "members"),
    record=FILES.metadata,
    files={FILES.weights: r'.{8}\{"0\.embed\.'},
    parts="recovery-checkpoints",
    pieces=r"(member-)?\d+",
)


@dataclass(frozen=True)
class TrainedRecovery:
    """The result of `train_recovery`. Give it, or its folder, as the setting `recovery`.

    The two shares are of the stretches of the blockages that were held out.

    Attributes:
        folder: Where it is.
        fingerprint: A short hash, by which runs and comparisons know it.
        found: The share of those that the search cancelled which the ensemble would cancel too.
        right: The share of those that the ensemble would cancel which the search cancelled too.
    """

    folder: Path
    fingerprint: str
    found: float
    right: float

    def __fspath__(self) -> str:
        return str(self.folder)


@dataclass(frozen=True, eq=False)
class _Course:
    """The course that trains a recovery model. A sequence is a service, and its answers are its stretches."""

    examples: Sequences
    validation: Sequences
    settings: TrainSettings

    def training(self, seed: tuple[int, int]) -> Sequences:
        return replace(self.examples, seed=seed)

    def network(self, member: MemberSettings) -> "nn.Module":
        from learn.training.recovery.network import new_network

        return new_network()

    def mark(self, network: "nn.Module", batch: "Tensor", member: MemberSettings) -> Marks:
        from learn.training.recovery.network import mark

        return mark(network, batch)


def open_recovery(out: Path, origin: Mapping[str, Any], *, overwrite: bool) -> Output[int]:
    """Return the context in which a recovery model is trained. `origin` is all that decides its weights."""
    return Output(LAYOUT, out, origin, partial(read_record, FILES.format), overwrite=overwrite)


def train_cancellations(
    datasets: Sequence[Dataset],
    output: Output[int],
    settings: TrainSettings,
    workshop: Workshop,
    base: RecoveryEnsemble | None = None,
    validate_on: Sequence[Dataset] = (),
) -> RecoveryEnsemble:
    """Train a recovery model, or fine-tune `base`, whose members it then keeps, and write it."""
    out = output.path
    before = base.training if base else None
    split = split_days(datasets, blocked, settings.validation, settings.seed, before, fixed=validate_on)
    seeds = [(settings.seed + k) % 2**32 for k in range(len(base.weights) if base else settings.members or 1)]
    members = [
        Member(k, MemberSettings(seed=seed), f"member-{k}", out / "logs" / f"recovery-{k}.csv")
        for k, seed in enumerate(seeds)
    ]
    if resume(output, members, settings, base.weights if base else []):
        given = datasets, Features(f"cancellations {VERSION}", blocked, _describe), split, out / "recovery-examples"
        with written_examples(*given, settings.batch, workshop.executor) as batches:
            fit_members(_Course(*batches, settings), members, output, workshop)
    best = [asdict(member.checkpoint.best) for member in members]
    record = training_record(output.settings, settings, members) | {"best": best} | split.record()
    model = RecoveryEnsemble([member.checkpoint.best_weights for member in members], record)
    save_recovery(model, out, record)
    return model


def _describe(bundle: Bundle) -> Described:
    described = []
    for recovery, cancelled in map(labelled_recovery, bundle):
        features, services_from = describe(recovery)
        services = np.empty(len(services_from[1:]), SEQUENCE)
        services["row"], services["rows"] = services_from[:-1], np.diff(services_from)
        described.append((np.column_stack([features, cancelled]).astype(np.float32), services))
    return described
