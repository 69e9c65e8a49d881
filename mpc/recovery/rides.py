"""The forecast as rides on one train, which is all that is needed to compare two ways through a blockage.

A ride is from one station to a later one, or without journeys along one section. Those who change trains are taken to
come for their second ride as they would on a calm day.
"""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.network import NONE, Network, group_by
from mpc.railway.paths import legs, reaches
from mpc.simulation.expected import expected_day
from railbase.records import record

SLOT_S = 300

# A call's rides are the `count` from row `first` of `Rides.offered`, to each later stop in turn. `place` is its own
# among the day's calls, service by service.
OFFER = record("first count place", "")


class Rides(NamedTuple):
    """`come` has a row for each slot's start, and a column for each ride. Ride 0 stands for those that nobody takes."""

    offers: NDArray[Any]  # of OFFER, per event
    offered: NDArray[np.int32]
    along: NDArray[np.int32]  # the events by their places
    come: NDArray[np.float32]  # the riders who have come so far


_RIDES: WeakKeyDictionary[Network, tuple[object, Rides]] = WeakKeyDictionary()


def rides_of(case: Case) -> Rides:
    """The case's, which are kept as long as its network is."""
    if case.network not in _RIDES or _RIDES[case.network][0] is not case.journeys:
        _RIDES[case.network] = case.journeys, _with_journeys(case) if case.journeys else _by_section(case)
    return _RIDES[case.network][1]


def _edges_s(case: Case) -> NDArray[np.float64]:
    events = case.network.events
    return np.arange((events["planned_s"] + events["window_s"]).max() // SLOT_S + 3) * SLOT_S


def _in_place(along: NDArray[Any]) -> NDArray[Any]:
    offers = np.zeros(len(along), OFFER)
    offers["place"][along] = np.arange(len(along))
    return offers


def _by_section(case: Case) -> Rides:
    network = case.network
    events = network.events
    day = expected_day(case)
    along = np.lexsort((events["stop"], events["service"], events["line"])).astype(np.int32)
    offers = _in_place(along)
    offers["first"] = events["queue"]
    offers["count"] = events["next"] != NONE
    edges_s = _edges_s(case)
    come = np.zeros((len(edges_s), len(network.queues) + 1), np.float32)
    for queue, trains in enumerate(group_by(events["queue"])):
        times_s = np.append(
            events["planned_s"][trains], events["planned_s"][trains[-1]] + events["window_s"][trains[-1]]
        )
        come[:, queue + 1] = day.early[queue] + np.interp(edges_s, times_s, np.append(0, day.forecast[trains].cumsum()))
    return Rides(offers, np.arange(1, len(network.queues) + 1, dtype=np.int32), along, come)


def _with_journeys(case: Case) -> Rides:
    assert case.journeys
    paths = case.paths
    count = len(paths.stations)
    rows = case.journeys.rows
    ends = case.journeys.ends(paths.stations)
    slots = len(_edges_s(case))
    found = []
    for pairs, (on, off), after_s in legs(paths):
        ride, offset_s = np.full((count, count), NONE), np.zeros((count, count))
        ride[pairs], offset_s[pairs] = on * count + off, after_s
        some = ride[ends] != NONE
        times_s = np.stack([rows["start_s"][some], rows["end_s"][some]]) + offset_s[ends][some]
        first, stop = np.minimum(np.rint(times_s / SLOT_S).astype(np.intp), slots - 2)
        found.append((ride[ends][some], first, np.maximum(stop, first + 1), rows["trips"][some]))
    keys, first, stop, trips = map(np.concatenate, zip(*found, strict=True)) if found else np.zeros((4, 0), np.intp)
    numbers = np.zeros(count * count, np.int32)
    numbers[keys] = 1
    numbers *= numbers.cumsum(dtype=np.int32)
    width = int(numbers.max()) + 1
    rate = trips / (stop - first)
    changes = np.bincount(first * width + numbers[keys], rate, slots * width)
    changes -= np.bincount(stop * width + numbers[keys], rate, slots * width)
    come = np.zeros((slots, width), np.float32)
    come[1:] = changes.reshape(slots, width).cumsum(axis=0).clip(0).cumsum(axis=0)[:-1]

    along = np.concatenate([services.ravel() for services in paths.patterns]).astype(np.int32)
    offers = _in_place(along)
    offered = []
    listed = 0
    for services in paths.patterns:
        stations = case.network.events["station"][services[0]]
        for at, end in reaches(stations.tolist()):
            offered.append(numbers[stations[at] * count + stations[at + 1 : end]])
            offers["first"][services[:, at]] = listed
            offers["count"][services[:, at]] = len(offered[-1])
            listed += len(offered[-1])
    return Rides(offers, np.concatenate(offered), along, come)
