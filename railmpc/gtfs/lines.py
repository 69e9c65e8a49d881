"""Make lines of routes: their stations in order, and the track that they share."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

from railbase.errors import InputError
from railbase.messages import quote
from railmpc.files.text import fold
from railmpc.gtfs.feed import Feed
from railmpc.gtfs.notes import Notes, listed
from railmpc.gtfs.options import Mode
from railmpc.gtfs.routes import Route, find_routes
from railmpc.gtfs.stations import groups
from railmpc.gtfs.trips import Section, Trip

SAME_SECTIONS = 0.9  # the share of their sections that two routes must have in common to be each other's reverse


@dataclass(frozen=True, eq=False)
class FeedLine:
    """A line before it has services or demand. Branches follow the trunk in `stations`."""

    name: str
    mode: Mode
    stations: list[str]
    trips: list[Trip]


def lay_out(
    feed: Feed, routes: dict[str, Route], trips: list[Trip], merges: Sequence[str], notes: Notes
) -> list[FeedLine]:
    """Make one line of each route, but for routes that are plainly one line, or that --merge joins."""
    by_route = defaultdict(list)
    for trip in trips:
        by_route[trip.route].append(trip)
    for idle in (route for route in routes if route not in by_route):
        notes.about("Left out: routes with no usable trip that day", idle)
    running = [route for route in routes.values() if route.id in by_route]
    sections = {route: {section for trip in by_route[route.id] for section in trip.sections()} for route in running}
    served = {route: {station for section in sections[route] for station in section} for route in running}
    meeting = ((a, b) for a, b in combinations(running, 2) if not served[a].isdisjoint(served[b]))
    links = [(a, b) for a, b in meeting if _one_line(a, b, sections[a], sections[b])]
    joined = groups(running, [*links, *_asked_for(feed, merges, running)])
    names = [" + ".join(dict.fromkeys(route.name for route in members)) for members in joined]
    layouts = []
    for members, name in zip(joined, names, strict=True):
        name = name if names.count(name) == 1 else f"{name} ({members[0].id})"
        if len(members) > 1:
            notes.add(f"The routes {listed(route.id for route in members)} run as one line, {quote(name)}.")
        own = sorted((trip for route in members for trip in by_route[route.id]), key=lambda trip: trip.start_s)
        layouts.append(FeedLine(name, members[0].mode, _station_order(own), own))
        _note_common_queues(layouts[-1], notes)
    return layouts


def _note_common_queues(line: FeedLine, notes: Notes) -> None:
    """Warn of sections on which only some trains pick up.

    A case has one queue for each section of a line, and cannot keep it off some of that section's trains.
    """
    trains = Counter(section for trip in line.trips for section in trip.sections())
    closed = Counter((a.station, b.station) for trip in line.trips for a, b in pairwise(trip.calls) if not a.picks_up)
    for section, count in closed.items():
        if count < trains[section]:
            notes.warn_about(
                "Trains that take nobody up (pickup_type 1) still serve their line's one queue in a run, on sections",
                " - ".join(section),
                f"{count:,} of {trains[section]:,} trains of {quote(line.name)}",
            )


def _one_line(a: Route, b: Route, of_a: set[Section], of_b: set[Section]) -> bool:
    """Say whether two routes are one line.

    Feeds publish a line's directions or variants as routes: under one name, or each the other's reverse.
    """
    if a.mode != b.mode:
        return False
    reversed_a = {(to, start) for start, to in of_a}
    if fold(a.name) == fold(b.name):
        return bool((of_a | reversed_a) & of_b)
    one_way = not of_a & reversed_a and not any((to, start) in of_b for start, to in of_b)
    return one_way and len(reversed_a & of_b) >= SAME_SECTIONS * max(len(of_a), len(of_b))


def _asked_for(feed: Feed, merges: Sequence[str], routes: list[Route]) -> Iterator[tuple[Route, Route]]:
    for merge in merges:
        if "," not in merge:
            raise InputError(f"--merge {quote(merge)} names one route. Give two or more, as in --merge RED,BLUE.")
        yield from pairwise(
            route for typed in merge.split(",") for route in find_routes(feed, typed, routes, "--merge")
        )


def _station_order(trips: list[Trip]) -> list[str]:
    """Start from the longest stopping pattern, and fit the others' stations in."""
    patterns = Counter(tuple(dict.fromkeys(call.station for call in trip.calls)) for trip in trips)
    order: list[str] = []
    for pattern in sorted(patterns, key=lambda pattern: (-len(pattern), -patterns[pattern])):
        known = [order.index(station) for station in pattern if station in order]
        new: list[str] = []
        before = None
        for station in pattern[:: -1 if known and known[0] > known[-1] else 1]:
            if station not in order:
                new.append(station)
                continue
            at = 0 if before is None else order.index(before) + 1
            order[at:at] = new
            new = []
            before = station
        order += new
    return order


def shared_track(lines: Sequence[FeedLine], notes: Notes) -> list[tuple[Section, list[str]]]:
    """Return each directed section that several lines run between the same two stops, with those lines."""
    users: dict[tuple[str, str], dict[str, Section]] = defaultdict(dict)
    on_section: dict[frozenset[str], dict[str, None]] = defaultdict(dict)
    for line in lines:
        for a, b in (pair for trip in line.trips for pair in pairwise(trip.calls)):
            users[a.stop_id, b.stop_id][line.name] = (a.station, b.station)
            on_section[frozenset((a.station, b.station))][line.name] = None
    shared = list({(next(iter(by.values())), tuple(by)): None for by in users.values() if len(by) > 1})
    pooled = {frozenset(section) for section, _ in shared}
    if shared:
        notes.add(
            "Where lines share track, riders take the first train of any of them, and the demand by section is split "
            "between them. Lines with the same `track` keep their headway and order there (see --separate-track)."
        )
    for key, names in on_section.items():
        if len(names) > 1:
            how = "share track" if key in pooled else "use different stops, so are taken to have a track each,"
            notes.about(f"The lines {listed(names)} {how} on sections", " - ".join(sorted(key)))
    return [(section, list(names)) for section, names in shared]
