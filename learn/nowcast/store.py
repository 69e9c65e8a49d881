"""A nowcast's folder: tensors in safetensors, and the rest in JSON. Loading it runs no code."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from safetensors.numpy import load, save

from learn.model import store
from learn.model.damage import refusing_damage
from learn.nowcast.features import VERSION
from learn.nowcast.model import SHAPES, LearnedNowcast
from learn.nowcast.settings import MAX_HEDGE
from railbase.errors import InputError
from railbase.output.atomic import replacing, write_text
from railbase.output.ownership import note_input
from railbase.output.versions import refuse_newer

FORMAT = 1
WEIGHTS = "nowcast.safetensors"
METADATA = "nowcast.json"


def save_nowcast(nowcast: LearnedNowcast, folder: Path, training: dict[str, Any]) -> None:
    """Write it. `training` records how it was made."""
    with replacing(folder / WEIGHTS) as partial:
        partial.write_bytes(save(nowcast.weights))
    metadata = {"format": FORMAT, "features": VERSION, "hedge": nowcast.hedge, "anticipates": nowcast.anticipates}
    record = metadata | {"fingerprint": nowcast.fingerprint, "training": training}
    write_text(folder / METADATA, json.dumps(record, indent=1) + "\n")


def folder_of(path: Path | str) -> Path:
    """A nowcast may also be named by one of its files."""
    return Path(path).parent if Path(path).name in (WEIGHTS, METADATA) else Path(path)


def load_nowcast(path: Path | str) -> LearnedNowcast:
    """Read the one in a folder."""
    folder = folder_of(path)
    if not (folder / METADATA).is_file():
        raise InputError(
            f"{folder}: this is no nowcast, as it has no {METADATA}. Give a folder that `train-nowcast` finished."
        )
    note_input(folder / METADATA)
    with refusing_damage(folder, "nowcast", "train-nowcast"):
        metadata = json.loads((folder / METADATA).read_bytes())
        refuse_newer(folder, int(metadata["format"]), FORMAT)
        refuse_newer(folder, int(metadata["features"]), VERSION, "features of version")
        tensors = load((folder / WEIGHTS).read_bytes())
        for name, shape in SHAPES.items():
            if tensors[name].shape != shape or tensors[name].dtype != np.float32:
                raise ValueError(f"{name} has the wrong shape or type")
        weights = {name: tensors[name] for name in SHAPES}
        nowcast = LearnedNowcast(weights, float(metadata["hedge"]), bool(metadata["anticipates"]))
        if nowcast.fingerprint != metadata["fingerprint"] or not 0 <= nowcast.hedge <= MAX_HEDGE:
            raise ValueError(f"its fingerprint does not fit {WEIGHTS} and the rest of {METADATA}")
    return nowcast


@cache
def shipped_nowcast() -> LearnedNowcast:
    """The one that comes with the package, trained on invented days alone."""
    return load_nowcast(store.SHIPPED)
