"""Turn scores for each length into lengths that the depots can supply."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.evaluator.changes import set_hold, set_units, touch, unsettle
from mpc.evaluator.schedule import Schedule
from mpc.evaluator.timing import TOO_LATE, VALID, load, settle
from mpc.horizon.layout import Horizon
from mpc.horizon.outlook import outlook_of
from mpc.problem import Choice, Problem
from mpc.railway.network import NONE
from mpc.search.circulation import ARC, circulate
from railbase.compiled import kernel

FAILED = -1
SURE = 30.0  # a score beyond any other
NEVER = -np.finfo(np.float32).max  # as the log-odds of a coupling, it rules one out
ROUNDS = 12  # of fitting the lengths to the depots and then to the windows, before decoding gives up
LEAST_STEP = 1e-4  # of a score: no repair is free, so none is made without need


@dataclass(frozen=True, eq=False)
class Proposal:
    """Scores for a horizon's integers, leg by leg. Those of fixed legs are ignored, and NaN counts as 0.

    Attributes:
        lengths: A row for each leg, with the log-probability, up to a constant, of `min_units` + 0, 1, 2 and so on.
            Rows may have any width, and a length beyond `max_units` is passed over.
        couplings: For each leg, the log-odds that its length differs from the leg before. By default 0.
        orders: For each leg, the log-odds that it may leave late for units that are on their way back. By default
            it may. At 0 or below, it waits only if no other repair will do.
        cancellations: For each of `Situation.stretches`, a score that is above 0 if it should be cancelled. It is read
            only from a proposer that sees disruptions.
    """

    lengths: NDArray[Any]
    couplings: NDArray[Any] | None = None
    orders: NDArray[Any] | None = None
    cancellations: NDArray[Any] | None = None


def propose_near(horizon: Horizon, units: NDArray[Any], *, couple: bool = True, wait: bool = False) -> Proposal:
    """Return scores that fall away from some lengths."""
    legs = horizon.legs
    extra = np.arange((legs["max_units"] - legs["min_units"]).max(initial=0) + 1)
    scores = -np.square(extra - (units - legs["min_units"])[:, None]).astype(np.float32)
    couplings = np.full(len(legs), 0 if couple else NEVER, np.float32)
    return Proposal(scores, couplings, np.full(len(legs), 1 if wait else NEVER, np.float32))


def decode(
    problem: Problem, proposal: Proposal, kept: Choice | None = None, keep_until: int = 0, patience: float = 1
) -> int:
    """Load the likeliest integers that the rules allow. Return the number of repairs, or FAILED.

    The legs that start before event `keep_until` take their lengths, and all calls their holds, from `kept`. Repairs
    count on the units that come back within the share `patience` of a window, for the legs that may wait.
    """
    scores, couplings, wished, verdict, in_range = _load_wish(problem, proposal, kept or problem.floor, keep_until)
    repairs = 0 if verdict == VALID else _fit(problem, scores, couplings, wished, verdict, patience)
    problem.schedule.stock["patient"] = 1
    return repairs if repairs == FAILED else repairs + (not in_range)


def likeliest(problem: Problem, proposal: Proposal) -> tuple[NDArray[np.int32], str | None]:
    """Return a proposal's best-scored lengths, and the first rule that they break if they cannot run as they stand."""
    *_, wished, verdict, in_range = _load_wish(problem, proposal, problem.floor, 0)
    problem.schedule.stock["patient"] = 1
    if verdict == VALID:
        return wished, None if in_range else "train length"
    if verdict <= TOO_LATE:
        return wished, "departure window"
    return wished, "reserve" if verdict >= 0 and problem.horizon.moves[verdict]["call"] == NONE else "depot stock"


def _load_wish(
    problem: Problem, proposal: Proposal, kept: Choice, keep_until: int
) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.int32], int, bool]:
    """Load the best-scored lengths. Return the scores, the couplings, the lengths, their verdict and `_wish`'s."""
    scores = proposal.lengths.copy()
    wished = kept.units.copy()
    couplings = np.zeros(len(scores), np.float32) if proposal.couplings is None else proposal.couplings.copy()
    orders = np.ones(len(scores), np.float32) if proposal.orders is None else proposal.orders
    in_range = _wish(problem.horizon, problem.schedule, scores, couplings, orders, keep_until, wished)
    return scores, couplings, wished, load(problem.horizon, problem.schedule, wished, kept.hold_s, False), in_range


def _fit(
    problem: Problem,
    scores: NDArray[np.float32],
    couplings: NDArray[np.float32],
    wished: NDArray[np.int32],
    verdict: int,
    patience: float,
) -> int:
    """Give up the least score that lets every depot supply its draws, and then whatever makes a train too late."""
    horizon = problem.horizon
    schedule = problem.schedule
    groups = outlook_of(problem.case.network).depot_groups
    legs = horizon.legs
    arcs = np.zeros(len(legs), ARC)
    steps = np.empty((len(legs), (legs["max_units"] - legs["min_units"]).max(initial=0)))
    for _ in range(ROUNDS):
        verdict = _hasten_all(horizon, schedule, couplings, verdict)
        if verdict == VALID:
            return max(int(np.count_nonzero(schedule.units != wished)), 1)
        if verdict < 0:
            break
        count = _list_arcs(horizon, schedule, scores, couplings, arcs, steps)
        found = circulate(horizon, schedule, groups, arcs[:count], steps[:count], patience)
        if not found:
            schedule.stock["patient"] = 1
            found = circulate(horizon, schedule, groups, arcs[:count], steps[:count], 1)
        if not found:
            break
        patience = 0  # a train that waits is late back, so from now on the times are taken as they are
        _apply(horizon, schedule, arcs, found.changes)
        verdict = settle(horizon, schedule, False)
    return FAILED


