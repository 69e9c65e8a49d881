"""The tables of a feed, streamed row by row.

A regional feed's stop_times.txt runs to gigabytes, of which one day's rail trips are a sliver. The GTFS libraries
load it into data frames and their faults name no row, so this reads it with the standard library instead.
"""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import IO

from railbase.clock import HOUR_S, MINUTE_S
from railbase.errors import InputError
from railbase.messages import quote
from railmpc.files.text import check_encoding, marked_encoding
from railmpc.gtfs.archive import Archive
from railmpc.gtfs.limits import MAX_KEPT_ROWS, MAX_NAME_CHARACTERS, MAX_ROW_CHARACTERS, refuse_over

_TIME = re.compile(r"(\d{1,3}):([0-5]?\d)(?::([0-5]?\d)(?:\.0*)?)?")
_CUT_DOWN = "Choose fewer routes, or cut the feed down."


@dataclass(frozen=True, slots=True)
class Record:
    """One row of a feed's file. A column that the file lacks reads as empty."""

    source: str
    line: int
    cells: dict[str, str]

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    def number(self, column: str) -> float:
        """Return the cell as a finite number."""
        try:
            if math.isfinite(value := float(self[column])):
                return value
        except ValueError:
            pass
        raise self.error(column, "is not a number")

    def seconds(self, column: str) -> int:
        """Return the cell as a time of the service day."""
        seconds = _parse_time(self[column])
        if seconds is None:
            raise self.error(column, "is not a time written HH:MM:SS")
        return seconds

    def name(self, column: str) -> str:
        """Return the cell as a name or an id that goes into the case."""
        if len(self[column]) > MAX_NAME_CHARACTERS:
            raise self.error(column, f"is longer than the limit of {MAX_NAME_CHARACTERS} characters")
        return self[column]

    def error(self, column: str, fault: str) -> InputError:
        """Return an error to raise about a cell."""
        place = f'{self.source}, row {self.line}, column "{column}"'
        return InputError(f"{place}: {quote(self[column])} {fault}. Correct the feed, or ask its publisher to.")


@lru_cache(maxsize=200_000)
def _parse_time(text: str) -> int | None:
    match = _TIME.fullmatch(text)
    return int(match[1]) * HOUR_S + int(match[2]) * MINUTE_S + int(match[3] or 0) if match else None


class Feed:
    """A feed in a zip or a folder."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        self._encoding = encoding and check_encoding(encoding)
        self._archive = Archive(path)

    def has(self, name: str) -> bool:
        """Say whether the feed has a file such as "calendar.txt"."""
        return self._archive.has(name)

    def records(
        self,
        name: str,
        required: Sequence[str],
        optional: Sequence[str] = (),
        *,
        only: Container[str] | None = None,
        skipped: set[str] | None = None,
        needed: bool = True,
    ) -> Iterator[Record]:
        """Yield the rows of a file; with `only`, those whose first required column has one of these values.

        The values of that column in the other rows are added to `skipped`.
        """
        if not self.has(name):
            if needed:
                raise InputError(f"{self.path}: there is no {name} in it. A GTFS feed needs one.")
            return
        source = f"{self.path}, {name}"
        with self._archive.open(name) as file:
            rows = _rows(file, source, self._archive.most_rows(name))
            header = next(rows)
            if not header and not needed:
                return
            if missing := [column for column in required if column not in header]:
                raise InputError(f'{source}: there is no column "{missing[0]}". A GTFS feed needs it.')
            positions = {column: header.index(column) for column in (*required, *optional) if column in header}
            key = positions[required[0]]
            kept = 0
            for line, cells in enumerate(rows, 2):
                value = cells[key].strip() if key < len(cells) else ""
                if not value.isascii():
                    value = self._record(source, line, cells, {required[0]: key})[required[0]]
                if only is not None and value not in only:
                    if skipped is not None and value and value not in skipped:
                        skipped.add(value)
                        refuse_over(MAX_KEPT_ROWS, len(skipped), source, f"or more values of {required[0]}", _CUT_DOWN)
                elif cells and any((record := self._record(source, line, cells, positions)).cells.values()):
                    kept += 1
                    refuse_over(MAX_KEPT_ROWS, kept, source, "or more rows in use", _CUT_DOWN)
                    yield record

    def _record(self, source: str, line: int, cells: list[str], positions: dict[str, int]) -> Record:
        record = Record(source, line, {c: cells[at].strip() for c, at in positions.items() if at < len(cells)})
        if not "".join(record.cells.values()).isascii():
            self._settle_text(record)
        return record

    def _settle_text(self, record: Record) -> None:
        for column, cell in record.cells.items():
            data = cell.encode("utf-8", "surrogateescape")
            for encoding in ("utf-8", self._encoding or "utf-8"):
                try:
                    record.cells[column] = unicodedata.normalize("NFC", data.decode(encoding))
                    break
                except UnicodeDecodeError:
                    continue
            else:
                raise InputError(
                    f'{record.source}, row {record.line}, column "{column}": {quote(data.decode(errors="replace"))} '
                    "is not UTF-8, which GTFS requires. Name the feed's code page with --encoding, such as cp1252."
                )


def _rows(file: IO[bytes], source: str, most: int) -> Iterator[list[str]]:
    """Yield the header, and then each row's cells."""
    encoding = marked_encoding(file.read(4096)) or "utf-8"
    file.seek(0)
    # Stray bytes matter only in the cells that are used, so they are kept until then.
    lines = _lines(io.TextIOWrapper(file, encoding, errors="surrogateescape", newline=""), source, most)
    try:
        first = next((line for line in lines if line.strip()), "").replace("\ufeff", "")
        delimiter = max(",;\t", key=first.count)
        header = next(csv.reader([first], delimiter=delimiter, skipinitialspace=True), [])
        yield [cell.strip().lower() for cell in header]
        yield from csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    except (csv.Error, UnicodeError) as error:
        raise InputError(f"{source}: this is not valid CSV ({error}). Look for a stray quotation mark.") from None


def _lines(text: IO[str], source: str, most: int) -> Iterator[str]:
    for count, line in enumerate(iter(partial(text.readline, MAX_ROW_CHARACTERS), ""), 1):
        if count > most or len(line) == MAX_ROW_CHARACTERS:
            fault = (
                f"{most:,} rows for a file of its size" if count > most else f"{MAX_ROW_CHARACTERS:,} characters a row"
            )
            raise InputError(
                f"{source}, row {count:,}: it is past the limit of {fault}. Check that this is a timetable."
            )
        yield line.replace("\0", "")
