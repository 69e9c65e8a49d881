"""Finished pieces of work, each saved as it comes, so that a kill or a full disk loses none."""

import json
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from railbase.output.atomic import PARTIAL, replacing
from railbase.output.ownership import NO_MARK, has_mark, stranger

_SETTINGS = "settings"
_SUFFIX = ".part"
_CHECKSUM_BYTES = 4


class Journal:
    """A folder of small files, each with a checksum. That also tells them from other files of the same suffix."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def settings(self) -> dict[str, Any] | None:
        """Return what the pieces were made with, if there is a record of that."""
        data = self.read(_SETTINGS)
        return json.loads(data) if data else None

    def note_settings(self, settings: dict[str, Any]) -> None:
        """Record settings that the pieces so far agree with."""
        self.write(_SETTINGS, json.dumps(settings).encode())

    def write(self, name: str, data: bytes) -> None:
        """Save a piece, all or nothing."""
        path = self._path(name)
        try:
            # A new piece that a power cut tears is simply made again, so only the others wait for the disk.
            with replacing(path, sync=name == _SETTINGS or path.exists()) as partial:
                partial.write_bytes(data + _checksum(data))
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.folder)) from error

    def read(self, name: str) -> bytes | None:
        """Return a piece, or None if it is absent or damaged."""
        try:
            stored = self._path(name).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None
        data = stored[:-_CHECKSUM_BYTES]
        return data if data and _checksum(data) == stored[-_CHECKSUM_BYTES:] else None

    def names(self) -> Iterator[str]:
        """Return the names of the stored pieces, in no order."""
        return (path.stem for path in self.folder.glob(f"*{_SUFFIX}") if path.stem != _SETTINGS)

    def remove(self, name: str) -> None:
        """Remove a piece from the journal, if it is there."""
        with suppress(FileNotFoundError, NotADirectoryError):
            self._path(name).unlink()

    def spare_strangers(self, pieces: str) -> None:
        """Refuse a file with a name that a piece may need. Only among sound pieces can it be a damaged one."""
        if self.folder.exists() and not self.folder.is_dir():
            raise stranger(self.folder, "folder")
        names = [_SETTINGS, *self.names()]
        if not any(map(self.read, names)):
            for name in filter(re.compile(f"{_SETTINGS}|{pieces}").fullmatch, names):
                if self._path(name).exists() and not self._is_ours(name):
                    raise stranger(self._path(name), "piece of work")

    def clear(self) -> None:
        """Remove our files and no others. The settings go first, so that a kill cannot leave pieces under them."""
        for name in _SETTINGS, *self.names():
            if self._is_ours(name):
                self.remove(name)
        for path in self.folder.glob(f".*{_SUFFIX}{PARTIAL}"):
            path.unlink()
        with suppress(OSError):
            self.folder.rmdir()

    def _is_ours(self, name: str) -> bool:
        return self.read(name) is not None or has_mark(self._path(name), NO_MARK)

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}{_SUFFIX}"


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES)
