"""Carry riders through a timetable, call by call. Those aboard keep their places, and the rest board as they came."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.paths import MS
from mpc.riders.queues import LUMP, POOL, Queues, find_cut, free_lump, new_lump, take, waiting
from mpc.riders.streams import Entries, as_far_as_run, routes_of
from railbase.bundles import by_address
from railbase.compiled import inlined, kernel
from railbase.records import copied, record

STRANDED_S = 3600  # what the last wait of a rider who is never carried counts as
REFUSED_WEIGHT = 2.0  # of a second's wait after a refusal, for one who has only just come
AGEING_S = 900.0  # that weight grows by 1 for each such time since they came
END_OF_TIME_MS = 1e10
FIRST_LUMPS = 4096

RIDE = record(
    "lump",  # the first of those who will get off here to change
    # Riders: who get off, who of those change trains, who board, who of those came from the street, who are aboard as
    # it leaves, for whom it has no room, who of those meet that for the first time, and who have no later train.
    "alighting changing joined entered aboard left_behind refused stranded "
    # How long the first of those left behind had waited. The sums, over those who board or are stranded, of the time
    # on this platform, on this train, and on the way to the next.
    "longest_s wait_s ride_s change_s "
    # The weighted time that this call is answerable for: see `Crowd`.
    "spent_s "
    # The sum, over those who board, of the time until the next train that would take them. And the riders a second
    # from the street who miss this one, and would have taken it.
    "next_s missing",
)


@by_address
class _Trains(NamedTuple):
    events: NDArray[Any]
    routes: NDArray[Any]  # of ROUTE
    along: NDArray[np.int32]
    transfer_s: NDArray[np.float64]  # per line
    rides: NDArray[Any]  # of RIDE
    arrival_s: NDArray[np.float64]
    departure_s: NDArray[np.float64]
    room: NDArray[np.float64]


class Crowd:
    """All the riders of one day, as far as the trains have been run.

    A call is answerable for the wait of those for whom it is the first train, for the further wait of those whom it
    leaves behind, and for what its riders' time aboard exceeds the quickest ride by. No ride counts as shorter than
    planned, or it would pay to hold every train and then use up the time that the timetable keeps for delays.

    Attributes:
        rides: A row of RIDE for each event.
    """

    def __init__(self, case: Case, entries: Entries, units: NDArray[np.int32] | None = None) -> None:
        """The `units` of the day's first calls say which are cancelled. Nobody boards a train that ends too soon."""
        routes = routes_of(case)
        routes = routes if units is None else routes._replace(calls=as_far_as_run(routes, units))
        events = case.network.events
        self.rides = np.zeros(len(events), RIDE)
        self.rides["lump"] = NONE
        pool = np.array([(NONE, 0, FIRST_LUMPS)], POOL)
        self._queues = Queues(copied(entries.streams), entries.pieces, routes.uses, np.empty(FIRST_LUMPS, LUMP), pool)
        transfer_s = np.array([line.transfer_s for line in case.lines], float)
        unknown = [np.full(len(events), np.nan) for _ in range(3)]
        self._trains = _Trains(events, routes.calls, routes.along, transfer_s, self.rides, *unknown)

    def move(
        self, outcomes: NDArray[Any], arriving: NDArray[Any], leaving: NDArray[Any], *, room: bool = False
    ) -> None:
        """Run some arrivals and departures, none of them earlier than any that has run. With `room`, no train fills."""
        trains = self._trains
        events = trains.events
        trains.arrival_s[arriving] = np.round(outcomes["arrival_s"][arriving], 3)
        trains.departure_s[leaving] = np.round(outcomes["departure_s"][leaving], 3)
        trains.room[leaving] = np.inf if room else outcomes["units"][leaving] * events["unit_capacity"][leaving]
        calls = np.concatenate([arriving, leaving])
        leaves = np.arange(len(calls)) >= len(arriving)
        times_ms = np.round(MS * np.concatenate([trains.arrival_s[arriving], trains.departure_s[leaving]]))
        # Of trains that leave one station at the same moment, the one that is nearest its start boards first.
        order = np.lexsort((calls, leaves, events["stop"][calls], times_ms))
        moves = (2 * calls + leaves)[order]
        while len(moves := moves[_move(self._queues, trains, moves) :]):
            lumps = self._queues.lumps
            self._queues = self._queues._replace(lumps=np.concatenate([lumps, np.empty_like(lumps)]))
            self._queues.pool["spare"] += len(lumps)

    def close(self, stop: int) -> None:
        """End the day before event `stop`. Those left behind wait for the next train as planned, or are stranded."""
        _close(self._queues, self._trains, stop, np.full(len(self._queues.streams), np.inf))

    def left_behind(self, queues: int) -> NDArray[np.float64]:
        """For each of the network's queues, those whom one of its trains was the last to refuse, and who still wait."""
        streams = self._queues.streams
        some = np.flatnonzero(streams["left"] > 0)
        queue = self._trains.events["queue"][streams["last"][some]]
        return np.bincount(queue, streams["left"][some], queues).astype(float)

    def newcomers(self, queues: int, now_s: float) -> NDArray[np.float64]:
        """For each of the network's queues, those who wait for any of its trains and have not been left behind."""
        trains = self._trains
        come = np.zeros(len(self._queues.streams))
        _count_newcomers(self._queues, np.rint(MS * now_s), come)
        served: list[set[int]] = [set() for _ in range(queues)]
        routes = np.column_stack([trains.events["queue"], trains.routes["first"], trains.routes["stop"]])
        for queue, first, stop in np.unique(routes[routes[:, 1] < routes[:, 2]], axis=0):
            served[queue].update(self._queues.uses["stream"][first:stop].tolist())
        return np.array([come[sorted(streams)].sum() for streams in served])


