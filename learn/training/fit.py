"""Datasets in, a model's folder out. Running it again resumes the training, or extends it by more epochs."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from datagen.dataset import Dataset
from learn.model.architecture import Architecture
from learn.model.ensemble import Ensemble
from learn.model.features import VERSIONS
from learn.model.legs import LegsArchitecture
from learn.model.paper import PaperArchitecture
from learn.model.store import FORMAT, METADATA, WEIGHTS, save_ensemble
from learn.settings import MemberSettings, TrainSettings
from learn.training.checkpoint import Checkpoint, Epoch
from learn.training.examples import Batches, Course, columns_of, validation_days, write_examples
from railbase.errors import InputError
from railbase.executor import HANG_S, Executor
from railbase.output import Layout, Output
from railbase.output.atomic import remove_partials, scratch, write_text
from railbase.output.ownership import json_mark, spare_stranger, table_mark
from railbase.output.versions import refuse_newer

LAYOUT = Layout(
    "model",
    json_mark("features"),
    record=METADATA,
    files={WEIGHTS: r'.{8}\{"0\.'},  # the first member's first tensor
    parts="checkpoints",
    implied={"architecture": "legs", "sizes": [], "dropouts": [], "vary": []},
)
SCRATCH = "examples"
LOG_MARK = table_mark("epoch", "learning_rate", "train_loss")
MIN_CLASSES = 8  # lengths that a new model for any network can choose among, or more if its data has more
VALIDATION_BATCH = 256
SEQUENCE_S = 0.02  # allowed for each sequence of an epoch at USUAL_SIZE: some hundred times what it takes
USUAL_SIZE = 32

OnEpoch = Callable[[int, Epoch, bool], None]  # the member, its epoch, and whether that was its last


@dataclass(frozen=True)
class _Task:
    index: int
    member: MemberSettings
    checkpoint: Checkpoint


def train(
    datasets: Sequence[Dataset],
    out: Path,
    settings: TrainSettings,
    executor: Executor,
    *,
    base: Ensemble | None = None,
    overwrite: bool = False,
    on_epoch: OnEpoch | None = None,
) -> Ensemble:
    """Train an ensemble, or fine-tune `base`, whose architecture, features, members and sizes it then keeps."""
    settings = complete(settings, base)
    held_out = validation_days(datasets, settings.validation, settings.seed)
    architecture, classes = _design(datasets, settings, base, {} if overwrite else LAYOUT.begun_with(out))
    members = _members(settings, base)
    origin = {
        "datasets": [dataset.fingerprint for dataset in datasets],
        "base_model": base.fingerprint if base else None,
        "features": architecture.features,
        **{name: value for name, value in asdict(settings).items() if name != "epochs"},
    }
    with Output(LAYOUT, out, origin, read_record, overwrite=overwrite) as output:
        for member in members:
            spare_stranger(_log(out, member), LOG_MARK, "log")
        checkpoints = [
            Checkpoint.from_bytes(data)
            if (data := output.piece(str(k)))
            else Checkpoint(base.weights[k] if base else {})
            for k in range(len(members))
        ]
        remove_partials(out / SCRATCH)
        if not all(checkpoint.finished(settings) for checkpoint in checkpoints):
            refuse_fewer_epochs(output, settings.epochs, "model")
            with scratch(out / SCRATCH) as examples:
                training, validation = write_examples(datasets, architecture, classes, held_out, examples)
                batches = partial(Batches, executor.share_file(examples), columns_of(architecture, classes))
                course = Course(
                    batches(training, settings.batch),
                    batches(validation, VALIDATION_BATCH),
                    architecture,
                    classes,
                    settings,
                )
                _run_epochs(executor, course, members, checkpoints, output, on_epoch)

        # The checkpoints stay, so that more epochs can be asked for.
        order = sorted(range(len(members)), key=lambda k: checkpoints[k].best.validation_loss)
        weights = [checkpoints[k].best_weights for k in order]
        ensemble = Ensemble(architecture, classes, [members[k] for k in order], weights)
        record = {"instances": sum(map(len, datasets)), "best": [asdict(checkpoints[k].best) for k in order]}
        epochs = max(settings.epochs, *(len(checkpoint.history) for checkpoint in checkpoints))
        save_ensemble(ensemble, out, {"settings": origin, "epochs": epochs, **record})
    return ensemble


def complete(settings: TrainSettings, base: Ensemble | None) -> TrainSettings:
    """Fill in what is left open, from the base model first."""
    if base is None:
        return settings.completed()
    if settings.members not in (None, len(base)):
        raise InputError(f"Fine-tuning keeps the {len(base)} members of {base.name}. Leave out the number of members.")
    name: Any = base.architecture.name
    if settings.architecture not in (None, name):
        raise InputError(f"Fine-tuning keeps the architecture of {base.name}, {name}. Leave out the architecture.")
    if settings.sizes or settings.dropouts:
        raise InputError(f"Fine-tuning keeps the sizes and dropouts of {base.name}. Leave them out.")
    return replace(settings, architecture=name, members=len(base)).completed()


def _design(
    datasets: Sequence[Dataset], settings: TrainSettings, base: Ensemble | None, begun: Mapping[str, Any]
) -> tuple[Architecture, int]:
    """The architecture, and how many lengths it chooses among. A training that has `begun` keeps its features."""
    lengths = 1
    for case in (case for dataset in datasets for case in dataset.cases):
        if base is not None:
            base.check_fits(case)
        lengths = max(lengths, *(line.max_units - line.min_units + 1 for line in case.lines))
    if base is not None:
        return base.architecture, base.classes
    if settings.architecture == "paper":
        return PaperArchitecture.for_cases([case for dataset in datasets for case in dataset.cases]), lengths
    version = next((known for known in VERSIONS if known == begun.get("features")), max(VERSIONS))
    return LegsArchitecture(version), max(lengths, MIN_CLASSES)


def _members(settings: TrainSettings, base: Ensemble | None) -> list[MemberSettings]:
    members = [settings.member(index) for index in range(settings.members or 0)]
    if base is None:
        return members
    kept = ("hidden", "dropout", *settings.vary)
    pairs = zip(members, base.settings, strict=True)
    return [replace(member, **{name: getattr(old, name) for name in kept}) for member, old in pairs]


def _run_epochs(
    executor: Executor,
    course: Course,
    members: list[MemberSettings],
    checkpoints: list[Checkpoint],
    output: Output[int],
    on_epoch: OnEpoch | None,
) -> None:
    """Give each unfinished member an epoch in turn. Checkpoints come back here, so workers need no shared files."""
    settings = course.settings
    work = partial(_run_task, course)
    growth = max(1, max(member.hidden for member in members) / USUAL_SIZE) ** 2
    timeout_s = HANG_S + SEQUENCE_S * len(course.training.sequences) * growth
    while tasks := [_Task(k, members[k], c) for k, c in enumerate(checkpoints) if not c.finished(settings)]:
        for outcome in executor.run(work, sorted(tasks, key=lambda task: -task.member.hidden), timeout_s):
            index = outcome.task.index
            if outcome.failure is not None:
                raise InputError(
                    f"An epoch of member {index} failed twice ({outcome.failure}). Finished epochs are kept: "
                    "run the same command again, perhaps with fewer workers."
                )
            checkpoint = checkpoints[index] = outcome.result
            write_log(_log(output.path, members[index]), checkpoint)
            output.save(str(index), checkpoint.to_bytes())
            if on_epoch:
                on_epoch(index, checkpoint.history[-1], checkpoint.finished(settings))


def refuse_fewer_epochs(output: Output[int], epochs: int, noun: str) -> None:
    """Call this before training, which must not replace a longer one unasked."""
    if (output.stored or 0) > epochs:
        output.refuse(
            f"{output.path}: this {noun} was trained for {output.stored} epochs, and {epochs} were asked for. "
            "Its checkpoints are gone, so it would be trained again."
        )


def write_log(path: Path, checkpoint: Checkpoint) -> None:
    """A row for each epoch so far."""
    rows = [[field.name for field in fields(Epoch)], *map(astuple, checkpoint.history)]
    write_text(path, "".join(",".join(map(str, row)) + "\n" for row in rows))


def _log(folder: Path, member: MemberSettings) -> Path:
    return folder / "logs" / f"seed-{member.seed}.csv"


def _run_task(course: Course, task: _Task) -> Checkpoint:
    from learn.training.epoch import run_epoch  # only workers need torch

    return run_epoch(course, task.member, task.checkpoint)


def read_record(path: Path, known: int = FORMAT) -> tuple[dict[str, Any], int]:
    """The settings, and the number of epochs. `known` is the newest format."""
    try:
        metadata = json.loads(path.read_bytes())
        refuse_newer(path, metadata["format"], known)
        return dict(metadata["training"]["settings"]), int(metadata["training"].get("epochs", 0))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path}: it is damaged, or is no model's.") from None
