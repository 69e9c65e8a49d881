"""Move trains through platforms, sections and yards in order of time. Whoever is ready first goes first.

A train that cannot go waits on the list of what it lacks, and is looked at again when that changes.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.depots import TOLERANCE_S
from mpc.railway.network import NONE
from mpc.railway.tracks import ANY_NUMBER, WITHDRAWN_S
from railbase.bundles import by_address
from railbase.compiled import inlined, kernel
from railbase.records import record

LOOK_S = 10.0  # a train that waits for a siding also has a deadline, so it joins no list, and looks this often

# What a call is to do. units: the length wanted, or 0 if it is cancelled from here to the next stop. A train waits
# until its depot has `least`. keeps: whether it must not shed units.
# It arrives and leaves no sooner than the two times.
ORDER = record("units least keeps", "arrive_s leave_s")

# What a call has done. A time that has not come is NaN. ticket: its place in the section by which it comes.
# waiter: the next on the same list.
TRACE = record("units ticket waiter", "arrival_s departure_s")

# A platform, a section or a yard. It holds `entered` less `left` trains, and has `room` for so many. waiter: the first
# on its list. parked: a yard's first units. closes: whether a section ever closes. cleared_s: when a train last left.
# passing: whether trains may leave a section in any order.
SLOT = record("entered left room waiter parked closes passing", "cleared_s")

PARKED = record("units next", "ready_s")  # a yard's list, in order of readiness
DUE = record("event", "time_s")
COUNTS = record("due parked departed withdrawn", "")


@by_address
class Railway(NamedTuple):
    """The arrays by event cover the whole day. Those that begin with `first` hold what each run starts from."""

    events: NDArray[Any]
    places: NDArray[Any]  # of PLACE
    closures: NDArray[Any]  # of CLOSURE
    pending: NDArray[np.int32]  # the events to run, in order
    orders: NDArray[Any]  # of ORDER; a call that has departed has its true length
    trace: NDArray[Any]  # of TRACE
    first_trace: NDArray[Any]
    slots: NDArray[Any]  # of SLOT: the yards, the sections and the platforms
    first_slots: NDArray[Any]
    parked: NDArray[Any]  # of PARKED
    first_parked: NDArray[Any]
    due: NDArray[Any]  # a heap of DUE
    departed: NDArray[np.int32]  # the events in the order in which they left
    counts: NDArray[Any]  # one COUNTS
    sections_from: int  # in `slots`
    platforms_from: int
    first: int  # the first event that is known
    now_s: float


@inlined
def comes(railway: Railway, e: int) -> bool:
    """Say whether a train comes to a call from the stop before."""
    previous = railway.events[e]["previous"]
    return previous != NONE and railway.orders[previous]["units"] > 0


@inlined
def goes_on(railway: Railway, e: int) -> bool:
    """Say whether a train runs from a call to the next stop."""
    return railway.events[e]["next"] != NONE and railway.orders[e]["units"] > 0


@kernel
def run_trains(railway: Railway, until_s: float, in_order: bool) -> None:
    """Run the orders up to a time. If `in_order`, a train also waits for those planned before it at its platform."""
    counts = railway.counts[0]
    counts["due"] = counts["departed"] = counts["withdrawn"] = 0
    counts["parked"] = len(railway.first_parked)
    for k in range(len(railway.slots)):
        railway.slots[k] = railway.first_slots[k]
    for k in range(len(railway.first_parked)):
        railway.parked[k] = railway.first_parked[k]
    for e in railway.pending:
        if railway.events[e]["planned_s"] > until_s:
            break
        railway.trace[e] = railway.first_trace[e]
        if comes(railway, e):
            if not np.isnan(railway.first_trace[railway.events[e]["previous"]]["departure_s"]):
                _push(railway, e, railway.now_s)
        elif goes_on(railway, e):
            if not np.isnan(railway.trace[e]["arrival_s"]):
                railway.slots[railway.platforms_from + railway.events[e]["platform"]]["entered"] += 1
            _push(railway, e, railway.now_s)
    while counts["due"] and railway.due[0]["time_s"] <= until_s:
        e = railway.due[0]["event"]
        time_s = railway.due[0]["time_s"]
        _pop(railway)
        if np.isnan(railway.trace[e]["arrival_s"]):
            _arrive(railway, e, time_s, in_order)
        else:
            _leave(railway, e, time_s)


@inlined
def _arrive(railway: Railway, e: int, time_s: float, in_order: bool) -> None:
    event = railway.events[e]
    trace = railway.trace[e]
    platform = railway.slots[railway.platforms_from + event["platform"]]
    ready_s = max(_soonest_arrival_s(railway, e), platform["cleared_s"] + event["min_headway_s"])
    if ready_s > time_s + TOLERANCE_S:
        return _push(railway, e, ready_s)
    section = platform
    if comes(railway, e):
        section = railway.slots[railway.sections_from + railway.places[event["previous"]]["section"]]
        if trace["ticket"] != section["left"] and not section["passing"]:
            return _wait(railway, e, section)
    if platform["entered"] > platform["left"] or (in_order and _out_of_turn(railway, e)):
        return _wait(railway, e, platform)
    if comes(railway, e):
        section["left"] += 1
        _wake(railway, section, time_s)
    else:  # a train is not brought out of its yard to stand in the way of others
        due_s = max(event["planned_s"], time_s + event["min_dwell_s"])  # nobody knows yet of a delay at the platform
        ready_s = _opens_s(railway, e, due_s)
        if ready_s > due_s:
            return _push(railway, e, ready_s - event["min_dwell_s"])
        if not _draw(railway, e, _soonest_departure_s(railway, e, time_s), event["min_dwell_s"]):
            return None
    platform["entered"] += 1
    trace["arrival_s"] = time_s
    return _push(railway, e, _soonest_departure_s(railway, e, time_s))


@inlined
def _leave(railway: Railway, e: int, time_s: float) -> None:
    event = railway.events[e]
    trace = railway.trace[e]
    place = railway.places[e]
    ready_s = _soonest_departure_s(railway, e, trace["arrival_s"])
    if ready_s > time_s + TOLERANCE_S:
        return _push(railway, e, ready_s)
    brought = railway.trace[event["previous"]]["units"] if comes(railway, e) else 0
    yard = railway.slots[place["yard"]]
    if not goes_on(railway, e):
        if not _stable(railway, e, brought, time_s):
            return None
    else:
        section = railway.slots[railway.sections_from + place["section"]]
        ready_s = _opens_s(railway, e, time_s)
        if ready_s > time_s:
            return _push(railway, e, ready_s)
        if section["entered"] - section["left"] >= section["room"]:
            return _wait(railway, e, section)
        if brought:
            if not _couple(railway, e, brought, time_s):
                return None
        elif trace["units"] or _draw(railway, e, time_s, 0.0):
            yard["left"] += 1
            _wake(railway, yard, time_s)
        else:
            return None
        onward = railway.trace[event["next"]]
        onward["units"] = 0
        onward["ticket"] = section["entered"]
        onward["arrival_s"] = onward["departure_s"] = np.nan
        section["entered"] += 1
    trace["departure_s"] = time_s
    if goes_on(railway, e):
        _push(railway, event["next"], _soonest_arrival_s(railway, event["next"]))
    platform = railway.slots[railway.platforms_from + event["platform"]]
    platform["left"] += 1
    platform["cleared_s"] = time_s
    railway.departed[railway.counts[0]["departed"]] = e
    railway.counts[0]["departed"] += 1
    return _wake(railway, platform, time_s)


@inlined
def _soonest_arrival_s(railway: Railway, e: int) -> float:
    event = railway.events[e]
    time_s = railway.orders[e]["arrive_s"]
    if comes(railway, e):
        time_s = max(time_s, railway.trace[event["previous"]]["departure_s"] + event["min_run_s"])
    return time_s


@inlined
def _soonest_departure_s(railway: Railway, e: int, arrival_s: float) -> float:
    return max(railway.orders[e]["leave_s"], arrival_s + railway.events[e]["min_dwell_s"])


@kernel
def _out_of_turn(railway: Railway, e: int) -> bool:
    leader = railway.events[e]["leader"]
    while leader >= railway.first and not (goes_on(railway, leader) or comes(railway, leader)):
        leader = railway.events[leader]["leader"]
    return leader >= railway.first and np.isnan(railway.trace[leader]["departure_s"])


@inlined
def _opens_s(railway: Railway, e: int, time_s: float) -> float:
    """Return the end of a closure that keeps a call from leaving at a time, or else that time."""
    section = railway.places[e]["section"]
    for k in range(len(railway.closures) * railway.slots[railway.sections_from + section]["closes"]):
        closure = railway.closures[k]
        if closure["section"] == section and closure["start_s"] <= time_s < closure["end_s"] - TOLERANCE_S:
            return closure["end_s"]
    return time_s


@kernel
def _draw(railway: Railway, e: int, by_s: float, lead_s: float) -> bool:
    """Give a starting train the units that are ready by a time. If it must wait, it is due `lead_s` before them."""
    event = railway.events[e]
    order = railway.orders[e]
    yard = railway.slots[railway.places[e]["yard"]]
    whole = yard["room"] < ANY_NUMBER  # a siding cannot split or join trains
    before = NONE
    k = yard["parked"]
    found = 0
    while k != NONE:
        parked = railway.parked[k]
        found += parked["units"]
        if event["min_units"] <= parked["units"] <= event["max_units"] if whole else found >= order["least"]:
            break
        before = k
        k = parked["next"]
    if k == NONE:
        _wait(railway, e, yard)
        return False
    parked = railway.parked[k]
    if parked["ready_s"] > by_s + TOLERANCE_S:
        _push(railway, e, parked["ready_s"] - lead_s)
        return False
    if not whole:
        railway.trace[e]["units"] = _take(railway, yard, order["units"], by_s, True)
        return True
    railway.trace[e]["units"] = parked["units"]
    if before == NONE:
        yard["parked"] = parked["next"]
    else:
        railway.parked[before]["next"] = parked["next"]
    return True


@kernel
def _take(railway: Railway, depot: Any, wanted: int, by_s: float, really: bool) -> int:
    """Count the wanted units that a depot has ready by a time, and take them out if `really` is set."""
    taken = 0
    k = depot["parked"]
    while k != NONE and taken < wanted and railway.parked[k]["ready_s"] <= by_s + TOLERANCE_S:
        parked = railway.parked[k]
        some = min(parked["units"], wanted - taken)
        taken += some
        k = parked["next"]
        if really:
            parked["units"] -= some
            if not parked["units"]:
                depot["parked"] = k
    return taken


@inlined
def _couple(railway: Railway, e: int, brought: int, time_s: float) -> bool:
    """Set the length of a train that goes on. It does not wait for further units. Return whether it can leave now."""
    event = railway.events[e]
    change = railway.orders[e]["units"] - brought if event["depot"] != NONE else 0
    if change > 0:
        change = _take(railway, railway.slots[event["depot"]], change, time_s, False)
    elif railway.orders[e]["keeps"] and brought <= event["max_units"]:
        change = 0
    if change:
        ready_s = railway.trace[e]["arrival_s"] + event["min_dwell_s"] + event["coupling_s"]
        if ready_s > time_s + TOLERANCE_S:
            _push(railway, e, ready_s)
            return False
        if change > 0:
            _take(railway, railway.slots[event["depot"]], change, time_s, True)
        else:
            _park(railway, railway.slots[event["depot"]], -change, time_s + event["depot_s"], time_s)
    railway.trace[e]["units"] = brought + change
    return True


@kernel
def _stable(railway: Railway, e: int, units: int, time_s: float) -> bool:
    """Send a train that ends to its yard, or to its depot if that stays full. Return whether it has gone."""
    event = railway.events[e]
    place = railway.places[e]
    yard = railway.slots[place["yard"]]
    ready_s = time_s + place["yard_s"]
    if yard["entered"] - yard["left"] >= yard["room"]:
        given_up_s = railway.trace[e]["arrival_s"] + WITHDRAWN_S
        if time_s < given_up_s - TOLERANCE_S:
            _push(railway, e, min((np.floor((time_s + TOLERANCE_S) / LOOK_S) + 1) * LOOK_S, given_up_s))
            return False
        railway.counts[0]["withdrawn"] += 1
        yard = railway.slots[place["home"]]
        ready_s = time_s + WITHDRAWN_S
    yard["entered"] += 1
    _park(railway, yard, units, ready_s, time_s)
    railway.trace[e]["units"] = units if event["next"] == NONE else 0
    return True


@kernel
def _park(railway: Railway, yard: Any, units: int, ready_s: float, time_s: float) -> None:
    new = railway.counts[0]["parked"]
    railway.counts[0]["parked"] += 1
    before = NONE
    k = yard["parked"]
    while k != NONE and railway.parked[k]["ready_s"] <= ready_s:
        before = k
        k = railway.parked[k]["next"]
    parked = railway.parked[new]
    parked["units"] = units
    parked["next"] = k
    parked["ready_s"] = ready_s
    if before == NONE:
        yard["parked"] = new
    else:
        railway.parked[before]["next"] = new
    _wake(railway, yard, time_s)


@inlined
def _wait(railway: Railway, e: int, slot: Any) -> None:
    railway.trace[e]["waiter"] = slot["waiter"]
    slot["waiter"] = e


@inlined
def _wake(railway: Railway, slot: Any, time_s: float) -> None:
    while slot["waiter"] != NONE:
        _push(railway, slot["waiter"], time_s)
        slot["waiter"] = railway.trace[slot["waiter"]]["waiter"]


@inlined
def _sooner(due: Any, e: int, time_s: float) -> bool:
    """Say whether a due event goes before another.

    Of two that are due together, the one that was planned first goes first.
    """
    return due["time_s"] < time_s or (due["time_s"] == time_s and due["event"] < e)


@kernel
def _push(railway: Railway, e: int, time_s: float) -> None:
    heap = railway.due
    k = railway.counts[0]["due"]
    railway.counts[0]["due"] += 1
    while k and not _sooner(heap[(k - 1) // 2], e, time_s):
        heap[k] = heap[(k - 1) // 2]
        k = (k - 1) // 2
    heap[k]["event"] = e
    heap[k]["time_s"] = time_s


@inlined
def _pop(railway: Railway) -> None:
    heap = railway.due
    railway.counts[0]["due"] -= 1
    size = railway.counts[0]["due"]
    e = heap[size]["event"]
    time_s = heap[size]["time_s"]
    k = 0
    while 2 * k + 1 < size:
        child = 2 * k + 1
        if child + 1 < size and _sooner(heap[child + 1], heap[child]["event"], heap[child]["time_s"]):
            child += 1
        if not _sooner(heap[child], e, time_s):
            break
        heap[k] = heap[child]
        k = child
    heap[k]["event"] = e
    heap[k]["time_s"] = time_s
