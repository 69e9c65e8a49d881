"""A corridor and its planned timetable. Times are whole seconds of the service day."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from railbase.errors import InputError

Event = Literal["arrival", "departure"]
EMPTY_WEIGHT = 40.0  # passengers that a train without any counts as, unless it has a weight


@dataclass(frozen=True)
class Station:
    """`tracks` are each direction's own unless `shared`.

    With `parallel`, each kind of train has its own open track to and from the next station in the list, and its own
    `tracks` in a station that has such open tracks on both sides. With `single`, both directions share one.
    """

    name: str
    km: float
    tracks: int = 1
    shared: bool = False
    parallel: bool = False
    single: bool = False


@dataclass(frozen=True)
class Headways:
    """Zhu's h_dd, h_aa and h_da: onto an open track, off it, and from one train leaving a station track to the next."""

    departure_s: int
    arrival_s: int
    track_s: int


@dataclass(frozen=True)
class Call:
    """A train at a station, stopping or passing. `passengers` end their journey here; `min_run_s` leads here."""

    station: str
    arrival_s: int
    departure_s: int
    min_run_s: int = 0
    min_dwell_s: int = 0
    passengers: float = 0.0
    stops: bool = True


@dataclass(frozen=True)
class Train:
    """One run, with a call at every station on its way. It counts as `weight` more passengers to its last."""

    name: str
    kind: str
    calls: tuple[Call, ...]
    weight: float | None = None

    @property
    def own_weight(self) -> float:
        """Return the train's `weight` if it has one, and otherwise the default."""
        if self.weight is not None:
            return self.weight
        return 0.0 if any(call.passengers for call in self.calls) else EMPTY_WEIGHT


@dataclass(frozen=True)
class Disturbance:
    """Each of `trains` is late with `probability`, by a uniform draw. No `station` means where the train starts."""

    trains: tuple[str, ...]
    probability: float
    low_s: float
    high_s: float
    station: str | None = None
    event: Event = "departure"


