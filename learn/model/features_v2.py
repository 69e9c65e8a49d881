"""Version 2 of the features: each leg beside a draft plan, in which the depots put a price on every unit.

The draft shares the fleet out by the passengers who come for each train, with a min-cost flow. So it knows where units
must stand hours ahead, and not how queues build up, which is left to the network. Every feature is a ratio in units of
the leg's own train or cost, and none depends on the previous plan. Stored models depend on every number here.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from learn.model.worth import LEAST_COST, unit_cost
from mpc.horizon.layout import Horizon
from mpc.horizon.outlook import outlook_of
from mpc.problem import Choice, Problem
from mpc.railway.network import NONE
from mpc.search.circulation import ARC, circulate
from railbase.clock import HOUR_S
from railbase.compiled import inlined, kernel

EXTRA_UNITS = 4  # above the least, whose worth is a feature
NAMES = (
    *(f"worth_of_extra_unit_{k + 1}" for k in range(EXTRA_UNITS)),
    *(f"lasting_worth_of_extra_unit_{k + 1}" for k in range(EXTRA_UNITS)),
    *(f"{effect}_if_{run}" for run in ("drafted", "longest") for effect in ("gain", "loss", "left_behind")),
    *("heaviest_arrivals", "heaviest_queue", "drafted_extra_units", "price_of_a_unit", "price_at_start"),
    *("price_at_end", "spare_at_draw", "least_spare_while_away", "least_spare_from_start", "least_spare_from_end"),
    *("continues", "range_of_lengths", "least_units", "hours_ahead", "hours_to_the_end", "windows_away", "calls"),
    *("ends_at_own_depot", "worth_of_a_full_unit", "forced_lateness", "coupling_cost", "fixed_units_before"),
    *("ends_at_coupling", "gap_to_the_last_draw", "size_against_the_last_draw", "same_platform", "room_to_wait"),
)
WORTH = 0
LASTING_WORTH = EXTRA_UNITS
EFFECTS = 2 * EXTRA_UNITS
GAIN, LOSS, LEFT = range(3)
DRAFTED, LONGEST = range(2)
HEAVIEST_ARRIVALS = NAMES.index("heaviest_arrivals")
(
    HEAVIEST_QUEUE,
    DRAFTED_EXTRA_UNITS,
    PRICE_OF_A_UNIT,
    PRICE_AT_START,
    PRICE_AT_END,
    SPARE_AT_DRAW,
    LEAST_SPARE_WHILE_AWAY,
    LEAST_SPARE_FROM_START,
    LEAST_SPARE_FROM_END,
    CONTINUES,
    RANGE_OF_LENGTHS,
    LEAST_UNITS,
    HOURS_AHEAD,
    HOURS_TO_THE_END,
    WINDOWS_AWAY,
    CALLS,
    ENDS_AT_OWN_DEPOT,
    WORTH_OF_A_FULL_UNIT,
    FORCED_LATENESS,
    COUPLING_COST,
    FIXED_UNITS_BEFORE,
    ENDS_AT_COUPLING,
    GAP_TO_THE_LAST_DRAW,
    SIZE_AGAINST_THE_LAST_DRAW,
    SAME_PLATFORM,
    ROOM_TO_WAIT,
) = range(HEAVIEST_ARRIVALS + 1, len(NAMES))

DRAFT_WINDOWS = 6  # for which the draft takes someone who is left behind to wait
DRAFT_PATIENCE = 0.5
UNIT_SCALE = 2  # units that count as 1
RANGE_SCALE = 4


def describe(problem: Problem) -> NDArray[np.float64]:
    """Return a row for each leg. It leaves some other choice loaded."""
    horizon = problem.horizon
    legs = horizon.legs
    free = sequences(horizon)[0]
    values = np.zeros((len(legs), len(NAMES)))
    come = np.empty(len(horizon.calls))
    steps = np.zeros((len(free), max((legs["max_units"] - legs["min_units"]).max(initial=0), EXTRA_UNITS)))
    arcs = np.zeros(len(free), ARC)
    units = problem.floor.units.copy()
    if not problem.run(problem.floor):  # for the times at which a delay lets units come and go
        problem.run(Choice(problem.read(None, regular=True).units, problem.floor.hold_s))
    problem.schedule.units[:] = units
    _draft(horizon, free, units, come, arcs, steps, values)
    groups = outlook_of(problem.case.network).depot_groups
    draft = circulate(horizon, problem.schedule, groups, arcs, steps, DRAFT_PATIENCE)
    units[free] += draft.changes if draft else arcs["change"]
    if draft:
        _describe_depots(free, len(groups), draft.arcs, draft.nodes, np.empty((len(draft.nodes), 2)), values)
    _describe_queues(horizon, units, come, np.empty((len(come), 2)), values)
    _describe_services(horizon, free, units, float(problem.state.now_s), values)
    rows = np.zeros_like(values)
    rows[free] = np.copysign(np.log1p(np.abs(values[free])), values[free]) / 2
    return rows


def sequences(horizon: Horizon) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Return the free legs, and the depot that each starts from.

    Those that compete for a depot stand together, by time.
    """
    draws = horizon.moves["onto"] != NONE
    return horizon.moves["onto"][draws], horizon.moves["depot"][draws]


