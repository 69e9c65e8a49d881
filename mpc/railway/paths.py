"""Paths that are the same all day: where a rider boards and gets off between any two stations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from mpc.railway.journeys import Journeys, Walk
from mpc.railway.network import NONE, Network, group_by
from railbase.clock import SECOND_MS
from railbase.messages import did_you_mean

PathChoice = Literal["timetable", "quickest", "frequent"]
Pairs = tuple[NDArray[Any], NDArray[Any]]  # of stations, as an index into a table of all pairs

MAX_STATIONS = 2_000  # of a case with journeys
MAX_TIMETABLED = 500_000_000  # calls times stations, of a case whose paths follow the timetable
CHANGE_S = 240  # what each further train weighs in the choice of a path
MOMENTS = 96  # of the day, at which the wait for a train is sampled
LONGEST_WAIT_S = 4 * 3600  # No sampled wait counts as longer.


@dataclass(frozen=True, eq=False)
class Paths:
    """The tables have a row for the station at which a rider is, and a column for the one that they want to reach.

    Times are compared in whole milliseconds, so that equal paths are exactly equal.

    Attributes:
        stations: The network's.
        boards_at: The station to walk to, which is mostly the same one. It is NONE where there is no path.
        walk_s: How long that walk takes.
        gets_off: Where to leave the train, for a rider who boards here. Otherwise NONE.
        ride_s: The shortest planned time from each station to each other on one train, from departure to departure.
        on_foot_ms: The time of the case's walk between two stations, or infinity if it has none.
        patterns: The services by their stops. Each array has a row of events for each service.
    """

    stations: list[str]
    boards_at: NDArray[np.int32]
    walk_s: NDArray[np.float64]
    gets_off: NDArray[np.int32]
    ride_s: NDArray[np.float64]
    on_foot_ms: NDArray[np.float64]
    patterns: list[NDArray[np.intp]]

    def refuse_unjoined(self, journeys: Journeys) -> None:
        """Refuse a journey that has an unknown station, or no path."""
        _refuse_unknown(journeys.stations, self.stations, "a journey")
        for row in np.flatnonzero(self.boards_at[journeys.ends(self.stations)] == NONE)[:1]:
            raise ValueError(f"no trains or walks serve {journeys.describe(int(row))}. Remove it, or add a walk.")


def reaches(stations: Sequence[int]) -> Iterator[tuple[int, int]]:
    """Yield each stop of a service with the end of those that its riders can reach, which is where it ends or turns."""
    latest: dict[int, int] = {}
    stop = len(stations)
    for at in range(len(stations) - 1, -1, -1):
        stop = min(stop, latest.get(stations[at], stop))
        latest[stations[at]] = at
        yield at, stop


def legs(paths: Paths) -> Iterator[tuple[Pairs, Pairs, NDArray[np.float64]]]:
    """Yield the first ride of every path, then the second, and so on.

    Each comes as the pairs of stations whose paths have it, its own two stations, and the time before its platform.
    """
    origin, goal = np.nonzero(paths.boards_at != NONE)
    here = origin
    after_s = np.zeros(len(origin))
    while (going := paths.boards_at[here, goal] != goal).any():
        origin, here, goal, after_s = (values[going] for values in (origin, here, goal, after_s))
        after_s = after_s + paths.walk_s[here, goal]
        on = paths.boards_at[here, goal]
        here = paths.gets_off[on, goal]
        yield (origin, goal), (on, here), after_s
        after_s = after_s + paths.ride_s[on, here] + CHANGE_S


def find_paths(network: Network, walks: Sequence[Walk], choice: PathChoice) -> Paths:
    """Find the riders' path between each two stations.

    Of equal paths, a rider takes the one that first gets off at the station that comes first in the alphabet.

    Paths by the timetable change through the day. The `frequent` ones stand for them where one path is needed.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    names = network.stations
    count = len(names)
    if count > MAX_STATIONS:
        raise ValueError(f"it has {count:,} stations, and the limit with journeys is {MAX_STATIONS:,}. Drop a line.")
    if choice == "timetable" and not fits_timetable(network):
        raise ValueError(
            f"it has {len(network.events):,} calls and {count:,} stations, and the limit on their product with paths "
            f'by the timetable is {MAX_TIMETABLED:,}. Set `path_choice` to "frequent".'
        )
    patterns = _patterns(network.events)
    ride_s, wait_s = _rides(network.events, patterns, count, choice != "quickest")
    by_train = np.round((ride_s + wait_s + CHANGE_S) * SECOND_MS)
    on_foot = np.full((count, count), np.inf)
    _refuse_unknown([name for walk in walks for name in walk.stations], names, "a walk")
    for walk in walks:
        a, b = map(names.index, walk.stations)
        on_foot[a, b] = on_foot[b, a] = min(on_foot[a, b], round(walk.time_s * SECOND_MS))
    step = np.minimum(by_train, on_foot)
    rest = dijkstra(csr_array(np.where(np.isfinite(step), step, 0)))

    first = np.full((count, count), NONE, np.int32)
    alphabet = np.array(sorted(range(count), key=names.__getitem__))
    for station in range(count):
        if len(options := alphabet[np.isfinite(step[station, alphabet])]):
            first[station] = options[(step[station, options, None] + rest[options]).argmin(axis=0)]
    here, goal = np.indices((count, count), np.int32)
    moves = np.isfinite(rest) & (here != goal)
    walking = moves & (on_foot[here, first] < by_train[here, first])
    boards_at = here.copy()
    walk_s = np.zeros((count, count))
    while (going := walking[boards_at, goal]).any():
        onward = first[boards_at[going], goal[going]]
        walk_s[going] += on_foot[boards_at[going], onward] / SECOND_MS
        boards_at[going] = onward
    boards_at[np.isinf(rest)] = NONE
    return Paths(names, boards_at, walk_s, np.where(moves & ~walking, first, NONE), ride_s, on_foot, patterns)


