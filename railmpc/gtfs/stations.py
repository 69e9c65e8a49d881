"""Gather a feed's stops into stations, each with a name of its own.

Stops of one name are one station within `SAME_NAME_M`, or if transfers.txt joins them. Other namesakes get their
`stop_id` added to the name.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import TypeVar

from scipy.cluster.hierarchy import DisjointSet

from railbase.messages import printable, quote
from railmpc.files.text import fold
from railmpc.gtfs.feed import Feed, Record
from railmpc.gtfs.limits import MAX_NAMESAKES, MAX_STATIONS, MAX_STOPS, MAX_WALKS, refuse_over
from railmpc.gtfs.notes import Notes, listed
from railmpc.gtfs.places import Position, distance_m, neighbours, position
from railmpc.gtfs.stop_pairs import PAIR_M, bare, opposite_stops, stem

SAME_NAME_M = 500
SAME_NAME_PARENTS_M = 150  # the feed set these apart on purpose, so they must all but touch
WALK_M = 400
NEAREST_STOPS = 6  # among which a stop's opposite is sought
NEAREST_STATIONS = 100  # to which passengers walk

Item = TypeVar("Item", bound=Hashable)


@dataclass(frozen=True)
class Stations:
    """`labels` holds every name, id and code in stops.txt, with its station: None if it has none, or several."""

    of_stop: dict[str, str]
    positions: dict[str, Position]
    labels: dict[str, str | None]
    walks: list[tuple[str, str]]
    parents: dict[str, str]  # by stop_id

    def distance_m(self, a: str, b: str) -> float | None:
        """Return the straight line between two stations, if both have coordinates."""
        return distance_m(self.positions.get(a), self.positions.get(b))


def groups(items: Iterable[Item], links: Iterable[tuple[Item, Item]]) -> list[list[Item]]:
    """Return the items that links join, in order of first appearance."""
    joined = DisjointSet(items)
    for a, b in links:
        joined.merge(a, b)
    found = defaultdict(list)
    for item in joined:
        found[joined[item]].append(item)
    return list(found.values())


def read_stations(
    feed: Feed, patterns: Collection[Sequence[str]], joined: Collection[tuple[str, str]], notes: Notes
) -> Stations:
    """Gather a feed's stops into stations.

    Stops are one station if they share a parent, share a name and lie close together, or form a pair.

    `patterns` holds the trips' sequences of stops, and `joined` the stops that transfers.txt joins.
    """
    optional = ["stop_name", "stop_code", "stop_lat", "stop_lon", "parent_station"]
    stops = {row["stop_id"]: row for row in feed.records("stops.txt", ["stop_id"], optional)}
    used = {stop for pattern in patterns for stop in pattern}
    refuse_over(MAX_STOPS, len(used), feed.path, "stops in use")
    tops = {stop: _top(stops, stop) for stop in stops}
    places: dict[str, Position | None] = {}
    for stop in sorted(used):
        places[tops[stop]] = places.get(tops[stop]) or position(stops[stop]) or position(stops[tops[stop]])
    written = {top: _name(stops[top]) for top in places}
    transfers = {(tops[a], tops[b]) for a, b in joined if tops.get(a) in places and tops.get(b) in places}
    parents = {stop: top for stop, top in tops.items() if stop != top}
    routes = [[tops[stop] for stop in pattern] for pattern in patterns]
    namesakes = _namesakes(feed, written, places, set(parents.values()), transfers)
    clusters = _with_opposites(groups(places, _unless_apart(namesakes, routes, written)), routes, written, places)
    refuse_over(MAX_STATIONS, len(clusters), feed.path, "stations")
    names = _names(written, clusters, notes)
    of_stop = {stop: names[top] for stop, top in tops.items() if top in names}
    positions = {names[top]: place for top, place in places.items() if place}
    near = {(min(a, b), max(a, b)) for _, a, b in neighbours(positions, WALK_M, NEAREST_STATIONS)}
    walks = near | {(names[a], names[b]) for a, b in transfers if names[a] != names[b]}
    remedy = "Check the coordinates in stops.txt, or choose fewer routes."
    refuse_over(MAX_WALKS, len(walks), feed.path, "walks between stations", remedy)
    return Stations(of_stop, positions, _labels(stops, of_stop), sorted(walks), parents)


def _top(stops: dict[str, Record], stop: str) -> str:
    for _ in range(2):  # a boarding area's parent is a platform, and a platform's is a station
        stop = parent if (parent := stops[stop]["parent_station"]) in stops else stop
    return stop


def _name(stop: Record) -> str:
    stop_id = stop.name("stop_id")
    return printable(" ".join(stop.name("stop_name").replace("\u200b", " ").split()) or stop_id)


def _namesakes(
    feed: Feed,
    written: dict[str, str],
    places: dict[str, Position | None],
    parents: set[str],
    transfers: set[tuple[str, str]],
) -> Iterable[tuple[str, str]]:
    by_name = defaultdict(list)
    for top in places:
        by_name[fold(bare(written[top]))].append(top)
    for tops in by_name.values():
        what = f"stops named {quote(written[tops[0]])}"
        refuse_over(MAX_NAMESAKES, len(tops), f"{feed.path}, stops.txt", what, "Give them names or parent stations.")
    for a, b in (pair for tops in by_name.values() for pair in combinations(tops, 2)):
        within_m = SAME_NAME_PARENTS_M if {a, b} <= parents else SAME_NAME_M
        if (distance_m(places[a], places[b]) or 0) <= within_m or (a, b) in transfers or (b, a) in transfers:
            yield a, b


def _unless_apart(
    pairs: Iterable[tuple[str, str]], patterns: list[list[str]], written: dict[str, str]
) -> Iterable[tuple[str, str]]:
    """Keep apart the stops whose names only seem to be those of one station.

    Stops such as "Airport (N)" and "Airport (S)" are two stations after all if trains run between them both ways.
    """
    run = {section for pattern in patterns for section in pairwise(pattern)}
    return ((a, b) for a, b in pairs if fold(written[a]) == fold(written[b]) or not {(a, b), (b, a)} <= run)


def _with_opposites(
    clusters: list[list[str]], patterns: list[list[str]], written: dict[str, str], places: dict[str, Position | None]
) -> list[list[str]]:
    """Join the clusters that are a pair of stops. Each cluster's first stop stands for it."""
    first = {top: cluster[0] for cluster in clusters for top in cluster}
    positions = {top: place for top, place in places.items() if place and first[top] == top}
    near = neighbours(positions, PAIR_M, NEAREST_STOPS)
    pairs = opposite_stops([[first[top] for top in pattern] for pattern in patterns], near, written)
    return groups(places, [*first.items(), *pairs])


