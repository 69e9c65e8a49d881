"""Propose depots: one at each busy terminus, and one for several where the same trains must pass through them.

Two lines of the same mode and unit capacity share a depot where a block or a linked trip takes a train from one to the
other. Many feeds have neither, but publish an express as a route of its own, whose trains come back as the local. So
two lines with several stations in common also share a terminus's depot if one would need over 1.5 times the trains that
it ever has in service, and sharing saves a quarter of the trains there and at least two.

If fewer than about half of a terminus's trains come back, or its fleet would be over 1.5 times its peak, it shares a
depot with the nearest terminus where trains gather.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from railbase.messages import quote
from railmpc.gtfs.fleets import DEPOT_S, MAX_FLEET_RATIO, most_at_once
from railmpc.gtfs.lines import FeedLine
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.stations import Stations, groups
from railmpc.gtfs.trips import Trip

TERMINUS_SHARE = 0.1  # of a line's trip ends
DRAINED_TRAINS = 3
SAVED_TRAINS = 2  # any two depots save one train by chance
SAVED_SHARE = 0.25  # of the trains that two depots need apart
NAMED_LINES = 4  # in a depot's name

Site = tuple[str, str]  # a line, and a station where its services start or end


@dataclass(frozen=True)
class Worked:
    """A line with its services, each as its trips, and the lengths between its stations."""

    layout: FeedLine
    services: list[list[Trip]]
    lengths_m: list[int]
    unit_capacity: float

    @property
    def kind(self) -> tuple[str, float]:
        """Return what must be the same for lines to share units."""
        return self.layout.mode, self.unit_capacity


@dataclass(eq=False)
class _Depot:
    """The times at which trains leave it, and those at which trains are ready in it again."""

    station: str
    sites: list[Site]
    leaves_s: list[int]
    ready_s: list[int]

    @property
    def lines(self) -> list[str]:
        return list(dict.fromkeys(line for line, _ in self.sites))

    @property
    def loss(self) -> int:
        """Return the trains that it lacks at the end of the day."""
        return len(self.leaves_s) - len(self.ready_s)


class _Depots:
    """The depot of each site."""

    def __init__(self, lines: Sequence[Worked], handovers: Collection[Site], stations: Stations) -> None:
        self.lines = {line.layout.name: line for line in lines}
        self._stations = stations
        self.of_site: dict[Site, _Depot] = {}
        self.of_line: dict[str, dict[_Depot, None]] = defaultdict(dict)
        for line in lines:
            self._open(line, handovers)

    def _open(self, line: Worked, handovers: Collection[Site]) -> None:
        name = line.layout.name
        ends = Counter(call.station for trip in line.layout.trips for call in (trip.calls[0], trip.calls[-1]))
        busy = min(TERMINUS_SHARE * ends.total(), max(ends.values()))
        termini = [_Depot(end, [], [], []) for end, count in ends.items() if count >= busy or (name, end) in handovers]
        for trips in line.services:
            first = trips[0].calls[0]
            last = trips[-1].calls[-1]
            for site in {(name, first.station): None, (name, last.station): None}:
                if site not in self.of_site:
                    depot = self.of_site[site] = self.nearest(name, site[1], termini)
                    depot.sites.append(site)
                    self.of_line[name][depot] = None
            self.of_site[name, first.station].leaves_s.append(first.departure_s)
            self.of_site[name, last.station].ready_s.append(last.departure_s + DEPOT_S)

    def nearest(self, line: str, station: str, others: Iterable[_Depot]) -> _Depot:
        """Return the depot nearest to a station, by the map or else along the line."""
        worked = self.lines[line]
        along_m = dict(zip(worked.layout.stations, accumulate(worked.lengths_m, initial=0), strict=True))

        def distance_m(depot: _Depot) -> float:
            on_map_m = self._stations.distance_m(station, depot.station)
            return on_map_m or abs(along_m.get(depot.station, np.inf) - along_m.get(station, 0))

        return min(others, key=distance_m)

    def join(self, kept: _Depot, other: _Depot) -> None:
        """Let `kept` do the work of both."""
        if kept is other:
            return
        kept.sites += other.sites
        kept.leaves_s += other.leaves_s
        kept.ready_s += other.ready_s
        self.of_site |= dict.fromkeys(other.sites, kept)
        for line in other.lines:
            self.of_line[line] = {kept if depot is other else depot: None for depot in self.of_line[line]}

    def name(self, depot: _Depot) -> str:
        """Name a depot after its lines and its station."""
        lines = [line for line in self.lines if depot in self.of_line[line]]
        return f"{' & '.join(lines) if len(lines) <= NAMED_LINES else f'{lines[0]} and others'} at {depot.station}"

    def fleets(self) -> list[list[str]]:
        """Return the groups of lines that share depots."""
        shared = dict.fromkeys(self.of_site.values())
        return groups(self.lines, (pair for depot in shared for pair in pairwise(depot.lines)))

    def of_fleet(self, lines: list[str]) -> list[_Depot]:
        """Return the depots of some lines."""
        return list(dict.fromkeys(depot for line in lines for depot in self.of_line[line]))

    def inflated(self, lines: list[str]) -> bool:
        """Say whether a fleet's depots need far more trains than it ever has in service."""
        services = [trips for line in lines for trips in self.lines[line].services]
        peak = most_at_once([trips[0].start_s for trips in services], [trips[-1].end_s for trips in services])
        return sum(map(_need, self.of_fleet(lines))) > MAX_FLEET_RATIO * peak


