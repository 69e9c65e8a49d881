"""Put every call on a platform, and find a minimum headway that the published times keep."""

from bisect import bisect_left
from collections import Counter, defaultdict
from itertools import pairwise

from railbase.clock import format_clock
from railbase.messages import quote
from railmpc.gtfs.limits import MAX_PLATFORMS, refuse_over
from railmpc.gtfs.lines import Layout
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.stations import groups
from railmpc.gtfs.trips import Call

MAX_MIN_HEADWAY_S = 90
SIGNALLED_S = 60  # from a departure to the next arrival; little signalling lets trains follow closer
CLOSEST_S = 20  # no train follows another into one platform sooner than this
SLACK = 0.8  # with a limit equal to the tightest gap, no delay there could ever shrink
USUAL_SHARE = 0.25  # gaps as tight as this many are how the line is run, and not slips in the timetable

Side = tuple[str, str]  # "from" or "to", and the neighbouring station


def assign_platforms(line: Layout, min_headway_s: float | None, notes: Notes) -> float:
    """Set each call's platform and return the minimum headway. A call that does not fit gets a further platform."""
    directions = _directions(line)
    gaps = [(b.arrival_s - a.departure_s, b) for departing, _ in directions.values() for a, b in pairwise(departing)]
    if min_headway_s is None:
        min_headway_s = _headway([gap_s for gap_s, _ in gaps])
    _warn(line.name, min_headway_s, gaps, notes)
    for (station, name), (departing, ending) in directions.items():
        tracks: list[list[Call]] = []
        # Trains that go on have first claim, as one that ends here can lay over in a siding.
        for call in (*departing, *ending):
            number = _fit(call, tracks, max(min_headway_s, 1))
            call.platform = f"{name} ({number + 1})" if number else name
            if number >= MAX_PLATFORMS:
                place = f"stop_times.txt, line {quote(line.name)} at {quote(station)}"
                remedy = "Check the feed's times and frequencies, or lower --min-headway."
                refuse_over(MAX_PLATFORMS, number + 1, place, "or more trains there at once", remedy)
        if any(call.platform != name for call in departing):
            heading = "trains overtake or come closer than `min_headway_s`, so some get a further platform, at"
            notes.about(f"Line {quote(line.name)}: {heading}", station)
        if any(call.platform != name for call in ending):
            notes.about(f"Line {quote(line.name)}: trains that end need a further platform or siding at", station)
    return min_headway_s


def _headway(gaps_s: list[int]) -> int:
    """A little under the tightest gap that signalling allows, unless the line is plainly run closer than that."""
    gaps_s = sorted(gap_s for gap_s in gaps_s if gap_s >= CLOSEST_S)
    if gaps_s and (usual_s := int(SLACK * gaps_s[int(USUAL_SHARE * len(gaps_s))])) < SIGNALLED_S:
        return usual_s
    allowed_s = (max(int(SLACK * gap_s), SIGNALLED_S) for gap_s in gaps_s if gap_s >= SIGNALLED_S)
    return min(MAX_MIN_HEADWAY_S, next(allowed_s, MAX_MIN_HEADWAY_S))


def _warn(line: str, min_headway_s: float, gaps: list[tuple[int, Call]], notes: Notes) -> None:
    if min_headway_s < SIGNALLED_S:
        heading = f"`min_headway_s` is under {SIGNALLED_S} s, which is closer than most signalling allows, on lines"
        notes.warn_about(heading, line, f"{min_headway_s:g} s", remedy="Set it with --min-headway.", most=None)
    if tight := [gap for gap in gaps if gap[0] < min_headway_s]:
        gap_s, call = min(tight, key=lambda gap: gap[0])
        notes.warn_about(
            "Some trains overtake or come closer than `min_headway_s`, and get a further platform, on lines",
            line,
            f"{max(gap_s, 0)} s against {min_headway_s:g} s at {quote(call.station)}, {format_clock(call.arrival_s)}",
            most=2,
        )


def _directions(line: Layout) -> dict[tuple[str, str], tuple[list[Call], list[Call]]]:
    """Each station's directions, from the order of stops alone, with the calls that go on and those that end."""
    visits: dict[str, list[tuple[Call, Side | None, Side | None]]] = defaultdict(list)
    for trip in line.trips:
        befores: list[Side | None] = [None, *(("from", call.station) for call in trip.calls[:-1])]
        afters: list[Side | None] = [*(("to", call.station) for call in trip.calls[1:]), None]
        for visit in zip(trip.calls, befores, afters, strict=True):
            visits[visit[0].station].append(visit)
    directions: dict[tuple[str, str], tuple[list[Call], list[Call]]] = defaultdict(lambda: ([], []))
    for station, calls in visits.items():
        sides = Counter(side for _, before, after in calls for side in (before, after) if side)
        through = {(before, after) for _, before, after in calls if before and after and before[1] != after[1]}
        names: dict[Side | None, str] = {}
        for group in groups(sides, through):
            names |= dict.fromkeys(group, " ".join(max(group, key=lambda side: (side[0] == "to", sides[side]))))
        for call, before, after in sorted(calls, key=lambda visit: visit[0].departure_s):
            directions[station, names[after or before]][after is None].append(call)
    return directions


def _fit(call: Call, tracks: list[list[Call]], headway_s: float) -> int:
    """Put a call on the first track with room for it, and return that track's number."""
    for number, track in enumerate(tracks):
        at = bisect_left(track, call.departure_s, key=lambda other: other.departure_s)
        around = [*track[max(at - 1, 0) : at], call, *track[at : at + 1]]
        if all(b.arrival_s - a.departure_s >= headway_s for a, b in pairwise(around)):
            track.insert(at, call)
            return number
    tracks.append([call])
    return len(tracks) - 1
