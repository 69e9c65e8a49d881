"""Which files a command may replace: those of the kind that it writes, and never one that it has read as input."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from railbase.errors import InputError

HEAD_BYTES = 1 << 16  # A kind's mark is looked for in so much of a file's start.
ANYTHING = ""  # the mark of a file whose name says that it is ours
NO_MARK = "(?!)"  # which only a file with nothing in it has

_inputs: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def tracking_inputs() -> Iterator[None]:
    """Track the inputs that a command, or a call within one, reads within the block.

    A call knows its caller's inputs, and keeps its own to itself.
    """
    token = _inputs.set(set(_inputs.get() or ()))
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: Path) -> None:
    """Note that the command has read a file, so that no output may replace it."""
    if (known := _inputs.get()) is not None:
        known.add(path.absolute())


def spare_input(path: Path) -> None:
    """Refuse to write a file that has been read, by whatever name."""
    for known in _inputs.get() or ():
        with suppress(OSError):
            if path.samefile(known):
                raise InputError(f"{path}: this is an input of the same command. Choose another output.")


def has_mark(path: Path, mark: str) -> bool:
    """Say whether a file begins as those of a kind do, so that one which is cut short or damaged further on still
    counts.

    `mark` is a regular expression. A file with nothing in it, as a power cut leaves one, has every mark.
    """
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES).removeprefix(b"\xef\xbb\xbf")
        return bool(re.match(mark.encode(), head, re.DOTALL)) or not (head.strip(b"\0") or file.read(1))


def spare_stranger(path: Path, mark: str, noun: str) -> None:
    """Refuse to write over an input, or over anything that lacks the mark. `overwrite` has no say in this."""
    spare_input(path)
    if os.path.lexists(path) and not has_mark(path, mark):
        raise stranger(path, noun)


def stranger(path: Path, noun: str) -> InputError:
    """Return the refusal of somebody else's file."""
    return InputError(
        f"{path}: this is no {noun} that railmpc wrote, so it is not replaced, even with --overwrite. "
        "Move it, or choose another output."
    )


def json_mark(*keys: str) -> str:
    """Return the mark of a JSON file that begins with its format's number, and has these keys in this order."""
    return r'\s*\{\s*"format":\s*\d+,' + "".join(rf'(?>.*?"{key}":)' for key in keys)


def table_mark(*columns: str) -> str:
    """Return the mark of a table whose first columns are these, also once a spreadsheet has saved it."""
    return "[,;\t]".join(f'"?{column}"?' for column in columns)
