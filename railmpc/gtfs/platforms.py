"""Put every call on a platform, and find a minimum headway that the published times keep.

That headway is 80% of the line's tightest gap of 60 s or more, within the bounds of 60 to 90 s. If over a quarter of
its gaps are under 75 s, it is 80% of their lower quartile instead. A train that ends where there is no room gets a
further platform too.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from typing import Any

from railbase.clock import format_clock
from railbase.messages import quote
from railmpc.gtfs.depots import NAMED_LINES
from railmpc.gtfs.limits import MAX_PLATFORMS, refuse_over
from railmpc.gtfs.lines import FeedLine
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.options import ImportSettings
from railmpc.gtfs.stations import groups
from railmpc.gtfs.trips import Call

MAX_MIN_HEADWAY_S = 90
SIGNALLED_S = 60  # from a departure to the next arrival; little signalling lets trains follow closer
CLOSEST_S = 20  # no train follows another into one platform sooner than this
SLACK = 0.8  # with a limit equal to the tightest gap, no delay there could ever shrink
USUAL_SHARE = 0.25  # gaps as tight as this many are how the line is run, and not slips in the timetable
CLOSE_SHARE = 0.1  # of the trains of two lines that may come too close, if they are to be taken to share a platform

Side = tuple[str, str]  # "from" or "to", and the neighbouring station


@dataclass(eq=False)
class _Direction:
    """A station's calls in one direction, each with its line, in order of departure."""

    station: str
    name: str
    departing: list[tuple[Call, str]] = field(default_factory=list)
    ending: list[tuple[Call, str]] = field(default_factory=list)

    @property
    def lines(self) -> list[str]:
        return list(dict.fromkeys(line for _, line in (*self.departing, *self.ending)))


def assign_platforms(lines: Sequence[FeedLine], options: ImportSettings, notes: Notes) -> dict[str, dict[str, Any]]:
    """Set each call's platform, and return each line's `min_headway_s` and `track`.

    A call that does not fit gets a further platform.
    """
    directions = [direction for line in lines for direction in _directions(line)]
    if not options.separate_track:
        directions = _shared(lines, directions, notes)
    gaps: dict[str, list[tuple[int, Call]]] = {line.name: [] for line in lines}
    for direction in directions:
        for (a, _), (b, line) in pairwise(direction.departing):
            gaps[line].append((b.arrival_s - a.departure_s, b))
    keys: dict[str, dict[str, Any]] = {}
    for name, own in gaps.items():
        min_headway_s = _headway([gap_s for gap_s, _ in own]) if options.min_headway is None else options.min_headway
        _warn(name, min_headway_s, own, notes)
        keys[name] = {"min_headway_s": min_headway_s}
    for group in groups(keys, (pair for direction in directions for pair in pairwise(direction.lines))):
        for name in group if len(group) > 1 else ():
            keys[name]["track"] = " & ".join(group) if len(group) <= NAMED_LINES else f"{group[0]} and others"
    headways_s = {name: max(own["min_headway_s"], 1) for name, own in keys.items()}
    taken = set()
    for direction in directions:
        first = direction.lines[0]
        name = direction.name
        if (place := (keys[first].get("track"), direction.station, name)) in taken and place[0]:
            name = f"{name} for {first}"
        taken.add(place)
        _spread(direction, name, headways_s, notes)
    return keys


def _spread(direction: _Direction, name: str, headways_s: dict[str, float], notes: Notes) -> None:
    """Put a direction's calls on as few platforms as their times allow.

    Trains that go on have first claim to the platform, as one that ends here can lay over in a siding.
    """
    tracks: list[list[tuple[Call, float]]] = []
    for calls, heading in (
        (
            direction.departing,
            "trains overtake or come closer than `min_headway_s`, so some get a further platform, at",
        ),
        (direction.ending, "trains that end need a further platform or siding at"),
    ):
        for call, line in calls:
            number = _fit(call, headways_s[line], tracks)
            call.platform = f"{name} ({number + 1})" if number else name
            if number:
                notes.about(f"Line {quote(line)}: {heading}", direction.station)
            if number >= MAX_PLATFORMS:
                place = f"stop_times.txt, line {quote(line)} at {quote(direction.station)}"
                remedy = "Check the feed's times and frequencies, or lower --min-headway."
                refuse_over(MAX_PLATFORMS, number + 1, place, "or more trains there at once", remedy)


