"""Whether 05/03/2025 has the day or the month first, in a published file that cannot well be edited."""

import re
from datetime import date

from railbase.errors import InputError
from railmpc.files.tables import Table
from railmpc.files.tables.moments import day_orders, parse_date, split_moment

_DOUBTFUL = re.compile(r"\d\d?([-/])\d\d?\1(?:\d\d){1,2}")
_ORDERS = ("day", "month")


def settle_date_order(table: Table, wanted: str | None, service_day: date) -> None:
    """Settle whether a table's dates have the day or the month first.

    Where no date proves the order, take the one that gives a run of days, or else the day that is wanted.
    """
    for column in table.columns.keys() & {"date", "day", "time"}:
        cells = table.column(column).values
        if not any(_DOUBTFUL.match(cell) for cell in cells[:3]):
            continue
        texts = {text for cell in cells if _DOUBTFUL.fullmatch(text := split_moment(cell).day)}
        try:
            readings = {order: sorted({parse_date(text, {order}.copy) for text in texts}) for order in _ORDERS}
        except InputError:  # one order is impossible, or a date is, which its row will tell
            continue
        if day_orders(texts) or all(len({parse_date(text, {order}.copy) for order in _ORDERS}) == 1 for text in texts):
            continue
        # The first of each month is a run of days in January, if it is read the other way.
        runs = [
            order
            for order, days in readings.items()
            if 2 < len(days) > (days[-1] - days[0]).days / 2 and days[0].month > 1
        ]
        named = [
            order for order, days in readings.items() if any(str(day) in (wanted or str(service_day)) for day in days)
        ]
        if len(fitting := runs or named) == 1:
            table.take_order(column, fitting[0])
        elif wanted or len(texts) > 1 or column == "time":
            row = next(row for row in table if row.has(column))
            raise row.error(
                column, "could have the day or the month first. Name one of its days, as --od-date YYYY-MM-DD."
            )