def fits_timetable(network: Network) -> bool:
    """Say whether a network is small enough for paths by the timetable, which keep a way for each call and goal."""
    return len(network.events) * len(network.stations) <= MAX_TIMETABLED


def _refuse_unknown(given: Sequence[str], stations: list[str], what: str) -> None:
    for name in sorted(set(given) - set(stations)):
        near = did_you_mean(name, stations) or " Correct it."
        raise ValueError(f'{what} names the station "{name}", at which no train calls.{near}')


def _patterns(events: NDArray[Any]) -> list[NDArray[np.intp]]:
    stations = events["station"].copy()
    found: dict[bytes, list[NDArray[np.intp]]] = {}
    for calls in group_by(events["line"].astype(np.int64) * len(events) + events["service"]):
        found.setdefault(stations[calls].tobytes(), []).append(calls)
    return [np.array(services) for services in found.values()]


def _rides(
    events: NDArray[Any], patterns: list[NDArray[np.intp]], count: int, with_waits: bool
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return, from station to station on one train, the time by each pattern's last service and the mean wait."""
    planned_s = events["planned_s"].copy()
    ride_s = np.full((count, count), np.inf)
    served: list[list[tuple[NDArray[np.intp], NDArray[np.int32]]]] = [[] for _ in range(count)]
    for services in patterns:
        stations = events["station"][services[-1]]
        times_s = planned_s[services[-1]]
        for at, stop in reaches(stations.tolist()):
            to = stations[at + 1 : stop]
            ride_s[stations[at], to] = np.minimum(ride_s[stations[at], to], times_s[at + 1 : stop] - times_s[at])
            served[stations[at]].append((services[:, at], to))

    wait_s = np.zeros((count, count))
    # More of the moments fall where more trains run, as more riders do.
    moments_s = planned_s[((np.arange(MOMENTS) + 0.5) / MOMENTS * len(planned_s)).astype(int)] + 1
    for station, options in enumerate(served if with_waits else ()):
        waits_s = np.full((count, MOMENTS), float(LONGEST_WAIT_S))
        for calls, to in options:
            leaves_s = np.append(np.sort(planned_s[calls]), np.inf)
            waits_s[to] = np.minimum(waits_s[to], leaves_s[leaves_s.searchsorted(moments_s)] - moments_s)
        wait_s[station] = waits_s.mean(axis=1)
    return ride_s, wait_s
