"""What a model's folder tells of its training: the figures that it records, and each member's log."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from learn.evaluation import Score
from learn.model.store import FILES
from learn.nowcast import store as nowcast
from learn.recovery import store as recovery
from learn.training.checkpoint import Epoch
from learn.training.nowcast.fit import LOG
from railbase.errors import InputError
from railbase.output.ownership import note_input

TASKS = {"Train lengths": FILES, "Cancellations": recovery.FILES, "The forecast's correction": nowcast.FILES}


@dataclass(frozen=True)
class TrainedMember:
    """One member: the epoch that was kept, its plans' score, and its log by column. Any of these may be unknown."""

    kept: Epoch | None
    score: Score | None
    log: dict[str, NDArray[np.float64]] | None


@dataclass(frozen=True)
class Training:
    """The members of each task that a folder holds, in the order in which runs number them."""

    tasks: dict[str, list[TrainedMember]]


def is_model(folder: Path) -> bool:
    """Say whether a folder holds the model of any task."""
    return any((folder / files.metadata).is_file() for files in TASKS.values())


def load_training(folder: Path) -> Training:
    """Read a model's records. This builds no network, so it also serves a user's own."""
    tasks = {}
    for title, files in TASKS.items():
        if (folder / files.metadata).is_file():
            with files.reading(folder, features=None) as (metadata, _):
                training = metadata.get("training", {})
                logs = _logs(metadata)
                best, scores = training.get("best") or [], training.get("scores") or []
                kept = [Epoch(**epoch) for epoch in (best if isinstance(best, list) else [best])]
                tasks[title] = [
                    TrainedMember(
                        kept[k] if k < len(kept) else None,
                        Score(**scores[k]) if k < len(scores) else None,
                        _read_log(folder / log),
                    )
                    for k, log in enumerate(logs)
                ]
    return Training(tasks)


def _logs(metadata: dict[str, Any]) -> list[str]:
    members = metadata.get("members")
    if isinstance(members, list):
        return [f"logs/seed-{int(member['seed'])}.csv" for member in members]
    return [LOG] if members is None else [f"logs/recovery-{k}.csv" for k in range(members)]


def _read_log(path: Path) -> dict[str, NDArray[np.float64]] | None:
    if not path.is_file():
        return None
    note_input(path)
    names = [column.name for column in fields(Epoch)]
    try:
        rows = [line.split(",") for line in path.read_text(encoding="utf-8-sig").splitlines()[1:] if line.strip()]
        return dict(zip(names, np.array(rows, float).reshape(len(rows), len(names)).T, strict=True))
    except ValueError:
        raise InputError(f"{path}: this log is not as `train` wrote it. Restore it, or remove it.") from None
