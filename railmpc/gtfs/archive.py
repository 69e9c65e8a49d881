"""Find a feed's files in a zip or a folder, under any inner folder, and open them."""

import bz2
import lzma
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from functools import partial
from itertools import accumulate, islice
from pathlib import Path, PurePosixPath
from typing import IO

from railbase.errors import InputError
from railbase.messages import printable
from railmpc.gtfs import limits
from railmpc.gtfs.notes import listed

_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, OSError, ValueError, OverflowError)
_TABLES = {"agency", "routes", "trips", "stops", "stop_times", "calendar", "calendar_dates", "frequencies", "transfers"}


class Archive:
    """The files that an import reads, by names such as "calendar.txt"."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._zipped: dict[str, zipfile.ZipInfo] = {}
        if path.is_dir():
            files = _near_files(path)
            sizes = {file.relative_to(path).as_posix(): file.stat().st_size for file in files}
        elif path.is_file():
            with path.open("rb") as file, _unzipping(path), zipfile.ZipFile(file) as archive:
                self._zipped = {member.filename: member for member in archive.infolist()}
            sizes = {name: member.file_size for name, member in self._zipped.items()}
        else:
            raise InputError(f"{path}: there is no such feed. Name a GTFS zip or its folder.")
        limits.refuse_over(limits.MAX_MEMBERS, len(sizes), path, "files in it", "Name the feed alone.")
        self._members = self._find(sizes)
        self._refuse_size(self._members.values(), sum(sizes[member] for member in self._members.values()))

    def has(self, name: str) -> bool:
        """Say whether the feed has a file of this name."""
        return name in self._members

    def most_rows(self, name: str) -> int:
        """Return the limit on a file's rows. A few kilobytes of zip can hold millions of empty ones."""
        if not self._zipped:
            return limits.MAX_FEED_ROWS
        packed = self._packed_bytes([self._members[name]])
        return min(limits.MAX_FEED_ROWS, limits.SMALL_ROWS + limits.MAX_ROWS_PER_ZIPPED_BYTE * packed)

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        """Open the file, to be read within the block."""
        if not self._zipped:
            with (self._path / self._members[name]).open("rb") as file:
                yield file
            return
        member = self._zipped[self._members[name]]
        with _unzipping(f"{self._path}, {name}"), zipfile.ZipFile(self._path) as archive:
            if member.compress_type == zipfile.ZIP_BZIP2:
                _check_bzip2(archive, member)
            with archive.open(member) as file:
                yield file

    def _find(self, members: Iterable[str]) -> dict[str, str]:
        paths = {member: PurePosixPath(member.replace("\\", "/")) for member in members}
        paths = {member: path for member, path in paths.items() if "__MACOSX" not in path.parts}
        folders = sorted({path.parent for path in paths.values() if path.name.lower() == "stop_times.txt"})
        if not folders:
            zips = [member for member in paths if member.lower().endswith(".zip")]
            remedy = f"Name one of the zips that it holds: {listed(zips)}" if zips else "Name a static GTFS feed"
            raise InputError(f"{self._path}: there is no stop_times.txt in it. {remedy}.")
        if len(folders) > 1 and folders[0].parts:
            raise InputError(f"{self._path}: it holds several feeds, in {listed(map(str, folders))}. Name one folder.")
        return {
            path.name.lower(): member
            for member, path in paths.items()
            if path.parent == folders[0] and path.suffix.lower() == ".txt" and path.stem.lower() in _TABLES
        }

    def _packed_bytes(self, members: Iterable[str]) -> int:
        return min(sum(self._zipped[member].compress_size for member in members), self._path.stat().st_size)

    def _refuse_size(self, members: Iterable[str], size: int) -> None:
        most = limits.MAX_EXPANDED_BYTES
        if self._zipped:
            most = min(most, limits.SMALL_BYTES + limits.MAX_EXPANSION * self._packed_bytes(members))
        if size > most:
            raise InputError(
                f"{self._path}: it expands to {size / 1e6:,.0f} MB, past the limit of "
                f"{limits.MAX_EXPANDED_BYTES // 10**9} GB or {limits.MAX_EXPANSION} times its zipped size. "
                "Cut the feed down to the routes that you need."
            )


def _near_files(folder: Path) -> list[Path]:
    entries = (entry for pattern in ("*", "*/*", "*/*/*") for entry in folder.glob(pattern))
    found = list(islice(entries, limits.MAX_MEMBERS + 1))
    limits.refuse_over(limits.MAX_MEMBERS, len(found), folder, "or more files in it", "Name the feed's own folder.")
    return [entry for entry in found if entry.is_file()]


def _check_bzip2(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
    """zipfile expands bzip2 whole before it looks at the stated size, and a kilobyte of it can hold a gigabyte."""
    raw = copy(member)
    raw.compress_type = zipfile.ZIP_STORED
    raw.file_size = member.compress_size
    del raw.CRC  # which is that of the expanded bytes
    with archive.open(raw) as packed, bz2.open(packed) as expanded:
        sizes = accumulate(map(len, iter(partial(expanded.read, 1 << 20), b"")))
        if any(size > member.file_size for size in sizes):
            raise zipfile.BadZipFile("a file is larger than the zip says")


@contextmanager
def _unzipping(source: object) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        reason = printable(str(error))
        raise InputError(f"{source}: this is no zip that can be read ({reason}). Fetch or unpack it again.") from None
