"""Changes to many lengths at once, so that a unit can be passed along a chain of services from dawn to the peak."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.evaluator.depots import longest_wait_s
from mpc.evaluator.schedule import Schedule
from mpc.evaluator.timing import settle
from mpc.horizon.layout import Horizon
from mpc.horizon.outlook import outlook_of
from mpc.railway.depots import TOLERANCE_S
from mpc.railway.network import NONE
from mpc.search.bounds import bound_span, refine
from mpc.search.circulation import ARC, circulate
from mpc.search.search import Search
from mpc.search.spans import frees_unit
from mpc.search.stages.lengths import SPANS_PER_WORK, conclude, on_trial
from mpc.search.trials import MIN_GAIN, Trial, can_change, change
from railbase.compiled import inlined, kernel

LEAST_COST = 10 * MIN_GAIN  # added to every change, so that none is wished without need


def reroute(search: Search, patience: float, exactness: float) -> None:
    """Find the cheapest circulation with a unit more or fewer on any span, and keep the parts of it that really pay.

    A change's own cost overstates what it costs beside an opposite one, and its bound understates that. `exactness`
    is the weight of the first. Only the spans that run within the period take part.
    """
    problem, trial = search.problem, search.trial
    horizon, schedule = problem.horizon, problem.schedule
    schedule.tally["patience"] = patience
    arcs = np.zeros(len(trial.spans), ARC)
    steps = np.empty((len(arcs), 2))
    _list_arcs(horizon, schedule, trial, exactness, search.period_s, arcs, steps)
    groups = outlook_of(problem.case.network).depot_groups
    found = circulate(horizon, schedule, groups, arcs, steps, patience)
    if found:
        trial.spans["wish"] = found.changes
        _follow_wishes(horizon, schedule, trial)


@kernel
def _list_arcs(
    horizon: Horizon,
    schedule: Schedule,
    trial: Trial,
    exactness: float,
    period_s: tuple[float, float],
    arcs: NDArray[Any],
    steps: NDArray[np.float64],
) -> None:
    for k in range(len(trial.spans)):
        span = trial.spans[k]
        arc = arcs[k]
        arc["tail"] = horizon.legs[span["first"]]["start_move"]
        arc["head"] = horizon.legs[span["stop"] - 1]["end_move"]
        if span["end_s"] < period_s[0] or span["start_s"] >= period_s[1]:
            span["up"] = span["down"] = np.inf
            continue
        bound_span(horizon, schedule, trial, k)
        arc["least"] = -np.int64(refine(horizon, schedule, trial, k, -1))
        arc["most"] = refine(horizon, schedule, trial, k, 1)
        span["down"] = exactness * span["down"] + (1 - exactness) * span["best_down"] + LEAST_COST
        span["up"] = exactness * span["up"] + (1 - exactness) * span["best_up"] + LEAST_COST
        up = max(span["up"], -span["down"]) if arc["least"] else span["up"]
        steps[k, 0] = -span["down"] if arc["least"] else up
        steps[k, 1] = up
        arc["change"] = 1 if arc["most"] and up < 0 else arc["least"] * (span["down"] < 0)


@inlined
def _wished_supply(horizon: Horizon, schedule: Schedule, trial: Trial, move: int) -> int:
    """Return the wish that brings a unit last before a draw that fails, or NONE."""
    depot = horizon.moves[move]["depot"]
    time_s = horizon.moves[move]["time_s"] + TOLERANCE_S
    if horizon.moves[move]["call"] != NONE:
        time_s += min(longest_wait_s(horizon, schedule, move), horizon.calls[horizon.moves[move]["call"]]["window_s"])
    best = NONE
    latest_s = -np.inf
    for k in range(trial.spans_from[depot], trial.spans_from[depot + 1]):
        span = trial.spans[k]
        if span["wish"] < 0 and frees_unit(span, depot, time_s) and not on_trial(trial, k):
            best = k
            latest_s = span["start_s"]
    for place in range(trial.supplies_from[depot], trial.supplies_from[depot + 1]):
        k = trial.supplies[place]
        span = trial.spans[k]
        if span["wish"] > 0 and latest_s < span["end_s"] <= time_s and not on_trial(trial, k):
            best = k
            latest_s = span["end_s"]
    schedule.tally[0]["work"] += (trial.spans_from[depot + 1] - trial.spans_from[depot]) // SPANS_PER_WORK
    return best


@kernel
def _follow_wishes(horizon: Horizon, schedule: Schedule, trial: Trial) -> None:
    """Try each wish that pays by itself, with as many of the others as the depots then need."""
    for first in range(len(trial.spans)):
        span = trial.spans[first]
        if not span["wish"] or (span["up"] if span["wish"] > 0 else span["down"]) > -MIN_GAIN:
            continue
        k = first
        while k != NONE and can_change(horizon, schedule, trial, k, trial.spans[k]["wish"]):
            change(horizon, schedule, trial, k, trial.spans[k]["wish"])
            verdict = settle(horizon, schedule, False)
            k = _wished_supply(horizon, schedule, trial, verdict) if verdict >= 0 else NONE
        if trial.counts[0]["changes"] and conclude(horizon, schedule, trial, 0.0):
            for place in range(trial.counts[0]["last_changes"]):
                trial.spans[trial.changes[place]["span"]]["wish"] = 0
