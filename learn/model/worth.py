"""Score lengths by what their units are predicted to save, so that a short fleet is cut where that costs least.

The likeliest lengths alone would be cut wherever the network is least sure, which is often where it matters most.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.horizon.layout import Horizon
from mpc.railway.network import NONE
from mpc.search.decode import NEVER, SURE, Proposal
from railbase.compiled import inlined, kernel

CROWDING_SHARE = 0.01  # of the cost of a unit's load left behind once: the least that a unit is taken to cost
LEAST_COST = 1e-9
MOST_WORTH = 20.0  # as a network gives it, which is log(1 + worth / the unit's cost)

SAY_OF_LENGTHS = 0.3  # the power of the odds that a label has a unit, by which its worth is multiplied
SURE_ODDS = 1e3
CAUTION = 1.2  # multiplies every worth, as a train that is too short costs more than one that is too long
CAUTIONS = (0.9, 2.6)  # in its place, where the plans are costed and no search will mend their lengths
COUPLING_SHARE = 0.1  # of a unit's cost, for each step of the log-odds of a coupling
DOUBT_SHARE = 1.0  # the same, where the couplings are chosen for a whole service
# Added to the log-odds, as a coupling or a wait is only allowed here, and is made where the depots need it.
FOR_COUPLINGS = 1.0
FOR_WAITS = 4.0  # but not with journeys, in which all aboard pay for a wait


@inlined
def unit_cost(horizon: Horizon, leg: Any) -> float:
    """Return the cost that worth is measured in: of one unit over the leg, and something even where energy is free."""
    call = horizon.calls[leg["call"]]
    crowding = horizon.passenger_weight * call["window_s"] * call["unit_capacity"]
    return horizon.cost_weight * leg["energy"] + CROWDING_SHARE * crowding + LEAST_COST


def unit_costs(horizon: Horizon) -> NDArray[np.float64]:
    """Return the `unit_cost` of each leg whose length is free, and 1 for the others."""
    costs = np.ones(len(horizon.legs))
    _fill_costs(horizon, costs)
    return costs


@kernel
def _fill_costs(horizon: Horizon, costs: NDArray[np.float64]) -> None:
    for k in range(len(costs)):
        if horizon.legs[k]["start_move"] != NONE:
            costs[k] = unit_cost(horizon, horizon.legs[k])


def by_worth(
    horizon: Horizon, likely: Proposal, worths: NDArray[np.float32], caution: float = CAUTION, *, by_service: bool
) -> Proposal:
    """Return a proposal whose scores are savings, scaled to fit. `worths` has a column for each unit above the least.

    If `by_service`, the places at which a service couples are chosen for all its legs at once, and stay as chosen.
    """
    legs = horizon.legs
    most = (legs["max_units"] - legs["min_units"]) * (legs["start_move"] != NONE)
    count = max(most.max(initial=0), 1)
    possible = np.arange(count + 1)[:, None] <= most
    costs = unit_costs(horizon)

    logits = np.where(possible, likely.lengths.T[: count + 1], -np.inf)
    chances = np.exp(logits - logits.max(axis=0))
    shorter = np.cumsum(chances, axis=0)
    odds = np.clip((shorter[-1] - shorter[:-1]) / (shorter[:-1] + 1e-30), 1 / SURE_ODDS, SURE_ODDS)
    saved = caution * costs * np.expm1(np.clip(worths.T[:count], 0, MOST_WORTH)) * odds**SAY_OF_LENGTHS
    scores = np.zeros(possible.shape)
    np.cumsum((saved - horizon.cost_weight * legs["energy"] - LEAST_COST) * possible[1:], axis=0, out=scores[1:])
    couples = np.zeros(len(legs), np.bool_)
    if by_service:
        penalties = horizon.cost_weight * legs["coupling_cost"] - DOUBT_SHARE * costs * np.asarray(
            likely.couplings
        ).clip(max=0)
        _choose_couplings(horizon, scores, penalties, np.empty_like(scores), couples)
    scores -= np.where(possible, scores, -np.inf).max(axis=0)
    scale = SURE / max(-scores.min(initial=0), LEAST_COST)

    couplings = np.minimum(np.asarray(likely.couplings) + FOR_COUPLINGS, 1e-6) * COUPLING_SHARE * costs * scale
    if by_service:
        couplings = np.where(couples, LEAST_COST, NEVER)
    orders = np.asarray(likely.orders) + FOR_WAITS * (not len(horizon.riders))
    lengths = np.where(possible, scores * scale, -SURE).T
    return Proposal(np.ascontiguousarray(lengths, np.float32), couplings.astype(np.float32), orders)


@kernel
def _choose_couplings(
    horizon: Horizon,
    scores: NDArray[np.float64],
    penalties: NDArray[np.float64],
    onward: NDArray[np.float64],
    couples: NDArray[np.bool_],
) -> None:
    """Find each service's best lengths, less a penalty for each change, and note whether each leg `couples`.

    The scores of a leg that does not move to the leg that decides its length. `onward` is memory of their shape.
    """
    legs = horizon.legs
    best = 0.0
    for k in range(len(legs) - 1, -1, -1):
        goes_on = k + 1 < len(legs) and legs[k + 1]["before"] != NONE
        changed = best - penalties[k + 1] if goes_on else 0.0
        best = -np.inf
        for extra in range(len(scores)):
            onward[extra, k] = scores[extra, k] + (max(onward[extra, k + 1], changed) if goes_on else 0.0)
            if extra <= legs[k]["max_units"] - legs[k]["min_units"]:
                best = max(best, onward[extra, k])
    units = decides = 0
    for k in range(len(legs)):
        leg = legs[k]
        most = min(leg["max_units"] - leg["min_units"], len(scores) - 1)
        chosen = 0
        for extra in range(most + 1):
            chosen = extra if onward[extra, k] > onward[chosen, k] else chosen
        kept = units - leg["min_units"]
        if leg["before"] != NONE and 0 <= kept <= most and onward[kept, k] >= onward[chosen, k] - penalties[k]:
            for extra in range(len(scores) * (legs[decides]["start_move"] != NONE)):
                scores[extra, decides] += scores[extra, k]
                scores[extra, k] = 0.0
        else:
            couples[k] = leg["before"] != NONE
            units, decides = leg["min_units"] + chosen, k