@kernel
def _wish(
    horizon: Horizon,
    schedule: Schedule,
    scores: NDArray[np.float32],
    couplings: NDArray[np.float32],
    orders: NDArray[np.float32],
    keep_until: int,
    wished: NDArray[np.int32],
) -> bool:
    """Pick each free leg's likeliest length, and return whether none of them had to be passed over as too long."""
    in_range = True
    for k in range(len(horizon.legs)):
        leg = horizon.legs[k]
        for extra in range(scores.shape[1]):
            scores[k, extra] = 0.0 if np.isnan(scores[k, extra]) else min(max(scores[k, extra], -SURE), SURE)
        if leg["start_move"] == NONE or horizon.calls[leg["call"]]["event"] < keep_until:
            continue
        best = -np.inf
        for extra in range(scores.shape[1]):
            units = leg["min_units"] + extra
            score = scores[k, extra]
            if leg["before"] != NONE and units != wished[k - 1] and abs(couplings[k]) < np.inf:
                score += couplings[k]
            if score > best and units <= leg["max_units"]:
                best = score
                wished[k] = units
            elif score > best:
                in_range = False
        schedule.stock[leg["start_move"]]["patient"] = orders[k] > 0
    return in_range


@kernel
def _list_arcs(
    horizon: Horizon,
    schedule: Schedule,
    scores: NDArray[np.float32],
    couplings: NDArray[np.float32],
    arcs: NDArray[Any],
    steps: NDArray[np.float64],
) -> int:
    """Return an arc for each run of legs that is meant to keep one length, with the score that each other
    length loses.
    """
    legs = horizon.legs
    units = schedule.units
    widest = scores.shape[1] - 1
    count = stop = 0
    for first in range(len(legs)):
        leg = legs[first]
        if first < stop or leg["start_move"] == NONE:
            continue
        stop = first + 1
        while stop < len(legs) and legs[stop]["before"] != NONE and units[stop] == units[first]:
            if couplings[stop] > 0:
                break
            stop += 1
        couples = leg["before"] != NONE and units[first] == units[first - 1]
        if couples and couplings[first] < -SURE:
            continue
        extra = units[first] - leg["min_units"]
        arc = arcs[count]
        arc["tail"] = leg["start_move"]
        arc["head"] = legs[stop - 1]["end_move"]
        arc["least"] = -extra
        arc["most"] = leg["max_units"] - units[first]
        for sign in range(-1, 2, 2):
            dearest = LEAST_STEP + (-couplings[first] if couples and couplings[first] < 0 else 0.0)
            for now in range(extra, extra + (arc["most"] if sign > 0 else arc["least"]), sign):
                lost = 0.0
                for k in range(first, stop):
                    lost += scores[k, min(now, widest)] - (scores[k, now + sign] if now + sign <= widest else -SURE)
                dearest = max(dearest, lost)
                steps[count, now - (sign < 0)] = sign * dearest
        count += 1
    return count


@kernel
def _apply(horizon: Horizon, schedule: Schedule, arcs: NDArray[Any], changes: NDArray[np.int32]) -> None:
    for k in range(len(changes)):
        for leg in range(horizon.moves[arcs[k]["tail"]]["onto"], horizon.moves[arcs[k]["head"]]["off"] + 1):
            if changes[k]:
                set_units(horizon, schedule, leg, schedule.units[leg] + changes[k])


def _hasten_all(horizon: Horizon, schedule: Schedule, couplings: NDArray[np.float32], verdict: int) -> int:
    """Return the verdict once no call is too late, or nothing more can be done about one."""
    while verdict <= TOO_LATE and _hasten(horizon, schedule, couplings, TOO_LATE - verdict):
        verdict = settle(horizon, schedule, False)
    return verdict


@kernel
def _hasten(horizon: Horizon, schedule: Schedule, couplings: NDArray[np.float32], late: int) -> bool:
    """Take away the nearest coupling, wait or hold that can have made a call too late."""
    line = horizon.legs[horizon.calls[late]["leg"]]["line"]
    until_s = horizon.calls[late]["planned_s"] + horizon.calls[late]["window_s"]
    c = NONE
    nearest_s = -np.inf
    for other in schedule.log[: schedule.tally[0]["logged"]]:
        call = horizon.calls[other]
        time = schedule.times[other]
        if (
            time["late_s"] > 0
            and nearest_s < call["planned_s"] <= until_s
            and horizon.legs[call["leg"]]["line"] == line
        ):
            waits = time["wait_s"] > 0 and schedule.stock[call["move"]]["patient"] > 0
            if (
                waits
                or time["hold_s"] > 0
                or (call["couples"] and schedule.units[call["leg"]] != schedule.units[call["leg"] - 1])
            ):
                c = other
                nearest_s = call["planned_s"]
    if c == NONE:
        return False
    call = horizon.calls[c]
    time = schedule.times[c]
    leg = horizon.calls[c]["leg"]
    if call["couples"] and schedule.units[leg] != schedule.units[leg - 1]:
        units = schedule.units[leg]
        couplings[leg] = NEVER
        while leg < len(horizon.legs) and horizon.legs[leg]["before"] != NONE and schedule.units[leg] == units:
            set_units(horizon, schedule, leg, schedule.units[leg - 1])
            leg += 1
    elif time["wait_s"] > 0 and schedule.stock[call["move"]]["patient"]:
        touch(schedule, c)
        schedule.stock[call["move"]]["patient"] = 0
        time["wait_s"] = 0.0
        unsettle(horizon, schedule, call["move"])
    else:
        set_hold(horizon, schedule, c, 0.0)
    return True
