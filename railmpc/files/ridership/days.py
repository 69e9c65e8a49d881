"""Which of a table's days to take: one, or the mean of several."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from railbase.errors import InputError
from railbase.messages import quote
from railmpc.files.tables.header import listed
from railmpc.files.tables.weekdays import weekdays_of
from railmpc.files.text import fold

Day = date | str  # or whatever else the table calls a day, such as "Weekday"; "" where it has no days


def choose_days(path: Path, held: Sequence[Day], wanted: str | None, service_day: date) -> dict[Day, float]:
    """Return each day to take, with its share of the mean.

    Unless one is `wanted`, it is the only one, or the service day.
    """
    if wanted is None and len(held) == 1:
        return {held[0]: 1}
    chosen: dict[Day, int] = {}
    whole = wanted and any(fold(wanted) == fold(str(day)) for day in held)
    for item in [wanted or str(service_day)] if whole or not wanted else wanted.split(","):
        if not (found := _matching(held, item.strip())):
            raise InputError(f"{path}: there are no counts for {quote(item.strip())}. {_remedy(held)}")
        chosen |= {day: len(weekdays_of(str(day))) or 1 for day in found}
    return {day: size / sum(chosen.values()) for day, size in chosen.items()}


def _matching(held: Sequence[Day], item: str) -> list[Day]:
    dates = [day for day in held if isinstance(day, date)]
    if same := [day for day in held if day and fold(str(day)) == fold(item)]:
        return same
    if fold(item) == "all":
        return [day for day in held if day]
    weekdays = weekdays_of(item)
    found: list[Day] = [day for day in dates if day.weekday() in weekdays]
    if not weekdays:
        try:
            first, *rest = (date.fromisoformat(part.strip()) for part in item.split("..", 1))
        except ValueError:
            return []
        found = [day for day in dates if first <= day <= (rest or [first])[0]]
        weekdays = set() if rest else {first.weekday()}
    if found or not weekdays:
        return found
    types = {day: weekdays_of(day) for day in held if isinstance(day, str) and weekdays_of(day)}
    within: list[Day] = [day for day, days in types.items() if days <= weekdays]
    around: list[Day] = [day for day, days in types.items() if days > weekdays]
    return within or (around if len(around) == 1 else [])


def _remedy(held: Sequence[Day]) -> str:
    if dates := sorted(day for day in held if isinstance(day, date)):
        return (
            f"Its {len(dates)} dates run from {dates[0]} to {dates[-1]}. Choose one with --od-date YYYY-MM-DD, "
            "or the mean of a day type, as in --od-date weekday."
        )
    if any(held):
        return (
            f"Its days are {listed(list(map(str, held)))}. Choose one with --od-date, or their mean with --od-date all."
        )
    return "It has no dates. Drop --od-date."
