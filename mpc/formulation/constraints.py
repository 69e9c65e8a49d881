"""The rules of the railway, one function for each family. Equation numbers are the paper's."""

import numpy as np
from numpy.typing import NDArray

from mpc.formulation.presolve import move_times
from mpc.formulation.variables import Variables, tag
from mpc.horizon.layout import Horizon
from mpc.railway.network import NONE
from railbase.solvers.program import Expression, Program


def _coupling_time(horizon: Horizon, v: Variables) -> Expression:
    calls = horizon.legs["call"][v.couplings]
    return (horizon.calls["coupling_s"][calls] * v.coupled).sum_into(calls, len(horizon.calls))


def keep_running_and_dwell_times(program: Program, horizon: Horizon, v: Variables) -> None:
    """A train takes the least running time and dwell, and the coupling time if it couples (2, 5 to 8, 12, 13)."""
    calls = horizon.calls
    free = v.late - _coupling_time(horizon, v)
    runs = calls["previous"] != NONE
    program.at_least(
        free[runs] - v.late[calls["previous"][runs]], calls["run_gap_s"][runs], tag("run_and_dwell", "call", runs)
    )
    waits = calls["ready_s"] + calls["couples"] * calls["coupling_s"] > calls["earliest_s"]
    program.at_least(free[waits], calls["ready_s"][waits], tag("dwell", "call", waits))


def keep_headway(program: Program, horizon: Horizon, v: Variables) -> None:
    """A train arrives no sooner than the minimum headway after the one ahead left (3, 4)."""
    calls = horizon.calls
    free = v.late - _coupling_time(horizon, v)
    follows = calls["leader"] != NONE
    program.at_least(
        free[follows] - v.late[calls["leader"][follows]],
        calls["headway_gap_s"][follows],
        tag("headway", "call", follows),
    )


def keep_longest_running_time(program: Program, horizon: Horizon, v: Variables) -> None:
    """A train leaves only when it can enter the next platform within its longest running time (4, 6, 8)."""
    calls = horizon.calls
    blocked = calls["blocker"] != NONE
    program.at_least(
        v.late[blocked] - v.late[calls["blocker"][blocked]],
        calls["block_gap_s"][blocked],
        tag("longest_run", "call", blocked),
    )


def change_length_at_depots(program: Program, horizon: Horizon, v: Variables) -> None:
    """A length changes only by coupling, and only at a depot (9, 11, 27, 28)."""
    legs = horizon.legs
    program.equal(
        v.units[v.couplings] - v.units[v.couplings - 1] - v.added + v.dropped,
        0,
        tag("length_change", "leg", v.couplings),
    )
    program.at_most(
        v.added + v.dropped - (legs["max_units"] - legs["min_units"])[v.couplings] * v.coupled,
        0,
        tag("coupling", "leg", v.couplings),
    )
    if not v.presolve.depots:
        program.equal(
            v.length - v.units[horizon.calls["leg"]], 0, tag("same_length", "call", np.arange(len(horizon.calls)))
        )
    if not v.presolve.departed:
        under_way = legs["start_move"] == NONE
        program.equal(v.units[under_way], legs["min_units"][under_way], tag("under_way", "leg", under_way))


def units_moved(
    horizon: Horizon, couplings: NDArray[np.intp], units: Expression, added: Expression, dropped: Expression
) -> tuple[Expression, Expression]:
    """Return the units that each move draws from its depot, and those that it brings back."""
    moves = horizon.moves
    couples = (moves["onto"] != NONE) & (moves["off"] != NONE)
    coupling = np.where(couples, np.searchsorted(couplings, moves["onto"]), NONE)
    drawn = units.at(np.where(couples, NONE, moves["onto"])) + added.at(coupling) + np.maximum(moves["units"], 0)
    back = units.at(np.where(couples, NONE, moves["off"])) + dropped.at(coupling) + np.maximum(-moves["units"], 0)
    return drawn, back


def keep_depot_stock(program: Program, horizon: Horizon, v: Variables) -> None:
    """Every unit drawn comes from the stock or from a return that is ready (15), the reserve's draws included.

    Matching units to draws needs no order between two draws, which counting the stock at each draw would.
    """
    moves = horizon.moves
    routes = v.routes
    drawn, back = units_moved(horizon, v.couplings, v.units, v.added, v.dropped)
    count = len(moves) + len(horizon.depot_stock)
    supply = back.sum_into(np.arange(len(moves)), count) + np.append(np.zeros(len(moves)), horizon.depot_stock)
    sources = np.unique(routes.source)
    program.at_most((v.sent.sum_into(routes.source, count) - supply)[sources], 0, tag("supply", "move", sources))
    before = np.where(np.diff(routes.chain, prepend=NONE) == 0, np.arange(len(routes.draws)) - 1, NONE)
    program.equal(
        v.kept.at(before) + v.sent.sum_into(routes.target, len(routes.draws)) - drawn[routes.draws] - v.kept,
        0,
        tag("draw", "move", routes.draws),
    )


def order_returns_and_draws(program: Program, horizon: Horizon, v: Variables) -> None:
    """Units take a route only if their return is ready by the draw (14, 30). The windows give the least big M."""
    moves = horizon.moves
    routes = v.routes
    back = routes.source[routes.doubtful]
    draw = routes.draws[routes.target[routes.doubtful]]
    soonest_s, latest_s = move_times(horizon)
    big_s = np.maximum(latest_s[back] + moves["lag_s"][back] - soonest_s[draw], 0)
    leaves = v.late.at(moves["call"]) + moves["time_s"]
    program.at_least(
        leaves[draw] - leaves[back] + big_s * (1 - v.order),
        moves["lag_s"][back],
        tag("return_in_time", "route", routes.doubtful),
    )

    most = np.append(horizon.legs["max_units"], 0)[moves["off"]] + np.maximum(-moves["units"], 0)
    program.at_most(v.sent[routes.doubtful] - most[back] * v.order, 0, tag("route_open", "route", routes.doubtful))
    if v.presolve.chains:
        later = np.flatnonzero(routes.follows[routes.doubtful])
        program.at_least(
            v.order[later] - v.order[later - 1], 0, tag("order_chain", "route", routes.doubtful & routes.follows)
        )


def carry_passengers(program: Program, horizon: Horizon, v: Variables) -> None:
    """The passengers who wait either board, within the train's capacity, or are left behind (16 to 23)."""
    calls = horizon.calls
    transfers = horizon.transfers
    changing = (transfers["rate"] * v.boarded[transfers["source"]]).sum_into(transfers["target"], len(calls))
    every_call = np.arange(len(calls))
    program.equal(
        v.boarded + v.left_behind - v.queue - changing - calls["rate"] * v.late,
        calls["inflow"],
        tag("passengers", "call", every_call),
    )
    program.at_most(v.boarded - calls["unit_capacity"] * v.length, 0, tag("capacity", "call", every_call))


CONSTRAINTS = (
    keep_running_and_dwell_times,
    keep_headway,
    keep_longest_running_time,
    change_length_at_depots,
    keep_depot_stock,
    order_returns_and_draws,
    carry_passengers,
)
