"""Which of the rows under a header hold data."""

import logging
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from railbase.errors import InputError
from railbase.messages import quote
from railmpc.files.tables.grid import Column
from railmpc.files.tables.header import Header

_FOOTNOTE = re.compile(r"(?:\W*(?:notes?|sources?)\b|\S*[^\W\d]+:\s|(?:\S+\s+){3}).*", re.IGNORECASE | re.DOTALL)


def read_body(path: Path, header: Header) -> tuple[NDArray[np.int32], list[Column]]:
    """Return the number of each row of data, and their cells by column."""
    lines, cells = header.grid.body(header.number)
    cells += [Column([""], np.zeros(len(lines), np.int32))] * (len(header.cells) - len(cells))
    rows = _data_rows(path, header, lines, cells)
    lines = lines[rows]
    cells = [column.take(rows) for column in cells]
    _refuse_long_rows(path, header, lines, cells)
    if len(hidden := np.intersect1d(lines, header.grid.hidden())):
        logging.getLogger("railmpc").warning(
            f"{path}: its hidden rows are read too ({len(hidden):,}, from row {hidden[0]}). "
            "Delete any that do not count."
        )
    return lines, cells


def _data_rows(path: Path, header: Header, lines: NDArray[np.int32], cells: list[Column]) -> NDArray[np.bool_]:
    """Leave out empty rows, repeated headers, comments, notes beside no row of the table, and footnotes."""
    extent = header.extent()
    headings = [header.cells[position] for position in extent]
    inside = [cells[position] for position in extent]
    filled = sum((column.where(bool) for column in inside), np.zeros(len(lines), np.int32))
    repeated = np.all([c.where(heading.__eq__) for c, heading in zip(inside, headings, strict=True)], axis=0)
    rows = (filled > 0) & ~repeated
    if len(extent) > 1:
        last = np.flatnonzero(filled > 1)[-1] if (filled > 1).any() else len(lines)
        rows &= ~((filled == 1) & inside[0].where(lambda cell: cell.startswith("#")))
        below = np.flatnonzero(rows & (np.arange(len(lines)) > last))
        notes = [inside[0].values[inside[0].codes[index]] for index in below]
        if notes and all(map(_FOOTNOTE.fullmatch, notes)):
            rows[below] = False
            logging.getLogger("railmpc").warning(
                f"{path}, row {lines[below[0]]}: {quote(notes[0])} is taken for a note, and is not read."
            )
    return rows


def _refuse_long_rows(path: Path, header: Header, lines: NDArray[np.int32], cells: list[Column]) -> None:
    """Refuse rows of text with more cells than the header, as they show a delimiter within a value.

    In a workbook, such rows only have a note beside the table.
    """
    width = len(header.cells)
    delimiter = header.grid.delimiter
    for position in range(len(cells) - 1, width - 1, -1) if delimiter else ():
        for line in lines[cells[position].where(bool)][:1]:
            raise InputError(
                f"{path}, row {line}: it has {position + 1} cells, and the header has {width}. "
                f"Put quotation marks around any value that holds {quote(delimiter)}."
            )
