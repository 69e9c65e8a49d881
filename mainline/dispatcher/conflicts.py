"""Choose a few trains that hinder each other."""

import numpy as np
from numpy.typing import NDArray

from mainline.dispatcher.guide import Guide, awaited, promise
from mainline.dispatcher.layout import NONE, TICKS, Layout
from mainline.dispatcher.timetable import Timetable, below, event_of, first_after, uniform
from railbase.compiled import inlined, kernel

MOST_TRAINS = 8
SAME = 1e-6  # of two costs
DRAWS = 4  # of a first train, until one is hindered
CANDIDATES = 4  # waits, of which the guide picks one

# Chances.
GUIDED = 0.7  # the chance that the guide picks the first two trains, if there is one
SECOND = 0.7  # the chance that a move has a second train
FURTHER = 0.4  # This is the chance that a move has one more train after the second.
SAME_SPOT = 0.5  # the chance that the next train is sought where the last was found
AT_A_WAIT = 0.7  # the chance that a spot is one at which a train waits
OTHER_TRACK = 0.25  # the chance that a train is sought on a resource that this one could have used instead
AHEAD = 0.7  # the chance that it is ahead of this one, and not behind
PASSED_OVER = 0.15  # the chance that the nearest such train is passed over for the next


@kernel
def choose(layout: Layout, table: Timetable, guide: Guide, chosen: NDArray[np.int32]) -> int:
    """Fill in the trains, and return their number. The first is most likely one that waits for the second."""
    chosen[0] = _first_train(layout, table)
    wanted = 1
    while wanted < MOST_TRAINS and uniform(table) < (FURTHER if wanted > 1 else SECOND):
        wanted += 1
    count = 1
    o = _best_wait(layout, table, guide) if len(guide.biases) and uniform(table) < GUIDED else NONE
    if o != NONE:
        chosen[0] = table.events[o]["train"]
        chosen[1] = table.events[awaited(layout, table, o)]["train"]
        count = min(wanted, 2)
    for _ in range(4 * (wanted - count)):
        if o == NONE or uniform(table) >= SAME_SPOT:
            o = _spot(layout, table, chosen[below(table, count)], uniform(table) < AT_A_WAIT)
        other = _neighbour(layout, table, o)
        if other == NONE:
            continue
        o = other
        if not is_among(chosen[:count], table.events[o]["train"]):
            chosen[count] = table.events[o]["train"]
            count += 1
            if count == wanted:
                break
    return count


@inlined
def _first_train(layout: Layout, table: Timetable) -> int:
    for _ in range(DRAWS):
        train = below(table, len(table.runs))
        if is_hindered(layout, table, train):
            break
    return train


@kernel
def _best_wait(layout: Layout, table: Timetable, guide: Guide) -> int:
    """Return an operation that waits for another train, or NONE."""
    found = NONE
    best = -np.inf
    for _ in range(CANDIDATES):
        o = _spot(layout, table, _first_train(layout, table), True)
        other = awaited(layout, table, o)
        value = -np.inf if other == NONE else promise(layout, table, guide, o, other)
        if value > best:
            best = value
            found = o
    return found


@inlined
def is_hindered(layout: Layout, table: Timetable, train: int) -> bool:
    """Say whether a train costs more than it would alone."""
    return table.runs[train]["cost"] > layout.trains[train]["least"] + SAME


@inlined
def is_among(trains: NDArray[np.int32], train: int) -> bool:
    """Say whether a train is one of some trains."""
    found = False
    for other in trains:
        found |= other == train
    return found


@inlined
def _spot(layout: Layout, table: Timetable, train: int, at_a_wait: bool) -> int:
    """Return one of a train's operations, which is drawn evenly or by how long the train waits for it."""
    found = o = layout.trains[train]["first"]
    total = 0.0
    while table.events[o]["onward"] != NONE:
        ready = table.events[o]["start"] + layout.operations[o]["duration"]
        o = table.events[o]["onward"]
        weight = 0.1 + at_a_wait * (table.events[o]["start"] - max(ready, layout.operations[o]["earliest"])) / TICKS
        total += weight
        if uniform(table) * total < weight:
            found = o
    return found


@inlined
def _neighbour(layout: Layout, table: Timetable, o: int) -> int:
    """Return an operation of another train that uses one of the same resources at about the same time, or NONE."""
    event = table.events[o]
    if event["before"] != NONE and uniform(table) < OTHER_TRACK:
        before = layout.operations[event["before"]]
        choices = before["successors_to"] - before["successors_from"]
        o = layout.successors[before["successors_from"] + below(table, choices)]
    operation = layout.operations[o]
    if operation["uses_from"] == operation["uses_to"]:
        return NONE
    use = layout.uses[operation["uses_from"] + below(table, operation["uses_to"] - operation["uses_from"])]
    u = first_after(layout, table, use["resource"], event["start"])
    ahead = uniform(table) < AHEAD
    if ahead:
        u = table.links[u]["ahead"]
    while u < layout.heads_from:
        if event_of(layout, table, u)["train"] != event["train"] and uniform(table) >= PASSED_OVER:
            return layout.uses[u]["operation"]
        u = table.links[u]["ahead"] if ahead else table.links[u]["behind"]
    return NONE
