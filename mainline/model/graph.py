"""The corridor as the arrays that compiled code reads."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mainline.model.corridor import Corridor

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
NEVER = 2**40


class Graph(NamedTuple):
    """Event `2v` is visit `v`'s arrival and `2v + 1` its departure; a train's events are consecutive.

    A yard is a group of interchangeable station tracks, and a section is one open track.
    """

    planned: Ints  # by event
    gap: Ints  # by event: the least time since the train's previous event
    weight: Floats  # by event: passengers who end their journey with it, and at a train's end its own weight
    train: Ints  # by event
    resource: Ints  # by event: the yard, or yards + section, that it enters; -1 when the train leaves the corridor
    contested: NDArray[np.bool_]  # by event: whether the order in which trains enter that resource is open to choice
    section: Ints  # by visit: the one it leaves on, or -1; so `section[v - 1]` is the one it came by, or -1
    against: Ints  # by resource: the section that is the same single track in the other direction, or -1
    first_event: Ints  # by train, and one beyond
    first_track: Ints  # by yard, and one beyond
    resources: int
    departure_s: int
    arrival_s: int
    track_s: int


def build_graph(corridor: Corridor) -> Graph:
    """Number the corridor's events and resources."""
    yards = corridor.yard_users
    sections = corridor.open_track_users
    yard, section = np.full((2, len(corridor.visits)), -1)
    for by_visit, users in (yard, yards), (section, sections):
        for number, visits in enumerate(users.values()):
            by_visit[visits] = number
    came_by = np.roll(section, 1)
    capacity = np.array([corridor.stations[corridor.position[station]].tracks for station, _, _ in yards])

    # Zhang's pruning: trains that share an open track keep their order, and so do those on a station's only track.
    sources = defaultdict(set)
    for index, source in zip(yard, came_by, strict=True):
        sources[index].add(source)
    merges = np.array([len(sources[index]) > 1 or -1 in sources[index] for index in yard])

    calls = [call for _, call in corridor.visits]
    lengths = [2 * len(train.calls) for train in corridor.trains]
    weight = np.array([(call.passengers, 0.0) for call in calls], dtype=float).ravel()
    weight[np.cumsum(lengths) - 2] += [train.own_weight for train in corridor.trains]
    numbers = {way: len(yards) + number for number, way in enumerate(sections)}
    against = [numbers.get((b, a, kind), -1) if corridor.is_single(a, b) else -1 for a, b, kind in sections]
    return Graph(
        planned=np.array([(call.arrival_s, call.departure_s) for call in calls], dtype=np.int64).ravel(),
        gap=np.array([(call.min_run_s, call.min_dwell_s) for call in calls], dtype=np.int64).ravel(),
        weight=weight,
        train=np.repeat(np.arange(len(lengths)), lengths),
        resource=np.column_stack([yard, np.where(section >= 0, len(yards) + section, -1)]).ravel(),
        contested=np.column_stack([merges, (capacity[yard] > 1) & (section >= 0)]).ravel(),
        section=section,
        against=np.array([-1] * len(yards) + against),
        first_event=np.cumsum([0, *lengths]),
        first_track=np.cumsum([0, *capacity]),
        resources=len(yards) + len(sections),
        departure_s=int(corridor.headways.departure_s),
        arrival_s=int(corridor.headways.arrival_s),
        track_s=int(corridor.headways.track_s),
    )


def tracks_of(graph: Graph) -> Ints:
    """Return the resource that each event enters, with one number for both directions of a single track."""
    return np.where(graph.resource >= 0, np.maximum(graph.resource, graph.against[graph.resource]), -1)


def independent_parts(graph: Graph) -> list[tuple[Graph, Ints]]:
    """Split into groups of trains that share no resource, such as two directions; each with its events' numbers."""
    used = graph.resource >= 0
    uses = sparse.csr_array((np.ones(used.sum()), (graph.train[used], tracks_of(graph)[used])))
    count, label = connected_components(uses @ uses.T)
    parts = []
    for part in range(count):
        events = np.flatnonzero(label[graph.train] == part)
        lengths = np.diff(graph.first_event)[label == part]
        subgraph = graph._replace(
            planned=graph.planned[events],
            gap=graph.gap[events],
            weight=graph.weight[events],
            train=np.repeat(np.arange(len(lengths)), lengths),
            resource=graph.resource[events],
            contested=graph.contested[events],
            section=graph.section[events[::2] // 2],
            first_event=np.cumsum([0, *lengths]),
        )
        parts.append((subgraph, events))
    return parts


def unhindered(graph: Graph, release: Ints) -> Ints:
    """Return each event's time if its train were alone on the corridor."""
    # The offset keeps one train's running maximum from reaching the next train.
    offset = np.cumsum(graph.gap) - graph.train * NEVER
    return np.maximum.accumulate(release - offset) + offset


def cost_of(graph: Graph, times: Ints) -> float:
    """Return the cost of some times in passenger-seconds, which is Zhang's (17) with the trains' own weights."""
    return float(graph.weight @ (times - graph.planned))


def on_board(graph: Graph) -> Floats:
    """Count for each event the passengers who have yet to arrive, including those who arrive with it."""
    total = np.append(0.0, np.cumsum(graph.weight))
    return total[graph.first_event[graph.train + 1]] - total[:-1]
