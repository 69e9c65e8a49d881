"""A program whose optimum is at most the cost of any valid plan of a calm day, whatever its holds.

A call's cost (24) is `queue × late + left_behind × (window − late)`. Call those `short` whom the train would leave
behind if it were punctual. If there are none, a late train takes the share `early` of those who come in its window.
The next queue is then `fresh + short − early × rate × window`, and the cost is at least

    window × (short + fresh × early × (1 − early of the train ahead)).

That product is replaced by its convex envelope, `waiting`. The times themselves are left out, so that every draw may
wait as long as its train may be late, and every return is punctual.
"""

import numpy as np
from numpy.typing import NDArray

from mpc.formulation.constraints import units_moved
from mpc.horizon.layout import Horizon
from mpc.railway.network import NONE
from railbase.solvers.program import Expression, Program

SLACK_S = 0.01  # more than the checker's tolerance on any time
LEAST_FRACTION = 1e-3  # of a unit's load. A smaller one gives a cut that is weak, and badly scaled.
TINY = 1e-9


def bounding_program(horizon: Horizon) -> Program:
    """Return the program for a day that has not begun. All its variables have finite bounds."""
    program = Program()
    legs = horizon.legs
    latest_s = horizon.calls["latest_s"] + SLACK_S
    units = program.variables(len(legs), legs["min_units"], legs["max_units"], integer=True)
    program.minimise(horizon.cost_weight * legs["energy"] * units)
    _keep_stock(program, horizon, units, latest_s)
    _carry(program, horizon, units[horizon.calls["leg"]], latest_s)
    return program


def _keep_stock(program: Program, horizon: Horizon, units: Expression, latest_s: NDArray[np.float64]) -> None:
    """Keep each depot from running out, with its units drawn as late and returned as early as they can be."""
    legs, moves = horizon.legs, horizon.moves
    couplings = np.flatnonzero(legs["before"] != NONE)
    spread = (legs["max_units"] - legs["min_units"])[couplings]
    added, dropped = (program.variables(len(couplings), upper=spread) for _ in range(2))
    coupled = program.variables(len(couplings), upper=1, integer=True)
    program.equal(units[couplings] - units[couplings - 1] - added + dropped, 0)
    program.at_most(added + dropped - spread * coupled, 0)
    program.minimise(horizon.cost_weight * legs["coupling_cost"][couplings] * coupled)

    drawn, back = units_moved(horizon, couplings, units, added, dropped)
    times_s = np.concatenate(
        [moves["time_s"] + moves["lag_s"], moves["time_s"] + np.append(latest_s, 0)[moves["call"]]]
    )
    depots = np.tile(moves["depot"], 2)
    order = np.lexsort((times_s, depots))
    returns, draws = np.split(np.argsort(order), 2)
    begins = np.diff(depots[order], prepend=NONE) != 0
    stock = program.variables(len(order), upper=horizon.depot_stock.sum() + legs["max_units"].sum())
    before = stock.at(np.where(begins, NONE, np.arange(len(order)) - 1))
    change = back.sum_into(returns, len(order)) - drawn.sum_into(draws, len(order))
    program.equal(stock - before - change, begins * horizon.depot_stock[depots[order]])


def _carry(program: Program, horizon: Horizon, length: Expression, latest_s: NDArray[np.float64]) -> None:
    """Board the passengers within each train's room, and charge those who are short and those who wait for a hold."""
    calls, transfers = horizon.calls, horizon.transfers
    count = len(calls)
    ahead = np.where(np.diff(calls["queue"], prepend=NONE) == 0, np.arange(count) - 1, NONE)
    fresh, capacity = calls["fresh"], calls["unit_capacity"]
    within = calls["rate"] * calls["window_s"]  # who come in the window, and so are the next call's `fresh`
    least, most = (horizon.legs[limit][calls["leg"]] * capacity for limit in ("min_units", "max_units"))

    def changing(aboard: Expression) -> Expression:
        return (transfers["rate"] * aboard[transfers["source"]]).sum_into(transfers["target"], count)

    def changing_of(aboard: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.bincount(transfers["target"], transfers["rate"] * aboard[transfers["source"]], count).astype(float)

    most_early = np.minimum(np.minimum(latest_s / calls["window_s"], 1), most / np.maximum(within, TINY))
    short = program.variables(count, upper=_along_queues(fresh + changing_of(most), ahead))
    early = program.variables(count, upper=most_early)
    waiting = program.variables(count, upper=1)
    boarded = program.variables(count, upper=most)
    left = short - within * early
    program.equal(boarded + left - left.at(ahead) - changing(boarded), fresh)
    program.at_most(boarded - capacity * length, 0)
    program.at_least(waiting - early + most_early * early.at(ahead), 0)
    program.at_least(waiting - (1 - np.append(most_early, 0)[ahead]) * early, 0)

    price = horizon.passenger_weight * calls["window_s"]
    program.minimise(price * (short + fresh * waiting))
    # Those who change trains are charged only once they are left behind. So where they alone can overfill a train, a
    # hold may spare that much of their cost.
    program.minimise(-price * np.maximum(1 - least / np.maximum(changing_of(most), TINY), 0) * changing(boarded))

    # Units are whole. A train either has the unit that its last passengers need, or is relieved of them in some way.
    # This is the mixed-integer rounding of its capacity, which gives a leg's cost its convex envelope.
    relief = short + fresh * (early.at(ahead) + waiting) - np.minimum(fresh, within) * early
    coming = fresh + changing_of(fresh)
    whole, fraction = np.divmod(coming / capacity, 1)
    rows = (fraction > LEAST_FRACTION) & (least < coming) & (coming < most)
    program.at_least((relief + changing(relief) + fraction * capacity * (length - whole - 1))[rows], 0)


def _along_queues(values: NDArray[np.float64], ahead: NDArray[np.intp]) -> NDArray[np.float64]:
    """Return the sum of each call's value and those of all calls ahead of it in its queue."""
    total = np.cumsum(values)
    return total - np.maximum.accumulate(np.where(ahead == NONE, total - values, 0))
