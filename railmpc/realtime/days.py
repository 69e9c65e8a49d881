"""Between a feed's seconds since 1970 and the case's seconds of the service day."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from mpc.railway.case import Case
from railbase.clock import DAY_S, zone_named
from railbase.errors import InputError
from railbase.messages import quote

LATE_S = 3600  # after the last planned departure, for which a service day is still taken to be on


@dataclass(frozen=True)
class ServiceDay:
    """A date in the case's time zone."""

    day: date
    zone: ZoneInfo

    @cached_property
    def origin(self) -> float:
        """GTFS counts from noon less 12 hours, which is midnight except on a day when the clocks change."""
        return datetime.combine(self.day, time(12), self.zone).timestamp() - DAY_S / 2

    @property
    def start_date(self) -> str:
        """Return the service day in the form in which a trip update names it."""
        return self.day.strftime("%Y%m%d")


def zone_of(case: Case) -> ZoneInfo:
    """Return the zone of the case's times."""
    if not case.timezone:
        raise InputError(
            "GTFS-Realtime needs the case's time zone. Import the feed again, or put a line such as "
            'timezone = "America/New_York" at the top of case.toml.'
        )
    if not (zone := zone_named(case.timezone)):
        raise InputError(
            f'the case\'s `timezone`, {quote(case.timezone)}, is not known. Give a name such as "America/New_York".'
        )
    return zone


def today_of(case: Case, now_s: float) -> date:
    """Return the service day on which a time of day is nearest to the present."""
    return (datetime.now(zone_of(case)) - timedelta(seconds=now_s - DAY_S / 2)).date()


def service_day_of(case: Case, message: Any, current: ServiceDay | None = None) -> ServiceDay:
    """Return the day in whose hours of service a snapshot lies, or lies nearest to.

    Where two days overlap, the `current` one goes on. Without one, it is the day that most trips name, or the later.
    """
    zone = zone_of(case)
    stamp = message.header.timestamp
    first_s, last_s = case.network.events["planned_s"][[0, -1]]
    named = Counter(entity.trip_update.trip.start_date for entity in message.entity)

    def misfit(day: ServiceDay) -> tuple[float, ...]:
        clock_s = stamp - day.origin
        outside_s = max(first_s - clock_s, clock_s - last_s - LATE_S, 0)
        return outside_s, clock_s > last_s, day != current, -named[day.start_date], clock_s

    today = datetime.fromtimestamp(stamp, zone).date()
    return min((ServiceDay(today + timedelta(days), zone) for days in (-1, 0, 1)), key=misfit)
