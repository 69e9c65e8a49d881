"""How every trained network is kept: its tensors in safetensors, and the rest in JSON. Loading one runs no code."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load, save

from learn.model.architecture import Shapes, Weights
from railbase.errors import InputError
from railbase.output.atomic import replacing, write_text
from railbase.output.ownership import note_input
from railbase.output.versions import refuse_newer

SHIPPED = Path(__file__).parents[1] / "shipped"
DAMAGE = (ValueError, LookupError, TypeError, AttributeError, OverflowError, FileNotFoundError, SafetensorError)


@dataclass(frozen=True)
class Files:
    """The two files of one task. Those of all tasks can stand in one folder.

    Attributes:
        noun: What messages call the task's model.
        command: The one that trains it.
        format: The newest version of its format.
    """

    noun: str
    command: str
    metadata: str
    weights: str
    format: int

    def folder_of(self, path: Path | str) -> Path:
        """Return the folder that a path names, which may also be the path of one of the files."""
        return Path(path).parent if Path(path).name in (self.weights, self.metadata) else Path(path)

    def write(self, folder: Path, tensors: Weights, metadata: Mapping[str, Any]) -> None:
        """Write both files, each all or nothing."""
        with replacing(folder / self.weights) as partial:
            partial.write_bytes(save(tensors))
        write_text(folder / self.metadata, json.dumps({"format": self.format, **metadata}, indent=1) + "\n")

    @contextmanager
    def reading(self, path: Path | str, features: int | None) -> Iterator[tuple[dict[str, Any], Weights]]:
        """Yield the metadata and the tensors, and turn any damage that the block meets into one message.

        `features` is the newest version of the task's features, or None if the block does not use them.
        """
        folder = self.folder_of(path)
        if not (folder / self.metadata).is_file():
            raise InputError(
                f"{folder}: this is no {self.noun}, as it has no {self.metadata}. "
                f"Give a folder that `{self.command}` finished."
            )
        note_input(folder / self.metadata)
        try:
            metadata = json.loads((folder / self.metadata).read_bytes())
            refuse_newer(folder, int(metadata["format"]), self.format)
            if features is not None:
                refuse_newer(folder, int(metadata["features"]), features, "features of version")
            yield metadata, load((folder / self.weights).read_bytes())
        except InputError:
            raise
        except DAMAGE as error:
            raise InputError(
                f"{folder}: the {self.noun} is damaged ({error}). Copy it again, or run `{self.command}` again."
            ) from None

    def check(self, fingerprint: str, metadata: Mapping[str, Any]) -> None:
        """While `reading`, refuse what was not stored under this fingerprint."""
        if fingerprint != metadata["fingerprint"]:
            raise ValueError(f"{self.weights} is not the one that {self.metadata} describes")


def numbered(members: list[Weights]) -> Weights:
    """Return all members' tensors, as a file names them."""
    return {f"{k}.{name}": tensor for k, member in enumerate(members) for name, tensor in member.items()}


def shaped(tensors: Weights, shapes: Shapes, prefix: str = "", *, own: bool = False) -> Weights:
    """Return the tensors whose names have a prefix. Their shapes are checked, as the compiled pass checks no bounds.

    All must be of float32, except that a user's `own` network may also keep counters and flags.
    """
    chosen = {name: tensors[prefix + name] for name in shapes}
    for name, tensor in chosen.items():
        if tensor.shape != shapes[name] or (tensor.dtype != np.float32 and (tensor.dtype.kind == "f" or not own)):
            raise ValueError(f"{prefix}{name} has the wrong shape or type")
    return chosen
