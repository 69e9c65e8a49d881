"""Earliest times for given lengths and holds. Only what a change touches is worked out again."""

import numpy as np
from numpy.typing import NDArray

from mpc.evaluator.changes import commit, touch, unsettle
from mpc.evaluator.depots import SAME_S, gives_way, settle_depot
from mpc.evaluator.schedule import TIMING_WORK, Schedule
from mpc.horizon.layout import Horizon
from mpc.railway.depots import TOLERANCE_S
from mpc.railway.network import NONE
from railbase.compiled import inlined, kernel

HOPELESS_S = 1e4  # past a call's latest time
NEVER_S = 1e6  # the same where windows give way; only units that wait for themselves are this late
MAX_ROUNDS = 2000  # of times and depots in turn

# What `settle` returns. A move's index means that its draw cannot be met, and TOO_LATE - call that the call is.
VALID = -1
DEADLOCK = -2
TOO_LATE = -3


@kernel
def forced_s(horizon: Horizon, schedule: Schedule, c: int, lenient: bool) -> float:
    """Return how late a call is if it is not held: rules (1) to (13), and its wait for units."""
    call = horizon.calls[c]
    late_s = call["ready_s"]
    if call["previous"] != NONE:
        late_s = max(late_s, schedule.times[call["previous"]]["late_s"] + call["run_gap_s"])
    if call["leader"] != NONE:
        late_s = max(late_s, schedule.times[call["leader"]]["late_s"] + call["headway_gap_s"])
    if call["couples"] and schedule.units[call["leg"]] != schedule.units[call["leg"] - 1]:
        late_s += call["coupling_s"]
    if call["blocker"] != NONE:
        clear_s = schedule.times[call["blocker"]]["late_s"] + call["block_gap_s"]
        # In a disturbance a train stays at its platform as long as it may, and then waits on open track.
        if clear_s > call["latest_s"] and (lenient or gives_way(horizon, call)):
            clear_s = call["latest_s"]
        late_s = max(late_s, clear_s)
    return max(late_s, call["earliest_s"], schedule.times[c]["wait_s"])


@inlined
def _settle_times(horizon: Horizon, schedule: Schedule, lenient: bool) -> int:
    """Pass changes on until none is left. Return a call that is hopelessly late, or NONE."""
    tally = schedule.tally[0]
    while tally["head"] != tally["tail"]:
        c = schedule.pending[tally["head"]]
        tally["head"] = tally["head"] + 1 if tally["head"] + 1 < len(schedule.pending) else 0
        tally["work"] += TIMING_WORK
        call = horizon.calls[c]
        time = schedule.times[c]
        time["queued"] = 0
        before_s = time["late_s"]
        late_s = max(forced_s(horizon, schedule, c, lenient), time["hold_s"])
        if abs(late_s - before_s) <= SAME_S:
            continue
        time["late_s"] = late_s
        if call["move"] != NONE:
            unsettle(horizon, schedule, call["move"])
        reach_s = max(late_s, before_s)
        onward = call["next"]
        follower = call["follower"]
        blocked = call["blocked"]
        if onward != NONE and _reaches(horizon, onward, reach_s + horizon.calls[onward]["run_gap_s"]):
            touch(schedule, onward)
        if follower != NONE and _reaches(horizon, follower, reach_s + horizon.calls[follower]["headway_gap_s"]):
            touch(schedule, follower)
        if blocked != NONE and reach_s + horizon.calls[blocked]["block_gap_s"] > 0:
            touch(schedule, blocked)
        # Couplings can close a circle of trains.
        over_s = late_s - call["latest_s"]
        if over_s > HOPELESS_S and (over_s > NEVER_S or not (lenient or gives_way(horizon, call))):
            return c
    return NONE


@inlined
def _reaches(horizon: Horizon, c: int, late_s: float) -> bool:
    return late_s + horizon.calls[c]["couples"] * horizon.calls[c]["coupling_s"] > 0


@kernel
def settle(horizon: Horizon, schedule: Schedule, lenient: bool) -> int:
    """Bring times and depot waits up to date, and say whether the rules hold. If `lenient`, windows give way."""
    tally = schedule.tally[0]
    for _ in range(MAX_ROUNDS):
        c = _settle_times(horizon, schedule, lenient)
        if c != NONE:
            return TOO_LATE - c
        for depot in range(len(schedule.depots) if tally["moved"] else 0):
            if schedule.depots[depot]["stop"]:
                m = settle_depot(horizon, schedule, depot, lenient)
                if m != NONE:
                    return m
        if tally["head"] == tally["tail"]:
            for k in range(0 if lenient else tally["logged"]):
                call = horizon.calls[schedule.log[k]]
                overdue = schedule.times[schedule.log[k]]["late_s"] > call["latest_s"] + TOLERANCE_S
                if overdue and not gives_way(horizon, call):
                    return TOO_LATE - schedule.log[k]
            return VALID
    return DEADLOCK


@kernel
def undo(horizon: Horizon, schedule: Schedule) -> None:
    """Take back the changes to times since the last commit. The lengths must be as they were then."""
    tally = schedule.tally[0]
    for k in range(tally["logged"]):
        schedule.times[schedule.log[k]] = schedule.saved[schedule.log[k]]
    for k in range(len(schedule.depots) if tally["moved"] else 0):
        depot = schedule.depots[k]
        if depot["logged_stop"]:
            depot["first"] = depot["logged_first"]
            depot["stop"] = depot["logged_stop"]
            settle_depot(horizon, schedule, k, False)
    commit(schedule)


def load(
    horizon: Horizon, schedule: Schedule, units: NDArray[np.int32], hold_s: NDArray[np.float64], lenient: bool
) -> int:
    """Work out every time afresh, and return `settle`'s verdict. The changes are left uncommitted."""
    _reset(horizon, schedule, units, hold_s)
    return settle(horizon, schedule, lenient)


@kernel
def _reset(horizon: Horizon, schedule: Schedule, units: NDArray[np.int32], hold_s: NDArray[np.float64]) -> None:
    commit(schedule)
    for leg in range(len(units)):
        schedule.units[leg] = units[leg]
    for queue in horizon.queues:
        for c in range(queue["first"], queue["stop"]):
            call = horizon.calls[c]
            time = schedule.times[c]
            time["queued"] = time["logged"] = 0
            time["late_s"] = 0.0
            time["hold_s"] = hold_s[c]
            time["wait_s"] = 0.0
            # A call that nothing delays is punctual, as planned.
            forced = c < queue["quiet"] and max(call["earliest_s"], call["ready_s"], -call["latest_s"]) > 0
            if forced or hold_s[c] > 0:
                touch(schedule, c)
    for move in horizon.moves:
        if move["onto"] != NONE and move["off"] != NONE and units[move["onto"]] != units[move["off"]]:
            touch(schedule, move["call"])
    for depot in range(len(schedule.depots)):
        schedule.depots[depot]["first"] = horizon.moves_from[depot]
        schedule.depots[depot]["stop"] = horizon.moves_from[depot + 1]
    schedule.tally[0]["moved"] = 1
