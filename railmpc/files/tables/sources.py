"""What kind of file a table is in. Its content decides, and not its name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from railbase.errors import InputError
from railmpc.files.tables.delimited import delimited_grids
from railmpc.files.tables.grid import Grid, check_size
from railmpc.files.tables.old_workbook import old_workbook_grids
from railmpc.files.tables.workbook import workbook_grids
from railmpc.files.text import MAX_FILE_BYTES, check_expanded, read_bytes

MAX_ZIPPED_TABLES = 100
CHUNK_BYTES = 1 << 20
_ABOVE_DATA = 1000  # more lines than a title and a header can take
_ZIP = b"PK\x03\x04"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1\x15"
_COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".xlsx", ".xls", ".parquet", "")


def read_grids(path: Path, encoding: str | None, names: Sequence[str]) -> list[Grid]:
    """Return every way to read the file, or the tables that are packed in it."""
    grids = []
    faults = []
    with suppress(OSError), path.open("rb") if path.is_file() else io.BytesIO() as file:
        _refuse_long(path, file)
    for member, data in _unpacked(path, read_bytes(path)).items():
        try:
            found = _grids(path, data, encoding, names)
        except InputError as fault:  # a zip's read-me need not be readable
            faults.append(fault)
        else:
            grids += [replace(grid, sheet="/".join(filter(None, (member, grid.sheet)))) for grid in found]
    if faults and not grids:
        raise faults[0]
    return grids


def _refuse_long(path: Path, file: IO[bytes]) -> None:
    """Refuse a text as soon as it has shown too many rows. Counting its line breaks is far quicker than reading it."""
    breaks = [0, 0]
    quoted = 0
    chunk = file.read(CHUNK_BYTES)
    if chunk.startswith((_ZIP, _OLD_WORKBOOK, _PARQUET)) or any(re.match(mark, chunk) for mark in _COMPRESSED):
        return
    while chunk:
        parts = chunk.split(b'"')
        outside = b"".join(parts[quoted::2])
        breaks = [count + outside.count(mark) for count, mark in zip(breaks, (b"\n", b"\r"), strict=True)]
        check_size(path, (breaks[0] or breaks[1]) - _ABOVE_DATA, 0)
        quoted = (quoted + len(parts) - 1) % 2
        chunk = file.read(CHUNK_BYTES)


def _grids(path: Path, data: bytes, encoding: str | None, names: Sequence[str]) -> list[Grid]:
    if data.startswith(_ZIP):
        with _unpacking(path), zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_expanded(path, sum(member.file_size for member in archive.infolist()))
        return workbook_grids(path, data)
    if data.startswith(_OLD_WORKBOOK):
        return old_workbook_grids(path, data)
    if data.startswith(_PARQUET):
        from railmpc.files.tables.parquet import parquet_grid  # slow to import

        return [parquet_grid(path, data)]
    return delimited_grids(path, data, encoding, names)


def _unpacked(path: Path, data: bytes) -> dict[str, bytes]:
    """Return the content of each file that may hold the table, by its name within a zip."""
    for mark, opener in _COMPRESSED.items():
        if re.match(mark, data):
            with _unpacking(path), opener(io.BytesIO(data)) as file:
                data = file.read(MAX_FILE_BYTES + 1)
            check_expanded(path, len(data))
            _refuse_long(path, io.BytesIO(data))
            return {"": data}
    if not data.startswith(_ZIP):
        return {"": data}
    with _unpacking(path), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if any(name.startswith("xl/") or name in ("[Content_Types].xml", "mimetype") for name in archive.namelist()):
            return {"": data}
        members = [member for member in archive.infolist() if _is_table(member.filename)]
        if not 0 < len(members) <= MAX_ZIPPED_TABLES:
            raise InputError(f"{path}: this zip holds {len(members):,} tables. Unpack it, and name the one to read.")
        check_expanded(path, sum(member.file_size for member in members))
        for member in members:
            with archive.open(member) as file:
                _refuse_long(path, file)
        return {member.filename: archive.read(member) for member in members}


def _is_table(member: str) -> bool:
    name = PurePosixPath(member)
    if member.endswith("/"):
        return False
    return name.suffix.lower() in _TABLE_SUFFIXES and "__MACOSX" not in name.parts and not name.name.startswith(".")


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError):
        raise InputError(
            f"{path}: this is not an xlsx workbook or an archive that can be read. It may be cut short, or have a "
            "password. Fetch it again, or save the table as CSV."
        ) from None
