"""A solution as a route for each train and an order on each resource, with every event as early as those allow.

Trains are taken out and put in one at a time, and only the events that wait for them are timed again. Whatever changes
is saved first, so that a trial can be taken back.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mainline.dispatcher.layout import NEVER, NONE, Layout, cost_at, wide_record
from railbase.bundles import by_address
from railbase.compiled import inlined, kernel

# By operation. before and onward: along its train's route. routed: whether it is on that. saved: in which trial.
EVENT = wide_record("train before onward routed saved", "start end")
LINK = wide_record("ahead behind saved", "")  # by use: its neighbours on the resource
RUN = wide_record("placed saved", "", "cost")  # by train
DUE = wide_record("event", "key")
COUNTS = wide_record("trial events links runs due seeds", "random", "cost saved_cost")


@by_address
class Timetable(NamedTuple):
    """A timetable as the compiled search holds it.

    Each `saved` array has the records as they were before this trial, and the one `at` says where they stood.
    """

    events: NDArray[Any]
    links: NDArray[Any]
    runs: NDArray[Any]
    saved_events: NDArray[Any]
    saved_links: NDArray[Any]
    saved_runs: NDArray[Any]
    events_at: NDArray[np.int32]
    links_at: NDArray[np.int32]
    runs_at: NDArray[np.int32]
    fingers: NDArray[np.int32]  # by resource: a use in its list, near the last one that was sought
    stale: NDArray[np.bool_]  # by train: whether it has changed since its slack was worked out
    unkept: NDArray[np.bool_]  # by train: whether it has changed since the best timetable was kept
    seeds: NDArray[np.int32]  # events that waited for a train that has been taken out
    due: NDArray[Any]  # a heap of the events to time again
    queued: NDArray[np.bool_]
    counts: NDArray[Any]  # one COUNTS


def empty_timetable(layout: Layout) -> Timetable:
    """Return a timetable in which no train is placed yet."""
    events = np.zeros(len(layout.operations), EVENT)
    links = np.zeros(len(layout.uses), LINK)
    runs = np.zeros(len(layout.trains), RUN)
    timetable = Timetable(
        events=events,
        links=links,
        runs=runs,
        saved_events=np.empty_like(events),
        saved_links=np.empty_like(links),
        saved_runs=np.empty_like(runs),
        events_at=np.empty(len(events), np.int32),
        links_at=np.empty(len(links), np.int32),
        runs_at=np.empty(len(runs), np.int32),
        fingers=np.empty((len(links) - layout.heads_from) // 2, np.int32),
        stale=np.ones(len(runs), np.bool_),
        unkept=np.ones(len(runs), np.bool_),
        seeds=np.empty(2 * len(links) + 1, np.int32),
        due=np.empty(len(events) + 1, DUE),
        queued=np.zeros(len(events), np.bool_),
        counts=np.zeros(1, COUNTS),
    )
    clear(layout, timetable)
    return timetable


@kernel
def clear(layout: Layout, table: Timetable) -> None:
    """Take all trains out. Each then costs what it would alone."""
    for o in range(len(table.events)):
        event = table.events[o]
        event["train"] = layout.operations[o]["train"]
        event["routed"] = 0
        event["start"] = event["end"] = NEVER if o + 1 == len(table.events) else -NEVER
    for resource in range(len(table.fingers)):
        head = table.fingers[resource] = layout.heads_from + 2 * resource
        table.links[head]["behind"] = head + 1
        table.links[head + 1]["ahead"] = head
    counts = table.counts[0]
    counts["cost"] = counts["seeds"] = 0
    for train in range(len(table.runs)):
        table.runs[train]["placed"] = 0
        table.runs[train]["cost"] = layout.trains[train]["least"]
        counts["cost"] += layout.trains[train]["least"]
        table.stale[train] = table.unkept[train] = True
    begin(table)


@inlined
def uniform(table: Timetable) -> float:
    """Return a random number from 0 to below 1, from the timetable's own stream."""
    counts = table.counts[0]
    counts["random"] = counts["random"] * 6364136223846793005 + 1442695040888963407
    return ((counts["random"] >> 24) & (2**40 - 1)) / 2**40


@inlined
def below(table: Timetable, count: int) -> int:
    """Return a random index among so many."""
    return int(uniform(table) * count)


@inlined
def begin(table: Timetable) -> None:
    """Keep what there is, and start a trial."""
    counts = table.counts[0]
    counts["trial"] += 1
    counts["events"] = counts["links"] = counts["runs"] = 0
    counts["saved_cost"] = counts["cost"]


