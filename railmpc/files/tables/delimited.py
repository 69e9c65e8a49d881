"""Text with a delimiter between its cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from railbase.errors import InputError
from railmpc.files.tables.grid import Grid, Rows
from railmpc.files.text import decode

DELIMITERS = ",;\t|"
_LINE = re.compile(r"[^\r\n]*(?:\r+\n|\r|\n)|[^\r\n]+")


def delimited_grids(path: Path, data: bytes, encoding: str | None, names: Iterable[str]) -> list[Grid]:
    """Return a grid for each delimiter that the text may have."""
    decoded = decode(data, path, encoding, names)
    declared = re.match(r'"?sep=([^"\r\n ])"?[\r\n]', decoded.text, re.IGNORECASE)
    delimiters = declared[1] if declared else [mark for mark in DELIMITERS if mark in decoded.text] or ","
    return [Grid(path, partial(_rows, path, decoded.text, mark), mark, "", decoded.doubtful) for mark in delimiters]


def _rows(path: Path, text: str, delimiter: str) -> Rows:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from map(re.Match.group, _LINE.finditer(text))
        ended = True

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if ended:
                raise csv.Error
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, row {number}: a cell never ends. Close its quotation mark, or remove it.") from None
