"""Moves on departure times. The last train with room before a queue builds is worth holding until it is full."""

import numpy as np

from mpc.compiled import kernel
from mpc.evaluator.schedule import Schedule
from mpc.evaluator.timing import VALID, commit, forced_s, set_hold, settle
from mpc.search.trials import MIN_GAIN, Trial, cost_change, reject
from mpc.window.layout import Window

SOME = 1e-3  # passengers or seconds


@kernel
def _room(w: Window, s: Schedule, c: int) -> float:
    call, flow = w.calls[c], s.flows[c]
    return s.units[call["leg"]] * call["unit_capacity"] - flow["boarded"] - flow["left_behind"]


@kernel
def _shift(w: Window, s: Schedule, c: int, shift_s: float, with_ramp: bool) -> None:
    """Move a departure. On a ramp the trains ahead move too: later to make room for it, or sooner along with it."""
    first = w.queues_from[w.calls[c]["queue"]]
    while True:
        call, late_s = w.calls[c], s.times[c]["late_s"]
        hold_s = max(min(late_s + shift_s, call["latest_s"]), 0.0)
        set_hold(w, s, c, hold_s)
        if not with_ramp or c == first or w.calls[c - 1]["rate"] <= 0:
            return
        if shift_s > 0:
            shift_s = ((hold_s - late_s) * call["rate"] - _room(w, s, c)) / w.calls[c - 1]["rate"]
            if shift_s < SOME or s.flows[c - 1]["left_behind"] > SOME:
                return
        elif s.times[c - 1]["hold_s"] == 0:
            return
        c -= 1


@kernel
def _try(w: Window, s: Schedule, t: Trial, c: int, shift_s: float, with_ramp: bool) -> float:
    if abs(shift_s) < 0.05:
        return np.inf
    _shift(w, s, c, shift_s, with_ramp)
    cost = cost_change(w, s, t, False) if settle(w, s, False) == VALID else np.inf
    reject(s, t)
    return cost


@kernel
def _retime(w: Window, s: Schedule, t: Trial, c: int, end: int) -> bool:
    """Try a call at the times where its cost has a kink, and keep the best."""
    call, flow, time = w.calls[c], s.flows[c], s.times[c]
    late_s, rate = time["late_s"], max(call["rate"], 1e-9)
    best, best_s, best_ramp = -MIN_GAIN, 0.0, False
    next_left = s.flows[c + 1]["left_behind"] if c + 1 < end else 0.0

    if flow["left_behind"] < SOME and next_left > SOME and late_s < call["latest_s"]:
        slope = w.passenger_weight * flow["queue"] + rate * (flow["board_value"] - s.flows[c + 1]["queue_value"])
        if slope + s.tally[0]["late_price"] < 0:
            most_s = call["latest_s"] - late_s
            full_s = min(_room(w, s, c) / rate, most_s)
            for shift_s in (
                full_s,
                min(next_left / rate, 0.5 * full_s),
                min(full_s + 15, most_s),
                min(full_s + 60, most_s),
            ):
                cost = _try(w, s, t, c, shift_s, True)
                if cost < best:
                    best, best_s, best_ramp = cost, shift_s, True
    if time["hold_s"] > 0:
        over_s = flow["left_behind"] / rate if flow["left_behind"] > SOME else min(10.0, late_s / 2)
        for shift_s, with_ramp in ((-late_s, False), (-min(over_s, late_s), False), (-late_s, True), (-15.0, True)):
            if with_ramp and (c == w.queues_from[call["queue"]] or s.times[c - 1]["hold_s"] == 0):
                break
            cost = _try(w, s, t, c, shift_s, with_ramp)
            if cost < best:
                best, best_s, best_ramp = cost, shift_s, with_ramp
    if best_s == 0:
        return False
    _shift(w, s, c, best_s, best_ramp)
    settle(w, s, False)
    cost_change(w, s, t, True)
    return True


@kernel
def improve_holds(w: Window, s: Schedule, t: Trial, first_queue: int, stop_queue: int, work_limit: int) -> int:
    """One pass over the calls of some queues. Return the moves kept."""
    kept = 0
    for queue in range(first_queue, stop_queue):
        first, end = w.queues_from[queue], w.queues_from[queue + 1]
        s.tally[0]["work"] += end - first
        for c in range(first, end):
            last_with_room = c + 1 < end and s.flows[c]["left_behind"] < SOME < s.flows[c + 1]["left_behind"]
            if last_with_room or s.times[c]["hold_s"] > 0:
                kept += _retime(w, s, t, c, end)
        if s.tally[0]["work"] > work_limit:
            break
    return kept


@kernel
def release_holds(w: Window, s: Schedule, t: Trial) -> None:
    """Drop the holds that only repeat what the rules force, so that they go when their cause does."""
    commit(s)
    for c in range(len(w.calls)):
        if 0 < s.times[c]["hold_s"] <= forced_s(w, s, c, False) + 1e-6:
            set_hold(w, s, c, 0.0)
    if settle(w, s, False) == VALID:
        commit(s)
    else:  # where platforms share a depot, holds also set the order of draws
        reject(s, t)
