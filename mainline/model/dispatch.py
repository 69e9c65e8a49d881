"""The compiled evaluator: the longest path to every event, for orders given in full, in part or not at all."""

from typing import NamedTuple

import numpy as np

from mainline.model.graph import NEVER, Graph, Ints, tracks_of
from railbase.compiled import compiled


class Timing(NamedTuple):
    """A timetable as arrays. `cost` is that of `cost_of`, and infinite after a deadlock."""

    cost: float
    times: Ints  # by event
    tracks: Ints  # by visit, from 0 in each yard
    sequence: Ints  # the events in the order in which they happen


@compiled
def run(graph: Graph, release: Ints, after: Ints, route: Ints, fifo: bool) -> tuple[float, Ints, Ints, Ints]:
    """Let every event happen as early as the rules allow, first come, first served.

    Event `e` also waits for event `after[e]`, and visit `v` takes track `route[v]`; -1 leaves either open.
    With `fifo`, trains leave a station for an open track in the order in which they arrived.
    """
    events = len(graph.planned)
    trains = len(graph.first_event) - 1
    planned = graph.planned
    gap = graph.gap
    resource = graph.resource
    section = graph.section
    first_track = graph.first_track
    times = np.full(events, NEVER)
    sequence = np.full(events, -1)
    tracks = np.full(events // 2, -1)
    ahead = np.full(events // 2, -1)
    track_free = np.full(first_track[-1], -NEVER)
    last = np.full(graph.resources, -1)
    last_in = np.full(graph.resources, -1)
    queued_behind = np.full(events // 2, -1)

    # Each train's next event and when it is ready for it, kept sorted by that time, so that a scan can stop early.
    pending = np.full(trains, -1)
    ready = np.full(trains, NEVER)
    for train in range(trains):
        event = graph.first_event[train]
        slot = train
        while slot > 0 and ready[slot - 1] > release[event]:
            pending[slot] = pending[slot - 1]
            ready[slot] = ready[slot - 1]
            slot -= 1
        pending[slot] = event
        ready[slot] = release[event]

    cost = 0.0
    head = 0
    for step in range(events):
        now = NEVER
        chosen = -1
        chosen_track = -1
        for slot in range(head, trains):
            time = ready[slot]
            event = pending[slot]
            track = -1
            if time >= now:
                break
            visit = event >> 1
            entered = resource[event]
            if after[event] >= 0:
                time = max(time, times[after[event]])
            if event & 1:
                if entered >= 0 and last[entered] >= 0:
                    time = max(time, times[last[entered]] + graph.departure_s)
                if entered >= 0 and graph.against[entered] >= 0 and last[graph.against[entered]] >= 0:
                    time = max(time, times[last[graph.against[entered]] + 1] + graph.track_s)
                if queued_behind[visit] >= 0:
                    time = max(time, times[queued_behind[visit]])
            else:
                if ahead[visit] >= 0:
                    time = max(time, times[ahead[visit]] + graph.arrival_s)
                track = first_track[entered] + max(route[visit], 0)
                if route[visit] < 0:
                    for other in range(track + 1, first_track[entered + 1]):
                        if track_free[other] < track_free[track]:
                            track = other
                time = max(time, track_free[track])
            if time < now:
                now = time
                chosen = slot
                chosen_track = track
        if chosen < 0:
            return np.inf, times, tracks, sequence

        event = pending[chosen]
        visit = event >> 1
        entered = resource[event]
        times[event] = now
        sequence[step] = event
        cost += graph.weight[event] * (now - planned[event])
        if event & 1:
            track_free[first_track[resource[event - 1]] + tracks[visit]] = now + graph.track_s
            if entered >= 0:
                ahead[visit + 1] = last[entered] + 1 if last[entered] >= 0 else -1
                last[entered] = event
        else:
            track_free[chosen_track] = NEVER
            tracks[visit] = chosen_track - first_track[entered]
            if fifo and section[visit] >= 0:
                queued_behind[visit] = last_in[section[visit]]
                last_in[section[visit]] = event + 1

        if entered < 0:
            for slot in range(chosen, head, -1):
                pending[slot] = pending[slot - 1]
                ready[slot] = ready[slot - 1]
            head += 1
        else:
            time = max(release[event + 1], now + gap[event + 1])
            while chosen + 1 < trains and ready[chosen + 1] <= time:
                pending[chosen] = pending[chosen + 1]
                ready[chosen] = ready[chosen + 1]
                chosen += 1
            pending[chosen] = event + 1
            ready[chosen] = time
    return cost, times, tracks, sequence


def unordered(graph: Graph) -> Ints:
    """Return an `after` that leaves every order open."""
    return np.full(len(graph.planned), -1)


def dispatch(
    graph: Graph, release: Ints, after: Ints | None = None, route: Ints | None = None, fifo: bool = False
) -> Timing:
    """Time the trains by `run`, with every order and track left open that is not given."""
    after = unordered(graph) if after is None else after
    route = np.full(len(graph.section), -1) if route is None else route
    return Timing(*run(graph, release, after, route, fifo))


def orders_of(graph: Graph, times: Ints) -> Ints:
    """Return the `after` that makes trains enter every resource in the order that they do at `times`."""
    entered = tracks_of(graph)
    events = np.lexsort((times, entered))
    follows = (entered[events[1:]] == entered[events[:-1]]) & (entered[events[1:]] >= 0)
    after = unordered(graph)
    after[events[1:][follows]] = events[:-1][follows]
    return after


def retime(graph: Graph, release: Ints, times: Ints) -> Timing:
    """Return the earliest timetable with the orders of `times`."""
    return dispatch(graph, release, orders_of(graph, times))
