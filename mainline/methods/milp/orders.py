"""The rules between trains, as time lags that binary order variables switch on."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mainline.model.graph import Graph, Ints

# `constant + x[plus] - x[minus] - x[also_minus]`, with -1 for a term that is absent.
Switch = tuple[int, int, int, int]


@dataclass
class Orders:
    """The binaries, and the constraints that they appear in."""

    # (tail, head, lag_s, *switch): the lag holds when the switch is 1
    lags: list[tuple[int, ...]] = field(default_factory=list)
    # Sums of binaries with an upper bound: ({binary: coefficient}, bound)
    limits: list[tuple[dict[int, int], int]] = field(default_factory=list)
    # A binary is 1 when `low <= times[b] - times[a]` and `times[b] - times[c] < high`: (a, b, low, c, high)
    meaning: list[tuple[int, int, int, int, int]] = field(default_factory=list)

    def precedes(self, first: int, second: int) -> int:
        """Return a new binary that is 1 when event `first` is no later than event `second`."""
        self.meaning.append((first, second, 0, second, 1))
        return len(self.meaning) - 1

    def values(self, times: Ints) -> NDArray[np.bool_]:
        """Return the values that the binaries have in a timetable."""
        a, b, low, c, high = np.array(self.meaning, dtype=np.int64).reshape(-1, 5).T
        return (times[b] - times[a] >= low) & (times[b] - times[c] < high)


def when(binary: int) -> Switch:
    """Return the switch that turns a lag on when a binary is 1."""
    return 0, binary, -1, -1


def unless(binary: int) -> Switch:
    """Return the switch that turns a lag on when a binary is 0."""
    return 1, -1, binary, -1


def close_pairs(graph: Graph, early: Ints, late: Ints, slack_s: int) -> set[tuple[int, int]]:
    """Return pairs of visits to one yard whose trains come within `slack_s` of a headway, at times from `early` to
    `late`.

    So are those that leave onto a single track from its two ends.
    """
    pairs = set()
    reach = max(graph.departure_s, graph.arrival_s, graph.track_s) + slack_s
    for section in np.flatnonzero(graph.against > np.arange(graph.resources)):
        ends = (np.flatnonzero(graph.resource[1::2] == way) for way in (section, graph.against[section]))
        v, w = (side.ravel() for side in np.meshgrid(*ends))
        close = (early[2 * v + 1] < late[2 * w + 2] + reach) & (early[2 * w + 1] < late[2 * v + 2] + reach)
        pairs |= set(zip(v[close].tolist(), w[close].tolist(), strict=True))
    yard = graph.resource[::2]
    train = graph.train[::2]
    same_way: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    close_trains = set()
    for index in np.unique(yard):
        visits = np.flatnonzero(yard == index)
        v, w = (visits[side] for side in np.triu_indices(len(visits), 1))
        close = (early[2 * v] < late[2 * w + 1] + reach) & (early[2 * w] < late[2 * v + 1] + reach)
        pairs |= set(zip(v[close].tolist(), w[close].tolist(), strict=True))
        leave = (graph.section[v] == graph.section[w]) & (graph.section[v] >= 0)
        come = (graph.section[v - 1] == graph.section[w - 1]) & (graph.section[v - 1] >= 0)
        passed = leave & ((late[2 * v + 1] < late[2 * w + 1]) != (late[2 * v + 2 * leave] < late[2 * w + 2 * leave]))
        close_trains |= set(zip(train[v[close | passed]].tolist(), train[w[close | passed]].tolist(), strict=True))
        for a, b in zip(v[leave | come].tolist(), w[leave | come].tolist(), strict=True):
            same_way[train[a], train[b]].append((a, b))
    # Trains that meet anywhere are ordered on all their common way; else they would swap where no rule sees it.
    return pairs.union(*(same_way[trains] for trains in close_trains))


def order_rules(graph: Graph, pairs: set[tuple[int, int]]) -> Orders:
    """Write the rules for the pairs that `close_pairs` gives."""
    orders = Orders()
    ordered = sorted(pairs)
    leaves_first: dict[tuple[int, int], int] = {}
    present: dict[int, dict[int, int]] = defaultdict(dict)
    capacity = np.diff(graph.first_track)[graph.resource[::2]].tolist()
    for v, w in ordered:
        if graph.resource[2 * v] != graph.resource[2 * w]:
            _take_turns(orders, graph, v, w)
            continue
        arrives_first = leaves_first.get((v - 1, w - 1))  # (16)
        if arrives_first is None:
            arrives_first = _order_arrivals(orders, v, w)
        together = None
        if capacity[v] == 1:
            _keep_track_headway(orders, graph, v, w, arrives_first)
        else:
            together = _share_station(orders, graph, v, w, arrives_first)
            present[w][together[0]] = present[v][together[1]] = 1
        if graph.section[v] == graph.section[w] >= 0:
            leaves = leaves_first[v, w] = orders.precedes(2 * v + 1, 2 * w + 1) if together else arrives_first
            _keep_open_track_headways(orders, graph, v, w, leaves)
            if together:  # a train passes only one that is still there
                orders.limits.append(({arrives_first: 1, leaves: -1, together[0]: -1}, 0))
                orders.limits.append(({arrives_first: -1, leaves: 1, together[1]: -1}, 0))
    # (15), counting every train that still blocks a track and not only those that are overtaken.
    orders.limits += [(others, capacity[visit] - 1) for visit, others in present.items()]
    return orders


def _take_turns(orders: Orders, graph: Graph, v: int, w: int) -> None:
    """Make the second of two trains on a single track leave a headway after the first has arrived."""
    first = orders.precedes(2 * v + 1, 2 * w + 1)
    orders.lags += [
        (2 * v + 2, 2 * w + 1, graph.track_s, *when(first)),
        (2 * w + 2, 2 * v + 1, graph.track_s, *unless(first)),
    ]


def _order_arrivals(orders: Orders, v: int, w: int) -> int:
    """Add the rules for the order in which two trains arrive at a station.

    Trains from different sides may arrive at once. The tie goes to `v`, so that no three form a circle.
    """
    first = orders.precedes(2 * v, 2 * w)
    orders.lags += [(2 * v, 2 * w, 0, *when(first)), (2 * w, 2 * v, 1, *unless(first))]
    return first


def _keep_open_track_headways(orders: Orders, graph: Graph, v: int, w: int, first: int) -> None:
    """Keep the headways on open track (11 to 14), with one binary for a pair of conjugate orders."""
    for offset, headway in (1, graph.departure_s), (2, graph.arrival_s):
        a = 2 * v + offset
        b = 2 * w + offset
        orders.lags += [(a, b, headway, *when(first)), (b, a, headway, *unless(first))]


def _keep_track_headway(orders: Orders, graph: Graph, v: int, w: int, first: int) -> None:
    """Make the second train on a station's only track arrive a headway after the first has left."""
    orders.lags += [(2 * v + 1, 2 * w, graph.track_s, *when(first)), (2 * w + 1, 2 * v, graph.track_s, *unless(first))]


def _share_station(orders: Orders, graph: Graph, v: int, w: int, first: int) -> tuple[int, int]:
    """Either the first train has cleared its track when the second arrives, or it counts as present."""
    v_present = len(orders.meaning)
    w_present = len(orders.meaning) + 1
    orders.meaning += [(2 * v, 2 * w, 0, 2 * v + 1, graph.track_s), (2 * w, 2 * v, 1, 2 * w + 1, graph.track_s)]
    orders.limits += [({v_present: 1, first: -1}, 0), ({w_present: 1, first: 1}, 1)]
    orders.lags += [
        (2 * v + 1, 2 * w, graph.track_s, 0, first, v_present, -1),
        (2 * w + 1, 2 * v, graph.track_s, 1, -1, first, w_present),
    ]
    return v_present, w_present