@dataclass(frozen=True)
class Corridor:
    """Stations in line order, trains in both directions, and the delays to train and compare on."""

    name: str
    stations: tuple[Station, ...]
    headways: Headways
    trains: tuple[Train, ...]
    disturbances: tuple[Disturbance, ...] = ()

    def __post_init__(self) -> None:
        for what, names in ("station", [s.name for s in self.stations]), ("train", [t.name for t in self.trains]):
            if not names:
                raise InputError(f"The corridor has no {what}. Add some.")
            name, count = Counter(names).most_common(1)[0]
            if count > 1:
                raise InputError(f'{count} {what}s are called "{name}". Give each its own name.')
        if min(self.headways.departure_s, self.headways.arrival_s, self.headways.track_s) < 1:
            raise InputError(f"{self.headways}: a headway is below 1 s. Raise it.")
        for station in self.stations:
            if station.tracks < 1:
                raise InputError(f'station "{station.name}" has {station.tracks} tracks. Give it at least 1.')
            if station.single and station.parallel:
                raise InputError(f'station "{station.name}" is both `single` and `parallel`. Choose one.')
        for train in self.trains:
            self._check_route(train)
        for disturbance in self.disturbances:
            for name in disturbance.trains:
                self.visit(name, disturbance.station)

    def _check_route(self, train: Train) -> None:
        names = [call.station for call in train.calls]
        steps = {self.position.get(b, -9) - self.position.get(a, -9) for a, b in pairwise(names)}
        if steps not in ({1}, {-1}):
            raise InputError(
                f'train "{train.name}" calls at {", ".join(names)}. '
                "List two or more neighbouring stations of the corridor, in one direction."
            )
        if not 0 <= train.own_weight < float("inf"):
            raise InputError(f'train "{train.name}" has a weight of {train.weight}. Give 0 or more.')
        for call in train.calls:
            if min(call.min_run_s, call.min_dwell_s) < 0 or not 0 <= call.passengers < float("inf"):
                raise InputError(f'train "{train.name}", {call}: minimum times and passengers must be 0 or more.')

    @cached_property
    def position(self) -> dict[str, int]:
        """Return each station's place in the line."""
        return {station.name: index for index, station in enumerate(self.stations)}

    @cached_property
    def visits(self) -> list[tuple[Train, Call]]:
        """Return every call, train by train. Visit `v` has the arrival event `2v` and the departure event `2v + 1`."""
        return [(train, call) for train in self.trains for call in train.calls]

    @cached_property
    def limits(self) -> NDArray[np.int64]:
        """Return rows by visit, for the checker: the planned times, the least dwell and run, and whether a run leads
        there.
        """
        rows = [(c.arrival_s, c.departure_s, c.min_dwell_s, c.min_run_s, c is not t.calls[0]) for t, c in self.visits]
        return np.array(rows, np.int64).T.copy()

    @cached_property
    def _routes(self) -> dict[str, dict[str, int]]:
        routes: dict[str, dict[str, int]] = {train.name: {} for train in self.trains}
        for index, (train, call) in enumerate(self.visits):
            routes[train.name][call.station] = index
        return routes

    def visit(self, train: str, station: str | None = None) -> int:
        """Return the number of a train's visit to a station, or to its first."""
        if train not in self._routes:
            some = ", ".join(f'"{name}"' for name in list(self._routes)[:4])
            raise InputError(f'there is no train "{train}". Use a name from the timetable, such as {some}.')
        route = self._routes[train]
        if station is None:
            return min(route.values())
        if station not in route:
            raise InputError(f'train "{train}" does not run through "{station}". Choose one of {", ".join(route)}.')
        return route[station]

    def yard(self, train: Train, station: str) -> tuple[str, int, str]:
        """Name the group of station tracks that a train may use: station, direction or 0, kind or nothing."""
        index = self.position[station]
        sides = self.stations[max(index - 1, 0) : min(index + 1, len(self.stations) - 1)]
        inside = len(sides) == 2 and all(side.parallel for side in sides)
        return station, 0 if self.stations[index].shared else self.direction(train), train.kind if inside else ""

    def open_track(self, train: Train, origin: str, destination: str) -> tuple[str, str, str]:
        """Name the open track that a train takes between two neighbouring stations."""
        near_end = self.stations[min(self.position[origin], self.position[destination])]
        return origin, destination, train.kind if near_end.parallel else ""

    def is_single(self, origin: str, destination: str) -> bool:
        """Say whether both directions share one track between two neighbouring stations."""
        return self.stations[min(self.position[origin], self.position[destination])].single

    @cached_property
    def has_weights(self) -> bool:
        """Say whether the cost is more than the passengers' delay."""
        return any(train.own_weight for train in self.trains)

    @cached_property
    def has_single_track(self) -> bool:
        """Say whether trains run both ways on any open track."""
        ways = self.open_track_users
        return any(self.is_single(a, b) and (b, a, kind) in ways for a, b, kind in ways)

    @cached_property
    def yard_users(self) -> dict[tuple[str, int, str], list[int]]:
        """Return the visits to each group of station tracks."""
        users = defaultdict(list)
        for visit, (train, call) in enumerate(self.visits):
            users[self.yard(train, call.station)].append(visit)
        return dict(users)

    @cached_property
    def open_track_users(self) -> dict[tuple[str, str, str], list[int]]:
        """Return the visits that leave on each open track."""
        users = defaultdict(list)
        for visit, ((train, call), (same, onward)) in enumerate(pairwise(self.visits)):
            if train is same:
                users[self.open_track(train, call.station, onward.station)].append(visit)
        return dict(users)

    def direction(self, train: Train) -> int:
        """1 along the list of stations, -1 against it."""
        return self.position[train.calls[1].station] - self.position[train.calls[0].station]
