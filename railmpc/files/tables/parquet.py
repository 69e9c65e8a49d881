"""A Parquet file, which is read by column and never row by row."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from numpy.typing import NDArray

from railbase.errors import InputError
from railmpc.files.tables.grid import Column, Grid, check_size
from railmpc.files.tables.stored import cell_text
from railmpc.files.text import check_expanded


@dataclass(frozen=True)
class _Parquet(Grid):
    """The names of the columns count as row 1."""

    file: Any = None

    def body(self, header: int) -> tuple[NDArray[np.int32], list[Column]]:
        with _reading(self.path):
            table = self.file.read(use_threads=False)
            columns = [_column(column) for column in table.columns]
        return np.arange(2, table.num_rows + 2, dtype=np.int32), columns


def parquet_grid(path: Path, data: bytes) -> Grid:
    """The file's one table."""
    with _reading(path):
        about = pyarrow.parquet.read_metadata(pa.BufferReader(data))
        check_size(path, about.num_rows, about.num_columns)
        check_expanded(path, sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups)))
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data), read_dictionary=range(about.num_columns))
        names = file.schema_arrow.names
    return _Parquet(path, lambda: iter([(1, names)]), file=file)


def _column(column: Any) -> Column:
    if pa.types.is_nested(column.type) or pa.types.is_null(column.type):
        return Column([""], np.zeros(len(column), np.int32))
    encoded = column.dictionary_encode().unify_dictionaries().combine_chunks()
    values = encoded.dictionary
    if pa.types.is_timestamp(values.type):  # Python's times stop at microseconds, and need no zone's rules in UTC
        values = values.cast(pa.timestamp("us", values.type.tz and "+00:00"), safe=False)
    codes = encoded.indices.cast(pa.int32()).fill_null(len(values)).to_numpy()
    if pa.types.is_integer(values.type):  # there may be millions of card numbers, and they need no cleaning
        return Column([*values.cast(pa.string()).to_pylist(), ""], codes)
    return Column([*map(cell_text, values.to_pylist()), ""], codes).cleaned()


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError):
        raise InputError(
            f"{path}: this Parquet file is damaged or cut short. Fetch it again, or save it as CSV."
        ) from None
