"""Carry the measured and the forecast riders through a dispatched timetable, and note what each call does to them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.engine import Railway, goes_on
from mpc.railway.network import NONE
from mpc.recovery.turns import SLOT_S
from mpc.riders.boarding import AGEING_S, REFUSED_WEIGHT
from mpc.riders.routes import STRANDED_S
from railbase.bundles import by_address
from railbase.compiled import inlined, kernel
from railbase.records import record

CREDIT = 0.5  # the share of the time that a late train makes up by which its riders gain, as many boarded it late

# What a call does. through: those who stay aboard. changing: those who came for it from another train. leaving_share:
# of those who board. next_s: the time to its section's next train. rate: at which those left behind had come. lost_s:
# the waits that end here, without those of riders who were left behind before, and the time lost on to the next stop.
# held_s: for a call of `others`. The last two are noted for a section's last call within sight.
FLOW = record("", "queue through aboard left changing leaving_share next_s rate lost_s held_s still_waiting stranded")

# Those who wait for a section. Its last train, which is call `last`, left at `last_s` and left `left` behind, of whom
# the first came at `oldest_s`. piece and stop: its pieces that have not all come. lump: the first of those who come
# from a train. final: its last call within sight. later: whether a train is still to come after that time.
QUEUE = record("last piece stop lump final later", "last_s left oldest_s")
PIECE = record("", "from_s to_s rate")  # riders come at this rate, apart from those of the group's own trains
LUMP = record("next", "riders since_s ready_s")  # they wait from the first time, and can board from the second

# A call of another group of lines that riders change to. It leaves on time, or waits for them up to `latest_s`.
OTHER = record("event units", "latest_s")


@by_address
class Riders(NamedTuple):
    """The arrays of `Turns`, the riders as they are now, and working memory."""

    section: NDArray[np.int32]
    turns: NDArray[Any]
    turns_from: NDArray[np.intp]
    shares: NDArray[np.float64]
    pieces: NDArray[Any]  # of PIECE
    first_queues: NDArray[Any]  # of QUEUE, for each section; `final` is NONE for those that are not followed
    queues: NDArray[Any]
    flows: NDArray[Any]  # of FLOW, for each event; `aboard` is given for `gone`, and `through` for `others`
    gone: NDArray[np.intp]  # the calls that have left with riders who may still be under way
    calls: NDArray[np.int32]  # the group's, within sight
    others: NDArray[Any]  # of OTHER, in order of time
    lumps: NDArray[Any]  # of LUMP; the `next` of the first counts those in use
    journeys: int  # 1 if the case has them, and 0 if its passengers are counted by section


@kernel
def carry(railway: Railway, riders: Riders, until_s: float) -> None:
    """Fill in the `flows` for the railway's last run, which must have gone up to `until_s` at least."""
    for k in range(len(riders.queues)):
        riders.queues[k] = riders.first_queues[k]
    for e in riders.calls:
        flow = riders.flows[e]
        flow["queue"] = flow["through"] = flow["aboard"] = flow["left"] = flow["lost_s"] = 0.0
        flow["next_s"] = flow["rate"] = flow["leaving_share"] = flow["still_waiting"] = flow["stranded"] = 0.0
        if goes_on(railway, e) and not railway.trace[e]["departure_s"] <= until_s:
            riders.queues[riders.section[e]]["later"] = 1
    riders.lumps[0]["next"] = 1
    for e in riders.gone:
        lost_s = _ride(railway, riders, e, until_s)
        if np.isnan(railway.first_trace[railway.events[e]["next"]]["departure_s"]):
            riders.flows[railway.events[e]["next"]]["lost_s"] += lost_s
    other = 0
    for e in railway.departed[: railway.counts[0]["departed"]]:
        time_s = railway.trace[e]["departure_s"]
        if time_s > until_s:
            break
        other = _board_others(railway, riders, other, time_s)
        if goes_on(railway, e):
            _board(riders, e, time_s, railway.trace[e]["units"] * railway.events[e]["unit_capacity"])
            riders.flows[e]["lost_s"] += _ride(railway, riders, e, until_s)
    _board_others(railway, riders, other, until_s)
    for queue in riders.queues:
        if queue["final"] != NONE:
            _close(riders, queue, until_s)


@kernel
def _board_others(railway: Railway, riders: Riders, k: int, until_s: float) -> int:
    """Board the other lines' calls from number `k` up to a time, and return the number of the next."""
    while k < len(riders.others) and riders.others[k]["latest_s"] <= until_s:
        e = riders.others[k]["event"]
        event = railway.events[e]
        flow = riders.flows[e]
        time_s = due_s = max(event["planned_s"], railway.now_s)
        waiting = riders.queues[riders.section[e]]["lump"]
        while waiting != NONE:
            lump = riders.lumps[waiting]
            pays = lump["riders"] * STRANDED_S > (lump["ready_s"] - due_s) * event["unit_capacity"]
            if pays and time_s < lump["ready_s"] <= riders.others[k]["latest_s"]:
                time_s = lump["ready_s"]
            waiting = lump["next"]
        flow["held_s"] = (time_s > due_s) * (time_s - event["planned_s"])
        flow["lost_s"] = flow["through"] * (time_s - due_s)
        flow["still_waiting"] = flow["stranded"] = 0.0
        _board(riders, e, time_s, riders.others[k]["units"] * event["unit_capacity"])
        k += 1
    return k


