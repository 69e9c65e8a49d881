"""Version 1 of the features: what each leg will meet in its load, in the queues, and in its depot's stock.

Every feature is a ratio in units of the leg's own train or cost, so one model serves any network. None depends on
the previous plan, which a model would learn to copy. Stored models depend on every number here.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.horizon.layout import Horizon
from mpc.horizon.overdue import pin_overdue
from mpc.problem import Problem
from mpc.railway.network import NONE
from railbase.compiled import compiled

# The queues are run under four uniform lengths: the least, the fleet's fair share, halfway from there up, and the most.
_UNIFORM_NAMES = ("shortest", "fair", "long", "longest")
UNIFORMS = len(_UNIFORM_NAMES)
SHORTEST, FAIR, LONG, LONGEST = range(UNIFORMS)
_EFFECT_NAMES = ("gain_of_a_unit_more", "loss_of_a_unit_fewer", "left_behind")
EFFECTS = len(_EFFECT_NAMES)
GAIN, LOSS, LEFT = range(EFFECTS)
EXTRA_UNITS = 5  # above the least, whose immediate worth is a feature

NAMES = (
    *(f"{effect}_if_{uniform}" for uniform in _UNIFORM_NAMES for effect in _EFFECT_NAMES),
    *(f"worth_of_extra_unit_{k + 1}" for k in range(EXTRA_UNITS)),
    *("heaviest_arrivals", "heaviest_queue"),
    *("spare_at_draw", "least_spare_while_away", "units_by_waiting", "wait_for_them", "spare_since_last_draw"),
    *("spare_for_each_draw", "tightest_share", "draws_while_away"),
    *("continues", "range_of_lengths", "fair_extra_units", "least_units", "place_in_horizon", "windows_to_its_end"),
    *("calls", "ends_within_horizon", "ends_at_own_depot", "worth_of_a_full_unit", "forced_lateness"),
    *("coupling_cost", "fixed_units_before", "ends_at_coupling"),
)
WORTH_OF_EXTRA_UNIT = NAMES.index("worth_of_extra_unit_1")
HEAVIEST_ARRIVALS = NAMES.index("heaviest_arrivals")
(
    HEAVIEST_QUEUE,
    SPARE_AT_DRAW,
    LEAST_SPARE_WHILE_AWAY,
    UNITS_BY_WAITING,
    WAIT_FOR_THEM,
    SPARE_SINCE_LAST_DRAW,
    SPARE_FOR_EACH_DRAW,
    TIGHTEST_SHARE,
    DRAWS_WHILE_AWAY,
    CONTINUES,
    RANGE_OF_LENGTHS,
    FAIR_EXTRA_UNITS,
    LEAST_UNITS,
    PLACE_IN_HORIZON,
    WINDOWS_TO_ITS_END,
    CALLS,
    ENDS_WITHIN_HORIZON,
    ENDS_AT_OWN_DEPOT,
    WORTH_OF_A_FULL_UNIT,
    FORCED_LATENESS,
    COUPLING_COST,
    FIXED_UNITS_BEFORE,
    ENDS_AT_COUPLING,
) = range(HEAVIEST_ARRIVALS + 1, len(NAMES))

UNIT_SCALE = 2  # units that count as 1
RANGE_SCALE = 4
PLENTY = 8.0  # spare units for each leg, beyond which more make no difference
SOONER_S = 1e-3  # puts a return before a draw of the same moment
CROWDING_SHARE = 0.01  # of the cost of a unit's load left behind once: the least that a unit is taken to cost
LEAST_COST = 1e-9


def describe(problem: Problem) -> NDArray[np.float64]:
    """Return a row of features for each leg."""
    horizon = pin_overdue(problem.horizon)
    control = problem.case.control
    values = np.zeros((len(horizon.legs), len(NAMES)))
    share = _describe_stock(horizon, problem.floor.units, values)
    _describe_queues(horizon, share, values)
    _describe_services(horizon, float(problem.state.now_s), control.horizon * control.step_s, values)
    return values


def sequences(horizon: Horizon) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Return the free legs, and the queue that each starts from. Those of one queue stand together, by time."""
    free = np.flatnonzero(horizon.legs["start_move"] != NONE).astype(np.int32)
    legs = free[np.argsort(horizon.legs["call"][free])]
    return legs, horizon.calls["queue"][horizon.legs["call"][legs]]


@compiled
def _squash(value: float) -> float:
    return np.sign(value) * np.log1p(abs(value)) / 2


