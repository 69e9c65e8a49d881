"""A Parquet file, which is read by column and never row by row."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from numpy.typing import NDArray

from railbase.clock import zone_named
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
        return np.arange(2, table.num_rows + 2, dtype=np.int32), list(map(_column, table.columns))


def parquet_grid(path: Path, data: bytes) -> Grid:
    """Read the one table that a Parquet file holds."""
    with _reading(path):
        about = pyarrow.parquet.read_metadata(pa.BufferReader(data))
        check_size(path, about.num_rows, about.num_columns)
        check_expanded(path, sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups)))
        schema = about.schema.to_arrow_schema()
        names = schema.names
        texts = [field.name for field in schema if field.type in (pa.string(), pa.large_string(), pa.binary())]
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data), read_dictionary=texts)
    return _Parquet(path, lambda: iter([(1, names)]), file=file)


def _column(column: Any) -> Column:
    """Return a column's cells. If its type cannot be read, each names that type, for any error to show."""
    with suppress(pa.ArrowException, ValueError, OverflowError, LookupError):
        if not (pa.types.is_nested(column.type) or pa.types.is_null(column.type)):
            return _read(column.cast(_plain(column.type), safe=False))
    return Column(["", f"(a value of the type {column.type})"], column.is_valid().to_numpy().astype(np.int32))


def _plain(kind: Any) -> Any:
    """Return the nearest type that pyarrow can look up in a dictionary and turn into Python's values."""
    if isinstance(kind, pa.BaseExtensionType):
        return kind.storage_type
    if pa.types.is_timestamp(kind):  # Python's times stop at microseconds
        known = not kind.tz or kind.tz[0] in "+-" or zone_named(kind.tz)
        return pa.timestamp("us", kind.tz if known else "+00:00")
    if pa.types.is_decimal(kind) and kind.bit_width < 128:
        return pa.decimal128(kind.precision, kind.scale)
    coarser = {pa.duration("ns"): pa.duration("us"), pa.time64("ns"): pa.time64("us"), pa.float16(): pa.float32()}
    return coarser.get(kind, kind)


def _read(column: Any) -> Column:
    encoded = column.dictionary_encode().unify_dictionaries().combine_chunks()
    values = encoded.dictionary
    codes = encoded.indices.cast(pa.int32()).fill_null(len(values)).to_numpy()
    if pa.types.is_integer(values.type):  # there may be millions of card numbers, and they need no cleaning
        return Column([*values.cast(pa.string()).to_pylist(), ""], codes)
    if pa.types.is_fixed_size_binary(values.type):  # as a UUID is
        return Column([*(value.hex() for value in values.to_pylist()), ""], codes)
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
