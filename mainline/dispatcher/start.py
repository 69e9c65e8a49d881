"""A first solution, and the way between a timetable and the plain record of one.

Trains that start on the track are routed first. If one finds no way, it moves up in the order, and all are routed
again.
"""

import numpy as np
from numpy.typing import NDArray

from mainline.dispatcher.layout import NEVER, NONE, TICKS, Layout
from mainline.dispatcher.routing import Router, route_train
from mainline.dispatcher.timetable import Timetable, begin, clear, put_in, retime, take_back, uniform
from railbase.compiled import inlined, kernel

ANY_COST = 1e300
USUAL_REACH = 300 * TICKS
CLAIM_S = 600  # what a train would rather lose than run through one that stands on the track and is not yet placed
PLAIN_ATTEMPTS = 8  # In so many first attempts, each train takes its cheapest way.
PRICE_SPREAD = 1000.0


@kernel
def place_all(layout: Layout, table: Timetable, router: Router, order: NDArray[np.int32], attempt: int) -> int:
    """Put the trains in, in that order. Return NONE, or one that found no way, which is moved up in the order."""
    clear(layout, table)
    manner = router.manner[0]
    router.claims[:] = 0
    manner["claimed"] = 0
    for train in order:
        _claim(layout, router, train, 1)
    manner["price"] = manner["trust"] = 1.0
    careless = attempt >= PLAIN_ATTEMPTS
    for k in range(len(order)):
        train = order[k]
        _claim(layout, router, train, -1)
        manner["toll"] = CLAIM_S * uniform(table) ** 4 if attempt else 0.0
        if careless:  # the cheapest way may leave a later train none, so pushes are priced at random
            manner["price"] = PRICE_SPREAD ** (2 * uniform(table) - 1)
            manner["trust"] = uniform(table)
        if not (_placed(layout, table, router, train, USUAL_REACH) or _placed(layout, table, router, train, NEVER)):
            for moved in range(k, int(k * uniform(table) ** 2), -1):
                order[moved] = order[moved - 1]
                order[moved - 1] = train
            return train
    return NONE


@inlined
def _claim(layout: Layout, router: Router, train: int, sign: int) -> None:
    entry = layout.operations[layout.trains[train]["first"]]
    for u in range(entry["uses_from"], entry["uses_to"] if entry["latest"] < NEVER else 0):
        router.claims[layout.uses[u]["resource"]] += sign * CLAIM_S
        router.manner[0]["claimed"] += sign


@kernel
def _placed(layout: Layout, table: Timetable, router: Router, train: int, reach: int) -> bool:
    router.manner[0]["reach"] = reach
    if route_train(layout, table, router, train, ANY_COST) and retime(layout, table, ANY_COST):
        begin(table)
        return True
    take_back(layout, table)
    return False


@kernel
def keep(layout: Layout, table: Timetable, starts: NDArray[np.int64]) -> None:
    """Bring a record up to date. It has each operation's start, or NONE for one that is not run."""
    for train in range(len(layout.trains)):
        if table.unkept[train]:
            table.unkept[train] = False
            for o in range(layout.trains[train]["first"], layout.trains[train]["last"] + 1):
                starts[o] = table.events[o]["start"] if table.events[o]["routed"] else NONE


@kernel
def restore(layout: Layout, table: Timetable, router: Router, starts: NDArray[np.int64]) -> None:
    """Take the routes and the orders of a record, whose times need not be the earliest."""
    clear(layout, table)
    for train in layout.trains:
        count = 0
        for o in range(train["first"], train["last"] + 1):
            if starts[o] != NONE:
                router.route[count] = o
                router.places[count] = starts[o]
                count += 1
        put_in(layout, table, router.route[:count], router.places[:count])
    retime(layout, table, ANY_COST)
    begin(table)
