"""The words by which tables name the days of the week."""

import re

from railmpc.files.text import fold, words

CALENDAR = words("date day daytype weekday week month quarter season year")  # in the heading of a column of days
_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WORDS = {word: {n} for n, name in enumerate(_NAMES) for word in (name, name[:3], name[:4], name[:5], name + "s")}
_WORDS |= {word: {0, 1, 2, 3, 4} for word in ("weekday", "weekdays", "workday", "workdays", "wkdy", "wkd")}
_WORDS |= {"weekend": {5, 6}, "weekends": {5, 6}, "mtt": {0, 1, 2, 3}, "twt": {1, 2, 3}}
_IDLE_WORDS = words("average avg mean typical and or holiday holidays public")


def weekdays_of(label: str) -> set[int]:
    """Return the days of the week, from 0 for Monday, that `Sat`, `Mon-Fri` or `Average weekday` means. Else none."""
    if (match := re.fullmatch(r"([a-z]+) ?(?:-|–|to) ?([a-z]+)", fold(label))) and set(match.groups()) <= _WORDS.keys():
        first = min(_WORDS[match[1]])
        return {(first + n) % 7 for n in range((max(_WORDS[match[2]]) - first) % 7 + 1)}
    parts = set(re.findall(r"[^\W_]+", fold(label))) - _IDLE_WORDS
    return {day for part in parts for day in _WORDS[part]} if parts <= _WORDS.keys() else set()
