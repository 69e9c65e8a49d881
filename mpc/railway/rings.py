"""Where one lap of a ring line runs on into the next, so that riders can stay aboard."""

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE, Network


def next_laps(network: Network) -> NDArray[np.int32]:
    """Return for each event that ends a lap of a ring the departure that begins the next lap, and NONE for the others.

    A trip runs from a service's start or a turn to its end or the next turn. A line is a ring if one of its trips ends
    where it began, and gets there from another station than the one that it first went to. Each of the line's trips
    that ends in that way runs on into the first that begins in that way at or after its planned arrival.
    """
    events = network.events
    station, previous, onward, line = (events[name] for name in ("station", "previous", "next", "line"))
    came_from = np.where(previous == NONE, station, station[previous])
    goes_to = np.where(onward == NONE, station, station[onward])
    by_service = np.lexsort((events["stop"], events["service"], line))
    begins = by_service[((came_from == station) & (goes_to != station))[by_service]]
    ends = by_service[((came_from != station) & (goes_to == station))[by_service]]
    laps = (station[begins] == station[ends]) & (goes_to[begins] != came_from[ends])
    rings = np.column_stack([line[begins], came_from[ends], station[begins], goes_to[begins]])[laps]

    following = np.full(len(events), len(events), np.int32)
    moving = events["planned_arrival_s"][ends] > events["planned_s"][previous[ends]]
    for ring, before, at, after in np.unique(rings, axis=0):
        arrivals = ends[(line[ends] == ring) & (came_from[ends] == before) & (station[ends] == at) & moving]
        departures = np.sort(begins[(line[begins] == ring) & (station[begins] == at) & (goes_to[begins] == after)])
        first = events["planned_s"][departures].searchsorted(events["planned_arrival_s"][arrivals])
        following[arrivals] = np.minimum(following[arrivals], np.append(departures, len(events))[first])
    following[following == len(events)] = NONE
    return following
