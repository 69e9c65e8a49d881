"""The text of a cell that a workbook or a Parquet file stores with a type."""

from datetime import datetime, time, timedelta
from decimal import Decimal

from railbase.clock import MINUTE_S
from railmpc.files.tables.grid import Exact


def cell_text(value: object) -> str:
    """Return the value as a text file would give it, without the doubts that text leaves."""
    if isinstance(value, datetime) and value.year <= 1900 and not value.tzinfo:
        value = value - datetime(1899, 12, 31)  # a time past 24:00, in a cell formatted hh:mm
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value, None) - datetime.min
    if isinstance(value, timedelta) and value >= timedelta():
        minutes, seconds = divmod(round(value.total_seconds(), 3), MINUTE_S)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return Exact(str(value).removesuffix(".0")) if value == value else ""  # NaN stands for an empty cell
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)
