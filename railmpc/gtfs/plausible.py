"""Warn of a line's trips, trains or riders that cannot be true."""

from collections.abc import Sequence

import numpy as np

from mpc.railway.parts import Line
from railbase.clock import HOUR_S, MINUTE_S, format_clock
from railbase.messages import quote
from railmpc.gtfs.fleets import most_at_once
from railmpc.gtfs.lines import FeedLine
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.routing import SLOT_S, Router

URBAN = ("metro", "tram", "monorail")
LONGEST_TRIP_S = 4 * HOUR_S  # No trip of an urban mode takes longer.
LONGEST_SECTION_S = 15 * MINUTE_S  # on the mean over a trip of several sections
TRAINS_A_STATION = 4  # one at each of its two platforms, and one in each section that leads away
MOST_OVERLOAD = 2.0  # times what the longest trains carry


def check_line(layout: FeedLine, notes: Notes) -> None:
    """Warn of trips that take far too long, and of more trains than the line has room for."""
    remedy = "Check their times in stop_times.txt, as the fleet follows from them."
    for trip in layout.trips if layout.mode in URBAN else ():
        taken_s = trip.end_s - trip.start_s
        if taken_s > min(LONGEST_TRIP_S, max(LONGEST_SECTION_S * (len(trip.calls) - 1), HOUR_S)):
            value = f"{quote(trip.id)} takes {taken_s / HOUR_S:.1f} hours for {len(trip.calls)} stops"
            notes.warn_about("Some trips take too long to be true, on lines", layout.name, value, remedy=remedy)
    trains = most_at_once([trip.start_s for trip in layout.trips], [trip.end_s for trip in layout.trips])
    if trains > TRAINS_A_STATION * len(layout.stations):
        value = f"{trains:,} trains for {len(layout.stations)} stations"
        heading = "More trips run at once than the track has room for, on lines"
        notes.warn_about(heading, layout.name, value, remedy=remedy)


def check_demand(router: Router, lines: Sequence[Line], notes: Notes) -> None:
    """Warn of each line whose busiest section and hour has far more riders than its longest trains can carry."""
    hour = np.ones(HOUR_S // SLOT_S)
    counts = router.counts() * router.in_service()
    for line in lines:
        rows = [row for (name, _, _), row in router.sections.items() if name == line.name]
        riders = np.array([np.convolve(counts[row], hour, "valid") for row in rows])
        busiest, slot = np.unravel_index(riders.argmax(), riders.shape)
        trains = max(np.convolve(router.trains[rows[busiest]], hour, "valid").max(), 1)
        room = trains * line.max_units * line.unit_capacity
        if (most := riders.max()) > MOST_OVERLOAD * room:
            notes.warn_about(
                "The busiest hour has far more riders than the longest trains can carry, on lines",
                line.name,
                f"{most:,.0f} from {format_clock(int(slot) * SLOT_S)}, or {most / room:,.0f} times as many",
                remedy="The counts may be running totals, or sums over several days, which --od-days divides. "
                "Or --unit-capacity may be too low.",
            )
