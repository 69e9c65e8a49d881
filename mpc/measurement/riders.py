"""The riders of a measured state with journeys. Those who were not measured are the forecast's, on the true trains."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.state import COUNT_S, State
from mpc.riders.crowd import Crowd
from mpc.riders.days import entries
from mpc.riders.queues import NOBODY
from mpc.riders.routes import TICK_S
from mpc.riders.streams import Entries
from railbase.records import copied

FEW = 20.0  # riders, who are added to both sides of the ratio of a station's counts to its forecast


@dataclass
class MeasuredRiders:
    """The riders that were measured: aboard by event, and waiting or left behind by queue."""

    aboard: dict[int, float] = field(default_factory=dict)
    waiting: dict[int, float] = field(default_factory=dict)
    left_behind: dict[int, float] = field(default_factory=dict)


def complete_riders(
    case: Case, state: State, measured: MeasuredRiders, outcomes: NDArray[Any], expected: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return a checked state's `aboard` and `left_behind`.

    `outcomes` has the whole day's trains, with NaN for the times that have not come, and `expected` the case's counts.
    """
    assert case.journeys
    network = case.network
    departed = ~np.isnan(outcomes["departure_s"])
    aboard = np.zeros(len(departed))
    aboard[list(measured.aboard)] = list(measured.aboard.values())
    left_behind = np.zeros(len(network.queues))
    loads = state.first + np.flatnonzero(departed[state.events])
    queues = [k for k, queue in enumerate(network.queues) if queue.towards is not None]
    if set(loads.tolist()) - measured.aboard.keys() or set(queues) - measured.left_behind.keys():
        come = entries(case, case.journeys)
        crowd = Crowd(case, come if state.counts is None else _as_counted(come, state.counts.riders, expected))
        crowd.move(outcomes, np.flatnonzero(~np.isnan(outcomes["arrival_s"])), np.flatnonzero(departed))
        aboard = _loads(network.events, crowd.rides, outcomes, measured.aboard)
        left_behind = crowd.left_behind(len(network.queues))
        if measured.waiting:
            some = list(measured.waiting)
            newcomers = crowd.newcomers(some, state.now_s)
            left_behind[some] = np.maximum(list(measured.waiting.values()) - newcomers, 0)
    left_behind[list(measured.left_behind)] = list(measured.left_behind.values())
    return (aboard * departed)[state.events], left_behind


def _as_counted(come: Entries, counted: NDArray[np.float64], expected: NDArray[np.float64]) -> Entries:
    """Scale each piece by its station's counts while it lasts. Where its riders go stays as forecast."""
    seen = ~np.isnan(counted)
    ended = counted.shape[1]
    streams = come.streams
    pieces = copied(come.pieces)
    # The pieces stand in the order of their streams, and those in the order of their stations.
    station = np.repeat(np.arange(len(streams)) // len(counted), streams["stop"] - streams["piece"])
    stop = np.minimum(-(-pieces["stop"] * TICK_S // COUNT_S), ended)
    first = np.minimum(pieces["first"] * TICK_S // COUNT_S, np.maximum(stop - 1, 0))
    sums = []
    for table in counted, expected[:, :ended]:
        so_far = np.pad(np.where(seen, table, 0).cumsum(axis=1), ((0, 0), (1, 0)))
        sums.append(so_far[station, stop] - so_far[station, first] + FEW)
    pieces["riders"] *= sums[0] / sums[1]
    return replace(come, pieces=pieces)


def _loads(
    events: NDArray[Any], rides: NDArray[Any], outcomes: NDArray[Any], measured: Mapping[int, float]
) -> NDArray[np.float64]:
    """Work out the riders aboard each train that has left.

    Riders whom a measured load has beyond the forecast's, or lacks, get off at later stops as the others do.
    """
    carried = rides["aboard"]
    aboard = carried.copy()
    for e, load in measured.items():
        aboard[e] = load
        while outcomes["units"][e] and (onward := events["next"][e]) != NONE and onward not in measured:
            if np.isnan(outcomes["departure_s"][onward]):
                break
            joined = rides["joined"][onward]
            stays = (carried[onward] - joined) / carried[e] if carried[e] > NOBODY else 1.0
            room = outcomes["units"][onward] * events["unit_capacity"][onward]
            aboard[onward] = max(min(stays * aboard[e] + joined, max(room, stays * aboard[e])), 0)
            e = onward
    return aboard
