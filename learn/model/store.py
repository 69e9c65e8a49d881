"""A model's folder: tensors in safetensors, and the rest in JSON. Loading it runs no code."""

import json
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from learn.model.architecture import Architecture, Shapes, Weights
from learn.model.ensemble import Ensemble
from learn.model.features import VERSIONS
from learn.model.legs import LegsArchitecture
from learn.model.paper import PaperArchitecture
from learn.settings import MemberSettings
from railbase.errors import InputError
from railbase.output.atomic import replacing, write_text
from railbase.output.ownership import note_input
from railbase.output.versions import refuse_newer

FORMAT = 2  # format 1 lacks `architecture`, which is then legs, and each member's `schedule`
WEIGHTS = "weights.safetensors"
METADATA = "model.json"
SHIPPED = Path(__file__).parents[1] / "shipped"
FORMERLY_SHIPPED = ("f2a54f6c34b3d469",)  # fingerprints


def save_ensemble(ensemble: Ensemble, folder: Path, training: dict[str, Any]) -> None:
    """Write a model. `training` records how it was made."""
    with replacing(folder / WEIGHTS) as partial:
        partial.write_bytes(save(numbered(ensemble.weights)))
    metadata = {
        "format": FORMAT,
        "architecture": ensemble.architecture.name,
        "features": ensemble.architecture.features,
        "fingerprint": ensemble.fingerprint,
        "classes": ensemble.classes,
        "members": [asdict(settings) for settings in ensemble.settings],
        "training": training,
        "layout": ensemble.architecture.record(),
    }
    write_text(folder / METADATA, json.dumps(metadata, indent=1) + "\n")


def load_ensemble(path: Path | str) -> Ensemble:
    """Read the model in a folder."""
    folder = Path(path).parent if Path(path).name in (WEIGHTS, METADATA) else Path(path)
    if not (folder / METADATA).is_file():
        raise InputError(f"{folder}: this is no model, as it has no {METADATA}. Give a folder that `train` finished.")
    note_input(folder / METADATA)
    try:
        metadata = json.loads((folder / METADATA).read_bytes())
        refuse_newer(folder, int(metadata["format"]), FORMAT)
        architecture = _architecture(folder, metadata)
        settings = _members(metadata)
        classes = metadata["classes"]
        if classes < 1 or not settings:
            raise ValueError("it has no lengths to choose among, or no members")
        tensors = load((folder / WEIGHTS).read_bytes())
        weights = [member_of(tensors, k, architecture.shapes(one.hidden, classes)) for k, one in enumerate(settings)]
        ensemble = Ensemble(architecture, classes, settings, weights, f"the model {folder}")
        if ensemble.fingerprint != metadata["fingerprint"]:
            raise ValueError(f"{WEIGHTS} is not the one that {METADATA} describes")
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, FileNotFoundError, SafetensorError) as error:
        raise InputError(f"{folder}: the model is damaged ({error}). Copy it again, or run `train` again.") from None
    return ensemble


@cache
def shipped_ensemble() -> Ensemble:
    """The ensemble that comes with the package, trained on invented networks alone."""
    ensemble = load_ensemble(SHIPPED)
    ensemble.name = "the shipped model"
    return ensemble


def with_shipped_model(settings: dict[str, Any]) -> dict[str, Any]:
    """A run or a comparison that was begun with an earlier release's shipped model goes on with this one's."""
    return (
        settings | {"model": shipped_ensemble().fingerprint} if settings.get("model") in FORMERLY_SHIPPED else settings
    )


def _architecture(folder: Path, metadata: dict[str, Any]) -> Architecture:
    """With the version of the features that the model was trained on, whichever is the newest."""
    name = metadata.get("architecture", "legs")
    version = int(metadata["features"])
    if name == "legs":
        refuse_newer(folder, version, max(VERSIONS), "features of version")
        if version in VERSIONS:
            return LegsArchitecture(version)
    elif name == "paper":
        refuse_newer(folder, version, PaperArchitecture.features, "features of version")
        try:
            return PaperArchitecture.from_record(metadata["layout"])
        except InputError:
            raise ValueError("its `layout` is not valid") from None
    raise ValueError(f"there is no architecture {name!r} with features of version {version}")


def _members(metadata: dict[str, Any]) -> list[MemberSettings]:
    schedule = metadata.get("training", {}).get("settings", {}).get("schedule", True)
    try:
        return [MemberSettings(**{"schedule": schedule} | member) for member in metadata["members"]]
    except InputError:
        raise ValueError("a member's settings are not valid") from None


def numbered(members: list[Weights]) -> Weights:
    """All members' tensors, as a file names them."""
    return {f"{k}.{name}": tensor for k, member in enumerate(members) for name, tensor in member.items()}


def member_of(tensors: Weights, index: int, shapes: Shapes) -> Weights:
    """One member's tensors. Their shapes are checked here because the compiled pass checks no bounds."""
    member = {name: tensors[f"{index}.{name}"] for name in shapes}
    for name, tensor in member.items():
        if tensor.shape != shapes[name] or tensor.dtype != np.float32:
            raise ValueError(f"{name} of member {index} has the wrong shape or type")
    return member