@kernel
def _draft(
    horizon: Horizon,
    free: NDArray[np.int32],
    units: NDArray[np.int32],
    come: NDArray[np.float64],
    arcs: NDArray[Any],
    steps: NDArray[np.float64],
    values: NDArray[np.float64],
) -> None:
    """Count the riders who come for each train, and make each leg an arc with the cost of each further unit."""
    for queue in horizon.queues:
        for c in range(queue["first"], queue["stop"]):
            call = horizon.calls[c]
            come[c] = call["fresh"] + call["inflow"]
            for k in range(call["transfers_from"], call["transfers_to"]):
                source = horizon.calls[horizon.transfers[k]["source"]]
                room = horizon.legs[source["leg"]]["regular_units"] * source["unit_capacity"]
                come[c] += horizon.transfers[k]["rate"] * min(source["fresh"], room)
            if len(horizon.riders):
                come[c] = horizon.riders[c]["load"]
    for k in range(len(free)):
        leg = horizon.legs[free[k]]
        c = leg["call"]
        for _ in range(leg["calls"]):
            call = horizon.calls[c]
            over = come[c] - leg["min_units"] * call["unit_capacity"]
            for extra in range(steps.shape[1] if over > 0 else 0):
                steps[k, extra] += call["window_s"] * _aboard(over - extra * call["unit_capacity"], call)
            c = call["next"]
        for extra in range(EXTRA_UNITS):
            values[free[k], WORTH + extra] = steps[k, extra]
        arc = arcs[k]
        arc["tail"] = leg["start_move"]
        arc["head"] = leg["end_move"]
        arc["change"] = arc["least"] = leg["min_units"] - units[free[k]]
        arc["most"] = leg["max_units"] - units[free[k]]
        for extra in range(steps.shape[1]):
            saved = DRAFT_WINDOWS * horizon.passenger_weight * steps[k, extra]
            steps[k, extra] = horizon.cost_weight * leg["energy"] + LEAST_COST - saved
            arc["change"] += steps[k, extra] < 0 and arc["change"] < arc["most"]


@inlined
def _aboard(over: float, call: Any) -> float:
    """Return how many of those who find no room one more unit takes."""
    return min(max(over, 0.0), call["unit_capacity"])


@kernel
def _describe_depots(
    free: NDArray[np.int32],
    depots: int,
    arcs: NDArray[Any],
    nodes: NDArray[Any],
    onward: NDArray[np.float64],
    values: NDArray[np.float64],
) -> None:
    """Describe the draft's prices of units at the depots, and the units that it leaves spare."""
    chain = len(free) - depots  # from a node to the arc that leaves it along its depot
    for k in range(len(nodes) - 1, depots - 1, -1):
        if chain + k < len(arcs) and arcs[chain + k]["most"]:
            arc = arcs[chain + k]
            last = arc["head"] < depots
            onward[k, 0] = arc["change"] if last else min(arc["change"], onward[k + 1, 0])
            onward[k, 1] = nodes[arc["head"]]["price"] if last else onward[k + 1, 1]
    for k in range(len(free)):
        row = values[free[k]]
        tail = arcs[k]["tail"]
        head = arcs[k]["head"]
        row[PRICE_OF_A_UNIT] = nodes[tail]["price"] - nodes[head]["price"]
        row[PRICE_AT_START] = nodes[tail]["price"] - onward[tail, 1]
        row[PRICE_AT_END] = nodes[head]["price"] - onward[head, 1]
        row[SPARE_AT_DRAW] = row[LEAST_SPARE_WHILE_AWAY] = arcs[chain + tail]["change"]
        row[LEAST_SPARE_FROM_START] = onward[tail, 0]
        row[LEAST_SPARE_FROM_END] = onward[head, 0]
        while tail != head and tail >= depots and row[LEAST_SPARE_WHILE_AWAY] > row[LEAST_SPARE_FROM_START]:
            row[LEAST_SPARE_WHILE_AWAY] = min(row[LEAST_SPARE_WHILE_AWAY], arcs[chain + tail]["change"])
            tail = arcs[chain + tail]["head"]


