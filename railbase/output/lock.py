"""One writer at a time."""

import errno
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile

from filelock import FileLock, SoftFileLock, Timeout

from railbase.errors import InputError
from railbase.output.atomic import remove_partials

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
_SECOND_TRY_S = 0.2  # the first try only removes the marker of a holder that has died


@contextmanager
def sole_writer(path: Path, beside: Iterable[str] = ()) -> Iterator[None]:
    """Own a file, and those named `beside` it."""
    new_folder = not path.parent.exists()
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with _system_lock(path) if _has_locks(path.parent) else _marker_lock(path):
            for name in path.name, *beside:
                remove_partials(path.parent / name)
            yield
    finally:
        if new_folder:
            with suppress(OSError):
                path.parent.rmdir()  # only if nothing came of it


def _has_locks(folder: Path) -> bool:
    """Lustre without `flock` and NFS without its lock daemon have none."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with TemporaryFile(dir=folder) as trial:
            fcntl.flock(trial.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise OSError(error.errno, error.strerror, str(folder)) from error
        return False
    return True


@contextmanager
def _system_lock(path: Path) -> Iterator[None]:
    """Hold a lock of the operating system within the block. The system drops this lock when its holder dies."""
    marker = path.with_name(f".{path.name}.railmpc-lock")
    lock = FileLock(marker)
    while not lock.is_locked:
        with marker.open("ab") as pinned:
            try:
                lock.acquire(timeout=0)
            except Timeout:
                raise _taken(path) from None
            if not os.fstat(pinned.fileno()).st_nlink:  # its last holder removed it meanwhile
                lock.release()
    try:
        yield
    finally:
        with suppress(OSError):
            marker.unlink()
        lock.release()


@contextmanager
def _marker_lock(path: Path) -> Iterator[None]:
    """Hold a marker file that names its holder, within the block.

    Only on the holder's own machine can one tell that it has died.
    """
    marker = path.with_name(f".{path.name}.railmpc-writer")
    lock = SoftFileLock(marker)
    try:
        lock.acquire(timeout=_SECOND_TRY_S)
    except Timeout:
        raise _taken(path, f" This file system has no locks, so if that command was killed, delete {marker}.") from None
    try:
        yield
    finally:
        lock.release()


def _taken(path: Path, more: str = "") -> InputError:
    return InputError(
        f"{path}: another command is writing this. Wait for it to finish, or choose another output.{more}"
    )
