"""Train the members of any task on an executor, and keep each epoch, so that the same command resumes."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any

from learn.model.architecture import Weights
from learn.settings import MemberSettings, TrainSettings
from learn.training.checkpoint import Checkpoint, Epoch
from learn.training.course import Course
from railbase.errors import InputError
from railbase.executor import HANG_S, Executor
from railbase.executor.seam import tallying
from railbase.output import Output
from railbase.output.atomic import write_text
from railbase.output.ownership import spare_stranger, table_mark
from railbase.output.versions import refuse_newer
from railbase.progress import Pace, counted, log, stamped

LOG_MARK = table_mark("epoch", "learning_rate", "train_loss")
BATCH_S = 0.6  # allowed for each batch of an epoch at USUAL_SIZE: some hundred times what it takes
USUAL_SIZE = 32

OnEpoch = Callable[[int, Epoch, bool], None]  # the member, its epoch, and whether that was its last


@dataclass(frozen=True)
class Workshop:
    """Where and how members are trained, none of which decides what they are trained on.

    Attributes:
        executor: What runs them.
        overwrite: Whether to replace a model that was made with other settings or data.
        on_epoch: What is told of each finished epoch.
        trainer: A user's arguments for Lightning's `Trainer`.
    """

    executor: Executor
    overwrite: bool = False
    on_epoch: OnEpoch | None = None
    trainer: Mapping[str, Any] = field(default_factory=dict)


@dataclass
class Member:
    """One network in training, with the name of its piece in the output's journal, and the file of its log."""

    number: int
    settings: MemberSettings
    piece: str
    log: Path
    checkpoint: Checkpoint = field(default_factory=Checkpoint)


def resume(output: Output[int], members: Sequence[Member], settings: TrainSettings, base: Sequence[Weights]) -> bool:
    """Give each member its saved checkpoint, or else its weights in `base`. Return whether any has epochs to go."""
    for member in members:
        spare_stranger(member.log, LOG_MARK, "log")
        data = output.piece(member.piece)
        member.checkpoint = Checkpoint.from_bytes(data) if data else Checkpoint(base[member.number] if base else {})
    unfinished = not all(member.checkpoint.finished(settings) for member in members)
    if unfinished and (output.stored or 0) > settings.epochs:
        output.refuse(
            f"{output.path}: this {output.noun} was trained for {output.stored} epochs, and {settings.epochs} were "
            "asked for. Its checkpoints are gone, so it would be trained again."
        )
    return unfinished


def fit_members(course: Course, members: Sequence[Member], output: Output[int], workshop: Workshop) -> None:
    """Train each unfinished member. Checkpoints come back here, so the workers need no shared files."""

    def keep(member: Member, checkpoint: Checkpoint) -> None:
        member.checkpoint = checkpoint  # from which a second attempt goes on
        rows = [[column.name for column in fields(Epoch)], *map(astuple, checkpoint.history)]
        output.save(member.piece, checkpoint.to_bytes())
        write_text(member.log, "".join(",".join(map(str, row)) + "\n" for row in rows))
        done, wanted = _epochs(members, course.settings)
        epoch = checkpoint.history[-1]
        news = f"Network {member.number + 1}, epoch {epoch.epoch}", f"validation loss {epoch.validation_loss:.4f}"
        shown = f"{epoch.validation_accuracy:.1%} right", f"for {output.record}", f"epochs at {pace.rate(done)}"
        log.info(stamped(*news, *shown, counted(tally.workers, "worker"), pace.left(done, wanted, "at most")))
        if workshop.on_epoch:
            workshop.on_epoch(member.number, checkpoint.history[-1], checkpoint.finished(course.settings))

    growth = max(1, max(member.settings.hidden for member in members) / USUAL_SIZE) ** 2
    timeout_s = HANG_S + BATCH_S * len(course.training((0, 0))) * max(course.settings.batch / USUAL_SIZE, 1) * growth
    waiting = [member for member in members if not member.checkpoint.finished(course.settings)]
    work = partial(_fit, course, dict(workshop.trainer))
    pace = Pace(_epochs(members, course.settings)[0])
    with tallying() as tally:
        for outcome in workshop.executor.run(work, waiting, timeout_s, on_news=keep):
            if outcome.failure is not None:
                raise InputError(
                    f"The training of member {outcome.task.number} failed twice ({outcome.cause}). Finished epochs "
                    "are kept: run the same command again, perhaps with fewer workers."
                )
            if not outcome.task.checkpoint.history:
                raise InputError("The arguments in `trainer` stopped a member before its first validation. Ease them.")


def _epochs(members: Sequence[Member], settings: TrainSettings) -> tuple[int, int]:
    """Return the epochs that all members have done, and the most that they may come to."""
    done = [len(member.checkpoint.history) for member in members]
    left = (
        settings.epochs - own
        for member, own in zip(members, done, strict=True)
        if not member.checkpoint.finished(settings)
    )
    return sum(done), sum(done) + sum(left)


def _fit(course: Course, options: Mapping[str, Any], member: Member) -> None:
    from learn.training.member import fit_member  # only workers need torch

    if not member.checkpoint.finished(course.settings):
        fit_member(course, member.settings, member.checkpoint, options)


def training_record(origin: Mapping[str, Any], settings: TrainSettings, members: Sequence[Member]) -> dict[str, Any]:
    """Return what every kind of model records of its training, and `read_record` reads."""
    return {"settings": origin, "epochs": max(settings.epochs, *(len(m.checkpoint.history) for m in members))}


def read_record(known: int, path: Path) -> tuple[dict[str, Any], int]:
    """Return the settings of a finished training, and its number of epochs. `known` is the newest format."""
    try:
        metadata = json.loads(path.read_bytes())
        refuse_newer(path, metadata["format"], known)
        return dict(metadata["training"]["settings"]), int(metadata["training"].get("epochs", 0))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path}: it is damaged, or is no model's.") from None
