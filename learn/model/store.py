"""The files of the ensemble that proposes train lengths."""

from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

from learn.model.architecture import Architecture
from learn.model.ensemble import Ensemble
from learn.model.features import VERSIONS
from learn.model.files import SHIPPED, Files, numbered, shaped
from learn.model.legs import LegsArchitecture
from learn.model.own import Network, own_architecture
from learn.model.paper import PaperArchitecture
from learn.settings import MemberSettings
from railbase.errors import InputError
from railbase.messages import printable
from railbase.output.versions import refuse_newer

# Format 1 lacks `architecture`, which is then legs, and each member's `schedule`.
FILES = Files("model", "train", "model.json", "weights.safetensors", format=2)
FORMERLY_SHIPPED = ("f2a54f6c34b3d469", "5b60d38fd70873ca")  # fingerprints


def save_ensemble(ensemble: Ensemble, folder: Path, training: dict[str, Any]) -> None:
    """Write a model to a folder, with `training` as the record of how it was made."""
    metadata = {
        "architecture": ensemble.architecture.name,
        "features": ensemble.architecture.features,
        "fingerprint": ensemble.fingerprint,
        "classes": ensemble.classes,
        "members": [asdict(settings) for settings in ensemble.settings],
        "layout": ensemble.architecture.record(),
        "training": training,
    }
    FILES.write(folder, numbered(ensemble.weights), metadata)


def load_ensemble(path: Path | str, network: Network | None = None) -> Ensemble:
    """Read the ensemble in a folder, without its other parts. `network` is the class of a user's own members."""
    folder = FILES.folder_of(path)
    with FILES.reading(folder, max(VERSIONS)) as (metadata, tensors):
        architecture = _architecture(folder, metadata, network)
        settings = _members(metadata)
        classes = metadata["classes"]
        if classes < 1 or not settings:
            raise ValueError("it has no lengths to choose among, or no members")
        shapes = [architecture.shapes(member, classes) for member in settings]
        wanted = {f"{k}.{name}": shape for k, member in enumerate(shapes) for name, shape in member.items()}
        if network and wanted != {name: tensor.shape for name, tensor in tensors.items()}:
            raise InputError(f"{folder}: its tensors do not fit `network`. Give the class that it was trained with.")
        weights = [shaped(tensors, member, f"{k}.", own=bool(network)) for k, member in enumerate(shapes)]
        ensemble = Ensemble(architecture, classes, settings, weights, f"the model {folder}")
        ensemble.training = dict(metadata.get("training", {}))
        ensemble.training["parts"] = dict(ensemble.training.get("parts", {}))
        FILES.check(ensemble.fingerprint, metadata)
    return ensemble


@cache
def shipped_ensemble() -> Ensemble:
    """Return the ensemble that comes with the package, trained on invented networks alone."""
    ensemble = load_ensemble(SHIPPED)
    ensemble.name = "the shipped model"
    return ensemble


def with_shipped_model(settings: dict[str, Any]) -> dict[str, Any]:
    """Let an output that was begun with an earlier shipped model go on with this release's.

    A run or a comparison that was begun with an earlier release's shipped model goes on with this one's.
    """
    return (
        settings | {"model": shipped_ensemble().fingerprint} if settings.get("model") in FORMERLY_SHIPPED else settings
    )


def _architecture(folder: Path, metadata: dict[str, Any], network: Network | None) -> Architecture:
    """Return a stored model's architecture, with the version of the features that it was trained on."""
    name = metadata.get("architecture", "legs")
    version = int(metadata["features"])
    if name == "own" and version in VERSIONS:
        recorded = printable(str(metadata["layout"]["network"]))
        if network is None:
            raise InputError(
                f"{folder}: its members are your own network {recorded}, whose code a model does not hold. "
                f"In Python, read it with load_model(path, network={recorded}), and give that as the model."
            )
        return own_architecture(version, network, recorded)
    if network is not None:
        raise InputError(f"{folder}: its members are railmpc's own networks. Leave out `network`.")
    if name == "legs" and version in VERSIONS:
        return LegsArchitecture(version)
    if name == "paper" and version > 0:
        refuse_newer(folder, version, PaperArchitecture.features, "features of version")
        try:
            return PaperArchitecture.from_record(metadata["layout"], version)
        except InputError:
            raise ValueError("its `layout` is not valid") from None
    raise ValueError(f"there is no architecture {name!r} with features of version {version}")


def _members(metadata: dict[str, Any]) -> list[MemberSettings]:
    schedule = metadata.get("training", {}).get("settings", {}).get("schedule", True)
    try:
        return [MemberSettings(**{"schedule": schedule} | member) for member in metadata["members"]]
    except InputError:
        raise ValueError("a member's settings are not valid") from None
