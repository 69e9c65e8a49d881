"""The cost of running the trains (25): each unit's energy, and each coupling."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.cost.symbols import Symbols
from mpc.cost.term import UNIT, Prices, Term
from mpc.railway.network import NONE
from railbase.compiled import inlined


@inlined
def cost(prices: Prices, legs: NDArray[Any], units: NDArray[np.int32], first: int, stop: int) -> float:
    """Return the weighted cost of legs `first` to `stop`."""
    total = 0.0
    for k in range(first, stop):
        leg = legs[k]
        total += units[k] * leg["energy"]
        if leg["before"] != NONE and units[k] != units[k - 1] and units[k] and units[k - 1]:
            total += leg["coupling_cost"]
    return prices.cost_weight * total


@inlined
def marginal(prices: Prices, leg: Any, of: int) -> float:
    """Return how fast the running cost grows with one quantity. The cost is linear, so this is exact."""
    return prices.cost_weight * (leg["energy"] if of == UNIT else leg["coupling_cost"])


def express(symbols: Symbols) -> None:
    """Return the cost of running for a solver, which is the same in every objective."""
    legs = symbols.horizon.legs
    weight = symbols.horizon.cost_weight
    symbols.program.minimise(weight * legs["energy"] * symbols.units)
    symbols.program.minimise(weight * legs["coupling_cost"][symbols.couplings] * symbols.coupled)


TERM = Term(legs_cost=cost, leg_marginal=marginal, express=express, scored=True)
