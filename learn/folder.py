"""A model's folder as a whole: its train lengths, with the recovery model and the nowcast that were trained with it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from learn.model.ensemble import Ensemble
from learn.model.own import Network
from learn.model.store import FILES, load_ensemble
from learn.nowcast.store import load_nowcast, save_nowcast, shipped_nowcast
from learn.recovery.store import load_recovery, save_recovery, shipped_recovery
from railbase.errors import InputError


class Part(NamedTuple):
    """How one of a model's `parts` is read and written, and what stands in for it where a model has none."""

    load: Callable[[Path], Any]
    save: Callable[[Any, Path, dict[str, Any]], None]
    shipped: Callable[[], Any]


PARTS = {
    "recovery": Part(load_recovery, save_recovery, shipped_recovery),
    "nowcast": Part(load_nowcast, save_nowcast, shipped_nowcast),
}


def load_folder(path: Path, network: Network | None = None) -> Ensemble:
    """Read a model with the parts that it lists. `network` is the class of a user's own members."""
    model = load_ensemble(path, network)
    folder = FILES.folder_of(path)
    listed = model.training["parts"]
    for name in PARTS.keys() & listed:
        shipped = PARTS[name].shipped()
        model.parts[name] = shipped if listed[name] == shipped.fingerprint else PARTS[name].load(folder)
        if model.parts[name].fingerprint != listed[name]:
            raise InputError(
                f"{folder}: its {name} files are not those that were trained with the model. Run `train` again."
            )
    return model


def whole_fingerprint(model: Ensemble) -> str:
    """Return what tells a model from any other that plans differently, by its lengths or by one of its parts."""
    own = (part for name, part in sorted(model.parts.items()) if part.fingerprint != PARTS[name].shipped().fingerprint)
    return "+".join([model.fingerprint, *(part.fingerprint for part in own)])
