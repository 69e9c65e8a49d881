"""What transfers.txt says: where passengers may change and how long it takes, and which trips share a train."""

from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass, field

from railbase.clock import DAY_S
from railbase.errors import InputError
from railbase.messages import quote
from railmpc.gtfs.feed import Feed, Record
from railmpc.gtfs.limits import MAX_TRANSFER_RULES, refuse_over
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.stations import Stations
from railmpc.gtfs.trips import Trip

_POSSIBLE = ("", "0", "1", "2")
_TIMED = "1"
_FORBIDDEN = "3"
_IN_SEAT = "4"
_LINKED = (_IN_SEAT, "5")
_COLUMNS = [f"{end}_{kind}_id" for kind in ("stop", "route", "trip") for end in ("from", "to")]

Halt = tuple[str, str]  # a route_id, and a stop_id at which that route calls


@dataclass(frozen=True)
class Rule:
    """What holds for a change of trains. `time_s` is the least time that it takes, if the feed gives one."""

    forbidden: bool = False
    time_s: float | None = None


@dataclass(frozen=True)
class Link:
    """Two trips of one train, in order. With `in_seat`, passengers may stay aboard."""

    before: Trip
    after: Trip
    in_seat: bool


@dataclass(frozen=True)
class Transfers:
    """`rules` go by the two stations and then by the two halts as written, where an empty route is any route."""

    rules: dict[tuple[str, str], dict[tuple[Halt, Halt], Rule]] = field(default_factory=dict)
    parents: dict[str, str] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)

    def rule(self, stations: tuple[str, str], arriving: Halt, leaving: Halt) -> Rule:
        """Return the most specific rule: the one that names more routes, and then the one that names more platforms."""
        if not (rules := self.rules.get(stations)):
            return Rule()
        (from_route, from_stop), (to_route, to_stop) = arriving, leaving
        for routes in (from_route, to_route), (from_route, ""), ("", to_route), ("", ""):
            for a in from_stop, self.parents.get(from_stop, ""):
                for b in to_stop, self.parents.get(to_stop, ""):
                    rule = rules.get(((routes[0], a), (routes[1], b)))
                    # The reference forbids changes between routes, which leaves those between one route's trains.
                    if rule and not (rule.forbidden and from_route == to_route and not all(routes)):
                        return rule
        return Rule()


def joined_stops(feed: Feed) -> set[tuple[str, str]]:
    """Return the stops between which some row lets passengers change."""
    return {(row["from_stop_id"], row["to_stop_id"]) for row in _rows(feed) if row["transfer_type"] in _POSSIBLE}


def read_transfers(feed: Feed, trips: list[Trip], known: Container[str], stations: Stations, notes: Notes) -> Transfers:
    """Return the rows that bear on `trips`. `known` holds every trip_id of the feed."""
    by_id = {trip.id: trip for trip in trips}
    rules: dict[tuple[str, str], dict[tuple[Halt, Halt], Rule]] = defaultdict(dict)
    links = []
    for row in _rows(feed):
        kind = row["transfer_type"]
        named = [trip for trip in (row["from_trip_id"], row["to_trip_id"]) if trip]
        ends = stations.of_stop.get(row["from_stop_id"], ""), stations.of_stop.get(row["to_stop_id"], "")
        if unknown := [trip for trip in named if trip not in known]:
            notes.warn_about("Left out: rows of transfers.txt with an unknown trip, not in trips.txt", unknown[0])
        elif kind in _LINKED and len(named) == 2:
            if all(trip in by_id for trip in named):
                links.append(Link(by_id[named[0]], by_id[named[1]], kind == _IN_SEAT))
        elif kind not in (*_POSSIBLE, _FORBIDDEN) or not (row["from_stop_id"] and row["to_stop_id"]):
            heading = (
                "Left out: rows of transfers.txt with an unknown type, or without the stops or trips that it needs"
            )
            notes.warn_about(heading, f"row {row.line}", f"transfer_type {quote(kind)}")
        elif all(ends) and named:
            if all(trip in by_id for trip in named) and _rule(row, notes) != Rule():
                heading = "Not applied, as demand is not tied to trips: rules in transfers.txt for the single trips"
                notes.about(heading, " - ".join(named))
        elif all(ends):
            halts = (row["from_route_id"], row["from_stop_id"]), (row["to_route_id"], row["to_stop_id"])
            _note(rules[ends].setdefault(halts, _rule(row, notes)), ends, notes)
            what = f"or more rules for {quote(ends[0])}"
            refuse_over(MAX_TRANSFER_RULES, len(rules[ends]), row.source, what, "Remove some of them.")
    return Transfers(dict(rules), stations.parents, links)


def _rows(feed: Feed) -> Iterator[Record]:
    return feed.records("transfers.txt", ["transfer_type"], [*_COLUMNS, "min_transfer_time"], needed=False)


def _rule(row: Record, notes: Notes) -> Rule:
    if row["transfer_type"] == _TIMED:
        return Rule(time_s=0)
    if row["transfer_type"] == _FORBIDDEN or not row["min_transfer_time"]:
        return Rule(forbidden=row["transfer_type"] == _FORBIDDEN)
    try:
        if 0 <= (time_s := row.number("min_transfer_time")) <= DAY_S:
            return Rule(time_s=time_s)
    except InputError:
        pass
    heading = "Not used, as it is no number of seconds within a day: min_transfer_time in transfers.txt"
    notes.warn_about(heading, row["min_transfer_time"], f"row {row.line}")
    return Rule()


def _note(rule: Rule, ends: tuple[str, str], notes: Notes) -> None:
    place = " - ".join(dict.fromkeys(ends))
    if rule.forbidden:
        notes.warn_about(
            "Counted trips are not routed where transfers.txt forbids a transfer (transfer_type 3), at", place
        )
    elif rule.time_s == 0:
        notes.about("A timed transfer takes no time, and no train waits for one that is late, at", place)
    elif rule.time_s is not None:
        notes.about("A transfer takes the min_transfer_time of transfers.txt at", place, f"{rule.time_s:g} s")