@inlined
def _gather(riders: Riders, queue: Any, time_s: float) -> tuple[float, float, float]:
    """Take the riders who have come since a section's last train.

    Return their number, the number of those who came from trains, and their wait.
    """
    come = from_trains = waited_s = 0.0
    while queue["piece"] < queue["stop"]:
        piece = riders.pieces[queue["piece"]]
        from_s, to_s = max(piece["from_s"], queue["last_s"]), min(piece["to_s"], time_s)
        some = piece["rate"] * max(to_s - from_s, 0.0)
        come += some
        waited_s += some * (time_s - (from_s + to_s) / 2)
        if piece["to_s"] > time_s:
            break
        queue["piece"] += 1
    k = queue["lump"]
    queue["lump"] = NONE
    while k != NONE:
        lump = riders.lumps[k]
        after = lump["next"]
        if lump["ready_s"] <= time_s:
            from_trains += lump["riders"]
            waited_s += lump["riders"] * (time_s - lump["since_s"])
        else:
            lump["next"] = queue["lump"]
            queue["lump"] = k
        k = after
    if queue["last"] == NONE:
        age_s = (time_s - queue["oldest_s"]) / 2
        weight = REFUSED_WEIGHT + age_s / AGEING_S if riders.journeys else 1.0
        waited_s += queue["left"] * (time_s - queue["last_s"]) * weight
    else:
        riders.flows[queue["last"]]["next_s"] = time_s - queue["last_s"]
    return come + from_trains, from_trains, waited_s


@inlined
def _board(riders: Riders, e: int, time_s: float, room: float) -> None:
    flow = riders.flows[e]
    queue = riders.queues[riders.section[e]]
    come, flow["changing"], waited_s = _gather(riders, queue, time_s)
    waiting = queue["left"] + come
    joined = min(waiting, max(room - flow["through"], 0.0))
    flow["queue"] = waiting
    flow["aboard"] = flow["through"] + joined
    flow["left"] = queue["left"] = waiting - joined
    flow["lost_s"] += waited_s
    flow["next_s"] = 0.0
    flow["rate"] = max(waiting, 1.0) / max(time_s - queue["oldest_s"], 1.0)
    queue["oldest_s"] = time_s - flow["left"] / flow["rate"]
    queue["last"] = e
    queue["last_s"] = time_s


@inlined
def _ride(railway: Railway, riders: Riders, e: int, until_s: float) -> float:
    """Take a call's riders to its next stop, and send them on. Return the time that they lose until it leaves."""
    aboard = riders.flows[e]["aboard"]
    section = riders.section[e]
    riders.flows[e]["leaving_share"] = 1.0
    if not riders.journeys:
        return 0.0
    onward = railway.events[e]["next"]
    event = railway.events[onward]
    trace = railway.trace[onward]
    left_late_s = railway.trace[e]["departure_s"] - railway.events[e]["planned_s"]
    arrived_late_s = _late_s(trace["arrival_s"], event["planned_arrival_s"], left_late_s, until_s)
    lost_s = aboard * (arrived_late_s - left_late_s)
    shares = riders.shares[int(railway.events[e]["planned_s"] // SLOT_S)]
    for k in range(riders.turns_from[section], riders.turns_from[section + 1] * (trace["arrival_s"] <= until_s)):
        turn = riders.turns[k]
        some = aboard * shares[k]
        since_s = ready_s = trace["arrival_s"] + turn["walk_s"]
        if not turn["changes"] and turn["target"] == riders.section[onward]:
            if goes_on(railway, onward) or not trace["departure_s"] <= until_s:
                lost_s += some * (
                    _late_s(trace["departure_s"], event["planned_s"], arrived_late_s, until_s) - arrived_late_s
                )
                riders.flows[onward]["through"] = some
                riders.flows[e]["leaving_share"] -= shares[k]
                continue
            ready_s = trace["departure_s"]  # they are put off, and can board another train once theirs has gone
        queue = riders.queues[turn["target"]]
        if queue["final"] != NONE and ready_s >= riders.first_queues[turn["target"]]["last_s"]:
            lump = riders.lumps[riders.lumps[0]["next"]]
            lump["riders"], lump["since_s"], lump["ready_s"], lump["next"] = some, since_s, ready_s, queue["lump"]
            queue["lump"] = riders.lumps[0]["next"]
            riders.lumps[0]["next"] += 1
    return lost_s * (CREDIT if lost_s < 0 else 1.0)


@inlined
def _late_s(actual_s: float, planned_s: float, before_s: float, until_s: float) -> float:
    """Return a time's lateness. If it has not come within sight, it is at least as late as the one before it."""
    return actual_s - planned_s if actual_s <= until_s else max(until_s - planned_s, before_s)


@kernel
def _close(riders: Riders, queue: Any, until_s: float) -> None:
    """Note who still waits for a section at the end of sight, and whether any train is still to come for them."""
    flow = riders.flows[queue["final"]]
    come, _, waited_s = _gather(riders, queue, until_s)
    if queue["later"]:
        flow["lost_s"] += waited_s
        flow["still_waiting"] = queue["left"] + come
    else:
        flow["stranded"] = queue["left"] + come
        if queue["last"] != NONE:
            riders.flows[queue["last"]]["next_s"] = 0.0
