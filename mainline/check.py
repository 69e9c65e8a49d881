"""The checker. It reads the corridor's own records and shares no code with the evaluator or the MILP."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from mainline.graph import Ints
from mainline.scenario import Scenario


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
    arrival, departure = times[::2].tolist(), times[1::2].tolist()
    found = [
        *_own_times(scenario, arrival, departure),
        *_open_tracks(scenario, arrival, departure),
        *_station_tracks(scenario, arrival, departure, tracks.tolist()),
    ]
    return [violation for violation in found if violation.amount > 0]


def _own_times(scenario: Scenario, arrival: list[int], departure: list[int]) -> Iterator[Violation]:
    """Nothing is early, the delays happen, and no run or dwell is too short: Zhang's (3) to (8)."""
    corridor = scenario.railway.corridor
    for visit, (train, call) in enumerate(corridor.visits):
        place = train.name, call.station
        yield Violation("no early arrival", *place, call.arrival_s - arrival[visit])
        yield Violation("no early departure", *place, call.departure_s - departure[visit])
        yield Violation("minimum dwell", *place, arrival[visit] + call.min_dwell_s - departure[visit])
        if call is not train.calls[0]:
            yield Violation("minimum running time", *place, departure[visit - 1] + call.min_run_s - arrival[visit])
    for delay in scenario.delays:
        visit = corridor.visit(delay.train, delay.station)
        train, call = corridor.visits[visit]
        late_by = {"arrival": arrival[visit] - call.arrival_s, "departure": departure[visit] - call.departure_s}
        for event in {delay.event, "arrival"} if call is train.calls[0] else {delay.event}:
            yield Violation("initial delay", train.name, call.station, round(delay.delay_s) - late_by[event])


def _open_tracks(scenario: Scenario, arrival: list[int], departure: list[int]) -> Iterator[Violation]:
    """Trains enter and leave an open track a headway apart, in the same order: (11), (13) and (16)."""
    corridor, users = scenario.railway.corridor, defaultdict(list)
    for visit, ((train, call), (same, onward)) in enumerate(pairwise(corridor.visits)):
        if train is same:
            users[corridor.open_track(train, call.station, onward.station)].append(
                (departure[visit], visit, train.name)
            )
    for (origin, destination, _), runs in users.items():
        for (left, ahead, other), (leaves, visit, name) in pairwise(sorted(runs)):
            yield Violation("departure headway", name, origin, left + corridor.headways.departure_s - leaves, other)
            short = arrival[ahead + 1] + corridor.headways.arrival_s - arrival[visit + 1]
            rule = "arrival headway" if arrival[visit + 1] >= arrival[ahead + 1] else "order on the open track"
            yield Violation(rule, name, destination, short, other)


def _station_tracks(
    scenario: Scenario, arrival: list[int], departure: list[int], tracks: list[int]
) -> Iterator[Violation]:
    """A station track holds one train, and the next arrives a headway after it has left."""
    corridor, users = scenario.railway.corridor, defaultdict(list)
    for visit, (train, call) in enumerate(corridor.visits):
        count = corridor.stations[corridor.position[call.station]].tracks
        yield Violation("track number", train.name, call.station, max(tracks[visit] + 1 - count, -tracks[visit]))
        users[corridor.yard(train, call.station), tracks[visit]].append((arrival[visit], departure[visit], train.name))
    for ((station, _, _), _), stays in users.items():
        for (_, left, other), (arrives, _, name) in pairwise(sorted(stays)):
            short = left + corridor.headways.track_s - arrives
            yield Violation("departure-arrival headway", name, station, short, other)
