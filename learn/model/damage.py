"""One message for every way in which a stored network can be damaged."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from safetensors import SafetensorError

from railbase.errors import InputError


@contextmanager
def refusing_damage(folder: Path, noun: str, command: str) -> Iterator[None]:
    """Around the reading of a folder that a `command` wrote."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, OverflowError, FileNotFoundError, SafetensorError) as error:
        raise InputError(
            f"{folder}: the {noun} is damaged ({error}). Copy it again, or run `{command}` again."
        ) from None
