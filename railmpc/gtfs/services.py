"""Chain a line's trips into services.

Units change trains only in a depot, so a whole day's block as one service would leave the controller no choice.
A service is one trip out and the same train's trip back, or a single trip. Trips of different lengths make none.

Loops and unpaired trips are services of their own. Linked trips that fit in no one service, and follow each other
sooner than `depot_s`, each get a train. A train reaches its first platform one usual dwell before it leaves. It stays
at its last for at least `min_dwell_s`, but not past the start of its trip back.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median

from railbase.messages import quote
from railmpc.gtfs.fleets import DEPOT_S
from railmpc.gtfs.lines import FeedLine
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.transfers import Link
from railmpc.gtfs.trips import Trip

MAX_MIN_DWELL_S = 30
MIN_TURNAROUND_S = 120  # from arrival to departure
MAX_TURNAROUND_S = 1200
MAX_TURNING_TRAINS = 4
MAX_SERVICE_S = 3 * 3600


def settle_dwells(line: FeedLine, notes: Notes) -> int:
    """Give each trip's ends an ordinary dwell, and return the shortest dwell, which the case takes as its limit."""
    dwells_s = [call.departure_s - call.arrival_s for trip in line.trips for call in trip.calls[1:-1]] or [0]
    least_s = min(MAX_MIN_DWELL_S, *dwells_s, *(trip.start_s for trip in line.trips))
    usual_s = round(median(dwells_s))
    for trip in line.trips:
        first = trip.calls[0]
        last = trip.calls[-1]
        ends_s = max(first.departure_s - usual_s, 0), max(last.departure_s, last.arrival_s + least_s)
        if ends_s != (first.arrival_s, last.departure_s):
            heading = (
                "Trains reach their first platform one usual dwell before they leave, whatever layover the feed shows, "
                "and stand at their last for at least `min_dwell_s`, on lines"
            )
            notes.about(heading, line.name)
        first.arrival_s, last.departure_s = ends_s
    if not usual_s:
        notes.about(
            "The feed shows no dwell, so `min_dwell_s` is 0 and only running makes up time, on lines", line.name
        )
    return least_s


def chain(line: FeedLine, links: Sequence[Link], min_dwell_s: int, one_way: bool, notes: Notes) -> list[list[Trip]]:
    """Return the line's services in order of departure, each as its one or two trips."""
    place = {station: index for index, station in enumerate(line.stations)}
    heading = {trip: place[trip.calls[-1].station] - place[trip.calls[0].station] for trip in line.trips}
    by_link = _linked(links, heading, min_dwell_s)
    # A link overrides whatever else would follow its first trip or lead to its second.
    no_out = {link.before for link in links}.union(by_link.values())
    no_back = {link.after for link in links}.union(by_link)
    worked = _blocks(line.trips)
    by_block = {
        out: back
        for trips in worked
        for out, back in pairwise(trips)
        if heading[out] > 0 > heading[back] and _can_turn(out, back, out.end_s + min_dwell_s)
        if out not in no_out and back not in no_back
    }
    in_block = {trip for trips in worked for trip in trips}
    free = [
        trip for trip in line.trips if trip not in in_block and trip not in (no_out if heading[trip] > 0 else no_back)
    ]
    by_turnaround = dict(_turnarounds(free, heading))
    returns = {} if one_way else by_link | by_block | by_turnaround
    for out, back in returns.items():
        out.calls[-1].departure_s = min(out.calls[-1].departure_s, back.calls[0].arrival_s)
    backs = set(returns.values())
    services = [[trip, returns[trip]] if trip in returns else [trip] for trip in line.trips if trip not in backs]
    pairs = f"{len(by_link):,} by linked trips in transfers.txt, " * bool(by_link)
    pairs += f"{len(by_block):,} out and back by block_id, {len(by_turnaround):,} by turnaround, "
    notes.add(
        f"Line {quote(line.name)}: {len(line.trips):,} trips make {len(services):,} services: "
        f"{'' if one_way else pairs}{len(services) - len(returns):,} of one trip."
    )
    for link in links:
        if link.before in heading and returns.get(link.before) is not link.after:
            _note_split(link, notes)
    return services


def _note_split(link: Link, notes: Notes) -> None:
    name = f"{link.before.id} - {link.after.id}"
    gap_s = link.after.start_s - link.before.calls[-1].departure_s
    if gap_s < DEPOT_S:
        heading = (
            "Linked trips in transfers.txt that fit in no one service, and are too close for a depot, get a train each"
        )
        notes.warn_about(heading, name, f"{link.after.start_s - link.before.end_s} s apart")
    else:
        notes.about("Linked trips in transfers.txt between which the units pass through a depot", name)


def successions(trips: list[Trip], links: Sequence[Link]) -> Iterator[tuple[Trip, Trip]]:
    """Yield the trips that one train works in turn, on whichever lines, by transfers.txt or else by block_id."""
    yield from ((link.before, link.after) for link in links)
    no_before = {link.before for link in links}
    no_after = {link.after for link in links}
    for block in _blocks(trips):
        yield from ((a, b) for a, b in pairwise(block) if a not in no_before and b not in no_after)


def _linked(links: Sequence[Link], heading: dict[Trip, int], min_dwell_s: int) -> dict[Trip, Trip]:
    """Return the links within a line that make a service. Those out and back go first, to end where they began."""
    own = [(link.before, link.after) for link in links if link.before in heading and link.after in heading]
    found = {}
    taken: set[Trip] = set()
    for out, back in sorted(own, key=lambda pair: (not heading[pair[0]] > 0 > heading[pair[1]], pair[0].start_s)):
        if taken.isdisjoint((out, back)) and _can_turn(out, back, out.end_s + min_dwell_s):
            found[out] = back
            taken.update((out, back))
    return found


def _blocks(trips: list[Trip]) -> list[list[Trip]]:
    """Return the blocks that one train can run.

    Some feeds give each trip a block_id of its own, or all trips the same one, which says nothing.
    """
    blocks = defaultdict(list)
    for trip in trips:
        blocks[trip.block].append(trip)
    return [own for block, own in blocks.items() if block and _one_train(own)]


def _one_train(trips: list[Trip]) -> bool:
    return len(trips) > 1 and all(a.end_s <= b.start_s for a, b in pairwise(trips))


def _can_turn(out: Trip, back: Trip, free_s: int) -> bool:
    return (
        out.calls[-1].station == back.calls[0].station
        and out.units == back.units
        and free_s <= back.calls[0].arrival_s
        and free_s < back.start_s
        and back.end_s - out.start_s <= MAX_SERVICE_S
    )


def _turnarounds(trips: list[Trip], heading: dict[Trip, int]) -> Iterator[tuple[Trip, Trip]]:
    """First in, first out at each terminus. A train that would wait too long, or behind too many, is stabled."""
    arriving: dict[str, deque[Trip]] = defaultdict(deque)
    for trip in sorted(trips, key=lambda trip: trip.end_s):
        if heading[trip] > 0:
            arriving[trip.calls[-1].station].append(trip)
    turning: dict[str, deque[Trip]] = defaultdict(lambda: deque(maxlen=MAX_TURNING_TRAINS))
    for back in (trip for trip in trips if heading[trip] < 0):
        coming = arriving[back.calls[0].station]
        waiting = turning[back.calls[0].station]
        while coming and coming[0].end_s + MIN_TURNAROUND_S <= back.start_s:
            waiting.append(coming.popleft())
        for out in waiting:
            if back.start_s - out.end_s <= MAX_TURNAROUND_S and _can_turn(out, back, out.calls[-1].departure_s):
                waiting.remove(out)
                yield out, back
                break