@compiled
def _ledger(horizon: Horizon, floor: NDArray[np.int32], moves: NDArray[Any]) -> tuple[NDArray[Any], ...]:
    """Return a depot's moves at the floor, in order: their places, times, units drawn, and the free legs away after
    each.
    """
    drawn = np.zeros(len(moves))
    times_s = np.zeros(len(moves))
    leaving = np.zeros(len(moves))  # +1 where a free leg leaves, -1 where one comes back
    for m in range(len(moves)):
        move = moves[m]
        drawn[m] = move["units"]
        for leg, sign in ((move["onto"], 1), (move["off"], -1)):
            if leg != NONE:
                drawn[m] += sign * floor[leg]
                leaving[m] += sign * (horizon.legs[leg]["start_move"] != NONE)
        returns = move["onto"] == NONE and move["units"] <= 0
        times_s[m] = move["time_s"] + (move["lag_s"] - SOONER_S if returns else 0.0)
    order = np.argsort(times_s)
    return order, times_s[order], drawn[order], np.cumsum(leaving[order])


@compiled
def _describe_stock(horizon: Horizon, floor: NDArray[np.int32], values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Spare units if every free leg ran at its floor. Return the length of each leg if all shared them alike."""
    share = floor.astype(np.float64)
    for depot in range(len(horizon.depot_stock)):
        moves = horizon.moves[horizon.moves_from[depot] : horizon.moves_from[depot + 1]]
        order, times_s, drawn, away = _ledger(horizon, floor, moves)
        spare = horizon.depot_stock[depot] - np.cumsum(drawn)
        fair = PLENTY
        for k in range(len(moves)):
            if away[k] > 0 and drawn[k] > 0:
                fair = min(fair, max(spare[k], 0.0) / away[k])
        spare_before = float(horizon.depot_stock[depot])
        draws = 0
        for k in range(len(moves)):
            leg = moves[order[k]]["onto"]
            if leg == NONE:
                continue
            call = horizon.calls[horizon.legs[leg]["call"]]
            end = horizon.moves[horizon.legs[leg]["end_move"]]
            least = spare[k]
            tightest = PLENTY
            coming = wait_s = 0.0
            rivals = 0
            for j in range(k, len(moves)):
                if end["depot"] == depot and times_s[j] >= end["time_s"] + end["lag_s"] - 2 * SOONER_S and j > k:
                    break
                least = min(least, spare[j])
                rivals += moves[order[j]]["onto"] != NONE
                tightest = min(tightest, max(spare[j], 0.0) / max(away[j], 1.0))
                if drawn[j] < 0 and times_s[j] <= times_s[k] + call["latest_s"] and j > k:
                    coming -= drawn[j]
                    wait_s = times_s[j] - times_s[k]
            draws += 1
            row = values[leg]
            row[SPARE_AT_DRAW] = _squash(spare[k])
            row[LEAST_SPARE_WHILE_AWAY] = _squash(least)
            row[UNITS_BY_WAITING] = _squash(coming)
            row[WAIT_FOR_THEM] = wait_s / max(call["window_s"], 1.0)
            row[SPARE_SINCE_LAST_DRAW] = _squash(spare[k] - spare_before)
            row[SPARE_FOR_EACH_DRAW] = min(max(spare[k], 0.0) / draws, PLENTY) / UNIT_SCALE
            row[TIGHTEST_SHARE] = tightest / UNIT_SCALE
            row[DRAWS_WHILE_AWAY] = _squash(rivals)
            spare_before = spare[k]
            share[leg] = min(floor[leg] + fair, horizon.legs[leg]["max_units"])
    for leg in range(len(horizon.legs)):  # a train keeps its length past a coupling station unless it has reason not to
        if horizon.legs[leg]["before"] != NONE:
            share[leg] = share[leg - 1]
    return share


@compiled
def _unit_cost(horizon: Horizon, leg: Any) -> float:
    """Return the cost that gains are measured in: of one unit over the leg, and something even where energy is free."""
    call = horizon.calls[leg["call"]]
    crowding = horizon.passenger_weight * call["window_s"] * call["unit_capacity"]
    return horizon.cost_weight * leg["energy"] + CROWDING_SHARE * crowding + LEAST_COST


@compiled
def _describe_queues(horizon: Horizon, share: NDArray[np.float64], values: NDArray[np.float64]) -> None:
    """Run each queue punctually under each uniform length, and sum over a leg what a unit more or fewer would do."""
    lengths = np.empty((len(horizon.legs), UNIFORMS))
    for k in range(len(horizon.legs)):
        lengths[k, SHORTEST] = horizon.legs[k]["min_units"]
        lengths[k, FAIR] = share[k]
        lengths[k, LONG] = (share[k] + horizon.legs[k]["max_units"]) / 2
        lengths[k, LONGEST] = horizon.legs[k]["max_units"]
    excess = np.empty((len(horizon.calls), UNIFORMS))  # those waiting, less the train's capacity
    left = np.empty(UNIFORMS)
    queue_s = np.empty(UNIFORMS)  # how long the queue goes on
    for queue in horizon.queues:
        first = queue["first"]
        stop = queue["stop"]
        left[:] = 0.0
        queue_s[:] = 0.0
        for c in range(first, stop):
            call = horizon.calls[c]
            leg = call["leg"]
            capacity = call["unit_capacity"]
            come = call["fresh"] + call["inflow"]
            for k in range(call["transfers_from"], call["transfers_to"]):
                source = horizon.calls[horizon.transfers[k]["source"]]
                aboard = min(source["fresh"], share[source["leg"]] * source["unit_capacity"])
                come += horizon.transfers[k]["rate"] * aboard
            for uniform in range(UNIFORMS):
                excess[c, uniform] = left[uniform] + come - lengths[leg, uniform] * capacity
                left[uniform] = max(excess[c, uniform], 0.0)
            row = values[leg]
            over = come - lengths[leg, SHORTEST] * capacity
            for extra in range(EXTRA_UNITS):
                row[WORTH_OF_EXTRA_UNIT + extra] += call["window_s"] * min(max(over - extra * capacity, 0.0), capacity)
            row[HEAVIEST_ARRIVALS] = max(row[HEAVIEST_ARRIVALS], come / capacity)
            row[HEAVIEST_QUEUE] = max(row[HEAVIEST_QUEUE], (excess[c, FAIR] + lengths[leg, FAIR] * capacity) / capacity)
        for c in range(stop - 1, first - 1, -1):
            call = horizon.calls[c]
            row = values[call["leg"]]
            capacity = call["unit_capacity"]
            for uniform in range(UNIFORMS):
                over = excess[c, uniform]
                queue_s[uniform] += call["window_s"]
                row[EFFECTS * uniform + GAIN] += queue_s[uniform] * min(max(over, 0.0), capacity)
                row[EFFECTS * uniform + LOSS] += queue_s[uniform] * min(max(over + capacity, 0.0), capacity)
                row[EFFECTS * uniform + LEFT] += call["window_s"] * max(over, 0.0)
                queue_s[uniform] *= over > 0
    _scale_queues(horizon, share, values)


@compiled
def _scale_queues(horizon: Horizon, share: NDArray[np.float64], values: NDArray[np.float64]) -> None:
    for k in range(len(horizon.legs)):
        leg = horizon.legs[k]
        row = values[k]
        if leg["start_move"] == NONE:
            row[:] = 0.0
            continue
        scale = horizon.passenger_weight / _unit_cost(horizon, leg)
        for column in range(HEAVIEST_ARRIVALS):
            row[column] = _squash(row[column] * scale)
        for column in (HEAVIEST_ARRIVALS, HEAVIEST_QUEUE):
            row[column] = _squash(row[column] - leg["min_units"])
        row[FAIR_EXTRA_UNITS] = (share[k] - leg["min_units"]) / UNIT_SCALE


@compiled
def _describe_services(horizon: Horizon, now_s: float, horizon_s: float, values: NDArray[np.float64]) -> None:
    for k in range(len(horizon.legs)):
        leg = horizon.legs[k]
        if leg["start_move"] == NONE:
            continue
        call = horizon.calls[leg["call"]]
        start = horizon.moves[leg["start_move"]]
        end = horizon.moves[leg["end_move"]]
        cost = _unit_cost(horizon, leg)
        window_s = max(call["window_s"], 1.0)
        full_unit = horizon.passenger_weight * window_s * call["unit_capacity"] * leg["calls"]
        row = values[k]
        row[CONTINUES] = leg["before"] != NONE
        row[RANGE_OF_LENGTHS] = (leg["max_units"] - leg["min_units"]) / RANGE_SCALE
        row[LEAST_UNITS] = leg["min_units"] / UNIT_SCALE
        row[PLACE_IN_HORIZON] = (call["planned_s"] - now_s) / horizon_s
        row[WINDOWS_TO_ITS_END] = _squash((now_s + horizon_s - call["planned_s"]) / window_s)
        row[CALLS] = _squash(leg["calls"])
        row[ENDS_WITHIN_HORIZON] = end["call"] != NONE
        row[ENDS_AT_OWN_DEPOT] = end["depot"] == start["depot"]
        row[WORTH_OF_A_FULL_UNIT] = _squash(full_unit / cost)
        row[FORCED_LATENESS] = _squash(max(call["earliest_s"], call["ready_s"]) / window_s)
        row[ENDS_AT_COUPLING] = end["onto"] != NONE
        if leg["before"] != NONE:
            before = horizon.legs[k - 1]
            row[COUPLING_COST] = _squash(horizon.cost_weight * leg["coupling_cost"] / cost)
            if before["start_move"] == NONE:
                row[FIXED_UNITS_BEFORE] = (before["min_units"] - leg["min_units"] + 1) / UNIT_SCALE