@kernel
def _count_newcomers(queues: Queues, now_ms: float, come: NDArray[np.float64]) -> None:
    for k in range(len(come)):
        come[k] = max(waiting(queues, queues.streams[k], now_ms)[0] - queues.streams[k]["left"], 0.0)


@kernel
def _move(queues: Queues, trains: _Trains, moves: NDArray[np.intp]) -> int:
    """Each move is twice an event, and 1 more for its departure. Return how many were made before the lumps ran out."""
    for k in range(len(moves)):
        e = moves[k] // 2
        if moves[k] % 2 == 0:
            _arrive(queues, trains, e)
        elif queues.pool[0]["spare"] < trains.routes[e]["stop"] - trains.routes[e]["first"]:
            return k
        else:
            _leave(queues, trains, e)
    return len(moves)


@kernel
def _arrive(queues: Queues, trains: _Trains, e: int) -> None:
    """Those who change go to their next platform. They take a millisecond at least, so no tie depends on an order."""
    now_ms = np.rint(MS * trains.arrival_s[e])
    k = trains.rides[e]["lump"]
    trains.rides[e]["lump"] = NONE
    while k != NONE:
        lump = queues.lumps[k]
        after = lump["next"]
        stream = queues.streams[lump["stream"]]
        lump["since_ms"] = now_ms + max(lump["since_ms"], 1.0)
        if stream["lump"] != NONE and queues.lumps[stream["lump"]]["since_ms"] == lump["since_ms"]:
            queues.lumps[stream["lump"]]["riders"] += lump["riders"]
            free_lump(queues, k)
        else:
            lump["next"] = stream["lump"]
            stream["lump"] = k
        k = after


@inlined
def _charge_refusal(trains: _Trains, stream: Any, until_ms: float) -> None:
    """Charge the last call for the wait of those whom it left behind."""
    age_s = (stream["left"] * (until_ms + stream["last_ms"]) / 2 - stream["left_since_ms"]) / MS
    weight = stream["left"] * REFUSED_WEIGHT + age_s / AGEING_S
    trains.rides[stream["last"]]["spent_s"] += weight * (until_ms - stream["last_ms"]) / MS