def _names(written: dict[str, str], clusters: Sequence[list[str]], notes: Notes) -> dict[str, str]:
    """Name each station.

    A station drops its stops' directions, and a pair takes what their names share, if that leaves a unique name.
    """
    spellings = [list({fold(written[top]): written[top] for top in cluster[::-1]}.values()) for cluster in clusters]
    marked = any(len(found) > 1 for found in spellings)
    short = [_short_name(found) if marked else found[0] for found in map(sorted, spellings)]
    uses = Counter(map(fold, short))
    chosen = [
        name if uses[fold(name)] == 1 else written[cluster[0]] for name, cluster in zip(short, clusters, strict=True)
    ]
    uses = Counter(map(fold, chosen))
    names: dict[str, str] = {}
    for name, cluster, found in zip(chosen, clusters, spellings, strict=True):
        if uses[fold(name)] > 1:
            name = f"{name} ({cluster[0]})"
            notes.about("Stations that share a name but lie apart, each given its stop_id", name)
        if len(found) > 1:
            heading = "Stops for each direction or platform, with no common parent, taken as one station"
            notes.about(heading, name, listed(sorted(found), 2))
        elif len(cluster) > 1:
            notes.about("Stops with one name and no common parent, taken as one station", name)
        names |= dict.fromkeys(cluster, name)
    return names


def _short_name(spellings: list[str]) -> str:
    names = list({fold(name): name for name in map(bare, spellings)}.values())
    return names[0] if len(names) == 1 else stem(names) or " / ".join(names)


def _labels(stops: dict[str, Record], of_stop: dict[str, str]) -> dict[str, str | None]:
    labels: dict[str, str | None] = {}
    for column in "stop_code", "stop_id", "stop_name":  # a later kind wins
        meanings = defaultdict(set)
        for stop, station in of_stop.items():
            meanings[stops[stop][column]].add(station)
        labels |= {label: min(found) if len(found) == 1 else None for label, found in meanings.items() if label}
    unused = {stop[column]: None for stop in stops.values() for column in ("stop_name", "stop_id", "stop_code")}
    return unused | labels | {station: station for station in of_stop.values()}
