"""Numbers as people write them. Each function raises `InputError` with the fault and its remedy."""

import re
from collections.abc import Callable, Iterable
from math import isfinite

from railbase.errors import InputError
from railmpc.files.tables.grid import Exact
from railmpc.files.text import fold

_SPACES = " \xa0\u202f\u2009'’"
_PLAIN = str.maketrans("−－．，０１２３４５６７８９", "--.,0123456789")
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
        rf"|[1-9]\d{{0,2}}([{group}])(?:\d{{2,3}}\1)*\d{{3}}(?:[{mark}]\d*)?)"
    )
    for mark, group in ((".", "," + _SPACES), (",", "." + _SPACES))
}


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that some cell proves, as 1,5 and 1.234,5 prove the comma."""
    proven = set()
    for cell in {cell for cell in cells if ("," in cell or "." in cell) and not isinstance(cell, Exact)}:
        fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(fitting) == 1:
            proven.update(fitting)
    return proven


def parse_number(cell: str, marks: Callable[[], set[str]]) -> float:
    """Read a cell as a number. `marks` gives the table's decimal marks, which settle 1,234 and 1.234."""
    text = cell.translate(_PLAIN)
    if not (isinstance(cell, Exact) or text.isdecimal()):
        fitting = {mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)}
        if not fitting:
            raise InputError("is not a number. Write one such as 1250 or 12.5.")
        if AMBIGUOUS.fullmatch(text) and len(fitting := marks()) != 1:
            whole, fraction = re.split("[.,]", text)
            raise InputError(
                f"could be {whole}{fraction} or a little over {whole}, and no other cell settles it. "
                "Save the table without thousands separators, or name its decimal mark with the `decimal` option."
            )
        mark = min(fitting)
        text = re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", ".")
    if not isfinite(number := float(text)):
        raise InputError("is too large. Correct it.")
    return number


def says_total(cell: str) -> bool:
    """Say whether a cell marks its row as one that adds up others."""
    return fold(cell).rstrip(": ") in ("total", "totals", "sum", "grand total")