def _shared(lines: Sequence[FeedLine], directions: list[_Direction], notes: Notes) -> list[_Direction]:
    """Join the directions of lines that run between the same two stops, where the timetable keeps them apart.

    A feed often gives an express and a local the same stop, though each has a track of its own.
    """
    of_call = {id(call): own for own in directions for call, _ in (*own.departing, *own.ending)}
    users: dict[tuple[str, str, int], dict[_Direction, None]] = defaultdict(dict)
    for a, b in (pair for line in lines for trip in line.trips for pair in pairwise(trip.calls)):
        for end, call in enumerate((a, b)):
            users[a.stop_id, b.stop_id, end][of_call[id(call)]] = None
    joined = {direction: direction for direction in directions}
    for pair in dict.fromkeys(pair for own in users.values() for pair in combinations(own, 2)):
        kept, other = (joined[direction] for direction in pair)
        if kept is other or set(kept.lines) & set(other.lines):
            continue
        if not _keep_apart(kept, other):
            heading = "Lines that call at one stop too close together to be on one track keep their own platforms, at"
            notes.about(heading, kept.station)
            continue
        kept.departing = sorted(kept.departing + other.departing, key=lambda item: item[0].departure_s)
        kept.ending = sorted(kept.ending + other.ending, key=lambda item: item[0].departure_s)
        joined |= {direction: kept for direction, home in joined.items() if home is other}
    return list(dict.fromkeys(joined.values()))


def _keep_apart(a: _Direction, b: _Direction) -> bool:
    calls = [[call for call, _ in direction.departing or direction.ending] for direction in (a, b)]
    both = sorted((call.arrival_s, call.departure_s, side) for side, own in enumerate(calls) for call in own)
    close = sum(one[2] != two[2] and two[0] - one[1] < SIGNALLED_S for one, two in pairwise(both))
    return close <= CLOSE_SHARE * min(map(len, calls))


def _headway(gaps_s: list[int]) -> int:
    """Choose a headway a little under the tightest gap that signalling allows, unless the line is plainly
    run closer.
    """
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


def _directions(line: FeedLine) -> list[_Direction]:
    """Return each station's directions, from the order of stops alone, with the calls that go on and those that end."""
    visits: dict[str, list[tuple[Call, Side | None, Side | None]]] = defaultdict(list)
    for trip in line.trips:
        befores: list[Side | None] = [None, *(("from", call.station) for call in trip.calls[:-1])]
        afters: list[Side | None] = [*(("to", call.station) for call in trip.calls[1:]), None]
        for visit in zip(trip.calls, befores, afters, strict=True):
            visits[visit[0].station].append(visit)
    directions: dict[tuple[str, str], _Direction] = {}
    for station, calls in visits.items():
        sides = Counter(side for _, before, after in calls for side in (before, after) if side)
        through = {(before, after) for _, before, after in calls if before and after and before[1] != after[1]}
        names: dict[Side | None, str] = {}
        for group in groups(sides, through):
            names |= dict.fromkeys(group, " ".join(max(group, key=lambda side: (side[0] == "to", sides[side]))))
        for call, before, after in sorted(calls, key=lambda visit: visit[0].departure_s):
            key = station, names[after or before]
            if key not in directions:
                directions[key] = _Direction(*key)
            (directions[key].departing if after else directions[key].ending).append((call, line.name))
    return list(directions.values())


def _fit(call: Call, headway_s: float, tracks: list[list[tuple[Call, float]]]) -> int:
    """Put a call on the first track with room for it, and return that track's number."""
    for number, track in enumerate(tracks):
        at = bisect_left(track, call.departure_s, key=lambda other: other[0].departure_s)
        around = [*track[max(at - 1, 0) : at], (call, headway_s), *track[at : at + 1]]
        if all(b.arrival_s - a.departure_s >= least_s for (a, _), (b, least_s) in pairwise(around)):
            track.insert(at, (call, headway_s))
            return number
    tracks.append([(call, headway_s)])
    return len(tracks) - 1