@kernel
def take_back(layout: Layout, table: Timetable) -> None:
    """Return to the start of the trial."""
    counts = table.counts[0]
    for k in range(counts["events"]):
        table.events[table.events_at[k]] = table.saved_events[k]
    for k in range(counts["runs"]):
        table.runs[table.runs_at[k]] = table.saved_runs[k]
        table.stale[table.runs_at[k]] = True
    for k in range(counts["links"]):
        table.links[table.links_at[k]] = table.saved_links[k]
    for k in range(counts["links"]):
        use = layout.uses[table.links_at[k]]
        if table.events[use["operation"]]["routed"] or table.links_at[k] >= layout.heads_from:
            table.fingers[use["resource"]] = table.links_at[k]
    counts["cost"] = counts["saved_cost"]
    counts["seeds"] = 0
    begin(table)


@inlined
def _event(table: Timetable, o: int) -> Any:
    counts = table.counts[0]
    event = table.events[o]
    if event["saved"] != counts["trial"]:
        table.saved_events[counts["events"]] = event
        table.events_at[counts["events"]] = o
        counts["events"] += 1
        event["saved"] = counts["trial"]
    return event


@inlined
def _link(table: Timetable, u: int) -> Any:
    counts = table.counts[0]
    link = table.links[u]
    if link["saved"] != counts["trial"]:
        table.saved_links[counts["links"]] = link
        table.links_at[counts["links"]] = u
        counts["links"] += 1
        link["saved"] = counts["trial"]
    return link


@inlined
def _charge(table: Timetable, train: int, amount: float) -> None:
    counts = table.counts[0]
    run = table.runs[train]
    if run["saved"] != counts["trial"]:
        table.saved_runs[counts["runs"]] = run
        table.runs_at[counts["runs"]] = train
        counts["runs"] += 1
        run["saved"] = counts["trial"]
    run["cost"] += amount
    counts["cost"] += amount
    table.stale[train] = table.unkept[train] = True


@inlined
def event_of(layout: Layout, table: Timetable, u: int) -> Any:
    """Return the event of a use's operation."""
    return table.events[layout.uses[u]["operation"]]


@inlined
def follows(layout: Layout, u: int, other: int) -> bool:
    """Say whether two uses of a resource may overlap."""
    return layout.uses[u]["flow"] != 0 and layout.uses[u]["flow"] == layout.uses[other]["flow"]


@inlined
def first_after(layout: Layout, table: Timetable, resource: int, time: int) -> int:
    """Return the resource's first use that starts after a time, which may be its tail."""
    u = table.fingers[resource]
    while event_of(layout, table, u)["start"] <= time:
        u = table.links[u]["behind"]
    while event_of(layout, table, table.links[u]["ahead"])["start"] > time:
        u = table.links[u]["ahead"]
    table.fingers[resource] = u
    return u


@inlined
def free_from(layout: Layout, table: Timetable, u: int, ahead: int) -> int:
    """Return when a use can start behind another, whose train may have held the resource in several operations."""
    event = event_of(layout, table, ahead)
    if follows(layout, u, ahead):
        return event["start"] + layout.uses[u]["start_gap"]
    time = event["end"] + layout.uses[ahead]["release"]
    while event["train"] != NONE and event_of(layout, table, table.links[ahead]["ahead"])["train"] == event["train"]:
        ahead = table.links[ahead]["ahead"]
        time = max(time, event_of(layout, table, ahead)["end"] + layout.uses[ahead]["release"])
    return time


@inlined
def _waiter(layout: Layout, table: Timetable, u: int) -> int:
    """Return the event of another train that waits for a use's end, or NONE."""
    train = event_of(layout, table, u)["train"]
    behind = table.links[u]["behind"]
    while event_of(layout, table, behind)["train"] == train:
        behind = table.links[behind]["behind"]
    if behind >= layout.heads_from:
        return NONE
    return event_of(layout, table, behind)["onward"] if follows(layout, u, behind) else layout.uses[behind]["operation"]


@kernel
def take_out(layout: Layout, table: Timetable, train: int) -> None:
    """Take a train out of the timetable. The others keep their times until `retime`."""
    _charge(table, train, layout.trains[train]["least"] - table.runs[train]["cost"])
    table.runs[train]["placed"] = 0
    o = layout.trains[train]["first"]
    while o != NONE:
        event = _event(table, o)
        event["routed"] = 0
        for u in range(layout.operations[o]["uses_from"], layout.operations[o]["uses_to"]):
            ahead = table.links[u]["ahead"]
            behind = _link(table, u)["behind"]
            other = behind
            while event_of(layout, table, other)["train"] == train:
                other = table.links[other]["behind"]
            waiter = event_of(layout, table, other)
            if layout.uses[other]["flow"]:
                _seed(table, waiter["onward"])
            if layout.uses[other]["flow"] or waiter["start"] <= event["end"] + layout.uses[u]["release"] < NEVER:
                _seed(table, layout.uses[other]["operation"])
            _link(table, ahead)["behind"] = behind
            _link(table, behind)["ahead"] = ahead
            table.fingers[layout.uses[u]["resource"]] = behind
        o = event["onward"]


@inlined
def _seed(table: Timetable, o: int) -> None:
    table.seeds[table.counts[0]["seeds"]] = o
    table.counts[0]["seeds"] += 1


