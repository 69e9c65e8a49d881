"""A recovery model's folder: tensors in safetensors, and the rest in JSON. Loading it runs no code."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from safetensors.numpy import load, save

from learn.model import store
from learn.model.damage import refusing_damage
from learn.recovery.model import SHAPES, RecoveryEnsemble
from mpc.recovery.features import VERSION
from railbase.errors import InputError
from railbase.output.atomic import replacing, write_text
from railbase.output.ownership import note_input
from railbase.output.versions import refuse_newer

FORMAT = 1
WEIGHTS = "recovery.safetensors"
METADATA = "recovery.json"


def save_recovery(model: RecoveryEnsemble, folder: Path, training: dict[str, Any]) -> None:
    """Write it. `training` records how it was made."""
    with replacing(folder / WEIGHTS) as partial:
        partial.write_bytes(save(store.numbered(model.weights)))
    metadata = {"format": FORMAT, "features": VERSION, "members": len(model.weights), "fingerprint": model.fingerprint}
    write_text(folder / METADATA, json.dumps(metadata | {"training": training}, indent=1) + "\n")


def load_recovery(path: Path | str) -> RecoveryEnsemble:
    """Read the one in a folder."""
    folder = Path(path).parent if Path(path).name in (WEIGHTS, METADATA) else Path(path)
    if not (folder / METADATA).is_file():
        raise InputError(
            f"{folder}: this is no recovery model, as it has no {METADATA}. "
            "Give a folder that `train-recovery` finished, or `shipped`."
        )
    note_input(folder / METADATA)
    with refusing_damage(folder, "recovery model", "train-recovery"):
        metadata = json.loads((folder / METADATA).read_bytes())
        refuse_newer(folder, int(metadata["format"]), FORMAT)
        refuse_newer(folder, int(metadata["features"]), VERSION, "features of version")
        tensors = load((folder / WEIGHTS).read_bytes())
        model = RecoveryEnsemble([store.member_of(tensors, k, SHAPES) for k in range(metadata["members"])])
        if not model.weights or model.fingerprint != metadata["fingerprint"]:
            raise ValueError(f"{WEIGHTS} is not the one that {METADATA} describes")
    return model


@cache
def shipped_recovery() -> RecoveryEnsemble:
    """The one that comes with the package, trained on invented networks alone."""
    return load_recovery(store.SHIPPED)