@kernel
def _leave(queues: Queues, trains: _Trains, e: int) -> None:
    event = trains.events[e]
    route = trains.routes[e]
    ride = trains.rides[e]
    now_ms = np.rint(MS * trains.departure_s[e])
    if not route["reach"]:
        return
    if event["previous"] != NONE:
        ride["aboard"] = max(trains.rides[event["previous"]]["aboard"] - ride["alighting"], 0.0)
    cut_ms, share = find_cut(queues, route, now_ms, max(trains.room[e] - ride["aboard"], 0.0))
    ride["longest_s"] = max(now_ms - cut_ms, 0.0) / MS
    for k in range(route["first"], route["stop"]):
        if queues.uses[k]["stops"] > route["reach"]:
            continue
        stream = queues.streams[queues.uses[k]["stream"]]
        riders, street, since_ms = waiting(queues, stream, now_ms)
        ride["spent_s"] += ((riders - stream["left"]) * now_ms - since_ms + stream["left_since_ms"]) / MS
        if stream["last"] != NONE:
            gap_s = (now_ms - stream["last_ms"]) / MS
            trains.rides[stream["last"]]["next_s"] += stream["taken"] * gap_s
            trains.rides[stream["last"]]["missing"] += street / max(gap_s, 1.0)
            if stream["left"]:
                _charge_refusal(trains, stream, now_ms)

        take(queues, stream, cut_ms, share)
        left = left_street = left_since_ms = 0.0
        if cut_ms <= now_ms:
            left, left_street, left_since_ms = waiting(queues, stream, now_ms)
            ride["left_behind"] += left
            ride["refused"] += left - (waiting(queues, stream, stream["last_ms"])[0] if stream["left"] else 0.0)
        stream["last"] = e
        stream["last_ms"] = now_ms
        stream["taken"] = riders - left
        stream["left"] = left
        stream["left_since_ms"] = left_since_ms
        if riders > left:
            ride["entered"] += street - left_street
            ride["wait_s"] += ((riders - left) * now_ms - since_ms + left_since_ms) / MS
            _seat(queues, trains, e, trains.along[route["place"] + queues.uses[k]["stops"]], stream)
    ride["aboard"] += ride["joined"]


@inlined
def _seat(queues: Queues, trains: _Trains, e: int, off: int, stream: Any) -> None:
    """Put those whom a call has taken of a stream aboard. Where their arrival is not known, the ride is as planned."""
    ride = trains.rides[e]
    riders = stream["taken"]
    planned_s = trains.events[off]["planned_arrival_s"] - trains.events[e]["planned_s"]
    ride_s = trains.arrival_s[off] - trains.departure_s[e]
    if np.isnan(ride_s):
        ride_s = planned_s
    change_s = stream["walk_s"]
    if stream["onward"] != NONE:
        change_s += trains.transfer_s[trains.events[e]["line"]]
        k = new_lump(queues)
        lump = queues.lumps[k]
        lump["stream"] = stream["onward"]
        lump["since_ms"] = np.rint(MS * change_s)  # after the arrival, until that has happened
        lump["riders"] = riders
        lump["next"] = trains.rides[off]["lump"]
        trains.rides[off]["lump"] = k
        trains.rides[off]["changing"] += riders
    trains.rides[off]["alighting"] += riders
    ride["joined"] += riders
    ride["ride_s"] += riders * ride_s
    ride["change_s"] += riders * change_s
    ride["spent_s"] += riders * (max(ride_s, planned_s) - stream["ride_s"])


@kernel
def _close(queues: Queues, trains: _Trains, stop: int, next_ms: NDArray[np.float64]) -> None:
    for e in range(len(trains.events) - 1, stop - 1, -1):
        for k in range(trains.routes[e]["first"], trains.routes[e]["stop"]):
            next_ms[queues.uses[k]["stream"]] = MS * trains.events[e]["planned_s"]
    for k in range(len(queues.streams)):
        stream = queues.streams[k]
        if stream["last"] != NONE and next_ms[k] < np.inf:
            _charge_refusal(trains, stream, max(next_ms[k], stream["last_ms"]))
        elif stream["last"] != NONE:
            ride = trains.rides[stream["last"]]
            riders, street, _ = waiting(queues, stream, END_OF_TIME_MS)
            ride["stranded"] += riders
            ride["entered"] += street
            ride["wait_s"] += riders * STRANDED_S
            ride["spent_s"] += riders * STRANDED_S
            ride["next_s"] += stream["taken"] * STRANDED_S
