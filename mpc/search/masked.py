"""Masked decoding: in time order, each leg takes its likeliest length that leaves the rest of the plan valid."""

import numpy as np
from numpy.typing import NDArray

from mpc.evaluator.changes import commit, set_units
from mpc.evaluator.schedule import Schedule
from mpc.evaluator.timing import VALID, settle, undo
from mpc.horizon.layout import Horizon
from mpc.problem import Problem
from mpc.railway.network import NONE
from mpc.search.decode import SURE, Proposal
from railbase.compiled import kernel


def decode_masked(problem: Problem, proposal: Proposal) -> bool:
    """Load a proposal's lengths as far as they are valid, and say whether the result is.

    The legs that are not yet decided have their least lengths, or the fallback's where those cannot run. Any train may
    wait for its units.
    """
    if not (problem.load(problem.floor) or problem.load(problem.fallback)):
        return False
    horizon, schedule = problem.horizon, problem.schedule
    legs = horizon.legs
    free = np.flatnonzero(legs["start_move"] != NONE)
    in_time = free[np.argsort(horizon.calls["planned_s"][legs["call"][free]], kind="stable")]
    scores = np.nan_to_num(proposal.lengths).clip(-SURE, SURE).astype(np.float32)
    given = np.zeros(len(legs)) if proposal.couplings is None else proposal.couplings
    couplings = np.nan_to_num(given).clip(-4 * SURE, 4 * SURE).astype(np.float32)
    commit(schedule)
    _choose(horizon, schedule, in_time, scores, couplings, schedule.units.copy())
    return problem.load(problem.decided())


@kernel
def _choose(
    horizon: Horizon,
    schedule: Schedule,
    in_time: NDArray[np.intp],
    scores: NDArray[np.float32],
    couplings: NDArray[np.float32],
    before: NDArray[np.int32],
) -> None:
    """Try each leg's lengths, the likeliest first. `scores` is used up, and `before` is memory for the lengths."""
    for k in in_time:
        leg = horizon.legs[k]
        count = min(leg["max_units"] - leg["min_units"] + 1, scores.shape[1])
        for extra in range(count * (leg["before"] != NONE)):
            scores[k, extra] += couplings[k] * (leg["min_units"] + extra != schedule.units[k - 1])
        stop = k + 1
        while stop < len(horizon.legs) and horizon.legs[stop]["before"] != NONE:
            stop += 1
        for _ in range(count):
            best = 0
            for extra in range(count):
                best = extra if scores[k, extra] > scores[k, best] else best
            scores[k, best] = -np.inf
            units = leg["min_units"] + best
            # The service keeps the length to its end, or else changes back at its next coupling station.
            if _try(horizon, schedule, k, stop, units, before) or (
                stop > k + 1 and _try(horizon, schedule, k, k + 1, units, before)
            ):
                break


@kernel
def _try(horizon: Horizon, schedule: Schedule, first: int, stop: int, units: int, before: NDArray[np.int32]) -> bool:
    """Give some legs a length, and keep that if the plan is valid."""
    for k in range(first, stop):
        before[k] = schedule.units[k]
        set_units(horizon, schedule, k, units)
    if settle(horizon, schedule, False) == VALID:
        commit(schedule)
        return True
    for k in range(first, stop):
        schedule.units[k] = before[k]
    undo(horizon, schedule)
    return False
