"""One trip's rows of stop_times.txt as calls, with a time at each."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

from railbase.clock import DAY_S
from railbase.messages import quote
from railmpc.files.case.timetable import MAX_SEQUENCE
from railmpc.gtfs.feed import Record
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.stations import Stations
from railmpc.gtfs.trips import LATEST_S, Call

BLANK = -1  # a time that the feed leaves out
FARTHEST = 1e12  # no shape_dist_traveled is this large, in any unit
RESTART_S = DAY_S * 3 / 4  # a clock that goes back further than this has started again at midnight


class Unusable(Exception):
    """Why a trip is left out."""


@dataclass(frozen=True)
class Timed:
    """`lead_s` runs from the departure at the feed's first stop, which may be left out, to that of the first call."""

    calls: list[Call]
    interpolated: int
    lead_s: int


def timed_calls(trip_id: str, rows: list[Record], stations: Stations, notes: Notes) -> Timed:
    """Return the calls of rows that are in order of stop_sequence. Raise `Unusable` if they make no trip."""
    listed = [_call(row, stations) for row in rows]
    _distrust_distances(trip_id, listed, notes)
    origin_s = next((call.departure_s for call in listed if call.departure_s != BLANK), BLANK)
    calls = _passenger_calls(trip_id, listed, notes)
    if len(calls) < 2:
        raise Unusable("that call at fewer than two stations")
    if BLANK in (calls[0].arrival_s, calls[-1].arrival_s):
        raise Unusable("with no time at their first or last stop")
    timed = [index for index, call in enumerate(calls) if call.arrival_s != BLANK]
    _count_on(trip_id, [calls[index] for index in timed], notes)
    anchors = _anchors(calls, timed)
    if len(anchors) < len(timed):
        notes.about("Equal times at successive stops, spread out between the stops around them, in trips", trip_id)
    for first, last in pairwise(anchors):
        _interpolate(calls[first : last + 1], stations)
    lead_s = calls[0].departure_s - origin_s
    return Timed(calls, len(calls) - len(timed), max(lead_s + DAY_S * (lead_s < -RESTART_S), 0))


def _call(row: Record, stations: Stations) -> Call:
    times = [row.seconds(column) for column in ("arrival_time", "departure_time") if row[column]] or [BLANK]
    travelled = row.number("shape_dist_traveled") if row["shape_dist_traveled"] else None
    call = Call(stations.of_stop[row["stop_id"]], times[0], times[-1], row["stop_id"], travelled)
    sequence = row.number("stop_sequence")
    call.sequence = int(sequence) if 0 <= sequence <= MAX_SEQUENCE and sequence % 1 == 0 else None
    # The types 2 and 3 are stops on request, where passengers may board and alight.
    call.picks_up = row["pickup_type"] not in ("1", "1.0")
    call.sets_down = row["drop_off_type"] not in ("1", "1.0")
    return call


def _distrust_distances(trip_id: str, calls: list[Call], notes: Notes) -> None:
    """Drop a trip's distances if any falls back.

    A distance that falls back spoils the section after it too, and nothing tells which of the two is wrong.
    """
    given = [(call.station, call.travelled) for call in calls if call.travelled is not None]
    for (before, from_travelled), (station, travelled) in pairwise(given):
        if station != before and not 0 <= from_travelled < travelled < FARTHEST:
            notes.warn_about(
                "shape_dist_traveled does not rise, so it is not used for `lengths_m`, in trips",
                trip_id,
                f"{from_travelled:g}, then {travelled:g} at {quote(station)}",
            )
            for call in calls:
                call.travelled = None
            return


def _passenger_calls(trip_id: str, listed: list[Call], notes: Notes) -> list[Call]:
    calls: list[Call] = []
    for call in listed:
        if not call.picks_up and not call.sets_down:
            notes.about("Left out: calls where nobody may board or alight, at stations", call.station)
        elif calls and calls[-1].station == call.station:
            notes.about("Successive calls at one station, taken as one, in trips", trip_id)
            calls[-1] = _as_one(calls[-1], call)
        else:
            calls.append(call)
    return calls


def _as_one(earlier: Call, later: Call) -> Call:
    call = earlier if later.arrival_s == BLANK else later
    call.arrival_s = later.arrival_s if earlier.arrival_s == BLANK else earlier.arrival_s
    call.picks_up = earlier.picks_up or later.picks_up
    call.sets_down = earlier.sets_down or later.sets_down
    return call


def _count_on(trip_id: str, calls: list[Call], notes: Notes) -> None:
    """Carry times that wrap at midnight into the next day, and refuse others that go backwards."""
    latest = 0
    for call in calls:
        for key in "arrival_s", "departure_s":
            time_s = getattr(call, key)
            if time_s < latest - RESTART_S:
                notes.about("Times that wrap at midnight, counted on past 24:00, in trips", trip_id)
                setattr(call, key, time_s := time_s + DAY_S)
            if time_s < latest:
                raise Unusable("whose times go backwards")
            latest = time_s
    if calls[-1].arrival_s == calls[0].departure_s:
        raise Unusable("of zero duration")
    if latest > LATEST_S or any(b.arrival_s - a.departure_s > DAY_S / 2 for a, b in pairwise(calls)):
        raise Unusable("that run past 72:00, or for over 12 hours without a stop")


def _anchors(calls: list[Call], timed: list[int]) -> list[int]:
    """Return the calls whose times stand. Feeds that round to the minute leave no running time between some."""
    anchors = [0]
    for index in timed[1:]:
        call = calls[index]
        if index == timed[-1]:
            while len(anchors) > 1 and call.arrival_s - calls[anchors[-1]].departure_s < index - anchors[-1]:
                anchors.pop()
        elif call.arrival_s == calls[anchors[-1]].departure_s:
            call.arrival_s = call.departure_s  # the dwell, if there is one, becomes the running time
        if call.arrival_s - calls[anchors[-1]].departure_s >= index - anchors[-1]:
            anchors.append(index)
    if anchors[-1] != timed[-1]:
        raise Unusable("that take under a second per section")
    return anchors


def _interpolate(calls: list[Call], stations: Stations) -> None:
    if len(calls) == 2:
        return
    by_shape = [b.travelled - a.travelled if a.travelled is not None and b.travelled else 0 for a, b in pairwise(calls)]
    by_map = [stations.distance_m(a.station, b.station) or 0 for a, b in pairwise(calls)]
    steps = next((steps for steps in (by_shape, by_map) if min(steps) > 0), [1] * len(by_map))
    start_s = calls[0].departure_s
    end_s = calls[-1].arrival_s
    total = sum(steps)
    for index, done in enumerate(accumulate(steps[:-1]), 1):
        time_s = max(round(start_s + (end_s - start_s) * done / total), calls[index - 1].departure_s + 1)
        calls[index].arrival_s = calls[index].departure_s = min(time_s, end_s - (len(steps) - index))
