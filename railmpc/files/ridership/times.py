"""The day and the time slot of each row of counts."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railbase.clock import DAY_S, HOUR_S, MINUTE_S
from railbase.errors import InputError
from railmpc.files.ridership.days import Day
from railmpc.files.tables import Row, Table
from railmpc.files.tables.dialect import IGNORE, how_to_map
from railmpc.files.tables.moments import is_date, is_slot, local_time, parse_date, parse_slot, split_moment
from railmpc.files.tables.unread import share

LATEST_NIGHT_S = 6 * HOUR_S
_DATED_SLOT = re.compile(r"(\S+) +(\d\d?:\d\d ?[-–] ?\d\d?:\d\d)")
_UNIX = re.compile(r"(1\d{9})(?:\d{3}|\.\d+)?")
_COMPACT = re.compile(r"(20\d{6})([01]\d|2[0-3])([0-5]\d)([0-5]\d)?")
LEAST_ROUNDING_S = 900  # times of single trips that are rounded to this or more stand for slots


class Times(NamedTuple):
    """The times of a table's rows: each one's day as a place in `days`, and its slot.

    A start or an end that is not given is NaN.
    """

    days: list[Day]
    day: NDArray[np.intp]
    start_s: NDArray[np.float64]
    end_s: NDArray[np.float64]


def read_times(table: Table, service_day: date, zone: tzinfo | None, night_s: float, *, any_day: bool) -> Times:
    """Read the day and the time. A timestamp before `night_s` belongs to the day before.

    With `any_day`, a table of one day is used whatever its date, so an ambiguous one need not stop it.
    """
    day_columns = [table.columns[name] for name in ("date", "day", "month", "year") if name in table.columns]
    rows, places = table.groups(day_columns)
    days: list[Day] = [""]
    with suppress(*[InputError] * (any_day and len(rows) == 1)):
        days = [_day(row, zone) for row in rows]
    if "" in days and any(days):
        column = "date" if "date" in table.columns else "day"
        raise rows[days.index("")].error(column, "needs a date, as other rows have one. Fill it in.")
    day_of = places
    time_columns = [table.columns[name] for name in ("time", "end", "minute") if name in table.columns]
    rows, places = table.groups([*day_columns, *time_columns])
    slot = _slot_reader(table, zone)
    stamped = "time" in table.columns and share(table, table.columns["time"], has_date) > 0
    found: list[Day] = []
    slots_s = np.full((len(rows), 2), np.nan)
    for k, row in enumerate(rows):
        day = days[day_of[row.index]]
        if "time" in table.columns:
            stamp, *slots_s[k] = slot(row, day if isinstance(day, date) else service_day)
            if stamp and stamped and isinstance(day, date):
                slots_s[k] += _days_later(row, day, stamp, slots_s[k, 0]) * DAY_S
            elif stamp and (stamped or isinstance(day, date)):  # a bare time in another zone may be another day here
                day = stamp
        found.append(day)
    if stamped and not any(days):
        if "" in found:
            raise rows[found.index("")].error("time", "needs a date, as other rows have one. Fill it in.")
        found = _service_days(found, slots_s, night_s)
    numbers = {day: number for number, day in enumerate(dict.fromkeys(found))}
    return Times(list(numbers), np.array([numbers[day] for day in found])[places], *slots_s[places].T)


def has_date(cell: str) -> bool:
    """Say whether a time comes with its date."""
    return is_date(cell) or any(form.fullmatch(cell) for form in (_DATED_SLOT, _UNIX, _COMPACT))


def slot_length_s(starts_s: NDArray[np.float64], *, taps: bool) -> float:
    """Return how long the slots last of which only the starts are given.

    A tap takes a minute, unless all are rounded.
    """
    if taps:
        rounded_s = int(np.gcd.reduce(starts_s.astype(np.int64), initial=HOUR_S))
        return rounded_s if rounded_s >= LEAST_ROUNDING_S else MINUTE_S
    return float(np.diff(np.unique(starts_s)).min(initial=HOUR_S))


def _day(row: Row, zone: tzinfo | None) -> Day:
    if row.has("month") and row.has("year"):
        written = " ".join(map(row.raw, ("day", "month", "year")))
        try:
            return parse_date(written.replace(" ", "."), set)
        except InputError:
            raise row.error("day", "is not a day of that month and year. Correct it.") from None
    column = "date" if "date" in row.table.columns else "day"
    if not row.has(column):
        return ""
    if (moment := split_moment(row.raw(column))).zone and moment.clock.strip("0:."):  # local midnight, given in UTC
        return row.moment(column, zone)[0] or ""
    return row.date(column) if column == "date" or is_date(row.raw(column)) else row.text(column)


def _days_later(row: Row, day: date, stamp: date, start_s: float) -> int:
    """Beside a column of dates, a timestamp must be of that date or of the night after."""
    if stamp.year <= 1970:  # a bare time, to which a program has added a date
        return 0
    if stamp != day and (stamp != day + timedelta(1) or start_s >= LATEST_NIGHT_S):
        heading = row.table.label("date" if "date" in row.table.columns else "day")
        raise row.error(
            "time", f"is not on its row's date, {day}. To go by the times, give {how_to_map(heading, IGNORE)}."
        )
    return (stamp - day).days


def _service_days(days: list[Day], slots_s: NDArray[np.float64], night_s: float) -> list[Day]:
    """Move the small hours to the end of the day before. One calendar day's stand in for those that follow it."""
    if len(set(days)) == 1:
        return days
    night = slots_s[:, 0] < night_s
    slots_s[night] += DAY_S
    return [d - timedelta(1) if late and isinstance(d, date) else d for d, late in zip(days, night, strict=True)]


