"""The files of a recovery model."""

from functools import cache
from pathlib import Path
from typing import Any

from learn.model.files import SHIPPED, Files, numbered, shaped
from learn.recovery.model import SHAPES, RecoveryEnsemble
from mpc.recovery.features import VERSION

FILES = Files("recovery model", "train-recovery", "recovery.json", "recovery.safetensors", format=1)


def save_recovery(model: RecoveryEnsemble, folder: Path, training: dict[str, Any]) -> None:
    """Write a recovery model. `training` records how it was made."""
    metadata = {"features": VERSION, "members": len(model.weights), "fingerprint": model.fingerprint}
    FILES.write(folder, numbered(model.weights), metadata | {"training": training})


def load_recovery(path: Path | str) -> RecoveryEnsemble:
    """Read the recovery model in a folder."""
    with FILES.reading(path, VERSION) as (metadata, tensors):
        weights = [shaped(tensors, SHAPES, f"{k}.") for k in range(max(metadata["members"], 1))]
        model = RecoveryEnsemble(weights, dict(metadata.get("training", {})))
        FILES.check(model.fingerprint, metadata)
    return model


@cache
def shipped_recovery() -> RecoveryEnsemble:
    """Return the one that comes with the package, trained on invented networks alone."""
    return load_recovery(SHIPPED)
