"""Expand the trips of frequencies.txt."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from railbase.clock import DAY_S, format_clock
from railmpc.files.case.timetable import exact_clock
from railmpc.gtfs.feed import Record
from railmpc.gtfs.limits import MIN_BAND_HEADWAY_S
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.trips import LATEST_S, Trip


def read_band(row: Record, notes: Notes) -> range:
    """Return the departures of a row: from start_time, and before end_time."""
    start_s = row.seconds("start_time")
    end_s = row.seconds("end_time")
    headway_s = row.number("headway_secs")
    if headway_s <= 0:
        raise row.error("headway_secs", "is not a positive number of seconds")
    if headway_s < MIN_BAND_HEADWAY_S:
        raise row.error("headway_secs", f"is under the limit of {MIN_BAND_HEADWAY_S} seconds, and may be in minutes")
    if max(start_s, end_s) > LATEST_S - DAY_S:
        raise row.error("end_time" if end_s > start_s else "start_time", "is past 48:00")
    if end_s < start_s:
        heading = "Frequency bands that end before they start, taken to end on the next day, in trips"
        notes.warn_about(heading, row["trip_id"], f"{format_clock(start_s)}-{format_clock(end_s)}")
        end_s += DAY_S
    if end_s <= start_s:
        notes.about("Frequency bands of no length, taken as one departure, in trips", row["trip_id"])
    return range(start_s, max(end_s, start_s + 1), round(min(headway_s, LATEST_S)))


def expand(trip: Trip, bands: Collection[range], notes: Notes) -> Iterator[Trip]:
    """Yield a trip for each departure from the feed's first stop. No `block_id` fits them all, so they have none."""
    notes.about("Expanded from frequencies.txt at exact headways, as trip_id@departure: trips", trip.id)
    for start_s in _starts(trip.id, bands, notes):
        shift_s = start_s + trip.lead_s - trip.start_s
        calls = [replace(c, arrival_s=c.arrival_s + shift_s, departure_s=c.departure_s + shift_s) for c in trip.calls]
        yield replace(trip, id=f"{trip.id}@{exact_clock(start_s)}", calls=calls, block="")


def _starts(trip_id: str, bands: Collection[range], notes: Notes) -> list[int]:
    """Return the departures of a trip's bands.

    Where bands overlap, one that starts later replaces the other for as long as it lasts, as a peak does.
    """
    ordered = sorted(bands, key=lambda band: (band.start, -band.stop, -band.step))
    overlap = next(((a, b) for a, b in pairwise(ordered) if b.start < a.stop), None)
    if overlap is None:
        return [start_s for band in ordered for start_s in band]
    notes.warn_about(
        "Bands in frequencies.txt overlap, which GTFS forbids, so the later one alone runs while it lasts, in trips",
        trip_id,
        " and ".join(f"{format_clock(band.start)}-{format_clock(band.stop)} every {band.step} s" for band in overlap),
        most=2,
    )
    departs = np.zeros(LATEST_S, bool)
    for band in ordered:
        departs[band.start : band.stop] = False
        departs[band.start : band.stop : band.step] = True
    return np.flatnonzero(departs).tolist()
