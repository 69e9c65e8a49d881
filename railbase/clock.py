"""Times of the service day, which runs on past 24:00 and never wraps."""

import re
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from railbase.errors import InputError
from railbase.messages import quote

SECOND_MS = 1000
MINUTE_S = 60
HOUR_S = 3600
DAY_S = 86_400
_CLOCK = re.compile(r"(\d{1,2})(?::([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.? ?m\.?)?", re.IGNORECASE)


def parse_clock(text: str) -> float:
    """Return seconds after midnight for `8:00`, `08:00:00`, `25:10`, `8:00 AM` or `8 pm`."""
    match = _CLOCK.fullmatch(text.strip())
    if not match or not (match[2] or match[4]) or (match[4] and not 1 <= int(match[1]) <= 12):
        raise InputError(f"{quote(text)} is not a time of day. Write it as HH:MM or HH:MM:SS.")
    hours = int(match[1])
    if match[4]:
        hours = hours % 12 + 12 * (match[4].lower() == "p")
    return hours * HOUR_S + int(match[2] or 0) * MINUTE_S + float((match[3] or "0").replace(",", "."))


def format_clock(seconds: float) -> str:
    """Return `HH:MM`, with seconds only where there are any."""
    minutes, rest = divmod(round(seconds), MINUTE_S)
    return f"{minutes // 60:02d}:{minutes % 60:02d}" + (f":{rest:02d}" if rest else "")


def in_service_day(clock_s: float, first_s: float, last_s: float) -> float:
    """Count a time such as 00:05 on as 24:05, if that is nearer to the period from `first_s` to `last_s`."""
    return (
        clock_s + DAY_S
        if 0 <= clock_s < min(first_s, DAY_S) and clock_s + DAY_S - last_s < first_s - clock_s
        else clock_s
    )


def zone_named(name: str | None) -> ZoneInfo | None:
    """Return the time zone with a name such as `Europe/Berlin`, or None if there is none."""
    try:
        return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError, RecursionError):
        return None
