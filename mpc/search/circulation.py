"""The cheapest way to move units through the depots, when each span's cost is known by itself: a min-cost flow.

A depot is a chain of moments, along which units wait. A span is an arc from the moment at which it draws its units to
the one at which they are back. Each arc starts at its own best length, and every unit that a depot then lacks is
fetched along a shortest path. So the better the wishes fit the fleet, the less there is to do.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.evaluator.depots import drawn_by
from mpc.evaluator.schedule import Schedule
from mpc.horizon.layout import Horizon
from mpc.railway.depots import TOLERANCE_S
from mpc.railway.network import NONE
from railbase.compiled import inlined, kernel
from railbase.records import record

# change: the units that it carries beyond the loaded schedule's, from `least` to `most`. Its user gives `tail` and
# `head` as moves. next_out and next_in list the arcs of a node.
ARC = record("tail head change least most next_out next_in", "")

# excess: the units that have nowhere to go, or are lacking. `via` is the arc of a shortest path, and `seen` and `done`
# number the search that last reached it. A node's price is what one more unit there would cost, up to a constant.
NODE = record("first_out first_in excess via seen done", "distance price")
ENTRY = record("item", "key")  # of a heap, or of a depot's moves by time
ANY = 1 << 30  # units
SAME_COST = 1e-12
NODE_WORK = 6


class Circulation(NamedTuple):
    """The cheapest changes, and the network that they were found in."""

    changes: NDArray[np.int32]  # for each arc that was given
    arcs: NDArray[Any]  # those, and then one from each of the depots' nodes to the next, whose `change` is the stock
    nodes: NDArray[Any]  # first one for each depot's number, where a group's units end the day, and then the depots'


def circulate(
    horizon: Horizon,
    schedule: Schedule,
    groups: NDArray[np.int32],
    arcs: NDArray[Any],
    steps: NDArray[np.float64],
    patience: float,
) -> Circulation | None:
    """Return the cheapest changes to the loaded lengths that every depot can supply at the loaded times, or None.

    `steps[arc, k]` is the cost of going from the change `least + k` to the next. They must rise with k, and pass zero
    at the arc's own `change`. `groups` numbers the depots that exchange units alike. A draw that may wait is put off by
    the share `patience` of its window.
    """
    moves = len(horizon.moves)
    network = np.zeros(len(arcs) + moves, ARC)
    network.view(np.uint8)[: arcs.nbytes] = arcs.view(np.uint8)
    nodes = np.zeros(moves + len(groups), NODE)
    entries = np.empty(2 * len(network) + len(nodes), ENTRY)
    _lay_out(horizon, schedule, groups, float(patience), len(arcs), network, nodes, entries, np.empty(moves, np.int32))
    work = _balance(network, steps, nodes, entries)
    schedule.tally[0]["work"] += NODE_WORK * (abs(work) + moves)
    return Circulation(network["change"][: len(arcs)], network, nodes) if work >= 0 else None


@inlined
def _link(arcs: NDArray[Any], nodes: NDArray[Any], k: int, tail: int, head: int) -> None:
    arc = arcs[k]
    arc["tail"] = tail
    arc["head"] = head
    arc["next_out"] = nodes[tail]["first_out"]
    arc["next_in"] = nodes[head]["first_in"]
    nodes[tail]["first_out"] = nodes[head]["first_in"] = k


@kernel
def _lay_out(
    horizon: Horizon,
    schedule: Schedule,
    groups: NDArray[np.int32],
    patience: float,
    spans: int,
    arcs: NDArray[Any],
    nodes: NDArray[Any],
    by_time: NDArray[Any],
    node_of: NDArray[np.int32],
) -> None:
    """Make a node of each run of returns with the draws that follow it, and let each group's units end at one more."""
    for node in nodes:
        node["first_out"] = node["first_in"] = NONE
    count = len(groups)
    chain = spans
    for depot in range(len(groups)):
        first = horizon.moves_from[depot]
        stop = horizon.moves_from[depot + 1]
        for k in range(first, stop):
            m = schedule.stock[k]["rank"]
            move = horizon.moves[m]
            time_s = move["time_s"]
            if move["call"] != NONE:
                time_s += schedule.times[move["call"]]["late_s"]
            if drawn_by(move, schedule.units) < 0:
                time_s += move["lag_s"] - TOLERANCE_S
            elif move["call"] != NONE and schedule.stock[m]["patient"]:
                time_s = max(time_s, move["time_s"] + patience * horizon.calls[move["call"]]["latest_s"])
            place = k
            while place > first and by_time[place - 1]["key"] > time_s:
                by_time[place] = by_time[place - 1]
                place -= 1
            by_time[place]["key"] = time_s
            by_time[place]["item"] = m
        opening = count
        drawing = True
        for k in range(first, stop):
            m = by_time[k]["item"]
            move = horizon.moves[m]
            if k == first or (drawing and (move["off"] != NONE or move["units"] < 0)):
                count += 1
            drawing = move["onto"] != NONE or (move["off"] == NONE and move["units"] >= 0)
            node_of[m] = count - 1
            nodes[count - 1]["excess"] -= drawn_by(move, schedule.units)
        nodes[opening]["excess"] += horizon.depot_stock[depot]
    for k in range(spans):
        _link(arcs, nodes, k, node_of[arcs[k]["tail"]], node_of[arcs[k]["head"]])
        nodes[arcs[k]["tail"]]["excess"] -= arcs[k]["change"]
        nodes[arcs[k]["head"]]["excess"] += arcs[k]["change"]
    for depot in range(len(groups)):
        last = node_of[by_time[horizon.moves_from[depot + 1] - 1]["item"]]
        stock = 0
        for k in range(node_of[by_time[horizon.moves_from[depot]]["item"]], last + 1):
            stock += nodes[k]["excess"]
            # The units that are lacking now are lacking later too, where they come back and are then too many.
            lacking = min(stock, 0)
            onward = k + 1 if k < last else groups[depot]
            nodes[k]["excess"] = lacking - min(stock - nodes[k]["excess"], 0)
            if k == last:
                nodes[onward]["excess"] -= lacking
            _link(arcs, nodes, chain, k, onward)
            arcs[chain]["change"] = stock - lacking
            arcs[chain]["most"] = ANY
            chain += 1


