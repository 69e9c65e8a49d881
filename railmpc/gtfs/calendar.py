"""Which service_ids run on a date, from calendar.txt and calendar_dates.txt together."""

import re
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from datetime import date, timedelta

from railbase.errors import InputError
from railmpc.gtfs.feed import Feed, Record

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
ADVICE_STEPS = 5_000_000  # dates times rows of calendar.txt, in looking for a date to suggest
ADVICE_DATES = 10_000
_NO_ADVICE = "Choose a day on which the calendar files give them service."


class Calendar:
    """The days of the given service_ids."""

    def __init__(self, feed: Feed, services: Collection[str]) -> None:
        if not feed.has("calendar.txt") and not feed.has("calendar_dates.txt"):
            raise InputError(f"{feed.path}: it has neither calendar.txt nor calendar_dates.txt. A feed needs one.")
        columns = ["service_id", "start_date", "end_date", *WEEKDAYS]
        self._weeks = [
            (row["service_id"], _date(row, "start_date"), _date(row, "end_date"), [row[day] == "1" for day in WEEKDAYS])
            for row in feed.records("calendar.txt", columns, only=services, needed=False)
        ]
        self._added: dict[date, set[str]] = defaultdict(set)
        self._removed: dict[date, set[str]] = defaultdict(set)
        columns = ["service_id", "date", "exception_type"]
        for row in feed.records("calendar_dates.txt", columns, only=services, needed=False):
            if row["exception_type"] not in ("1", "2"):
                raise row.error("exception_type", "is neither 1 (added) nor 2 (removed)")
            (self._added if row["exception_type"] == "1" else self._removed)[_date(row, "date")].add(row["service_id"])

    def knows(self) -> set[str]:
        """Return the service_ids that either file names."""
        return {week[0] for week in self._weeks}.union(*self._added.values(), *self._removed.values())

    def running(self, day: date) -> set[str]:
        """Return the service_ids that run on a day."""
        weekly = {service for service, start, end, days in self._weeks if start <= day <= end and days[day.weekday()]}
        return (weekly - self._removed.get(day, set())) | self._added.get(day, set())

    def advice(self, wanted: date) -> str:
        """Return the valid dates, and the one nearest to `wanted`, on the same weekday if there is one."""
        anchors = {wanted, *self._added, *(day for _, start, end, _ in self._weeks for day in (start, end))}
        if len(anchors) > ADVICE_DATES:
            return _NO_ADVICE
        # A run of cancelled days ends at a listed one, so the week around each of these holds the true ends.
        near = {
            anchor + timedelta(offset)
            for anchor in anchors | self._removed.keys()
            for offset in range(-7, 8)
            if 1 < anchor.year < 9999
        }
        days = sorted(near)
        by_nearness = sorted(days, key=lambda day: (day.weekday() != wanted.weekday(), abs(day - wanted)))
        most = ADVICE_STEPS // max(len(self._weeks), 1)
        first, last, best = (
            next(filter(self.running, order[:most]), None) for order in (days, days[::-1], by_nearness)
        )
        if first and last and best:
            return f"They run from {first} to {last}. Try --date {best}, a {WEEKDAYS[best.weekday()].title()}."
        if len(days) > most:
            return _NO_ADVICE
        return "The calendar gives them no day at all. Choose other routes, or another feed."


def _date(row: Record, column: str) -> date:
    if re.fullmatch(r"\d{4}(-?)\d\d\1\d\d", row[column]):
        with suppress(ValueError):
            return date.fromisoformat(row[column])
    raise row.error(column, "is not a date written YYYYMMDD")
