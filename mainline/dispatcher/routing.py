"""The cheapest way for one train through the others, which it may push later at a price.

It is an A* search. A *label* is the train at the start of an operation, with a *place* in the order of the others'
events as well as a time. The place may lag behind the time. The train then goes before another that would have been
first, and pays for the delay that the other cannot make up.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mainline.dispatcher.layout import NEVER, NONE, TICKS, Layout, cost_at, wide_record
from mainline.dispatcher.timetable import Timetable, below, event_of, first_after, follows, free_from, put_in
from railbase.bundles import by_address
from railbase.compiled import inlined, kernel

# It must leave at a place from `opens` and before `closes`, and no sooner than `ready`. Each tick after `free` costs
# `rate`, which the train `behind` loses, and past `limit` a train would miss a latest start. pushed and paid: the last
# train that it has paid for, and how much.
LABEL = wide_record(
    "operation parent sibling behind pushed", "time place opens closes ready free limit", "cost rate paid rank"
)
# An event costs its own train `rate` for each tick after `until`, and must not be later than `limit`.
SLACK = wide_record("", "until limit", "rate")
VISIT = wide_record("search label favourite", "")  # by operation: its newest label, and the successor with no toll

# reach: how far a place may lag. price: what a push is taken to cost, as a multiple of the pushed train's own loss.
# trust: the share of a train's slack that is taken to be free. toll: in seconds of its own delay.
MANNER = wide_record("search labels open claimed", "reach", "price trust toll")
HASTE = 0.002  # a second's lateness that the train can make up, against one that it cannot
LEAST_TOLL = 1e-6
LABELS_AN_OPERATION = 100


@by_address
class Router(NamedTuple):
    """The working memory of the search for one train's best route."""

    labels: NDArray[Any]
    heap: NDArray[np.int32]
    visits: NDArray[Any]
    slacks: NDArray[Any]
    claims: NDArray[np.float64]  # by resource: a toll for each use, if any is `claimed`
    route: NDArray[np.int32]
    places: NDArray[np.int64]
    manner: NDArray[Any]  # one MANNER


