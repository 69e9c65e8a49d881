"""The feed's time zone, and service days on which its clocks change."""

from datetime import MAXYEAR, MINYEAR, UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from railbase.clock import zone_named
from railbase.messages import quote
from railmpc.gtfs.feed import Feed
from railmpc.gtfs.notes import Notes

_HALF_DAY = timedelta(hours=12)


def read_zone(feed: Feed, notes: Notes) -> ZoneInfo | None:
    """Return the zone of all the feed's times, if it names one that is known."""
    rows = feed.records("agency.txt", ["agency_name"], ["agency_timezone"], needed=False)
    name = next((row["agency_timezone"] for row in rows), "")
    if not (zone := zone_named(name)) and name:
        notes.add(f"The time zone {quote(name)} is not known here, so the day was not checked for daylight saving.")
    return zone


def note_clock_change(zone: ZoneInfo | None, day: date, last_s: int, notes: Notes) -> None:
    """GTFS counts from noon less 12 hours, so its times are those on the clock only while noon's offset holds."""
    if zone is None or not MINYEAR < day.year < MAXYEAR:
        return
    noon = datetime.combine(day, time(12), zone)
    start = noon.astimezone(UTC) - _HALF_DAY
    ends = [moment.astimezone(zone) for moment in (start, start + timedelta(seconds=last_s))]
    for moment, side in zip(ends, ("before", "after"), strict=True):
        if shift := (moment.utcoffset() or timedelta()) - (noon.utcoffset() or timedelta()):
            notes.warn(
                f"The clocks in {zone.key} change for daylight saving on the service day {day}. The case keeps "
                f"the feed's times, so {side} the change the clock is {abs(shift) / timedelta(minutes=1):g} minutes "
                f"{'ahead of' if shift > timedelta() else 'behind'} them. Check the times of any counts."
            )
