"""Where each stretch lies from a blockage, and the plain answer that follows: turn every train on either side of it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.dispatcher import Dispatcher
from mpc.railway.network import NONE
from mpc.recovery.stretches import Stretches

FAR = 9  # stretches
SURE_S = 600  # within a blockage by so long, a stretch scores 1
OUTSIDE = -10.0  # the score of one that should run


class Bearings(NamedTuple):
    """Bearings say where each stretch lies from the closed track, and when its train gets there.

    They are about the nearest point at which its service passes that track, in either direction.

    Attributes:
        away: How many stretches from there it is, up to `FAR`. It is negative on the side where the line begins.
        approaches: Whether the service has yet to get there.
        closed: Whether the track is closed in that direction.
        since_s: How long after the start it gets there, as late as it is now.
        until_s: How long before the end.
    """

    away: NDArray[np.intp]
    approaches: NDArray[np.bool_]
    closed: NDArray[np.bool_]
    since_s: NDArray[np.float64]
    until_s: NDArray[np.float64]


def take_bearings(dispatcher: Dispatcher, stretches: Stretches) -> Bearings:
    """Work out each stretch's bearings.

    Of several blockages, it gets the nearest that its service meets while it lasts.
    """
    case = dispatcher.case
    events = case.network.events
    places = case.tracks.places
    rows = stretches.rows
    size = len(rows)
    best = Bearings(np.full(size, FAR), *np.zeros((2, size), np.bool_), *np.full((2, size), -np.inf))
    misfit = np.full(size, np.inf)
    calls = np.concatenate([dispatcher.gone, dispatcher.pending])
    calls = calls[events["next"][calls] != NONE]
    here, there = events["station"][calls], events["station"][events["next"][calls]]
    count = len(case.network.stations)
    number = places["turns"][case.tracks.along].cumsum()  # of each place's stretch
    late_s = _lateness_s(dispatcher, places["place"])
    closures = dispatcher.obstacles
    for start_s, end_s in dict.fromkeys(closures[["start_s", "end_s"]].tolist()):
        closed = np.isin(places["section"][calls], closures["section"][closures["end_s"] == end_s])
        mirrored = np.isin(there * count + here, (here * count + there)[closed])
        passes = np.flatnonzero(closed | mirrored)
        if not len(passes):
            continue
        passes = passes[np.argsort(places["place"][calls[passes]])]
        place = places["place"][calls[passes]]
        train = place - events["stop"][calls[passes]]
        outward = _outward(dispatcher, calls[passes])
        after = place.searchsorted(rows["first"])
        for nearest in np.minimum(after, len(place) - 1), np.maximum(after - 1, 0):
            ahead = number[place[nearest]] - number[rows["first"]]
            time_s = events["planned_s"][calls[passes[nearest]]] + late_s[train[nearest]]
            outside_s = np.maximum(np.maximum(start_s - time_s, time_s - end_s), 0)
            off = np.where(train[nearest] == rows["train"], np.abs(ahead) + outside_s / SURE_S / 4, np.inf)
            found = (
                np.clip(np.where(outward[nearest], -ahead, ahead), -FAR, FAR),
                ahead > 0,
                closed[passes[nearest]],
                time_s - start_s,
                end_s - time_s,
            )
            for kept, values in zip(best, found, strict=True):
                kept[off < misfit] = values[off < misfit]
            misfit = np.minimum(misfit, off)
    return best


def turn_all(bearings: Bearings, before: int, beyond: int, waited_s: float) -> NDArray[np.float64]:
    """Return scores that cancel the closed stretch and so many on either side, unless a train need wait
    only so long.
    """
    within = (-before <= bearings.away) & (bearings.away <= beyond)
    sureness = np.minimum(bearings.since_s + SURE_S / 10, bearings.until_s - waited_s) / SURE_S
    return np.where(within, np.maximum(sureness, OUTSIDE), OUTSIDE)


def _outward(dispatcher: Dispatcher, calls: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Say whether each call's train runs in the order of its line's stations."""
    case = dispatcher.case
    events = case.network.events
    names = case.network.stations
    runs = np.column_stack([events["line"][calls], events["station"][calls], events["station"][events["next"][calls]]])
    kinds, kind = np.unique(runs, axis=0, return_inverse=True)
    order = [
        case.lines[line].stations.index(names[a]) < case.lines[line].stations.index(names[b]) for line, a, b in kinds
    ]
    return np.array(order, np.bool_)[kind.ravel()]


def _lateness_s(dispatcher: Dispatcher, place: NDArray[np.int32]) -> NDArray[np.float64]:
    """Return how late each service was when it last left a stop, at the place of its first call."""
    events = dispatcher.case.network.events
    gone = dispatcher.gone
    late_s = np.zeros(len(events))
    late_s[place[gone] - events["stop"][gone]] = dispatcher.trace["departure_s"][gone] - events["planned_s"][gone]
    return late_s
