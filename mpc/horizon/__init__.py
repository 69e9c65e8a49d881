"""From a state to the arrays of one step's problem."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.horizon.calls import bound_times, feed_passengers, order_calls
from mpc.horizon.layout import CALL, FEED, LEG, MOVE, QUEUE, Horizon
from mpc.horizon.outlook import outlook_of
from mpc.horizon.stock import cut_legs, list_moves
from mpc.railway.case import Case
from mpc.railway.network import NONE, Network
from mpc.railway.state import State


def build_horizon(case: Case, state: State) -> Horizon:
    """Return the step's problem, as if no delay made any rule impossible: `mpc.problem` sees to that."""
    network = case.network
    first = state.first
    events = network.events
    outlook = outlook_of(network)
    pending = np.isnan(state.departure_s)
    chosen = np.flatnonzero(pending)

    queue_of = outlook.queue[first + chosen]
    position = np.full(len(pending), NONE, np.int32)
    position[chosen[np.argsort(queue_of, kind="stable")]] = np.arange(len(chosen))
    counts = np.bincount(queue_of, minlength=len(network.queues))
    queues = np.zeros(len(counts), QUEUE)
    queues["stop"] = queues["quiet"] = np.cumsum(counts)
    queues["first"] = queues["stop"] - counts
    queues["closes_s"] = outlook.closes_s
    queues["gives_way_until_s"] = -np.inf
    calls = np.empty(len(chosen), CALL)
    transfers = np.empty(network.transfers_from[state.events.stop] - network.transfers_from[first], FEED)
    transfers = transfers[: fill_calls(network, state, position, chosen, chosen, calls, queues, transfers, packed=True)]

    depots = events["depot"][state.events]
    at_depot = np.flatnonzero(pending & (depots != NONE))
    starts = _entries(events, first, pending, at_depot)
    legs = np.empty(len(starts) + len(at_depot), LEG)
    last_leg = np.full(len(outlook.ends) // 2, NONE, np.int32)
    legs = legs[: cut_legs(events, outlook.events, first, state.units, position, starts, calls, legs, last_leg)]

    depot_calls = position[at_depot[np.argsort(depots[at_depot], kind="stable")]]
    moves, moves_from = new_moves(network, state, depot_calls, last_leg, calls, legs)
    order = order_calls(calls, queues, transfers)
    weights = case.control.passenger_weight, case.control.cost_weight
    return Horizon(calls, queues, order, transfers, legs, moves, moves_from, state.depot_stock, *weights)


def fill_calls(
    network: Network,
    state: State,
    position: NDArray[np.int32],
    timed: NDArray[np.intp],
    fed: NDArray[np.intp],
    calls: NDArray[Any],
    queues: NDArray[Any],
    transfers: NDArray[Any],
    *,
    packed: bool,
) -> int:
    """Fill in the bounds on the times of some of a state's events, and the passengers of some.

    `position` has each event's call, or NONE if it has departed.
    """
    outlook = outlook_of(network)
    now_s = float(state.now_s)
    known_s = state.arrival_s, state.departure_s, state.expected_arrival_s, state.expected_departure_s
    bound_times(network.events, outlook.events, state.first, now_s, known_s, position, timed, calls)
    demand = state.forecast, state.boarded, state.queues, state.early, state.departure_s
    day = network.events, network.transfers, network.transfers_from
    return feed_passengers(*day, state.first, now_s, demand, position, fed, calls, queues, transfers, packed)


def new_moves(
    network: Network,
    state: State,
    depot_calls: NDArray[np.int32],
    last_leg: NDArray[np.int32],
    calls: NDArray[Any],
    legs: NDArray[Any],
) -> tuple[NDArray[Any], NDArray[np.int32]]:
    """Return each depot's moves, and where they begin. The calls and the legs are linked to them."""
    outlook = outlook_of(network)
    stop = state.events.stop
    moves = np.empty(len(state.returning) + len(depot_calls) + len(outlook.ends) + 2 * len(network.depots), MOVE)
    moves_from = np.empty(len(network.depots) + 1, np.int32)
    reserve = outlook.events, outlook.ends, outlook.ends_s, outlook.ends_from
    count = list_moves(
        network.events, reserve, stop, state.returning, depot_calls, last_leg, calls, legs, moves, moves_from
    )
    return moves[:count], moves_from


def _entries(events: NDArray[Any], first: int, pending: NDArray[np.bool_], at_depot: NDArray[Any]) -> NDArray[np.int32]:
    """Return where each train enters the horizon, by line and service."""
    departed = np.flatnonzero(~pending)
    onward = events["next"][first + departed] - first
    under_way = departed[(onward >= 0) & np.append(pending, True)[np.clip(onward, 0, len(pending))]]
    entries = first + np.concatenate([under_way, at_depot[events["previous"][first + at_depot] == NONE]])
    return entries[np.lexsort((events["service"][entries], events["line"][entries]))].astype(np.int32)
