"""Which of a station's riders want a train that is about to leave."""

from mpc.railway.network import NONE
from mpc.railway.paths import CHANGE_S, MS
from mpc.riders.queues import Queues, oldest_ms
from mpc.riders.routes import NEARBY, OPTIONS, STAY_ABOARD, Routes, exit_of
from mpc.riders.trains import Trains
from railbase.compiled import inlined, kernel

# A train stands in for a rider's planned one unless its ride is longer than so many times that one's and a change.
# So a stopping train stands in for an express, and one that goes the long way round a ring does not.
DETOUR = 2


@kernel
def list_offers(queues: Queues, routes: Routes, trains: Trains, e: int) -> int:
    """Fill in `queues.offers` for the departure of call `e`, and count them."""
    call = routes.calls[e]
    count = len(routes.nearby)
    offered = 0
    for goal in range(count):
        way = routes.ways[call["row"], goal]
        if way:
            offered = _offer(queues, offered, call["station"] * count + goal, way, trains.departure_ms[e])
    if routes.by_timetable and _troubled(routes, trains, e):
        offered = _offer_to_the_let_down(queues, routes, trains, e, offered)
    return offered


@inlined
def _offer(queues: Queues, offered: int, stream: int, way: int, until_ms: float) -> int:
    offer = queues.offers[offered]
    offer["stream"] = stream
    offer["way"] = way
    offer["until_ms"] = until_ms
    return offered + 1


@inlined
def _troubled(routes: Routes, trains: Trains, e: int) -> bool:
    """Say whether a train that was due at this call's station may have been late, full or cancelled."""
    number = routes.calls[e]["station"]
    station = trains.stations[number]
    stop = routes.departures_from[number + 1]
    while station["passed"] < stop and routes.departures_ms[station["passed"]] < trains.departure_ms[e]:
        due = trains.rides[routes.departures[station["passed"]]]
        if due["train"] == NONE or due["left_behind"] > 0:
            station["troubled"] = True
        station["passed"] += 1
    return bool(station["troubled"])


@kernel
def _offer_to_the_let_down(queues: Queues, routes: Routes, trains: Trains, e: int, offered: int) -> int:
    """Add those whose planned train was due and has not taken them, if call `e` goes where it would have."""
    call = routes.calls[e]
    count = len(routes.nearby)
    station = trains.stations[call["station"]]
    first = routes.departures_from[call["station"]]
    station["troubled"] = False
    for goal in range(count):
        stream = queues.streams[call["station"] * count + goal]
        came_ms = oldest_ms(queues, stream, trains.departure_ms[e])
        if came_ms > trains.departure_ms[e]:
            continue
        place = station["passed"] - 1
        while place >= first and not routes.ways[routes.calls[routes.departures[place]]["row"], goal]:
            place -= 1
        if place < first:
            continue
        until_ms = max(routes.departures_ms[place], stream["seen_ms"])
        if oldest_ms(queues, stream, until_ms) > until_ms:
            continue
        station["troubled"] = True
        way = 0 if routes.ways[call["row"], goal] else _way_in_place_of(routes, e, routes.departures[place], goal)
        if way:
            offered = _offer(queues, offered, call["station"] * count + goal, way, until_ms)
    return offered


@inlined
def _way_in_place_of(routes: Routes, e: int, planned: int, goal: int) -> int:
    """Return the way by which call `e` brings a rider to their goal or to where the `planned` call would, or 0."""
    call = routes.calls[e]
    way = routes.ways[routes.calls[planned]["row"], goal]
    meant = routes.calls[exit_of(routes, planned, way)]
    longest_ms = DETOUR * (meant["arrives_ms"] - routes.calls[planned]["due_ms"]) + CHANGE_S * MS
    for stops in range(1, call["reach"] + 1):
        off = routes.calls[routes.along[call["place"] + stops]]
        if off["arrives_ms"] - call["due_ms"] > longest_ms:
            break
        if off["station"] == goal or off["station"] == meant["station"]:
            option = way % OPTIONS
            lapless = option == STAY_ABOARD and off["next_lap"] == NONE
            return stops * OPTIONS + (NEARBY if off["station"] == goal or lapless else option)
    return 0