def new_router(layout: Layout, labels: int = 0) -> Router:
    """Make a router for the trains of a layout, with room for at least so many labels."""
    longest = int((layout.trains["last"] - layout.trains["first"]).max(initial=0)) + 1
    size = max(longest * LABELS_AN_OPERATION, labels)
    return Router(
        labels=np.empty(size, LABEL),
        heap=np.empty(size + 1, np.int32),
        visits=np.zeros(len(layout.operations), VISIT),
        slacks=np.empty(len(layout.operations), SLACK),
        claims=np.zeros((len(layout.uses) - layout.heads_from) // 2),
        route=np.empty(longest, np.int32),
        places=np.empty(longest, np.int64),
        manner=np.zeros(1, MANNER),
    )


@kernel
def route_train(layout: Layout, table: Timetable, router: Router, train: int, most: float) -> bool:
    """Put a train in, unless it finds no way that is taken to cost at most so much. It has yet to be retimed."""
    manner = router.manner[0]
    manner["search"] += 1
    manner["open"] = 0
    manner["labels"] = 1
    root = router.labels[0]
    root["operation"] = root["behind"] = root["pushed"] = NONE
    root["time"] = root["ready"] = root["opens"] = root["place"] = 0
    root["closes"] = root["free"] = root["limit"] = NEVER
    root["cost"] = root["rate"] = root["paid"] = 0.0
    _go_on(layout, table, router, 0, layout.trains[train]["first"], 0.0, most)
    while manner["open"]:
        k = _pop(router)
        operation = layout.operations[router.labels[k]["operation"]]
        if operation["successors_from"] == operation["successors_to"]:
            _take(layout, table, router, k)
            return True
        favourite = router.visits[router.labels[k]["operation"]]["favourite"]
        toll = manner["toll"] * operation["rate"] * TICKS + LEAST_TOLL
        for n in range(operation["successors_from"], operation["successors_to"]):
            _go_on(layout, table, router, k, layout.successors[n], toll * (n != favourite), most)
    return False


@inlined
def _take(layout: Layout, table: Timetable, router: Router, k: int) -> None:
    first = len(router.route)
    while k:
        first -= 1
        router.route[first] = router.labels[k]["operation"]
        router.places[first] = router.labels[k]["place"]
        k = router.labels[k]["parent"]
    put_in(layout, table, router.route[first:], router.places[first:])


@kernel
def _go_on(layout: Layout, table: Timetable, router: Router, parent: int, o: int, toll: float, most: float) -> None:
    """Label an operation once for each gap in which its resources are free, and which the parent can wait for."""
    manner = router.manner[0]
    before = router.labels[parent]
    operation = layout.operations[o]
    visit = router.visits[o]
    if visit["search"] != manner["search"]:
        visit["search"] = manner["search"]
        visit["label"] = NONE
        choices = operation["successors_to"] - operation["successors_from"]
        visit["favourite"] = operation["successors_from"] + below(table, choices)
    for u in range(operation["uses_from"], operation["uses_to"] if manner["claimed"] else 0):
        toll += router.claims[layout.uses[u]["resource"]]
    time = max(before["ready"], operation["earliest"])
    place = max(before["opens"], time - manner["reach"])
    while place < before["closes"] and manner["labels"] < len(router.labels):
        label = router.labels[manner["labels"]]
        label["operation"] = o
        label["time"] = time
        label["place"] = place
        onward = _fit(layout, table, router, label, before["closes"])
        if label["place"] >= before["closes"] or label["time"] > min(operation["latest"], before["limit"]):
            return
        label["parent"] = parent
        label["cost"] = before["cost"] + cost_at(layout, o, label["time"])
        label["pushed"] = before["pushed"]
        label["paid"] = before["paid"]
        _pay(label, before["behind"], (label["time"] - before["free"]) * before["rate"])
        least = label["cost"] + operation["rate"] * max(label["time"] - operation["due"], 0.0)
        if least > most:
            return
        label["cost"] += toll
        label["ready"] = max(label["ready"], label["time"] + operation["duration"])
        is_exit = operation["successors_from"] == operation["successors_to"]
        leaves = label["closes"] == NEVER if is_exit else label["ready"] - manner["reach"] < label["closes"]
        if leaves and not _is_beaten(router, label, visit["label"]):
            label["rank"] = least + toll + HASTE * operation["rate"] * (label["time"] - operation["alone"])
            label["sibling"] = visit["label"]
            visit["label"] = manner["labels"]
            _push(router, manner["labels"])
            manner["labels"] += 1
        place = onward


@inlined
def _fit(layout: Layout, table: Timetable, router: Router, label: Any, closes: int) -> int:
    """Move a label to the first place at which its resources are free, and return the place at which that gap ends."""
    operation = layout.operations[label["operation"]]
    u = operation["uses_from"]
    while u < operation["uses_to"]:
        ahead = table.links[first_after(layout, table, layout.uses[u]["resource"], label["place"])]["ahead"]
        if event_of(layout, table, ahead)["end"] > label["place"] and not follows(layout, u, ahead):
            label["place"] = event_of(layout, table, ahead)["end"]
            if label["place"] >= closes:
                return NEVER
            u = operation["uses_from"]
        else:
            u += 1
    label["opens"] = label["ready"] = label["place"]
    label["closes"] = label["free"] = label["limit"] = onward = NEVER
    label["behind"] = NONE
    label["rate"] = 0.0
    for u in range(operation["uses_from"], operation["uses_to"]):
        use = layout.uses[u]
        behind = table.fingers[use["resource"]]
        ahead = table.links[behind]["ahead"]
        label["time"] = max(label["time"], free_from(layout, table, u, ahead))
        if follows(layout, u, ahead):
            label["opens"] = max(label["opens"], event_of(layout, table, ahead)["end"])
            label["ready"] = max(label["ready"], event_of(layout, table, ahead)["end"] + use["end_gap"])
        if behind < layout.heads_from:
            waiter = layout.uses[behind]["operation"]
            onward = min(onward, table.events[waiter]["start"])
            gap = use["release"]
            if follows(layout, u, behind):
                waiter = table.events[waiter]["onward"]
                gap = use["end_gap"]
            _heed(layout, table, router, label, waiter, gap)
    return onward


@inlined
def _heed(layout: Layout, table: Timetable, router: Router, label: Any, waiter: int, gap: int) -> None:
    """Note that an event will wait for a label's end.

    Of all such events, the one with the least slack sets the price.
    """
    manner = router.manner[0]
    event = table.events[waiter]
    if table.stale[event["train"]]:
        _find_slack(layout, table, router, event["train"])
    slack = router.slacks[waiter]
    label["closes"] = min(label["closes"], event["start"])
    if slack["limit"] < NEVER:
        label["limit"] = min(label["limit"], slack["limit"] - gap)
    free = event["start"] + int(manner["trust"] * min(slack["until"] - event["start"], manner["reach"])) - gap
    if free < label["free"]:
        label["free"] = free
        label["rate"] = slack["rate"] * manner["price"]
        label["behind"] = event["train"]


@inlined
def _pay(label: Any, train: int, loss: float) -> None:
    """Charge a label for pushing another train.

    A train that is pushed at one resource after another loses the most of those times, and not their sum.
    """
    if loss > 0:
        paid = label["paid"] if train == label["pushed"] else 0.0
        label["cost"] += max(loss - paid, 0.0)
        label["paid"] = max(loss, paid)
        label["pushed"] = train


@kernel
def _find_slack(layout: Layout, table: Timetable, router: Router, train: int) -> None:
    table.stale[train] = False
    o = layout.trains[train]["last"]
    until = limit = NEVER
    rate = 0.0
    while o != NONE:
        operation = layout.operations[o]
        event = table.events[o]
        until = min(until - operation["duration"], operation["latest"])
        limit = min(limit - operation["duration"] * (limit < NEVER), operation["latest"])
        for k in range(operation["terms_from"], operation["terms_to"]):
            if layout.terms[k]["rate"]:
                until = min(until, max(event["start"], layout.terms[k]["threshold_s"] * TICKS) | (TICKS - 1))
                rate += layout.terms[k]["rate"] / TICKS
        router.slacks[o]["until"] = until
        router.slacks[o]["limit"] = limit
        router.slacks[o]["rate"] = rate
        o = event["before"]


@inlined
def _is_beaten(router: Router, label: Any, k: int) -> bool:
    while k != NONE:
        other = router.labels[k]
        as_free = other["closes"] >= label["closes"] and other["opens"] <= label["opens"]
        if as_free and other["ready"] <= label["ready"] + TICKS // 2 and other["cost"] <= label["cost"]:
            return True
        k = other["sibling"]
    return False


@inlined
def _better(router: Router, k: int, other: int) -> bool:
    """Say whether one label is taken up before another.

    Of equals, the newest goes first, so that the search runs ahead while nothing is in the way.
    """
    rank = router.labels[k]["rank"]
    return rank < router.labels[other]["rank"] or (rank == router.labels[other]["rank"] and k > other)


@inlined
def _push(router: Router, label: int) -> None:
    k = router.manner[0]["open"]
    router.manner[0]["open"] += 1
    while k and _better(router, label, router.heap[(k - 1) // 2]):
        router.heap[k] = router.heap[(k - 1) // 2]
        k = (k - 1) // 2
    router.heap[k] = label


@inlined
def _pop(router: Router) -> int:
    heap = router.heap
    best = heap[0]
    router.manner[0]["open"] -= 1
    size = router.manner[0]["open"]
    k = 0
    while 2 * k + 1 < size:
        child = 2 * k + 1
        if child + 1 < size and _better(router, heap[child + 1], heap[child]):
            child += 1
        if not _better(router, heap[child], heap[size]):
            break
        heap[k] = heap[child]
        k = child
    heap[k] = heap[size]
    return best
