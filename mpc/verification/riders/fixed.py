"""Find the paths that are the same all day again.

- A ride is timed from departure to departure, by the day's last service of each pattern of stops, or by that of the
  last line in the case if several share the pattern. A change takes at least a millisecond.
- Of equal paths, a rider takes the one whose first ride or walk ends at the station that sorts first by name, and they
  ride there rather than walk.
- The wait of `frequent` is sampled at 96 moments, which are spread over the day as the departures are. Each is one
  second after a departure, and counts 4 hours at most.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.network import NONE, Network
from railbase.clock import SECOND_MS

TRAIN_WEIGHT_S = 240
SAMPLES = 96
LONGEST_SAMPLE_S = 4 * 3600


class Signs(NamedTuple):
    """What a rider does at a station (the row) to reach another (the column)."""

    platform: NDArray[np.int64]  # the station that they walk to, or this one
    walk_s: NDArray[np.float64]
    alight: NDArray[np.int64]  # where they get off, if they board here
    quickest_s: NDArray[np.float64]  # on one train
    footpath_ms: NDArray[np.float64]  # on one of the case's walks


def find_signs(case: Case) -> Signs:
    """Find each station's first step towards each other one, from all distances by Floyd and Warshall's method."""
    from scipy.sparse.csgraph import floyd_warshall

    names = case.network.stations
    quickest_s, wait_s = _direct_rides(case.network, case.path_choice == "frequent")
    ride_ms = np.rint(SECOND_MS * (quickest_s + wait_s + TRAIN_WEIGHT_S))
    walk_ms = np.full_like(ride_ms, np.inf)
    for walk in sorted(case.walks, key=lambda walk: -walk.time_s):
        ends = [names.index(name) for name in walk.stations]
        walk_ms[ends, ends[::-1]] = round(SECOND_MS * walk.time_s)
    link_ms = np.minimum(ride_ms, walk_ms)
    distance_ms = floyd_warshall(link_ms)

    step = np.full(link_ms.shape, NONE)
    for via in sorted(range(len(names)), key=names.__getitem__, reverse=True):
        near = np.flatnonzero(np.isfinite(link_ms[:, via]))
        shortest = link_ms[near, via, None] + distance_ms[via] == distance_ms[near]
        step[near] = np.where(shortest & np.isfinite(distance_ms[near]), via, step[near])
    origin = np.indices(step.shape)[0]
    on_foot = (step != NONE) & (walk_ms[origin, step] < ride_ms[origin, step])
    signs = Signs(origin, np.zeros(step.shape), np.where(on_foot, NONE, step), quickest_s, walk_ms)
    # The nearest go first, so that the rest of each walk is known.
    for here, goal in np.argwhere(on_foot)[np.argsort(distance_ms[on_foot])].tolist():
        there = step[here, goal]
        signs.platform[here, goal] = signs.platform[there, goal]
        signs.walk_s[here, goal] = walk_ms[here, there] / SECOND_MS + signs.walk_s[there, goal]
    return signs


def _direct_rides(network: Network, frequent: bool) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the quickest ride between the stations that one train joins, and the mean wait if riders weigh it."""
    planned_s = network.events["planned_s"].copy()
    quickest_s = np.full((len(network.stations),) * 2, np.inf)
    leaving_s = defaultdict(list)
    for stations, services in by_pattern(network).items():
        times_s = planned_s[np.array(services)]
        for on, off in rides_of(stations):
            pair = stations[on], stations[off]
            quickest_s[pair] = min(quickest_s[pair], times_s[-1, off] - times_s[-1, on])
            leaving_s[pair].append(times_s[:, on])
    wait_s = np.zeros_like(quickest_s)
    samples_s = 1 + planned_s[[int((k + 0.5) / SAMPLES * len(planned_s)) for k in range(SAMPLES)]]
    for pair, parts in leaving_s.items() if frequent else ():
        trains_s = np.sort(np.concatenate([*parts, [np.inf]]))
        wait_s[pair] = np.minimum(trains_s[np.searchsorted(trains_s, samples_s)] - samples_s, LONGEST_SAMPLE_S).mean()
    return quickest_s, wait_s


def by_pattern(network: Network) -> dict[tuple[int, ...], list[list[int]]]:
    """Return the calls of each service, by its stations.

    The services are in the order of their lines, and then of time.
    """
    calls = defaultdict(list)
    for call, service in enumerate(network.events[["line", "service"]].tolist()):
        calls[service].append(call)
    station_of = network.events["station"].tolist()
    patterns = defaultdict(list)
    for service in sorted(calls):
        patterns[tuple(station_of[call] for call in calls[service])].append(calls[service])
    return patterns


def rides_of(stations: tuple[int, ...]) -> Iterator[tuple[int, int]]:
    """Yield the pairs of stops between which a service comes to no station twice."""
    for on, station in enumerate(stations):
        passed = {station}
        for off in range(on + 1, len(stations)):
            if stations[off] in passed:
                break
            passed.add(stations[off])
            yield on, off
