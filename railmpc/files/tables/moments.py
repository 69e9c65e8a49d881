"""Dates, times with their zones, and time slots. Each function raises `InputError` with the fault and its remedy."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple

from railbase.clock import DAY_S, HOUR_S, MINUTE_S, parse_clock
from railbase.errors import InputError
from railbase.inputs.fields import MAX_CLOCK_S

_YEARS = range(1899, 2200)  # from the date that spreadsheets put before a bare time
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d{1,2})\2(\d{1,2})")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)")
_MONTH_NAMED = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_HALF = r"(?:\s*[ap]\.? ?m\.?)?"
_MOMENT = re.compile(
    rf"(?:(?P<day>.*\d)(?:T|,?\s+))?(?P<clock>\d{{1,2}}:\d\d(?::[\d.,]+)?{_HALF})"
    r"\s*(?P<zone>z|(?:utc|gmt)?[+-]\d{1,2}(?::?\d\d)?|[a-z]{3,5})?",
    re.IGNORECASE,
)
_END = rf"\d[\d:.h]*{_HALF}"
_SLOT = re.compile(rf"({_END})(?:\s*(?:[-–—−~_]|to)\s*|(?<=^\d{{4}}) (?=\d{{4}}$))({_END})", re.IGNORECASE)
_PART = r"(\d{1,9}(?:\.\d+)?)"
_DURATIONS = (
    re.compile(r"(?:0 days? )?(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?)"),  # 5:00 could be hours or minutes
    re.compile(
        rf"(?:p(?:0d)?t)?(?=\d)(?:{_PART} ?h(?:ours?|rs?)? ?)?(?:{_PART} ?m(?:in(?:ute)?s?)? ?)?"
        rf"(?:{_PART} ?s(?:ec(?:ond)?s?)?)?"
    ),
)


class Moment(NamedTuple):
    """The parts of a cell, any of which may be empty."""

    day: str
    clock: str
    zone: str = ""


def split_moment(cell: str) -> Moment:
    """Return the date, the time of day and the time zone in a cell."""
    if len(cell) <= 80 and (match := _MOMENT.fullmatch(cell)) and not is_slot(cell):
        return Moment(match["day"] or "", match["clock"], match["zone"] or "")
    return Moment("", cell) if ":" in cell or cell[-2:].lower() in ("am", "pm", "m.") else Moment(cell, "")


def local_time(day: date | None, clock_s: float, marked: str, zone: tzinfo | None) -> tuple[date | None, float]:
    """Return a time that is `marked` as Z, +05:30 or CET, in the local `zone`.

    Without one, an offset is taken to be local.
    """
    source = _fixed_zone(marked)
    if zone is None or day is None:
        if source in (None, UTC):
            raise InputError(f"is in the time zone {marked}, and the local one is not known. Give local times.")
        return day, clock_s
    moment = datetime.combine(day, time()) + timedelta(seconds=clock_s)
    if source is not None:
        moment = moment.replace(tzinfo=source).astimezone(zone)
    elif marked.upper() not in (moment.replace(tzinfo=zone, fold=fold).tzname() for fold in (0, 1)):
        raise InputError(f"is not in the local time zone, {zone}. Give local times, or an offset such as +01:00.")
    return moment.date(), moment.hour * HOUR_S + moment.minute * MINUTE_S + moment.second + moment.microsecond / 1e6


@cache
def _fixed_zone(text: str) -> timezone | None:
    """Return the zone that Z, UTC or +05:30 means. An abbreviation such as IST means several, and gives None."""
    if not (digits := re.sub(r"\D", "", text)):
        return UTC if text.upper() in ("Z", "UTC", "GMT") else None
    hours, minutes = (int(digits), 0) if len(digits) <= 2 else divmod(int(digits), 100)
    if hours > 14 or minutes > 59:
        raise InputError("has no valid time zone. Write one such as +01:00.")
    return timezone(timedelta(hours=hours, minutes=minutes) * (-1 if "-" in text else 1))


def day_orders(cells: Iterable[str]) -> set[str]:
    """Say whether some date proves that the "day" or the "month" comes first."""
    days = {_WEEKDAY.sub("", split_moment(cell).day) for cell in cells}
    matches = [match for day in days if (match := _YEAR_LAST.fullmatch(day))]
    return {"day" for m in matches if int(m[1]) > 12} | {"month" for m in matches if int(m[3]) > 12}


def parse_date(text: str, orders: Callable[[], set[str]]) -> date:
    """Read a text as a date. `orders` gives the column's order of day and month, which settles 01/02/2024."""
    text = _WEEKDAY.sub("", text)
    parts = None
    if match := _YEAR_FIRST.fullmatch(text):
        parts = (int(match[1]), int(match[3]), int(match[4])) if match[2] or len(text) == 8 else None
    elif match := _YEAR_LAST.fullmatch(text):
        first = int(match[1])
        second = int(match[3])
        year = int(match[4])
        order = {"day"} if first == second or match[2] == "." else orders()
        if len(order) != 1:
            raise InputError("could have the day or the month first. Write dates as YYYY-MM-DD.")
        parts = (year + 2000 * (year < 100), *((second, first) if "day" in order else (first, second)))
    with suppress(ValueError):
        if parts and parts[0] in _YEARS:
            return date(*parts)
    for form in _MONTH_NAMED if re.search("[A-Za-z]{3}", text) else ():
        with suppress(ValueError):
            if (day := datetime.strptime(re.sub(r"[-,.\s]+", " ", text), form).date()).year in _YEARS:
                return day
    raise InputError("is not a date. Write it as YYYY-MM-DD.")


