"""The files of a nowcast."""

from functools import cache
from pathlib import Path
from typing import Any

from learn.model.files import SHIPPED, Files, shaped
from learn.nowcast.features import VERSION
from learn.nowcast.model import SHAPES, LearnedNowcast
from learn.nowcast.settings import MAX_HEDGE

FILES = Files("nowcast", "train-nowcast", "nowcast.json", "nowcast.safetensors", format=1)


def save_nowcast(nowcast: LearnedNowcast, folder: Path, training: dict[str, Any]) -> None:
    """Write a nowcast to a folder, with `training` as the record of how it was made."""
    metadata = {"features": VERSION, "hedge": nowcast.hedge, "anticipates": nowcast.anticipates}
    FILES.write(folder, nowcast.weights, metadata | {"fingerprint": nowcast.fingerprint, "training": training})


def load_nowcast(path: Path | str) -> LearnedNowcast:
    """Read the nowcast in a folder."""
    with FILES.reading(path, VERSION) as (metadata, tensors):
        given = float(metadata["hedge"]), bool(metadata["anticipates"]), dict(metadata.get("training", {}))
        nowcast = LearnedNowcast(shaped(tensors, SHAPES), *given)
        FILES.check(nowcast.fingerprint, metadata)
        if not 0 <= nowcast.hedge <= MAX_HEDGE:
            raise ValueError("its hedge is out of range")
    return nowcast


@cache
def shipped_nowcast() -> LearnedNowcast:
    """Return the one that comes with the package, trained on invented days alone."""
    return load_nowcast(SHIPPED)
