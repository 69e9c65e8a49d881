"""Which of a station's riders want a train that is about to leave."""

from mpc.railway.network import NONE
from mpc.riders.queues import Queues, oldest_ms
from mpc.riders.routes import STAND_IN, Routes, planned_way
from mpc.riders.trains import Trains
from railbase.compiled import inlined, kernel


@kernel
def list_offers(queues: Queues, routes: Routes, trains: Trains, e: int) -> int:
    """Fill in `queues.offers` for the departure of call `e`, and count them."""
    call = routes.calls[e]
    count = len(routes.nearby)
    offered = 0
    for goal in range(count):
        way = planned_way(routes, e, goal)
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
    """Offer call `e` to the riders whose planned train was due and has not taken them, if it can stand in for that."""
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
        while place >= first and not planned_way(routes, routes.departures[place], goal):
            place -= 1
        if place < first:
            continue
        until_ms = max(routes.departures_ms[place], stream["seen_ms"])
        if oldest_ms(queues, stream, until_ms) > until_ms:
            continue
        station["troubled"] = True
        way = routes.ways[call["row"], goal]
        if way > STAND_IN:
            offered = _offer(queues, offered, call["station"] * count + goal, way - STAND_IN, until_ms)
    return offered
