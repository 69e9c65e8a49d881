"""Which train takes over which service at a depot, if trains stay whole."""

import numpy as np
from numpy.typing import NDArray

from mpc.railway.depots import TOLERANCE_S
from mpc.railway.network import NONE, Network, group_by
from railbase.kept import kept_with


@kept_with()
def handovers_of(network: Network) -> NDArray[np.intp]:
    """Return, for each service's first call, the last call of the one whose train it takes. Any other call has NONE.

    It takes the train that came last, so that those which only run in the peaks stay in the depot between them. One of
    the same length in today's timetable goes first, and then one of its own line.
    """
    events = network.events
    found = np.full(len(events), NONE)
    ends = np.flatnonzero((events["previous"] == NONE) | (events["next"] == NONE))
    for calls in (ends[same] for same in group_by(events["depot"][ends])):
        comes = events["next"][calls] == NONE
        order = np.argsort(events["planned_s"][calls] + comes * (events["depot_s"][calls] - TOLERANCE_S), kind="stable")
        standing: list[tuple[int, int, int]] = []
        kinds = events[["timetabled_units", "line"]][calls[order]].tolist()
        for call, arrives, (units, line) in zip(calls[order].tolist(), comes[order].tolist(), kinds, strict=True):
            if arrives:
                standing.append((call, units, line))
            elif standing:
                train = max(reversed(standing), key=lambda train: (train[1] == units, train[2] == line))
                standing.remove(train)
                found[call] = train[0]
    return found
