"""Carry riders through a timetable in order of time. What has happened to them never depends on what comes later."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.network import NONE, group_by
from mpc.riders.boarding import leave, strand
from mpc.riders.queues import LUMP, OFFER, POOL, Queues, waiting
from mpc.riders.routes import Routes, served_by
from mpc.riders.routing import routes_of
from mpc.riders.streams import Entries
from mpc.riders.trains import RIDE, STATION, Trains, arrive
from railbase.clock import SECOND_MS
from railbase.compiled import kernel
from railbase.records import copied

FIRST_LUMPS = 4096
SOON = 3  # of a queue's next trains, whose riders count as waiting in it where paths change through the day


class Crowd:
    """A crowd holds all the riders of one day, as far as the trains have been run.

    A call is answerable for the wait of those for whom it is the first train, for the further wait of those whom it
    leaves behind, and for the ride and the next change of those who board it. No ride counts as shorter than planned,
    or it would pay to hold every train and then use up the time that the timetable keeps for delays.

    Attributes:
        rides: A row of RIDE for each event.
    """

    def __init__(self, case: Case, entries: Entries) -> None:
        self._events = events = case.network.events
        self._routes = routes = routes_of(case)
        self.rides = np.zeros(len(events), RIDE)
        self.rides["lump"] = self.rides["train"] = NONE
        stations = np.zeros(len(routes.nearby), STATION)
        stations["passed"] = routes.departures_from[:-1]
        pool = np.array([(NONE, 0, FIRST_LUMPS)], POOL)
        lumps = np.empty(FIRST_LUMPS, LUMP)
        self._queues = Queues(copied(entries.streams), entries.pieces, lumps, pool, np.empty(len(stations), OFFER))
        arrival_ms, departure_ms, room = np.full((3, len(events)), np.nan)
        self._trains = Trains(events["previous"].copy(), self.rides, arrival_ms, departure_ms, room, stations)

    def move(
        self, outcomes: NDArray[Any], arriving: NDArray[Any], leaving: NDArray[Any], unlimited_from: float = np.inf
    ) -> None:
        """Run some arrivals and departures, none of them earlier than any that has run.

        Args:
            outcomes: The `units`, `arrival_s` and `departure_s` of each event. A call with no units is cancelled.
            arriving: The events that arrive.
            leaving: The events that leave.
            unlimited_from: The first event from which on every train has room for all.
        """
        trains = self._trains
        moves = np.concatenate([2 * arriving, 2 * leaving + 1])
        keys = np.empty((2, len(moves)))
        _time_moves(self._events, self._routes, trains, outcomes, moves, float(unlimited_from), keys)
        moves = moves[np.lexsort(keys)]
        while len(moves := moves[_move(self._queues, self._routes, trains, moves) :]):
            lumps = self._queues.lumps
            self._queues = self._queues._replace(lumps=np.concatenate([lumps, np.empty_like(lumps)]))
            self._queues.pool["spare"] += len(lumps)

    def close(self) -> None:
        """End the day, once every call has left. Those who still wait are stranded."""
        last_calls = np.zeros(len(self._routes.nearby), np.int32)
        np.maximum.at(last_calls, self._events["station"], np.arange(len(self._events), dtype=np.int32))
        strand(self._queues, self._routes, self._trains, last_calls)

    def left_behind(self, queues: int) -> NDArray[np.float64]:
        """Count for each queue the riders whom one of its trains refused last, and who still wait."""
        streams = self._queues.streams
        some = np.flatnonzero(streams["left"] > 0)
        queue = self._events["queue"][streams["last"][some]]
        return np.bincount(queue, streams["left"][some], queues).astype(float)

    def newcomers(self, queues: list[int], now_s: float) -> NDArray[np.float64]:
        """Count, for some of the network's queues, the riders who wait for its trains and have not been left behind."""
        come = np.zeros(len(self._queues.streams))
        _count_newcomers(self._queues, np.rint(SECOND_MS * now_s), come)
        trains = group_by(self._events["queue"])
        if self._routes.by_timetable:
            trains = [calls[np.isnan(self._trains.departure_ms[calls])][:SOON] for calls in trains]
        return np.array([come[served_by(self._routes, trains[queue])].sum() for queue in queues])


@kernel
def _count_newcomers(queues: Queues, now_ms: float, come: NDArray[np.float64]) -> None:
    for k in range(len(come)):
        come[k] = max(waiting(queues, queues.streams[k], now_ms, now_ms)[0] - queues.streams[k]["left"], 0.0)


@kernel
def _time_moves(
    events: NDArray[Any],
    routes: Routes,
    trains: Trains,
    outcomes: NDArray[Any],
    moves: NDArray[np.intp],
    unlimited_from: float,
    keys: NDArray[np.float64],
) -> None:
    """Note each move's time and room, and fill in the `keys` that sort them: the turn among equals, and the time.

    Of trains that leave one station at the same moment, the one that is nearest its start boards first. An arrival from
    which riders can go on at once comes before them all.
    """
    for k in range(len(moves)):
        e, leaves = divmod(moves[k], 2)
        turn = events[e]["stop"]
        if leaves:
            keys[1, k] = trains.departure_ms[e] = np.rint(SECOND_MS * outcomes[e]["departure_s"])
            trains.room[e] = np.inf if e >= unlimited_from else outcomes[e]["units"] * events[e]["unit_capacity"]
        else:
            keys[1, k] = trains.arrival_ms[e] = np.rint(SECOND_MS * outcomes[e]["arrival_s"])
            turn = -1 if routes.calls[e]["next_lap"] != NONE or routes.calls[e]["change_ms"] == 0 else turn
        keys[0, k] = (2 * turn + leaves) * len(events) + e


@kernel
def _move(queues: Queues, routes: Routes, trains: Trains, moves: NDArray[np.intp]) -> int:
    """Make the trains' moves in order.

    Each move is twice an event, and 1 more for its departure. Return how many were made before the lumps ran out.
    """
    for k in range(len(moves)):
        if moves[k] % 2 == 0:
            arrive(queues, routes, trains, moves[k] // 2)
        elif queues.pool[0]["spare"] < len(queues.offers):
            return k
        else:
            leave(queues, routes, trains, moves[k] // 2)
    return len(moves)
