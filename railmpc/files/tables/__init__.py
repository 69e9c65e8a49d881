"""The one reader and the one writer of tables: CSV, TSV, xlsx, xls or Parquet, as people save and publish them."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from railmpc.files.tables.dialect import ColumnMap, Dialect
from railmpc.files.tables.header import Columns, Wanted, find_header
from railmpc.files.tables.sources import read_grids
from railmpc.files.tables.table import Row, Table
from railmpc.files.tables.writing import table_text, write_table

__all__ = ["ColumnMap", "Columns", "Dialect", "Row", "Table", "read_table", "table_text", "write_table"]


def read_table(
    path: Path | str,
    required: Columns | Iterable[str],
    optional: Columns | Iterable[str] = (),
    *,
    names: Iterable[str] = (),
    dialect: Dialect | None = None,
    across: Callable[[str], str] | None = None,
) -> Table:
    """Read a table by its column names, given as a list or as a mapping from each name to its synonyms.

    `names` are those that the cells should hold; they settle a legacy code page. `across` tells what kind of data a
    heading is, if it is data itself, as in a matrix. For a table that users write, go on to `unread.settle`, which sees
    to the other columns.
    """
    path = Path(path)
    dialect = dialect or Dialect()
    needed, extra = (dict(c) if isinstance(c, Mapping) else dict.fromkeys(c, ()) for c in (required, optional))
    grids = read_grids(path, dialect.encoding, [*names, *needed, *dialect.mapped.headings()])
    return Table(path, find_header(path, grids, Wanted(needed, extra, dialect.mapped, across)), dialect)