def place_depots(
    lines: Sequence[Worked], successions: Iterable[tuple[Trip, Trip]], stations: Stations, notes: Notes, *, shared: bool
) -> dict[Site, str]:
    """Return the name of the depot at each site. `successions` holds the trips that one train works in turn.

    If they are `shared`, lines with the same kind of unit have one depot at each station.
    """
    handovers = _handovers(lines, successions)
    depots = _Depots(lines, {site for a, b in handovers if a[1] == b[1] for site in (a, b)}, stations)
    for a, b in handovers:
        came = depots.of_site[a]
        left = depots.of_site[b]
        if came is not left and (came.station == left.station or _saved(came, left)):
            depots.join(came, left)
    first: dict[tuple[str, tuple[str, float]], Site] = {}
    for site, depot in list(depots.of_site.items()) if shared else ():
        if depot.station == site[1]:
            depots.join(
                depots.of_site[first.setdefault((site[1], depots.lines[site[0]].kind), site)], depots.of_site[site]
            )
    _share_by_need(depots)
    for fleet in depots.fleets():
        _refill(depots, fleet, notes)
    for (line, station), depot in depots.of_site.items():
        if depot.station != station:
            heading = "services use another station's depot, with no time for the empty run, where they start or end at"
            notes.about(f"Line {quote(line)}: {heading}", station)
    return {site: depots.name(depot) for site, depot in depots.of_site.items()}


def _need(*depots: _Depot) -> int:
    """Return the trains with which these depots, as one, must start the day."""
    return most_at_once([t for depot in depots for t in depot.leaves_s], [t for depot in depots for t in depot.ready_s])


def _saved(a: _Depot, b: _Depot) -> int:
    """Return the trains that two depots save as one, or 0 if so few may be chance."""
    apart = _need(a) + _need(b)
    saved = apart - _need(a, b)
    return saved if saved >= max(SAVED_TRAINS, SAVED_SHARE * apart) else 0


def _handovers(lines: Sequence[Worked], successions: Iterable[tuple[Trip, Trip]]) -> list[tuple[Site, Site]]:
    """Return where the feed says that a train ends a service on one line, and where it starts its next on another."""
    ends = {trips[-1]: line for line in lines for trips in line.services}
    starts = {trips[0]: line for line in lines for trips in line.services}
    found: dict[tuple[Site, Site], None] = {}
    for before, after in successions:
        a = ends.get(before)
        b = starts.get(after)
        if a and b and a is not b and a.kind == b.kind:
            found[(a.layout.name, before.calls[-1].station), (b.layout.name, after.calls[0].station)] = None
    return list(found)


def _share_by_need(depots: _Depots) -> None:
    """Join the depots of lines that seem to share their trains.

    Without blocks, shared trains show as a terminus that fills with one line's trains as another's run out.
    """
    inflated = {line for fleet in depots.fleets() if depots.inflated(fleet) for line in fleet}
    served = {name: set(line.layout.stations) for name, line in depots.lines.items()}

    def akin(a: str, b: str) -> bool:
        same_kind = depots.lines[a].kind == depots.lines[b].kind
        return a != b and same_kind and not inflated.isdisjoint((a, b)) and len(served[a] & served[b]) > 1

    sites_at = defaultdict(list)
    for site in depots.of_site:
        sites_at[site[1]].append(site)
    for sites in sites_at.values():
        # A depot that has just taken in one express may now suit a second, so each line is tried until none does.
        for line, station in sites:
            while True:
                own = depots.of_site[line, station]
                kin = dict.fromkeys(depots.of_site[site] for site in sites if akin(line, site[0]))
                saved = {other: _saved(own, other) for other in kin if other is not own}
                if not any(saved.values()):
                    break
                other = max(saved, key=saved.__getitem__)
                depots.join(*sorted((own, other), key=lambda depot: -len(depot.leaves_s) - len(depot.ready_s)))


def _refill(depots: _Depots, fleet: list[str], notes: Notes) -> None:
    """Join a terminus that runs out of trains to one where they gather.

    Trains that leave a terminus all day and never come back must return empty, or from a stop across the street.

    On its own, that depot would need a new train for each of them.
    """
    while filling := [depot for depot in depots.of_fleet(fleet) if depot.loss < 0]:
        own = depots.of_fleet(fleet)
        drained = next((depot for depot in own if depot.loss > len(depot.ready_s) + DRAINED_TRAINS), None)
        worst = max(own, key=lambda depot: depot.loss)
        if not drained and worst.loss > DRAINED_TRAINS and depots.inflated(fleet):
            drained = worst
        if not drained:
            return
        line = drained.lines[0]
        other = depots.nearest(line, drained.station, filling)
        notes.warn_about(
            "More trains leave a terminus than come back, so the rest are taken to return empty in no time, on lines",
            line,
            f"{len(drained.leaves_s):,} leave {quote(drained.station)} and {len(drained.ready_s):,} come back",
            remedy="If they come back as another route, import it too, and join the two with --merge.",
        )
        depots.join(drained, other)
