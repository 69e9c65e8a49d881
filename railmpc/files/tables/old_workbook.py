"""The sheets of an xls workbook, as Excel wrote them before 2007 and agencies still publish them."""

import io
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from railbase.errors import InputError
from railmpc.files.tables.grid import Grid, Rows
from railmpc.files.tables.stored import cell_text

LONGEST_DAYS = 60  # a cell in a format for dates that holds fewer days is a time or a duration


def old_workbook_grids(path: Path, data: bytes) -> list[Grid]:
    """Return a grid for each visible sheet."""
    import xlrd  # most tables are text

    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    except Exception:  # xlrd passes on whatever a damaged file makes it raise
        raise InputError(
            f"{path}: this workbook has a password, or is damaged. Save it without one, as xlsx or CSV."
        ) from None
    visible = (sheet for sheet in book.sheets() if not sheet.visibility)
    return [Grid(path, partial(_rows, one), sheet=one.name, hidden=partial(_hidden, one)) for one in visible]


def _hidden(sheet: Any) -> list[int]:
    return [number + 1 for number, row in sheet.rowinfo_map.items() if row.hidden]


def _rows(sheet: Any) -> Rows:
    """Yield each row of a sheet.

    A cell that is merged downwards stands in each of its rows that has anything of its own.
    """
    merged = [area for area in sheet.merged_cells if area[1] > area[0] + 1 and area[2] < sheet.row_len(area[0])]
    implied: dict[int, list[tuple[int, str]]] = {}
    for top, stop, column, _ in merged:
        for number in range(top + 1, min(stop, sheet.nrows)):
            implied.setdefault(number, []).append((column, _text(sheet, sheet.cell(top, column))))
    for number in range(sheet.nrows):
        cells = [_text(sheet, cell) for cell in sheet.row(number)]
        for column, text in implied.get(number, ()) if any(cells) else ():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = text
        yield number + 1, cells


def _text(sheet: Any, cell: Any) -> str:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_DATE:
        try:
            timed = 0 <= cell.value < LONGEST_DAYS
            return cell_text(
                timedelta(cell.value) if timed else xlrd.xldate_as_datetime(cell.value, sheet.book.datemode)
            )
        except (OverflowError, ValueError):
            return cell_text(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
    return cell_text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)
