"""A trial: some changes that are costed only in the queues that they touch, and then kept or taken back."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.cost import call_cost, legs_cost
from mpc.evaluator.changes import commit, set_units
from mpc.evaluator.flows import FULL_FROM, depart, prices_of, queue_behind
from mpc.evaluator.schedule import Schedule
from mpc.evaluator.timing import undo
from mpc.horizon.layout import Horizon
from mpc.search.through import follow_riders
from railbase.bundles import by_address
from railbase.compiled import inlined, kernel
from railbase.records import record

MIN_GAIN = 1e-7
MAX_CHANGES = 128
SAME_QUEUE = 1e-9  # passengers: past a trial's last call, a smaller difference is not followed down the queue
TRIAL_WORK = 8  # of costing any trial
QUEUE_WORK = 2  # of each queue that it touches, beyond 1 for each call

# Successive legs of one service, lengthened or shortened together: units go from one depot to the same or another.
# heir: the span that can next use its units. best_up and best_down: bounds on the cost of one unit more or fewer that
# hold whatever else changes with it. up and down: the same, or that change's own cost once it is `exact`. wish: the
# change that the cheapest circulation of units asks of it.
SPAN = record(
    "first stop call start_depot end_depot heir exact_up exact_down wish", "start_s end_s up down best_up best_down"
)
CHANGE = record("span units", "cost")
EXTENT = record("first stop", "")  # the calls of a queue that a trial touches; `stop` is 0 if there are none
COUNTS = record("changes touched last_changes", "")  # last_changes: of the trial before, which `changes` still holds


@by_address
class Trial(NamedTuple):
    """The changes on trial, and the spans that they can be made to."""

    spans: NDArray[Any]  # of SPAN, by start depot and time
    spans_from: NDArray[np.int32]  # per depot
    supplies: NDArray[np.int32]  # the spans that end at another depot, by that depot
    supplies_from: NDArray[np.int32]
    changes: NDArray[Any]  # of CHANGE
    extents: NDArray[Any]  # of EXTENT, per queue
    touched: NDArray[np.int32]  # queues
    counts: NDArray[Any]  # one COUNTS
    saved: NDArray[Any]  # of SAVED: the flows that a trial with journeys must put back
    fed: NDArray[np.float64]  # per call, with journeys


@kernel
def can_change(horizon: Horizon, schedule: Schedule, trial: Trial, span: int, units: int) -> bool:
    """Whether every leg of a span stays within its lengths."""
    for leg in range(trial.spans[span]["first"], trial.spans[span]["stop"]):
        if not horizon.legs[leg]["min_units"] <= schedule.units[leg] + units <= horizon.legs[leg]["max_units"]:
            return False
    return trial.counts[0]["changes"] < MAX_CHANGES


@kernel
def change(horizon: Horizon, schedule: Schedule, trial: Trial, span: int, units: int) -> None:
    """Add units to a span, on trial."""
    prices = prices_of(horizon, schedule)
    first = trial.spans[span]["first"]
    stop = trial.spans[span]["stop"]
    affected = min(stop + 1, len(horizon.legs))  # the leg after it may gain or lose a coupling
    before = legs_cost(prices, horizon.legs, schedule.units, first, affected)
    for leg in range(first, stop):
        set_units(horizon, schedule, leg, schedule.units[leg] + units)
    counts = trial.counts[0]
    entry = trial.changes[counts["changes"]]
    entry["span"] = span
    entry["units"] = units
    entry["cost"] = legs_cost(prices, horizon.legs, schedule.units, first, affected) - before
    counts["changes"] += 1


@kernel
def reject(horizon: Horizon, schedule: Schedule, trial: Trial) -> None:
    """Take the trial back."""
    counts = trial.counts[0]
    for entry in trial.changes[: counts["changes"]]:
        span = trial.spans[entry["span"]]
        for leg in range(span["first"], span["stop"]):
            schedule.units[leg] -= entry["units"]
    counts["changes"] = 0
    undo(horizon, schedule)


@inlined
def _mark(trial: Trial, queue: int, c: int) -> None:
    extent = trial.extents[queue]
    if extent["stop"] == 0:
        counts = trial.counts[0]
        trial.touched[counts["touched"]] = queue
        counts["touched"] += 1
        extent["first"] = c
    extent["first"] = min(extent["first"], c)
    extent["stop"] = max(extent["stop"], c + 1)


@inlined
def _mark_touched(horizon: Horizon, schedule: Schedule, trial: Trial) -> float:
    """Find the calls whose length or time the trial has changed, and return the lateness that it adds."""
    for entry in trial.changes[: trial.counts[0]["changes"]]:
        span = trial.spans[entry["span"]]
        for leg in horizon.legs[span["first"] : span["stop"]]:
            c = leg["call"]
            for _ in range(leg["calls"]):
                _mark(trial, horizon.calls[c]["queue"], c)
                c = horizon.calls[c]["next"]
    added_s = 0.0
    for c in schedule.log[: schedule.tally[0]["logged"]]:
        if schedule.times[c]["late_s"] != schedule.saved[c]["late_s"]:
            _mark(trial, horizon.calls[c]["queue"], c)
            added_s += schedule.times[c]["late_s"] - schedule.saved[c]["late_s"]
    return added_s


@kernel
def cost_change(horizon: Horizon, schedule: Schedule, trial: Trial, keep: bool) -> float:
    """What the trial adds to the cost: exact in the queues that it touches, and to first order through transfers.

    With journeys it follows the transfers too.
    It is infinite if the trial reaches past the calls that were carried, or adds more lateness than there is to spare.
    If `keep`, the trial becomes the schedule.
    """
    added_s = _mark_touched(horizon, schedule, trial)
    prices = prices_of(horizon, schedule)
    counts = trial.counts[0]
    work = TRIAL_WORK + QUEUE_WORK * counts["touched"]
    total = np.inf if added_s > schedule.tally[0]["spare_s"] else 0.0
    for entry in trial.changes[: counts["changes"]]:
        total += entry["cost"]
    if len(horizon.riders):
        queues = counts["touched"]
        total += follow_riders(horizon, schedule, trial.extents, trial.touched, queues, trial.saved, trial.fed, keep)
        counts["touched"] = 0
    for touched in trial.touched[: counts["touched"]]:
        extent = trial.extents[touched]
        stop = extent["stop"]
        extent["stop"] = 0
        end = schedule.carried[touched]
        cut = end < horizon.queues[touched]["stop"]
        if cut and stop >= end:
            total = np.inf
            continue
        queue = schedule.flows[extent["first"]]["queue"]
        overlap_s = schedule.flows[extent["first"]]["overlap_s"]
        for c in range(extent["first"], end):
            flow = schedule.flows[c]
            units = schedule.units[horizon.calls[c]["leg"]]
            departure = depart(horizon, c, units, schedule.times[c]["late_s"], queue, overlap_s, flow["transfers"])
            cost = call_cost(prices, departure)
            total += cost - flow["cost"] + flow["board_value"] * (departure.boarded - flow["boarded"])
            work += 1
            if keep:
                flow["queue"] = queue
                flow["overlap_s"] = overlap_s
                flow["boarded"] = departure.boarded
                flow["left_behind"] = departure.left_behind
                flow["cost"] = cost
            if c + 1 < end:
                queue, overlap_s = queue_behind(horizon, c, departure.late_s, overlap_s, departure.left_behind)
                behind = schedule.flows[c + 1]
                if c + 1 >= stop and abs(queue - behind["queue"]) < SAME_QUEUE and overlap_s == behind["overlap_s"]:
                    break
            elif cut and departure.left_behind >= FULL_FROM:
                total = np.inf
    schedule.tally[0]["work"] += work
    counts["touched"] = 0
    if keep:
        counts["changes"] = 0
        schedule.tally[0]["gained"] -= total
        schedule.tally[0]["spare_s"] -= added_s
        commit(schedule)
    return total
