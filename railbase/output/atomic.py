"""Writing files so that a crash or a full disk never leaves half of one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from glob import escape
from pathlib import Path
from uuid import uuid4

_MARK = 8  # random characters in a temporary name
PARTIAL = f".{'[0-9a-f]' * _MARK}.partial"  # how such a name ends, as a glob pattern


@contextmanager
def replacing(path: Path, *, sync: bool = True) -> Iterator[Path]:
    """Yield a temporary path that becomes `path` only if the block completes, and with `sync` is on disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with scratch(path) as partial:
        yield partial
        if sync:
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
        partial.replace(path)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Let an error of the system, such as that of a full disk, name `path` if it names no file or a temporary one."""
    try:
        yield
    except OSError as error:
        if error.errno and (not error.filename or str(error.filename).endswith(".partial")):
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from error
        raise


@contextmanager
def scratch(path: Path) -> Iterator[Path]:
    """Yield a name that no file has, beside `path`, and remove that file afterwards."""
    partial = path.with_name(f".{path.name}.{uuid4().hex[:_MARK]}.partial")
    try:
        with naming(path):
            yield partial
    finally:
        partial.unlink(missing_ok=True)


def remove_partials(path: Path) -> None:
    """Remove what a killed writer left of a file. Only its sole writer may do so."""
    for partial in path.parent.glob(f".{escape(path.name)}{PARTIAL}"):
        partial.unlink()


def write_text(path: Path, text: str) -> None:
    """Replace a file with UTF-8 text, all or nothing."""
    with replacing(path) as partial:
        partial.write_bytes(text.encode())
