"""Write a table that a spreadsheet opens as it was meant, and that `read_table` reads back."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from railbase.output import atomic
from railmpc.files.tables.values import AMBIGUOUS

_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def table_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """CSV in which text stays text in a spreadsheet, and which `read_table` reads back. Pass numbers as numbers."""
    return "".join(",".join(map(_written, row)) + "\n" for part in ([header], rows) for row in part)


def write_table(path: Path | str, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write `table_text` in UTF-8, all or nothing."""
    atomic.write_text(Path(path), table_text(header, rows))


def _written(value: object) -> str:
    if not isinstance(value, str):
        number = "" if value is None else str(value)
        return number + "0" if AMBIGUOUS.fullmatch(number) else number  # 1.2340 cannot be taken for 1234
    if _FORMULA.match(value):
        value = "'" + value
    # Semicolons and tabs too, as a spreadsheet set to split on those would start a new cell there.
    return '"' + value.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', value) else value
