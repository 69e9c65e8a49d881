"""The hours of the day to which a dataset's states are held."""

import re
from collections.abc import Iterable

from railbase.clock import DAY_S, format_clock, parse_clock
from railbase.errors import InputError
from railbase.messages import quote

Period = tuple[float, float]  # in seconds after midnight


def read_periods(texts: Iterable[str]) -> list[Period]:
    """Read periods such as `7-10` or `07:30-09:00,22:00-01:00`. Return them in order, with those that touch joined."""
    return _joined(_period(part) for text in texts for part in text.split(","))


def write_periods(periods: Iterable[Period]) -> tuple[str, ...]:
    """Return the periods as a dataset records them."""
    return tuple(f"{format_clock(start_s)}-{format_clock(end_s)}" for start_s, end_s in periods)


def periods_within(hours: Iterable[str], first_s: float, last_s: float) -> list[Period]:
    """Return the parts of a service day that lie in some hours. That day runs on past 24:00, so 00:30 is also 24:30."""
    days = ((start_s + shift_s, end_s + shift_s) for start_s, end_s in read_periods(hours) for shift_s in (0, DAY_S))
    clipped = ((max(start_s, first_s), min(end_s, last_s)) for start_s, end_s in days)
    return _joined((start_s, end_s) for start_s, end_s in clipped if start_s < end_s)


def moment_in(periods: list[Period], share: float) -> float:
    """Return the whole second at which a share of the periods' time has passed."""
    left_s = share * sum(end_s - start_s for start_s, end_s in periods)
    for start_s, end_s in periods[:-1]:
        if left_s < end_s - start_s:
            return start_s + left_s // 1
        left_s -= end_s - start_s
    return periods[-1][0] + left_s // 1


def _period(text: str) -> Period:
    ends = [end.strip() for end in re.split("[-\u2013]", text)]
    try:
        start_s, end_s = (parse_clock(f"{end}:00" if end.isdecimal() else end) // 1 for end in ends)
    except (InputError, ValueError):
        start_s = end_s = 0
    end_s += DAY_S * (end_s < start_s)
    if not start_s < end_s <= 2 * DAY_S:
        raise InputError(f"The hours are {quote(text)}. Give a start and a later end, as in 07:00-10:00.")
    return start_s, end_s


def _joined(periods: Iterable[Period]) -> list[Period]:
    joined: list[Period] = []
    for start_s, end_s in sorted(periods):
        if joined and start_s <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end_s)
        else:
            joined.append((start_s, end_s))
    return joined
