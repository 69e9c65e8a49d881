"""Cases in, a recovery model's folder out. Running it again resumes the labelling and the training."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from datagen.cases import PackedCases
from datagen.recoveries import Labelled, Labeller
from learn.model.architecture import Floats
from learn.recovery.model import RecoveryEnsemble
from learn.recovery.settings import RecoverySettings
from learn.recovery.store import FORMAT, METADATA, WEIGHTS, save_recovery
from learn.settings import MemberSettings
from learn.training.checkpoint import Checkpoint
from learn.training.fit import read_record, refuse_fewer_epochs
from mpc.recovery.features import NAMES, VERSION
from railbase.executor import Executor
from railbase.output import Layout, Output
from railbase.output.ownership import json_mark

LAYOUT = Layout(
    "recovery model",
    json_mark("features", "members"),
    record=METADATA,
    files={WEIGHTS: r'.{8}\{"0\.embed\.'},
    parts="recovery-checkpoints",
    pieces=r"(member-)?\d+",
)
HELD_OUT = 5  # one blockage in so many
BATCH = 64  # services


@dataclass(frozen=True)
class TrainedRecovery:
    """What `train_recovery` made. Give it, or its folder, as the setting `recovery`.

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


def train(
    cases: PackedCases,
    out: Path,
    settings: RecoverySettings,
    executor: Executor,
    *,
    overwrite: bool,
    report: Callable[[str, int, int], None],
) -> TrainedRecovery:
    """`report` is told what is being done, how much of it is done, and how much there is."""
    origin = {"cases": cases.digests(), "features": VERSION} | {
        k: v for k, v in asdict(settings).items() if k != "epochs"
    }
    with Output(LAYOUT, out, origin, partial(read_record, known=FORMAT), overwrite=overwrite) as output:
        labels = _label(output, Labeller(cases, settings.seed, settings.effort), settings.instances, executor, report)
        held_out = labels[::HELD_OUT]
        training = [labelled for number, labelled in enumerate(labels) if number % HELD_OUT]
        members = []
        for number in range(settings.members):
            members.append(_fit(output, number, training, held_out, settings))
            report("Training", number + 1, settings.members)
        model = RecoveryEnsemble([member.best_weights for member in members])
        epochs = max(settings.epochs, *(len(member.history) for member in members))
        best = [asdict(member.best) for member in members]
        save_recovery(model, out, {"settings": origin, "epochs": epochs, "best": best})
    proposed, wanted = np.hstack([_answers(model, labelled) for labelled in held_out])
    both = int((proposed & wanted).sum())
    return TrainedRecovery(out, model.fingerprint, *(both / max(int(some.sum()), 1) for some in (wanted, proposed)))


def _label(
    output: Output[Any], labeller: Labeller, count: int, executor: Executor, report: Callable[[str, int, int], None]
) -> list[Labelled]:
    done = {number: Labelled.from_bytes(data) for number in range(count) if (data := output.piece(str(number)))}
    report("Labelling", len(done), count)
    for outcome in executor.run(labeller, [number for number in range(count) if number not in done]):
        if outcome.failure:
            raise RuntimeError(f"Blockage {outcome.task} could not be labelled: {outcome.failure}")
        done[outcome.task] = outcome.result
        output.save(str(outcome.task), outcome.result.to_bytes())
        report("Labelling", len(done), count)
    return [done[number] for number in range(count)]


def _fit(
    output: Output[Any], number: int, training: list[Labelled], held_out: list[Labelled], settings: RecoverySettings
) -> Checkpoint:
    member = MemberSettings(seed=(settings.seed + number) % 2**32)
    data = output.piece(f"member-{number}")
    checkpoint = Checkpoint.from_bytes(data) if data else Checkpoint({})
    while not checkpoint.finished(settings.schedule()):
        from learn.training.epoch import fit_epoch  # only training needs torch
        from learn.training.recovery.learner import RecoveryLearner

        refuse_fewer_epochs(output, settings.epochs, LAYOUT.noun)
        random = np.random.default_rng([member.seed, len(checkpoint.history)])
        batches = _batches(training, random), _batches(held_out, np.random.default_rng(0))
        checkpoint = fit_epoch(RecoveryLearner, *batches, settings.schedule(), member, checkpoint)
        output.save(f"member-{number}", checkpoint.to_bytes())
    return checkpoint


def _batches(labels: Sequence[Labelled], random: np.random.Generator) -> list[Floats]:
    """Of services with equally many stretches. A row has the features, and then the label."""
    by_length = defaultdict(list)
    for labelled in labels:
        rows = np.column_stack([labelled.features, labelled.cancelled]).astype(np.float32)
        for first, stop in pairwise(labelled.services_from.tolist()):
            by_length[stop - first].append(rows[first:stop])
    batches = []
    for services in by_length.values():
        batches += np.array_split(np.array(services)[random.permutation(len(services))], -(-len(services) // BATCH))
    return [batches[k] for k in random.permutation(len(batches))]


def _answers(model: RecoveryEnsemble, labelled: Labelled) -> Any:
    _, odds = next(model.propose(labelled.features, labelled.services_from))
    return np.stack([odds > 0, labelled.cancelled])[:, labelled.features[:, NAMES.index("open")] > 0]
