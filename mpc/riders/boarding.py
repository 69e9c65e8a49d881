"""Board a departure's riders while there is room, and charge the waits to the calls that are answerable for them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE
from mpc.riders.offers import list_offers
from mpc.riders.queues import Queues, find_cut, oldest_ms, take, waiting
from mpc.riders.routes import STRANDED_S, Routes, planned_arrival_ms, stranded_ms
from mpc.riders.trains import Trains, end_early, seat, train_to
from railbase.clock import SECOND_MS
from railbase.compiled import inlined, kernel

REFUSED_WEIGHT = 2.0  # of a second's wait after a refusal, for one who has only just come
AGEING_S = 900.0  # A refused rider's wait weighs 1 more for each such time since they came.
END_OF_TIME_MS = 1e10


@kernel
def leave(queues: Queues, routes: Routes, trains: Trains, e: int) -> None:
    """Let call `e` leave with those who fit. If it is cancelled from here on, put its riders off."""
    ride = trains.rides[e]
    train = train_to(trains, e)
    if not trains.room[e]:
        if train != NONE:
            end_early(queues, routes, trains, e)
        return
    ride["train"] = e if train == NONE else train
    if train != NONE:
        ride["aboard"] = max(trains.rides[trains.previous[e]]["aboard"] - ride["alighting"], 0.0)
    if not routes.calls[e]["reach"]:
        return
    offered = list_offers(queues, routes, trains, e)
    cut_ms, share = find_cut(queues, offered, trains.departure_ms[e], max(trains.room[e] - ride["aboard"], 0.0))
    for k in range(offered):
        _board(queues, routes, trains, e, queues.offers[k], cut_ms, share)
    ride["aboard"] += ride["joined"]


@inlined
def _board(queues: Queues, routes: Routes, trains: Trains, e: int, offer: Any, cut_ms: float, share: float) -> None:
    """Take one stream's riders up to the cut, and note those who are left."""
    ride = trains.rides[e]
    now_ms = trains.departure_ms[e]
    until_ms = offer["until_ms"]
    stream = queues.streams[offer["stream"]]
    goal = offer["stream"] - routes.calls[e]["station"] * len(routes.nearby)
    riders, street, since_ms = waiting(queues, stream, until_ms, until_ms)
    ride["spent_s"] += ((riders - stream["left"]) * now_ms - since_ms + stream["left_since_ms"]) / SECOND_MS

    take(queues, stream, until_ms, cut_ms, share)
    left = left_street = left_since_ms = promised_ms = 0.0
    if cut_ms <= now_ms:
        left, left_street, left_since_ms = waiting(queues, stream, until_ms, until_ms)
    if left or stream["left"]:
        promised_ms = planned_arrival_ms(routes, e, offer["way"], goal, now_ms)
    if left:
        ride["left_behind"] += left
        ride["refused"] += left - (waiting(queues, stream, stream["seen_ms"], until_ms)[0] if stream["left"] else 0.0)
        ride["longest_s"] = max(ride["longest_s"], (now_ms - oldest_ms(queues, stream, until_ms)) / SECOND_MS)
        trains.stations[routes.calls[e]["station"]]["troubled"] = True
    if stream["last"] != NONE:
        before = trains.rides[stream["last"]]
        gap_s = (now_ms - stream["last_ms"]) / SECOND_MS
        before["next_s"] += stream["taken"] * gap_s
        before["missing"] += street / max(gap_s, 1.0)
        if stream["left"]:
            age_s = (stream["left"] * (now_ms + stream["last_ms"]) / 2 - stream["left_since_ms"]) / SECOND_MS
            before["spent_s"] += (stream["left"] * REFUSED_WEIGHT + age_s / AGEING_S) * gap_s
            before["spent_s"] += _gained_s(stream, promised_ms)

    stream["last"] = e
    stream["last_ms"] = now_ms
    stream["seen_ms"] = until_ms
    stream["taken"] = riders - left
    stream["left"] = left
    stream["left_since_ms"] = left_since_ms
    stream["promised_ms"] = promised_ms
    if riders > left:
        ride["entered"] += street - left_street
        ride["wait_s"] += ((riders - left) * now_ms - since_ms + left_since_ms) / SECOND_MS
        seat(queues, routes, trains, e, offer["way"], goal, riders - left)


@inlined
def _gained_s(stream: Any, arrival_ms: float) -> float:
    """Return the time that those who were left behind gain by it, as when the next train is an express.

    The call that refused them is charged this too, so that no refusal ever earns anything.
    """
    return stream["left"] * max(stream["promised_ms"] - arrival_ms, 0.0) / SECOND_MS


@kernel
def strand(queues: Queues, routes: Routes, trains: Trains, last_calls: NDArray[np.int32]) -> None:
    """Charge riders who wait after the last train to the last call that they wanted, or their station's last."""
    count = len(routes.nearby)
    for k in range(len(queues.streams)):
        stream = queues.streams[k]
        station, goal = divmod(k, count)
        ride = trains.rides[last_calls[station] if stream["last"] == NONE else stream["last"]]
        ride["next_s"] += stream["taken"] * STRANDED_S
        riders, street, _ = waiting(queues, stream, END_OF_TIME_MS, END_OF_TIME_MS)
        if riders:
            charged_ms = stranded_ms(routes, station, goal)
            ride["stranded"] += riders
            ride["entered"] += street
            ride["wait_s"] += riders * STRANDED_S
            ride["spent_s"] += riders * charged_ms / SECOND_MS + _gained_s(stream, stream["last_ms"] + charged_ms)
