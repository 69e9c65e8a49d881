"""Changes to train lengths: one unit more, one fewer, or one passed from a service to another."""

import numpy as np

from mpc.evaluator.schedule import Schedule
from mpc.evaluator.timing import VALID, settle
from mpc.horizon.layout import Horizon
from mpc.railway.network import NONE
from mpc.search.bounds import bound_span, refine
from mpc.search.search import Search
from mpc.search.spans import find_heir, frees_unit
from mpc.search.trials import MIN_GAIN, Trial, can_change, change, keep_if_pays, reject
from railbase.compiled import kernel

MAX_REPAIRS = 3  # of depot stock, in one trial
MAX_TRIES = 3  # of one more unit for a span, each with better estimates of where to take it from
MAX_HEIRS = 8  # pairs of spans that may follow one swap
FIRST_REPAIR = 1  # its place among the changes of a trial that began with one
AROUND_S = 7200  # only spans this near to the period take part
SPANS_PER_WORK = 4  # looked at for a repair
NEAR = 2  # how far apart two services may be to swap a unit
FAR = 12


def resize(search: Search, patience: float, reach: int) -> None:
    """Make one pass over the lengths."""
    problem = search.problem
    problem.schedule.tally["patience"] = patience
    improve_lengths(problem.horizon, problem.schedule, search.trial, *search.period_s, reach, search.limit)


@kernel
def on_trial(trial: Trial, k: int) -> bool:
    """Say whether the trial has changed a span."""
    for entry in trial.changes[: trial.counts[0]["changes"]]:  # noqa: SIM110, as Numba compiles no generators
        if entry["span"] == k:
            return True
    return False


@kernel
def _repair(horizon: Horizon, schedule: Schedule, trial: Trial, move: int, allowance: float) -> float:
    """Find a unit for a draw that fails, the cheapest way within an allowance. Return its cost, or infinity."""
    depot = horizon.moves[move]["depot"]
    time_s = horizon.moves[move]["time_s"]
    best = NONE
    units = 0
    cost = allowance
    for k in range(trial.spans_from[depot], trial.spans_from[depot + 1]):
        span = trial.spans[k]
        cheaper = span["down"] < cost and frees_unit(span, depot, time_s)
        if cheaper and can_change(horizon, schedule, trial, k, -1) and not on_trial(trial, k):
            best = k
            units = -1
            cost = span["down"]
    for k in trial.supplies[trial.supplies_from[depot] : trial.supplies_from[depot + 1]]:
        span = trial.spans[k]
        cheaper = span["up"] < cost and span["end_s"] <= time_s
        if cheaper and can_change(horizon, schedule, trial, k, 1) and not on_trial(trial, k):
            best = k
            units = 1
            cost = span["up"]
    schedule.tally[0]["work"] += (trial.spans_from[depot + 1] - trial.spans_from[depot]) // SPANS_PER_WORK
    if best == NONE:
        return np.inf
    change(horizon, schedule, trial, best, units)
    return cost


@kernel
def conclude(horizon: Horizon, schedule: Schedule, trial: Trial, estimate: float) -> bool:
    """Make the trial keep the depots' stock, while `estimate` says that it can pay, and keep it if it does."""
    verdict = settle(horizon, schedule, False)
    for _ in range(MAX_REPAIRS):
        if verdict < 0 or estimate >= 0:
            break
        estimate += _repair(horizon, schedule, trial, verdict, -estimate)
        if estimate < np.inf:
            verdict = settle(horizon, schedule, False)
    counts = trial.counts[0]
    counts["last_changes"] = counts["changes"]
    if verdict != VALID:
        reject(horizon, schedule, trial)
        return False
    if not keep_if_pays(horizon, schedule, trial):
        return False
    for entry in trial.changes[: counts["last_changes"]]:
        bound_span(horizon, schedule, trial, entry["span"])
    return True


