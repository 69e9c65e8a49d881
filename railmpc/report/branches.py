"""A line's track, cut into paths that can each be drawn along one axis. No section is in two of them.

The section that closes a loop is a path of its own. A train that passes stations is drawn along
them if its section's length is within a fifth of theirs, and otherwise counts as taking a branch.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from mpc.railway.parts import Line

Section = frozenset[str]  # its two stations, either way round
Chain = tuple[str, ...]  # stations at which a train calls one after another, each once
SAME_TRACK = 0.8  # a run past stations is on their track if the shorter way is at least this share of the longer


@dataclass(frozen=True)
class Path:
    """`stations` has each one's distance along it. `sections` includes those on which trains pass some of them."""

    stations: dict[str, float]
    sections: frozenset[Section]


def paths_of(line: Line) -> list[Path]:
    """Cut a line's track into paths.

    The way with most traffic comes first. Each further path is a branch, or closes a loop.
    """
    lengths = _lengths(line)
    routes = Counter(tuple(stop.station for stop in service.stops) for service in line.services or [])
    routes = routes or Counter([tuple(line.stations)])
    onward = {way[k : k + 3] for route in routes for way in (route, route[::-1]) for k in range(len(route) - 2)}
    traffic = Counter(frozenset(step) for route in routes.elements() for step in pairwise(route))
    order = {name: k for k, name in enumerate(line.stations)}
    paths = []
    left = set(lengths)
    chains = list(routes)
    while left:
        chains = list(dict.fromkeys(chain for route in chains for chain in _chains(route, left)))
        busiest = sorted(chains, key=lambda chain: -sum(traffic[frozenset(step)] for step in pairwise(chain)))
        stations = list(busiest[0])
        while any(_take_in(stations, way, lengths, onward) for chain in busiest for way in (chain, chain[::-1])):
            pass
        stations = stations if order[stations[0]] < order[stations[-1]] else stations[::-1]
        steps = list(map(frozenset, pairwise(stations)))
        along = dict(zip(stations, accumulate((lengths[step] for step in steps), initial=0.0), strict=True))
        sections = frozenset([*steps, *(section for section in left if _passes(section, along, lengths, onward))])
        paths.append(Path(along, sections))
        left -= sections
    return paths


def _lengths(line: Line) -> dict[Section, float]:
    """Return each section's length in metres, or in seconds of running where a case states no lengths."""
    if lengths_m := line.length_by_section_m():
        return {frozenset(section): length_m for section, length_m in lengths_m.items()}
    if not line.services:
        return dict(zip(map(frozenset, pairwise(line.stations)), line.section_run_times_s(), strict=True))
    runs = (run for service in line.services for run in pairwise(service.stops) if run[0].station != run[1].station)
    return {frozenset((a.station, b.station)): max(b.arrival_s - a.departure_s, 1) for a, b in runs}


def _chains(route: Sequence[str], left: set[Section]) -> Iterator[Chain]:
    """Yield the parts of a route that can each be a path.

    A route is cut where it turns, where it comes round again, and where it is on a path already.
    """
    chain: list[str] = []
    for a, b in pairwise(route):
        free = frozenset((a, b)) in left
        if chain and (not free or b in chain):
            yield tuple(chain)
            chain = []
        if free:
            chain += [b] if chain else [a, b]
    if chain:
        yield tuple(chain)


def _take_in(stations: list[str], chain: Chain, lengths: Mapping[Section, float], onward: set[Chain]) -> bool:
    """Add to a path some of a chain's stations that lie beyond an end of it, or between two of its own."""
    place = {name: k for k, name in enumerate(stations)}
    shared = [k for k, name in enumerate(chain) if name in place]
    if shared and (beyond := chain[shared[-1] + 1 :]):
        end = chain[shared[-1]]
        if (stations[-2], end, beyond[0]) in onward and end == stations[-1]:
            stations += beyond
            return True
        if (stations[1], end, beyond[0]) in onward and end == stations[0]:
            stations[:0] = beyond[::-1]
            return True
    for first, last in pairwise(shared):
        a, *between, b = chain[first : last + 1]
        if between and place[b] == place[a] + 1:
            stopping = sum(lengths[frozenset(step)] for step in pairwise([a, *between, b]))
            if _alike(stopping, lengths[frozenset((a, b))]):
                stations[place[b] : place[b]] = between
                return True
    return False


def _passes(section: Section, along: Mapping[str, float], lengths: Mapping[Section, float], onward: set[Chain]) -> bool:
    """Say whether a section runs along a path. One that closes a loop would make its trains seem to turn back."""
    if not all(name in along for name in section):
        return False
    a, b = sorted(section, key=along.__getitem__)
    between = [name for name, distance in along.items() if along[a] < distance < along[b]]
    loops = any((a, b, name) in onward or (b, a, name) in onward for name in between)
    return not loops and _alike(lengths[section], along[b] - along[a])


def _alike(a: float, b: float) -> bool:
    return min(a, b) >= SAME_TRACK * max(a, b)
