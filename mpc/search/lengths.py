"""Moves on train lengths: one unit more, one fewer, or one passed from a service to another."""

from typing import Any

import numpy as np

from mpc.compiled import kernel
from mpc.evaluator.flows import left_value
from mpc.evaluator.schedule import Schedule
from mpc.evaluator.timing import VALID, settle
from mpc.network import NONE
from mpc.search.trials import MIN_GAIN, Trial, can_change, change, cost_change, reject
from mpc.window.layout import Window

MAX_REPAIRS = 3


@kernel
def _appraise(w: Window, s: Schedule, t: Trial, k: int) -> None:
    """Work out what one unit more, or fewer, would do for a span."""
    span = t.spans[k]
    gain = loss = energy = 0.0
    for leg in range(span["first"], span["stop"]):
        c, energy = w.legs[leg]["call"], energy + w.cost_weight * w.legs[leg]["energy"]
        for _ in range(w.legs[leg]["calls"]):
            capacity, flow = w.calls[c]["unit_capacity"], s.flows[c]
            value = left_value(w, s, c)
            gain += value * min(flow["left_behind"], capacity)
            loss += value * max(flow["boarded"] - (s.units[leg] - 1) * capacity, 0.0)
            c = w.calls[c]["next"]
        s.tally[0]["work"] += 2 * w.legs[leg]["calls"]
    span["up"] = span["down"] = span["best_up"] = span["best_down"] = np.inf
    if can_change(w, s, t, k, 1):
        change(w, s, t, k, 1)
        span["up"] = cost_change(w, s, t, False) if gain > 0 else t.changes[0]["cost"]
        span["best_up"] = min(t.changes[0]["cost"] - gain, span["up"])
        reject(s, t)
    if can_change(w, s, t, k, -1):
        change(w, s, t, k, -1)
        span["down"] = cost_change(w, s, t, False) if loss > 0 else t.changes[0]["cost"]
        span["best_down"] = min(t.changes[0]["cost"] + loss, span["down"])
        reject(s, t)


@kernel
def _on_trial(t: Trial, k: int) -> bool:
    for entry in t.changes[: t.counts[0]]:  # noqa: SIM110, as Numba compiles no generators
        if entry["span"] == k:
            return True
    return False


@kernel
def frees_unit(span: Any, depot: int, time_s: float) -> bool:
    """Whether a span's units are away from its start depot at a time."""
    return span["start_s"] <= time_s and (span["end_depot"] != depot or span["end_s"] > time_s)


@kernel
def _repair(w: Window, s: Schedule, t: Trial, move: int, allowance: float) -> float:
    """Find a unit for a draw that fails, the cheapest way within an allowance. Return its cost, or infinity."""
    depot, time_s = w.moves[move]["depot"], w.moves[move]["time_s"]
    best, units, cost = NONE, 0, allowance
    for k in range(t.spans_from[depot], t.spans_from[depot + 1]):
        span = t.spans[k]
        cheaper = span["down"] < cost and frees_unit(span, depot, time_s)
        if cheaper and can_change(w, s, t, k, -1) and not _on_trial(t, k):
            best, units, cost = k, -1, span["down"]
    for k in t.supplies[t.supplies_from[depot] : t.supplies_from[depot + 1]]:
        span = t.spans[k]
        if span["up"] < cost and span["end_s"] <= time_s and can_change(w, s, t, k, 1) and not _on_trial(t, k):
            best, units, cost = k, 1, span["up"]
    s.tally[0]["work"] += t.spans_from[depot + 1] - t.spans_from[depot]
    if best == NONE:
        return np.inf
    change(w, s, t, best, units)
    return cost


@kernel
def _conclude(w: Window, s: Schedule, t: Trial, estimate: float) -> bool:
    """Make the trial keep the depots' stock, and keep it if it pays. `estimate` is its cost before that."""
    verdict = settle(w, s, False)
    for _ in range(MAX_REPAIRS):
        if verdict < 0 or estimate >= 0:
            break
        estimate += _repair(w, s, t, verdict, -estimate)
        if estimate < np.inf:
            verdict = settle(w, s, False)
    if verdict != VALID or cost_change(w, s, t, False) > -MIN_GAIN:
        reject(s, t)
        return False
    for entry in t.changes[: t.counts[0]]:
        span = t.spans[entry["span"]]
        span["up"] = np.nan  # to be appraised again
    cost_change(w, s, t, True)
    return True


@kernel
def _waits(s: Schedule, t: Trial, k: int) -> bool:
    return s.times[t.spans[k]["call"]]["wait_s"] > 0


@kernel
def _swap(w: Window, s: Schedule, t: Trial, gainer: int, loser: int, with_heirs: bool) -> bool:
    """Pass a unit from one span to another. Where the fleet is short, their heirs have to do the same."""
    bound, a, b = 0.0, gainer, loser
    while a != NONE and b != NONE and a != b and can_change(w, s, t, a, 1) and can_change(w, s, t, b, -1):
        bound += t.spans[a]["best_up"] + t.spans[b]["best_down"]
        change(w, s, t, a, 1)
        if not can_change(w, s, t, b, -1):
            bound = np.inf
            break
        change(w, s, t, b, -1)
        if not with_heirs:
            break
        a, b = t.spans[a]["heir"], t.spans[b]["heir"]
    if t.counts[0] >= 2 + 2 * with_heirs and (bound < 0 or (_waits(s, t, loser) and bound < np.inf)):
        estimate = cost_change(w, s, t, False)
        if estimate < -MIN_GAIN or _waits(s, t, loser):
            return _conclude(w, s, t, estimate)
    reject(s, t)
    return False


@kernel
def improve_lengths(w: Window, s: Schedule, t: Trial, depot: int, reach: int, work_limit: int) -> int:
    """One pass over the spans that start at a depot, swapping with those up to `reach` away. Return the moves kept."""
    first, stop, kept = np.int64(t.spans_from[depot]), np.int64(t.spans_from[depot + 1]), 0
    for k in range(first, stop):
        _appraise(w, s, t, k)
    for k in range(first, stop):
        if s.tally[0]["work"] > work_limit:
            break
        span = t.spans[k]
        for units in (-1, 1):
            while True:
                if np.isnan(span["up"]):
                    _appraise(w, s, t, k)
                estimate = span["up"] if units > 0 else span["down"]
                if not (estimate < -MIN_GAIN or (units < 0 and _waits(s, t, k))) or not can_change(w, s, t, k, units):
                    break
                change(w, s, t, k, units)
                if not _conclude(w, s, t, estimate):
                    break
                kept += 1
        for other in range(k + 1, min(k + 1 + reach, stop)):
            for gainer, loser in ((k, other), (other, k)):
                if _swap(w, s, t, gainer, loser, False) or _swap(w, s, t, gainer, loser, True):
                    kept += 1
                    break
    return kept
