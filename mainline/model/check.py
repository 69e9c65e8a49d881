"""The checker. It reads the corridor's own records and shares no code with the evaluator or the MILP."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from mainline.model.corridor import Corridor
from mainline.model.graph import Ints
from mainline.model.scenario import Delay, Scenario

# The rule, the visit, the amount (above 0 if it is broken), and the visit of the train ahead.
Shortfalls = Iterator[tuple[str, int, int, int | None]]


@dataclass(frozen=True)
class Violation:
    """A broken rule, and by how much: seconds, or tracks for a track that does not exist."""

    rule: str
    train: str
    station: str
    amount: int
    other: str | None = None

    def __str__(self) -> str:
        behind = f' behind "{self.other}"' if self.other else ""
        unit = "" if self.rule == "track number" else " s"
        return f'train "{self.train}" at {self.station}{behind}: {self.rule} broken by {self.amount}{unit}'


def check(scenario: Scenario, times: Ints, tracks: Ints) -> list[Violation]:
    """Return every violation in a timetable, given by event and by visit."""
    corridor = scenario.railway.corridor
    arrival = times[::2].tolist()
    departure = times[1::2].tolist()
    found = chain(
        _own_times(corridor, times),
        _delays(corridor, scenario.delays, arrival, departure),
        _open_tracks(corridor, arrival, departure),
        _single_tracks(corridor, arrival, departure),
        _station_tracks(corridor, arrival, departure, tracks.tolist()),
    )
    violations = []
    for rule, visit, amount, other in found:
        if amount > 0:
            train, call = corridor.visits[visit]
            ahead = None if other is None else corridor.visits[other][0].name
            violations.append(Violation(rule, train.name, call.station, amount, ahead))
    return violations


def _own_times(corridor: Corridor, times: Ints) -> Shortfalls:
    """Check that nothing is early, and that no run or dwell is too short: Zhang's (3) to (8)."""
    arrival, departure = times[::2], times[1::2]
    due, planned, least_dwell, least_run, runs = corridor.limits
    amounts = {
        "no early arrival": due - arrival,
        "no early departure": planned - departure,
        "minimum dwell": arrival + least_dwell - departure,
        "minimum running time": (times[np.arange(-1, len(times) - 1, 2)] + least_run - arrival) * runs,
    }
    for rule, short in amounts.items():
        yield from ((rule, visit, int(short[visit]), None) for visit in (short > 0).nonzero()[0].tolist())


def _delays(corridor: Corridor, delays: Iterable[Delay], arrival: list[int], departure: list[int]) -> Shortfalls:
    """Yield, for each initial delay, by how much the timetable falls short of it."""
    for delay in delays:
        visit = corridor.visit(delay.train, delay.station)
        train, call = corridor.visits[visit]
        late_by = {"arrival": arrival[visit] - call.arrival_s, "departure": departure[visit] - call.departure_s}
        for event in {delay.event, "arrival"} if call is train.calls[0] else {delay.event}:
            yield "initial delay", visit, round(delay.delay_s) - late_by[event], None


def _open_tracks(corridor: Corridor, arrival: list[int], departure: list[int]) -> Shortfalls:
    """Check that trains enter and leave an open track a headway apart, in the same order: (11), (13) and (16)."""
    headways = corridor.headways
    for visits in corridor.open_track_users.values():
        for ahead, visit in pairwise(sorted(visits, key=departure.__getitem__)):
            if (short_s := departure[ahead] + headways.departure_s - departure[visit]) > 0:
                yield "departure headway", visit, short_s, ahead
            if (short_s := arrival[ahead + 1] + headways.arrival_s - arrival[visit + 1]) > 0:
                rule = "arrival headway" if arrival[visit + 1] >= arrival[ahead + 1] else "order on the open track"
                yield rule, visit + 1, short_s, ahead


def _single_tracks(corridor: Corridor, arrival: list[int], departure: list[int]) -> Shortfalls:
    """Check that a train enters a single track a headway after the last one that came the other way has left it."""
    users = corridor.open_track_users
    for (origin, destination, kind), visits in users.items():
        if origin < destination and corridor.is_single(origin, destination):
            ways = dict.fromkeys(visits, 1) | dict.fromkeys(users.get((destination, origin, kind), ()), -1)
            for ahead, visit in pairwise(sorted(ways, key=departure.__getitem__)):
                if ways[ahead] != ways[visit]:
                    yield (
                        "single track",
                        visit,
                        arrival[ahead + 1] + corridor.headways.track_s - departure[visit],
                        ahead,
                    )


def _station_tracks(corridor: Corridor, arrival: list[int], departure: list[int], tracks: list[int]) -> Shortfalls:
    """Check that a station track holds one train, and that the next arrives a headway after it has left."""
    for (station, _, _), visits in corridor.yard_users.items():
        count = corridor.stations[corridor.position[station]].tracks
        latest: dict[int, int] = {}
        for visit in sorted(visits, key=arrival.__getitem__):
            track = tracks[visit]
            if not 0 <= track < count:
                yield "track number", visit, max(track + 1 - count, -track), None
            ahead = latest.get(track)
            if ahead is not None and (short_s := departure[ahead] + corridor.headways.track_s - arrival[visit]) > 0:
                yield "departure-arrival headway", visit, short_s, ahead
            latest[track] = visit