@kernel
def put_in(layout: Layout, table: Timetable, route: NDArray[np.int32], places: NDArray[np.int64]) -> None:
    """Give a train a route, with each event just after the others' that are no later than its place.

    The resources must be free there. Then no order can deadlock, however much later `retime` has to put the events.
    """
    train = layout.operations[route[0]]["train"]
    _charge(table, train, -table.runs[train]["cost"])
    table.runs[train]["placed"] = 1
    for k in range(len(route)):
        o = route[k]
        event = _event(table, o)
        event["routed"] = 1
        event["before"] = route[k - 1] if k else NONE
        event["onward"] = route[k + 1] if k + 1 < len(route) else NONE
        event["start"] = places[k]
        event["end"] = places[k + 1] if k + 1 < len(route) else NEVER
        _charge(table, train, cost_at(layout, o, places[k]))
        _queue(table, o, 2 * places[k] + 1)
        for u in range(layout.operations[o]["uses_from"], layout.operations[o]["uses_to"]):
            behind = first_after(layout, table, layout.uses[u]["resource"], places[k])
            link = _link(table, u)
            link["ahead"] = table.links[behind]["ahead"]
            link["behind"] = behind
            _link(table, link["ahead"])["behind"] = u
            _link(table, behind)["ahead"] = u


@kernel
def retime(layout: Layout, table: Timetable, most: float) -> bool:
    """Make every event as early as it can be. Give up if one is too late for its bound, or the cost passes `most`."""
    counts = table.counts[0]
    for o in table.seeds[: counts["seeds"]]:
        if table.events[o]["routed"]:
            _queue(table, o, 2 * table.events[o]["start"])
    counts["seeds"] = 0
    valid = True
    while counts["due"]:
        o = table.due[0]["event"]
        new = table.due[0]["key"] & 1
        _pop(table)
        if not valid:
            continue
        start = _soonest(layout, table, o)
        if start == table.events[o]["start"] and not new:
            continue
        event = _event(table, o)
        _charge(table, event["train"], cost_at(layout, o, start) - cost_at(layout, o, event["start"]))
        event["start"] = start
        valid = start <= layout.operations[o]["latest"] and counts["cost"] <= most
        _wake(table, event["onward"])
        for u in range(layout.operations[o]["uses_from"], layout.operations[o]["uses_to"]):
            if follows(layout, u, table.links[u]["behind"]):
                _wake(table, layout.uses[table.links[u]["behind"]]["operation"])
        if event["before"] != NONE:
            _event(table, event["before"])["end"] = start
            before = layout.operations[event["before"]]
            for u in range(before["uses_from"], before["uses_to"]):
                _wake(table, _waiter(layout, table, u))
    return valid


@inlined
def _soonest(layout: Layout, table: Timetable, o: int) -> int:
    operation = layout.operations[o]
    event = table.events[o]
    start = operation["earliest"]
    for u in range(operation["uses_from"], operation["uses_to"]):
        if event_of(layout, table, table.links[u]["ahead"])["train"] != event["train"]:
            start = max(start, free_from(layout, table, u, table.links[u]["ahead"]))
    if event["before"] != NONE:
        before = layout.operations[event["before"]]
        start = max(start, table.events[event["before"]]["start"] + before["duration"])
        for u in range(before["uses_from"], before["uses_to"]):
            if follows(layout, u, table.links[u]["ahead"]):
                start = max(start, event_of(layout, table, table.links[u]["ahead"])["end"] + layout.uses[u]["end_gap"])
    return start


@inlined
def _wake(table: Timetable, o: int) -> None:
    """Queue an event to be timed again by its old time, which puts it after all that it waits for."""
    if o != NONE:
        _queue(table, o, 2 * table.events[o]["start"])


@inlined
def _sooner(due: Any, o: int, key: int) -> bool:
    return due["key"] < key or (due["key"] == key and due["event"] < o)


@inlined
def _queue(table: Timetable, o: int, key: int) -> None:
    if table.queued[o]:
        return
    table.queued[o] = True
    heap = table.due
    k = table.counts[0]["due"]
    table.counts[0]["due"] += 1
    while k and not _sooner(heap[(k - 1) // 2], o, key):
        heap[k] = heap[(k - 1) // 2]
        k = (k - 1) // 2
    heap[k]["event"] = o
    heap[k]["key"] = key


@inlined
def _pop(table: Timetable) -> None:
    heap = table.due
    table.queued[heap[0]["event"]] = False
    table.counts[0]["due"] -= 1
    size = table.counts[0]["due"]
    k = 0
    while 2 * k + 1 < size:
        child = 2 * k + 1
        if child + 1 < size and _sooner(heap[child + 1], heap[child]["event"], heap[child]["key"]):
            child += 1
        if not _sooner(heap[child], heap[size]["event"], heap[size]["key"]):
            break
        heap[k] = heap[child]
        k = child
    heap[k] = heap[size]