@kernel
def _waits(schedule: Schedule, trial: Trial, k: int) -> bool:
    """Say whether a train waits for units.

    Taking a unit from a train that waits for one saves time, which no marginal cost shows.
    """
    return schedule.times[trial.spans[k]["call"]]["wait_s"] > 0


@kernel
def _resize(horizon: Horizon, schedule: Schedule, trial: Trial, k: int, units: int) -> bool:
    """Give a span a unit, from the depot or from wherever it is missed least, or take one away."""
    span = trial.spans[k]
    for _ in range(MAX_TRIES):
        estimate = span["up"] if units > 0 else span["down"]
        promising = estimate < -MIN_GAIN or (units < 0 and _waits(schedule, trial, k))
        if not promising or not can_change(horizon, schedule, trial, k, units):
            return False
        change(horizon, schedule, trial, k, units)
        if conclude(horizon, schedule, trial, estimate):
            return True
        if trial.counts[0]["last_changes"] <= FIRST_REPAIR:
            return False
        repair = trial.changes[FIRST_REPAIR]
        repair_is_news = refine(horizon, schedule, trial, repair["span"], repair["units"])
        if not refine(horizon, schedule, trial, k, units) and not repair_is_news:
            return False
    return False


@kernel
def _swap(horizon: Horizon, schedule: Schedule, trial: Trial, gainer: int, loser: int, most_pairs: int) -> bool:
    """Pass a unit from one span to another. Where the fleet is short, their heirs must follow."""
    bound = 0.0
    pairs = 0
    longer = gainer
    shorter = loser
    while pairs < most_pairs and NONE not in (longer, shorter) and longer != shorter:
        if not (can_change(horizon, schedule, trial, longer, 1) and can_change(horizon, schedule, trial, shorter, -1)):
            break
        bound += trial.spans[longer]["best_up"] + trial.spans[shorter]["best_down"]
        longer = trial.spans[longer]["heir"]
        shorter = trial.spans[shorter]["heir"]
        pairs += 1
    tried_already = pairs == 1 and most_pairs > 1
    if not pairs or tried_already or not (bound < -MIN_GAIN or _waits(schedule, trial, loser)):
        return False
    longer = gainer
    shorter = loser
    for _ in range(pairs):
        for k, units in ((longer, 1), (shorter, -1)):
            if can_change(horizon, schedule, trial, k, units):  # spans of one service overlap
                change(horizon, schedule, trial, k, units)
        longer = trial.spans[longer]["heir"]
        shorter = trial.spans[shorter]["heir"]
    return conclude(horizon, schedule, trial, 0.0)


@kernel
def improve_lengths(
    horizon: Horizon, schedule: Schedule, trial: Trial, from_s: float, until_s: float, reach: int, work_limit: int
) -> None:
    """Pass once over the spans that start in a period, swapping with those up to `reach` away at the same depot.

    `price` must have run just before.
    """
    for k in range(len(trial.spans)):
        span = trial.spans[k]
        span["up"] = span["down"] = span["best_up"] = span["best_down"] = np.inf
        if span["end_s"] > from_s - AROUND_S and span["start_s"] < until_s + AROUND_S:
            bound_span(horizon, schedule, trial, k)
            span["heir"] = find_heir(trial, span)
    for k in range(len(trial.spans)):
        if schedule.tally[0]["work"] > work_limit:
            break
        if not from_s <= trial.spans[k]["start_s"] < until_s:
            continue
        stop = trial.spans_from[trial.spans[k]["start_depot"] + 1]
        for units in (-1, 1):
            while _resize(horizon, schedule, trial, k, units):
                pass
        for other in range(k + 1, min(k + 1 + reach, stop)):
            for gainer, loser in ((k, other), (other, k)):
                if _swap(horizon, schedule, trial, gainer, loser, 1):
                    break
                if _swap(horizon, schedule, trial, gainer, loser, MAX_HEIRS):
                    break
