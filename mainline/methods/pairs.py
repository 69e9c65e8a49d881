"""Pairs of trains that could swap, and what the learned methods are told about each."""

import numpy as np

from mainline.model.graph import Floats, Graph, Ints
from railbase.clock import MINUTE_S
from railbase.compiled import compiled

# The columns of `describe`. A brief loss ends where the follower can pass; the third train is the next after both.
FEATURES = 20
(
    AT_DEPARTURE,
    TRACKS,
    SECOND_IS_LATER,
    SECOND_READY_LATER,
    FIRST_DELAY,
    SECOND_DELAY,
    FIRST_RIDERS,
    SECOND_RIDERS,
    LOSS_IF_KEPT,
    LOSS_IF_SWAPPED,
    BRIEF_LOSS_IF_KEPT,
    BRIEF_LOSS_IF_SWAPPED,
    GAIN,
    BRIEF_GAIN,
    FIRST_LOSS,
    SECOND_LOSS,
    TRAINS_BETWEEN,
    SAME_WAY_ON,
    THIRD_READY_LATER,
    THIRD_LOSS,
) = range(FEATURES)

# What counts as 1 in a feature. A stored agent depends on these.
TIME_SCALE_S = 300
RIDER_SCALE = 300
LOSS_SCALE = 500  # passenger-minutes
GAIN_SCALE = 200
MOST_TRACKS = 4
FAR_BEHIND = 4.0  # in TIME_SCALE_S: a third train that is later, or absent

DEPTH = 3  # a train may let this many others go first
REACH_S = 900  # A train waits for none that is further behind than this.


@compiled
def hindrance(graph: Graph, release: Ints, lead: int, lead_s: int, follow: int, follow_s: int) -> tuple[float, float]:
    """Return the passenger-minutes that one train loses behind another, if both are alone and ready at the given times.

    The first figure lets the follower pass at the next station that has room; the second never does.
    """
    lead_end = graph.first_event[graph.train[lead] + 1]
    follow_end = graph.first_event[graph.train[follow] + 1]
    free_s = brief_s = follow_s
    brief = whole = 0.0
    together = before_room = True
    for step in range(follow_end - follow):
        a = lead + step
        b = follow + step
        if step > 0:
            free_s = max(release[b], free_s + graph.gap[b])
            brief_s = max(release[b], brief_s + graph.gap[b])
            follow_s = max(release[b], follow_s + graph.gap[b])
        together = together and a < lead_end and graph.resource[a] == graph.resource[b] >= 0
        if together:
            if step > 0:
                lead_s = max(release[a], lead_s + graph.gap[a])
                before_room = before_room and not (b & 1 and graph.contested[b])
            clear_s = lead_s + (graph.departure_s if b & 1 else graph.arrival_s)
            if not b & 1 and (
                step == 0 or graph.first_track[graph.resource[b] + 1] - graph.first_track[graph.resource[b]] == 1
            ):
                clear_s = max(release[a + 1], lead_s + graph.gap[a + 1]) + graph.track_s
            follow_s = max(follow_s, clear_s)
            if before_room:
                brief_s = max(brief_s, clear_s)
        brief += graph.weight[b] * (brief_s - free_s) / MINUTE_S
        whole += graph.weight[b] * (follow_s - free_s) / MINUTE_S
    return brief, whole