@kernel
def _push(heap: NDArray[Any], size: int, node: int, distance: float) -> None:
    while size and heap[(size - 1) // 2]["key"] >= distance:
        heap[size] = heap[(size - 1) // 2]
        size = (size - 1) // 2
    heap[size]["key"] = distance
    heap[size]["item"] = node


@kernel
def _pop(heap: NDArray[Any], size: int) -> int:
    """Take the top off a heap. `size` is the heap's without its top."""
    top = heap[0]["item"]
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and heap[child + 1]["key"] < heap[child]["key"]
        if heap[size]["key"] <= heap[child]["key"]:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = heap[size]
    return top


@kernel
def _balance(arcs: NDArray[Any], steps: NDArray[np.float64], nodes: NDArray[Any], heap: NDArray[Any]) -> int:
    """Send each unit of excess to the nearest lack, by Dijkstra's method. Return the nodes visited, or -1 if none."""
    search = work = 0
    for source in range(len(nodes)):
        while nodes[source]["excess"] > 0:
            search += 1
            nodes[source]["distance"] = 0.0
            nodes[source]["seen"] = search
            _push(heap, 0, source, 0.0)
            size = 1
            settled = len(heap)  # the finished nodes are listed from the end of the heap's memory
            while True:
                if not size:
                    return -1
                size -= 1
                k = _pop(heap, size)
                node = nodes[k]
                if node["done"] == search:
                    continue
                node["done"] = search
                if node["excess"] < 0:
                    break
                settled -= 1
                heap[settled]["item"] = k
                for sign in range(-1, 2, 2):
                    a = node["first_out"] if sign > 0 else node["first_in"]
                    while a != NONE:
                        arc = arcs[a]
                        to = arc["head"] if sign > 0 else arc["tail"]
                        other = nodes[to]
                        if arc["least"] <= arc["change"] + sign <= arc["most"] and other["done"] != search:
                            cost = sign * steps[a, arc["change"] - arc["least"] - (sign < 0)] if a < len(steps) else 0.0
                            cost += node["price"] - other["price"]
                            distance = node["distance"] + (cost if cost > SAME_COST else 0.0)
                            if other["seen"] != search or distance < other["distance"]:
                                other["seen"] = search
                                other["distance"] = distance
                                other["via"] = a
                                _push(heap, size, to, distance)
                                size += 1
                        a = arc["next_out"] if sign > 0 else arc["next_in"]
            work += len(heap) - settled
            for place in range(settled, len(heap)):
                nodes[heap[place]["item"]]["price"] += nodes[heap[place]["item"]]["distance"] - node["distance"]
            node["excess"] += 1
            nodes[source]["excess"] -= 1
            while k != source:
                arc = arcs[nodes[k]["via"]]
                arc["change"] += 1 if arc["head"] == k else -1
                k = arc["tail"] if arc["head"] == k else arc["head"]
    return work
