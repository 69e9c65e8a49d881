"""The event simulator of Zhu's Section III: the earliest event either happens or is held."""

from typing import NamedTuple

import numpy as np

from mainline.model.graph import NEVER, Graph, Ints
from railbase.clock import MINUTE_S
from railbase.compiled import compiled

HOLD = 0
GO = 1
HOLD_S = 30  # λ
HOLD_REWARD = -1.0
GO_REWARD = 1.0
CONFLICT_REWARD = -10.0


class Traffic(NamedTuple):
    """Everything that changes in an episode."""

    times: Ints  # x(e), of past events and of each train's next
    pending: Ints  # by train: its next event, or -1
    tracks: Ints  # by visit
    ahead: Ints  # by visit: the arrival of the train in front on the open track, or -1
    track_free: Ints  # y(r) of station tracks
    last: Ints  # by resource: the latest departure onto it, or -1
    trains_on: Ints  # by resource: the length of z(r) for an open track


@compiled
def start(graph: Graph, release: Ints) -> Traffic:
    """Return the traffic at the start of a day, when all trains wait at their origins."""
    visits = len(graph.section)
    return Traffic(
        release.copy(),
        graph.first_event[:-1].copy(),
        np.full(visits, -1),
        np.full(visits, -1),
        np.full(graph.first_track[-1], -NEVER),
        np.full(graph.resources, -1),
        np.full(graph.resources, 0),
    )


@compiled
def next_event(graph: Graph, traffic: Traffic) -> int:
    """Return the event that comes next (1), or -1 when every train has left.

    An arrival moves back to a headway behind the train in front.
    """
    times = traffic.times
    chosen = -1
    for event in traffic.pending:
        if event < 0:
            continue
        front = -1 if event & 1 else traffic.ahead[event >> 1]
        if front >= 0:
            if traffic.tracks[front >> 1] < 0:
                continue
            times[event] = max(times[event], times[front] + graph.arrival_s)
        if chosen < 0 or times[event] < times[chosen]:
            chosen = event
    return chosen


@compiled
def act(graph: Graph, release: Ints, traffic: Traffic, event: int, action: int) -> float:
    """Hold or implement the event, and return the reward. A conflict changes nothing."""
    times = traffic.times
    visit = event >> 1
    entered = graph.resource[event]
    now = times[event]
    if action == HOLD:
        times[event] += HOLD_S
        return HOLD_REWARD
    if event & 1:
        front = traffic.last[entered]
        if front >= 0 and now < times[front] + graph.departure_s:
            return CONFLICT_REWARD
        traffic.track_free[graph.first_track[graph.resource[event - 1]] + traffic.tracks[visit]] = now + graph.track_s
        traffic.ahead[visit + 1] = front + 1 if front >= 0 else -1
        traffic.last[entered] = event
        traffic.trains_on[entered] += 1
    else:
        track = graph.first_track[entered]
        for other in range(track + 1, graph.first_track[entered + 1]):
            if traffic.track_free[other] < traffic.track_free[track]:
                track = other
        if traffic.track_free[track] > now:
            return CONFLICT_REWARD
        traffic.track_free[track] = NEVER
        traffic.tracks[visit] = track - graph.first_track[entered]
        if graph.section[visit - 1] >= 0:
            traffic.trains_on[graph.resource[event - 1]] -= 1
    times[event + 1] = max(release[event + 1], now + graph.gap[event + 1])
    traffic.pending[graph.train[event]] = event + 1
    if graph.resource[event + 1] < 0:  # leaving the corridor takes no resource, so it is no decision
        traffic.pending[graph.train[event]] = -1
        traffic.track_free[graph.first_track[entered] + traffic.tracks[visit]] = times[event + 1] + graph.track_s
    return GO_REWARD


@compiled
def state_of(graph: Graph, traffic: Traffic, event: int, resources: int, largest_delay_min: int) -> int:
    """Return the state (2) as one number, whose digits are the resource, the delay in minutes, and the congestion
    levels.
    """
    now = traffic.times[event]
    train = graph.train[event]
    first = graph.first_event[train]
    end = graph.first_event[train + 1] - 1
    state = graph.resource[event] * (largest_delay_min + 1) + min(
        (now - graph.planned[event]) // MINUTE_S, largest_delay_min
    )
    begin = max(first, min(event - 1, end - resources))
    for step in range(begin, begin + resources):
        level = 0
        if step < end and step & 1:
            level = traffic.trains_on[graph.resource[step]]
        elif step < end:
            for track in range(graph.first_track[graph.resource[step]], graph.first_track[graph.resource[step] + 1]):
                level += traffic.track_free[track] > now
        state = 3 * state + min(level, 2)
    return state
