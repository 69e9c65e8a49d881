"""A proposal that needs no learning: each length is scored by the passengers who come for that very train."""

import numpy as np
from numpy.typing import NDArray

from mpc.horizon.layout import Horizon
from mpc.railway.network import NONE
from mpc.search.decode import NEVER, SURE, Proposal
from railbase.compiled import kernel

WINDOWS = 8  # for which someone who is left behind is taken to wait


def estimate(horizon: Horizon) -> Proposal:
    """Propose lengths without a model. The scores are costs, scaled to fit. No train couples."""
    legs = horizon.legs
    extra = np.arange((legs["max_units"] - legs["min_units"]).max(initial=0) + 1)
    costs = horizon.cost_weight * legs["energy"][:, None] * extra
    _add_waiting(horizon, WINDOWS * horizon.passenger_weight, costs)
    costs -= costs.min(axis=1, initial=np.inf)[:, None]
    never = np.full(len(legs), NEVER, np.float32)
    return Proposal((costs * (-SURE / max(costs.max(initial=0), 1e-30))).astype(np.float32), never)


@kernel
def _add_waiting(horizon: Horizon, weight: float, costs: NDArray[np.float64]) -> None:
    for queue in horizon.queues:
        for c in range(queue["first"], queue["stop"]):
            call = horizon.calls[c]
            come = call["fresh"] + call["inflow"]
            for k in range(call["transfers_from"], call["transfers_to"]):
                come += horizon.transfers[k]["rate"] * horizon.calls[horizon.transfers[k]["source"]]["fresh"]
            if len(horizon.riders):
                come = horizon.riders[c]["load"]
            come -= horizon.legs[call["leg"]]["min_units"] * call["unit_capacity"]
            for extra in range(costs.shape[1]):
                costs[call["leg"], extra] += weight * call["window_s"] * max(come - extra * call["unit_capacity"], 0.0)
    for k in range(len(costs) - 1, 0, -1):  # without couplings, a service's first free leg decides for all
        if horizon.legs[k]["before"] != NONE and horizon.legs[k - 1]["start_move"] != NONE:
            for extra in range(costs.shape[1]):
                costs[k - 1, extra] += costs[k, extra]
                costs[k, extra] = 0.0
