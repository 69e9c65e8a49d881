"""The sheets of an xlsx workbook, as they look on the screen."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from railbase.errors import InputError
from railmpc.files.tables.grid import MAX_COLUMNS, Grid, Rows
from railmpc.files.tables.stored import cell_text

# openpyxl tells none of these when it streams a sheet, and it is far too slow for counts when it does not stream.
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)["']""")
_HIDDEN = re.compile(rb'<row r="(\d+)"[^<>]* hidden="(?:1|true)"')
_UNCALCULATED = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"(?: s="\d+")?><f>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>')


class _Marks(NamedTuple):
    merged: dict[int, dict[int, int]]  # by first row and column, the last row of a merged cell
    formulas: dict[int, dict[int, str]]  # by row and column, those that have no stored value
    hidden: list[int]


def workbook_grids(path: Path, data: bytes) -> list[Grid]:
    """Return a grid for each visible sheet."""
    import openpyxl  # slow to import, and most tables are text

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{path}: this is not an xlsx workbook, or a damaged one. Save it as xlsx or CSV.") from None
    return [_grid(path, sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _grid(path: Path, sheet: Any) -> Grid:
    marks = cache(partial(_marks, sheet))
    return Grid(path, partial(_rows, path, sheet, marks), sheet=sheet.title, hidden=lambda: marks().hidden)


def _marks(sheet: Any) -> _Marks:
    from openpyxl.utils import column_index_from_string as column_of

    with sheet._get_source() as source:
        xml = source.read()
    merged: dict[int, dict[int, int]] = defaultdict(dict)
    formulas: dict[int, dict[int, str]] = defaultdict(dict)
    for letters, first, last in _MERGED.findall(xml):
        merged[int(first)][column_of(letters.decode()) - 1] = int(last)
    for letters, number, formula in _UNCALCULATED.findall(xml):
        formulas[int(number)][column_of(letters.decode()) - 1] = f"={formula.decode()} (with no stored value)"
    return _Marks(merged, formulas, list(map(int, _HIDDEN.findall(xml))))


def _rows(path: Path, sheet: Any, marks: Callable[[], _Marks]) -> Rows:
    sheet.reset_dimensions()  # some programs record them wrongly, which would cut the table short
    try:
        merged, formulas, _ = marks()
        held: dict[int, tuple[int, str]] = {}  # by column, the last row of a merged cell and its value
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cells = [cell_text(value) for value in values[:MAX_COLUMNS]]
            held = {position: cell for position, cell in held.items() if cell[0] >= number}
            # A row with nothing of its own only makes the row above it taller.
            implied = {position: text for position, (_, text) in held.items()} if any(cells) else {}
            for position, text in (implied | formulas.get(number, {})).items():
                cells += [""] * (position + 1 - len(cells))
                cells[position] = text
            held |= {at: (last, cells[at]) for at, last in merged.get(number, {}).items() if at < len(cells)}
            yield number, cells
    except Exception:
        raise InputError(f"{path}: this workbook is damaged. Save it again, as xlsx or CSV.") from None