@compiled
def describe(graph: Graph, release: Ints, times: Ints, sequence: Ints, firsts: Ints, seconds: Ints) -> Floats:
    """Return features of letting event `seconds[k]` go before `firsts[k]`, in the timetable as it stands."""
    count = len(times)
    following = np.full(count, -1)
    latest = np.full(graph.resources, -1)
    for step in range(count - 1, -1, -1):
        event = sequence[step]
        if graph.resource[event] >= 0:
            following[event] = latest[graph.resource[event]]
            latest[graph.resource[event]] = event

    out = np.zeros((len(firsts), FEATURES))
    for k in range(len(firsts)):
        e = firsts[k]
        f = seconds[k]
        row = out[k]
        e_ready, e_riders, e_loss = prospects(graph, release, times, e)
        f_ready, f_riders, f_loss = prospects(graph, release, times, f)
        keep_brief, keep = hindrance(graph, release, e, e_ready, f, f_ready)
        swap_brief, swap = hindrance(graph, release, f, f_ready, e, e_ready)
        yard = graph.resource[e & ~1]
        row[AT_DEPARTURE] = e & 1
        row[TRACKS] = min(graph.first_track[yard + 1] - graph.first_track[yard], MOST_TRACKS) / 2
        row[SECOND_IS_LATER] = (times[f] - times[e]) / TIME_SCALE_S
        row[SECOND_READY_LATER] = (f_ready - e_ready) / TIME_SCALE_S
        row[FIRST_DELAY] = (e_ready - graph.planned[e]) / TIME_SCALE_S
        row[SECOND_DELAY] = (f_ready - graph.planned[f]) / TIME_SCALE_S
        row[FIRST_RIDERS] = e_riders / RIDER_SCALE
        row[SECOND_RIDERS] = f_riders / RIDER_SCALE
        row[LOSS_IF_KEPT] = keep / LOSS_SCALE
        row[LOSS_IF_SWAPPED] = swap / LOSS_SCALE
        row[BRIEF_LOSS_IF_KEPT] = keep_brief / LOSS_SCALE
        row[BRIEF_LOSS_IF_SWAPPED] = swap_brief / LOSS_SCALE
        row[GAIN] = (keep - swap) / GAIN_SCALE
        row[BRIEF_GAIN] = (keep_brief - swap) / GAIN_SCALE
        row[FIRST_LOSS] = e_loss / LOSS_SCALE
        row[SECOND_LOSS] = f_loss / LOSS_SCALE
        row[TRAINS_BETWEEN] = following[e] != f and following[f] != e
        row[SAME_WAY_ON] = graph.resource[e | 1] == graph.resource[f | 1]
        third = following[f] if times[f] >= times[e] else following[e]
        row[THIRD_READY_LATER] = FAR_BEHIND
        if third >= 0:
            third_ready, _, third_loss = prospects(graph, release, times, third)
            row[THIRD_READY_LATER] = min((third_ready - f_ready) / TIME_SCALE_S, FAR_BEHIND)
            row[THIRD_LOSS] = third_loss / LOSS_SCALE
        for column in range(FEATURES):
            row[column] = np.arcsinh(row[column])
    return out


@compiled
def prospects(graph: Graph, release: Ints, times: Ints, event: int) -> tuple[int, float, float]:
    """Return when a train is ready for an event, its riders, and the passenger-minutes that it loses from there."""
    ready = release[event]
    if event > graph.first_event[graph.train[event]]:
        ready = max(ready, times[event - 1] + graph.gap[event])
    free_s = ready
    riders = 0.0
    loss = 0.0
    for later in range(event, graph.first_event[graph.train[event] + 1]):
        if later > event:
            free_s = max(release[later], free_s + graph.gap[later])
        riders += graph.weight[later]
        loss += graph.weight[later] * (times[later] - free_s) / MINUTE_S
    return ready, riders, loss


@compiled
def rivals(graph: Graph, earliest: Ints, times: Ints, sequence: Ints, low_s: int, high_s: int) -> tuple[Ints, Ints]:
    """Return events between two times, each with a later one onto the same resource whose train is held up
    by others.
    """
    count = len(times)
    found = 0
    firsts = np.full(DEPTH * count, -1)
    seconds = np.full(DEPTH * count, -1)
    previous = np.full(count, -1)
    latest = np.full(graph.resources, -1)
    for f in sequence:
        if not graph.contested[f]:
            continue
        previous[f] = latest[graph.resource[f]]
        latest[graph.resource[f]] = f
        held = False
        for later in range(f, graph.first_event[graph.train[f] + 1]):
            held = held or times[later] > earliest[later]
        e = previous[f]
        for _ in range(DEPTH if held else 0):
            if e < 0 or earliest[f] - times[e] > REACH_S:
                break
            in_line = not f & 1 and graph.section[(e >> 1) - 1] == graph.section[(f >> 1) - 1] >= 0
            if not in_line and low_s <= times[e] <= high_s:
                firsts[found] = e
                seconds[found] = f
                found += 1
            e = previous[e]
    return firsts[:found], seconds[:found]