def is_date(cell: str) -> bool:
    """Say whether a cell holds a date, with the day or the month first, and with or without a time."""
    day = split_moment(cell).day
    for order in {"day"}, {"month"}:
        with suppress(InputError):
            return bool(parse_date(day, order.copy))
    return False


def parse_duration(cell: str) -> float | None:
    """Return the seconds of a cell that says its own unit, as 0:05:30, PT5M30S and 5 min do. Any other gives None."""
    for match in filter(None, (pattern.fullmatch(cell.lower()) for pattern in _DURATIONS)):
        hours, minutes, seconds = (float(part or 0) for part in match.groups())
        return hours * HOUR_S + minutes * MINUTE_S + seconds
    return None


def is_slot(cell: str) -> bool:
    """Say whether a cell has the form of a time slot."""
    return len(cell) <= 40 and bool(_SLOT.fullmatch(cell))


def parse_slot(cell: str) -> tuple[float, float]:
    """Read a slot such as 06:00-06:30, 0600-0630, 6-7, 6:00 AM to 6:30 AM or 23:30-00:00, as seconds."""
    match = _SLOT.fullmatch(cell) if is_slot(cell) else None
    start, end = match.groups() if match else ("", "")
    digits = start.isdecimal() and end.isdecimal() and max(len(start), len(end)) > 2
    try:
        start_s, end_s = (_slot_end(clock.zfill(4) if digits else clock) for clock in (start, end))
    except InputError:
        raise InputError("is not a time slot. Write its start and its end, as in 06:00-06:30.") from None
    if "m" in end.lower() and "m" not in start.lower() and 3600 <= start_s < 13 * HOUR_S:  # 1:00-1:30 PM
        start_s = (end_s - (end_s - start_s) % (DAY_S / 2)) % DAY_S
    if end_s <= start_s:
        end_s += DAY_S
        if not 0 < end_s - start_s < DAY_S / 2 and end_s != DAY_S:
            raise InputError("does not end after it starts. Correct it, and write times past midnight as 24:30.")
    if end_s > MAX_CLOCK_S - DAY_S:
        raise InputError("is days past midnight. Correct it.")
    return start_s, end_s


def _slot_end(clock: str) -> float:
    """Read one end of a time slot, in which 0715, 7.15 and 7h15 can only be times."""
    if match := re.fullmatch(r"(\d{1,2})(?:h|[.h]?(\d\d))?", clock, re.IGNORECASE):
        clock = f"{match[1]}:{match[2] or '00'}"
    return parse_clock(clock)
