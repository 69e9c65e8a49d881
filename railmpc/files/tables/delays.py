"""The column that gives a delay, in the tables of a metro and of a main line."""

from railbase.clock import MINUTE_S
from railbase.errors import InputError
from railmpc.files.tables.dialect import how_to_map
from railmpc.files.tables.moments import parse_duration
from railmpc.files.tables.table import Row, Table
from railmpc.files.tables.unread import share

DURATION = {"delay": ("duration",)}
_UNITS_S = {"delay_s": 1, "delay_min": MINUTE_S, "delay": None}  # the last has durations, which say their own unit


def find_delays(table: Table) -> None:
    """Refuse a table in which neither a heading nor the cells themselves give the delay's unit."""
    if "delay" in table.columns and share(table, table.columns["delay"], lambda cell: parse_duration(cell) is None):
        del table.columns["delay"]
    if not table.columns.keys() & _UNITS_S.keys():
        raise InputError(
            f'{table.path}: no column gives the delay with its unit. Name it "delay_s" or "delay_min", '
            f"or say which it is, as in {how_to_map('delay', 'delay_min')}."
        )


def delay_of(row: Row, most_s: float) -> tuple[str, float]:
    """Return the column that has a row's delay, and the delay in seconds."""
    filled = [column for column in _UNITS_S if row.has(column)]
    if len(filled) != 1:
        raise row.error(None, "give the delay once, as `delay_s` or as `delay_min`.")
    return filled[0], row.duration_s(filled[0], _UNITS_S[filled[0]], most_s)
