"""The riders aboard trains: how they take their seats, get off, and are put off where a train ends early."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE
from mpc.riders.queues import Queues, free_lump, join, new_lump
from mpc.riders.routes import OPTIONS, STAY_ABOARD, Routes, exit_of, go_on, platform_for
from railbase.bundles import by_address
from railbase.clock import SECOND_MS
from railbase.compiled import inlined, kernel
from railbase.records import record

RIDE = record(
    # lump: the first of those who are to get off here. train: the call at which the train that left here began, or NONE
    # while none has left. Two trains can run parts of one service at once, and each has its own riders.
    "lump train",
    # Riders: who get off, who of those change trains, who board, who of those came from the street, who are aboard as
    # it leaves, for whom it has no room, who of those meet that for the first time, who have no later train, and who
    # must leave it here because it ends early.
    "alighting changing joined entered aboard left_behind refused stranded put_off "
    # How long the first of those left behind had waited. The sums, over those who board or are stranded, of the time
    # on this platform, on this train, and on the way to the next.
    "longest_s wait_s ride_s change_s "
    # The riders of the lumps that are to get off here.
    "bound "
    # The weighted time that this call is answerable for: see `Crowd`.
    "spent_s "
    # The sum, over those who board, of the time until the next train that would take them. And the riders a second
    # from the street who miss this one, and would have taken it.
    "next_s missing",
)

# passed: the place in `Routes.departures` of the station's first that is not yet overdue. troubled: whether anybody
# may still wait there whose planned train was due earlier.
STATION = record("passed troubled", "")


@by_address
class Trains(NamedTuple):
    """The day's calls as far as they have run. `rides` has a RIDE for each, and `stations` a STATION for each station.

    A call that is cancelled to its next stop has no `room`.
    """

    previous: NDArray[np.int32]
    rides: NDArray[Any]
    arrival_ms: NDArray[np.float64]
    departure_ms: NDArray[np.float64]
    room: NDArray[np.float64]
    stations: NDArray[Any]


@inlined
def train_to(trains: Trains, e: int) -> int:
    """Return the train that has left the previous stop for a call, or NONE."""
    return NONE if trains.previous[e] == NONE else trains.rides[trains.previous[e]]["train"]


@inlined
def seat(queues: Queues, routes: Routes, trains: Trains, e: int, way: int, goal: int, riders: float) -> None:
    """Put riders aboard call `e`, to get off where their way says."""
    off = trains.rides[exit_of(routes, e, way)]
    k = new_lump(queues)
    lump = queues.lumps[k]
    lump["goal"] = goal
    lump["option"] = way % OPTIONS
    lump["boarded"] = e
    lump["train"] = trains.rides[e]["train"]
    lump["riders"] = riders
    lump["next"] = off["lump"]
    off["lump"] = k
    off["bound"] += riders
    trains.rides[e]["joined"] += riders


@kernel
def arrive(queues: Queues, routes: Routes, trains: Trains, e: int) -> None:
    """Let the riders who planned to get off at a call do so, and send them on their way."""
    _unload(queues, routes, trains, e, e)


@kernel
def end_early(queues: Queues, routes: Routes, trains: Trains, e: int) -> None:
    """Put off all who meant to ride on beyond a call, as its train leaves the platform without them."""
    place = routes.calls[e]["place"]
    for stops in range(1, routes.calls[e]["reach"] + 1):
        _unload(queues, routes, trains, e, routes.along[place + stops])


@kernel
def _unload(queues: Queues, routes: Routes, trains: Trains, e: int, bound_for: int) -> None:
    """Let off at call `e` those of its train who meant to get off at call `bound_for`."""
    train = train_to(trains, e)
    meant = trains.rides[bound_for]
    k = meant["lump"]
    meant["lump"] = NONE
    elsewhere = 0.0
    while k != NONE:
        lump = queues.lumps[k]
        after = lump["next"]
        if lump["train"] == train:
            _get_off(queues, routes, trains, e, k, bound_for != e)
        else:
            elsewhere += lump["riders"]
            lump["next"] = meant["lump"]
            meant["lump"] = k
        k = after
    # Outputs know a case by the demand that `section_demand` rounds from these sums, so their order must not change.
    trains.rides[e]["alighting"] += meant["bound"] - elsewhere
    meant["bound"] = elsewhere


@inlined
def _get_off(queues: Queues, routes: Routes, trains: Trains, e: int, k: int, early: bool) -> None:
    """Charge the ride of lump `k` to the call that it boarded, and bring it to its goal or to its next platform.

    A train can be turned short until the moment when it leaves. So those who are put off have waited since its arrival,
    and can board another only once it has gone.
    """
    lump = queues.lumps[k]
    riders = lump["riders"]
    goal = lump["goal"]
    station = routes.calls[e]["station"]
    arrived_ms = trains.arrival_ms[e]
    if early:
        gone_ms = trains.departure_ms[e]
        platform = platform_for(routes, station, goal, gone_ms)
        ready_ms = gone_ms + max(routes.walk_ms[station, platform], 1.0)
        since_ms = arrived_ms if platform == station else ready_ms
        trains.rides[e]["put_off"] += riders * (station != goal)
    else:
        platform, since_ms = go_on(routes, e, lump["option"], goal, arrived_ms)
        ready_ms = since_ms
    stays = not early and lump["option"] == STAY_ABOARD
    trains.rides[e]["changing"] += riders * (platform != goal and not stays)

    boarded = trains.rides[lump["boarded"]]
    ride_ms = arrived_ms - trains.departure_ms[lump["boarded"]]
    planned_ms = routes.calls[e]["arrives_ms"] - routes.calls[lump["boarded"]]["due_ms"]
    after_ms = since_ms - arrived_ms
    boarded["ride_s"] += riders * (ride_ms + after_ms * stays) / SECOND_MS
    boarded["change_s"] += riders * after_ms * (not stays) / SECOND_MS
    boarded["spent_s"] += riders * (max(ride_ms, planned_ms) + after_ms) / SECOND_MS
    if platform == goal:
        free_lump(queues, k)
    else:
        ahead = stays or (early and platform == station)
        join(queues, queues.streams[platform * len(routes.nearby) + goal], k, since_ms, ready_ms, ahead)