def _slot_reader(table: Table, zone: tzinfo | None) -> Callable[[Row, date], tuple[date | None, float, float]]:
    """Choose how to read a column of times that are plain numbers.

    Whether 15 is an hour or 00:15 is for the whole column to show.
    """
    numbers = [cell for cell in table.column("time").values if cell.isdecimal()] if "time" in table.columns else []
    numbers = [cell for cell in numbers if len(cell) <= 4]
    padded = any(len(cell) == 4 and cell.startswith("0") for cell in numbers)
    quarters = any(int(cell) >= 100 for cell in numbers) and all(int(cell) % 100 % 15 == 0 for cell in numbers)

    def seconds(row: Row, column: str) -> float:
        if not (padded or quarters):
            if row.number(column) > 48:
                raise row.error(column, "is neither an hour nor a time. Write one such as 7, 07:15 or 0715.")
            return row.integer(column, 0, 47 + (column == "end")) * HOUR_S
        hours, minutes = divmod(row.integer(column, 0, 4759), 100)
        if minutes > 59:
            raise row.error(column, "is not a time of day. Write it as HH:MM.")
        return hours * HOUR_S + minutes * MINUTE_S

    def moment(row: Row, column: str, on: date) -> tuple[date | None, float]:
        cell = row.raw(column)
        try:
            if match := _UNIX.fullmatch(cell):
                utc = datetime.fromtimestamp(int(match[1]), UTC)
                return local_time(utc.date(), int(match[1]) % DAY_S, "UTC", zone)
            if match := _COMPACT.fullmatch(cell):
                return parse_date(match[1], set), int(match[2]) * HOUR_S + int(match[3]) * MINUTE_S + int(match[4] or 0)
        except InputError as error:
            raise row.error(column, str(error)) from None
        if ":" in cell or cell.lower().endswith(("m", "m.")):
            return row.moment(column, zone, on)
        if table.in_utc(column):
            return local_time(on, seconds(row, column), "UTC", zone) if zone else row.moment(column)
        return None, seconds(row, column)

    def slot(row: Row, on: date) -> tuple[date | None, float, float]:
        cell = row.raw("time")
        if (match := _DATED_SLOT.fullmatch(cell)) or (is_slot(cell) and not is_date(cell)):
            try:
                stamp = table.date("time", match[1]) if match else None
                start_s, end_s = parse_slot(match[2] if match else cell)
                length_s = end_s - start_s
                if table.in_utc("time"):
                    stamp, start_s = local_time(stamp or on, start_s, "UTC", zone)
            except InputError as error:
                raise row.error("time", str(error)) from None
            return stamp, start_s, start_s + length_s
        stamp, start_s = moment(row, "time", on)
        if start_s >= 2 * DAY_S:
            raise row.error("time", "is days past midnight. Correct it.")
        hourly = len(cell) <= 4 and ":" not in cell and cell[-1].isdigit() and not (padded or quarters)
        if hourly and row.has("minute"):
            return stamp, start_s + row.integer("minute", 0, 59) * MINUTE_S, np.nan
        if not row.has("end"):
            return stamp, start_s, start_s + HOUR_S if hourly else np.nan
        length_s = (moment(row, "end", on)[1] - start_s) % DAY_S
        if not (0 < length_s <= DAY_S / 2 or (hourly and row.integer("end") > row.integer("time"))):
            raise row.error("end", "is not within 12 hours after the start. Correct it.")
        return stamp, start_s, start_s + (length_s or DAY_S)

    return slot