@kernel
def _describe_queues(
    horizon: Horizon,
    units: NDArray[np.int32],
    come: NDArray[np.float64],
    excess: NDArray[np.float64],
    values: NDArray[np.float64],
) -> None:
    """Run each queue punctually at the drafted and the longest lengths, and sum over a leg what a unit would do."""
    for queue in horizon.queues:
        drafted = longest = 0.0
        for c in range(queue["first"], queue["stop"]):
            call = horizon.calls[c]
            drafted = max(drafted, 0.0) + come[c] - units[call["leg"]] * call["unit_capacity"]
            longest = max(longest, 0.0) + come[c] - horizon.legs[call["leg"]]["max_units"] * call["unit_capacity"]
            excess[c, DRAFTED] = drafted
            excess[c, LONGEST] = longest
        drafted_s = longest_s = 0.0  # how long the queue goes on
        for c in range(queue["stop"] - 1, queue["first"] - 1, -1):
            call = horizon.calls[c]
            row = values[call["leg"]]
            capacity = call["unit_capacity"]
            drafted_s += call["window_s"]
            longest_s += call["window_s"]
            waiting = excess[c, DRAFTED] + units[call["leg"]] * capacity
            over = waiting - horizon.legs[call["leg"]]["min_units"] * capacity
            row[HEAVIEST_ARRIVALS] = max(row[HEAVIEST_ARRIVALS], come[c] / capacity)
            row[HEAVIEST_QUEUE] = max(row[HEAVIEST_QUEUE], waiting / capacity)
            for extra in range(EXTRA_UNITS if over > 0 else 0):
                row[LASTING_WORTH + extra] += drafted_s * _aboard(over - extra * capacity, call)
            for run in range(2):
                lasts_s = drafted_s if run == DRAFTED else longest_s
                row[EFFECTS + 3 * run + GAIN] += lasts_s * _aboard(excess[c, run], call)
                row[EFFECTS + 3 * run + LOSS] += lasts_s * _aboard(excess[c, run] + capacity, call)
                row[EFFECTS + 3 * run + LEFT] += call["window_s"] * max(excess[c, run], 0.0)
            drafted_s *= excess[c, DRAFTED] > 0
            longest_s *= excess[c, LONGEST] > 0


@kernel
def _describe_services(
    horizon: Horizon, free: NDArray[np.int32], units: NDArray[np.int32], now_s: float, values: NDArray[np.float64]
) -> None:
    """Add the rest, and put every sum in the leg's own measure."""
    for k in range(len(free)):
        leg = horizon.legs[free[k]]
        call = horizon.calls[leg["call"]]
        start = horizon.moves[leg["start_move"]]
        end = horizon.moves[leg["end_move"]]
        cost = unit_cost(horizon, leg)
        window_s = max(call["window_s"], 1.0)
        row = values[free[k]]
        for column in range(HEAVIEST_ARRIVALS):
            row[column] *= horizon.passenger_weight / cost
        for column in range(PRICE_OF_A_UNIT, PRICE_AT_END + 1):
            row[column] /= cost
        for column in range(HEAVIEST_ARRIVALS, HEAVIEST_QUEUE + 1):
            row[column] = UNIT_SCALE * (row[column] - leg["min_units"])
        row[DRAFTED_EXTRA_UNITS] = np.expm1(units[free[k]] - leg["min_units"])
        row[CONTINUES] = RANGE_SCALE * (leg["before"] != NONE)
        row[RANGE_OF_LENGTHS] = np.expm1((leg["max_units"] - leg["min_units"]) / UNIT_SCALE)
        row[LEAST_UNITS] = leg["min_units"]
        row[HOURS_AHEAD] = (call["planned_s"] - now_s) / HOUR_S
        last = horizon.calls[horizon.queues[call["queue"]]["stop"] - 1]
        row[HOURS_TO_THE_END] = (last["planned_s"] - call["planned_s"]) / HOUR_S
        row[WINDOWS_AWAY] = (end["time_s"] - start["time_s"]) / window_s
        row[CALLS] = leg["calls"]
        row[ENDS_AT_OWN_DEPOT] = RANGE_SCALE * (end["depot"] == start["depot"])
        row[WORTH_OF_A_FULL_UNIT] = horizon.passenger_weight * window_s * call["unit_capacity"] * leg["calls"] / cost
        row[FORCED_LATENESS] = max(call["earliest_s"], call["ready_s"], 0.0) / window_s
        row[ENDS_AT_COUPLING] = RANGE_SCALE * (end["onto"] != NONE)
        row[ROOM_TO_WAIT] = max(call["latest_s"], 0.0) / 60
        if leg["before"] != NONE:
            before = horizon.legs[free[k] - 1]
            row[COUPLING_COST] = horizon.cost_weight * leg["coupling_cost"] / cost
            if before["start_move"] == NONE:
                row[FIXED_UNITS_BEFORE] = np.expm1(before["min_units"] - leg["min_units"] + 1)
        if k and horizon.moves[horizon.legs[free[k - 1]]["start_move"]]["depot"] == start["depot"]:
            rival = horizon.legs[free[k - 1]]
            row[GAP_TO_THE_LAST_DRAW] = (call["planned_s"] - horizon.calls[rival["call"]]["planned_s"]) / window_s
            row[SIZE_AGAINST_THE_LAST_DRAW] = cost / unit_cost(horizon, rival)
            row[SAME_PLATFORM] = RANGE_SCALE * (call["queue"] == horizon.calls[rival["call"]]["queue"])
