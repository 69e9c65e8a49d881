"""The price of a change of length, at a coupling station or between two services of one train."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.cost.term import COUPLING, Prices, Term
from mpc.railway.network import NONE
from railbase.compiled import inlined


@inlined
def whole_length(legs: NDArray[Any], units: NDArray[np.int32], k: int) -> int:
    """Return the length with which a leg needs no change, or 0 if it needs none with any."""
    leg = legs[k]
    if leg["before"] != NONE:
        return int(units[k - 1])
    if leg["turned_from"] == NONE:
        return 0
    return int(units[leg["turned_from"]] if units[leg["turned_from"]] else leg["whole_units"])


@inlined
def change_cost(legs: NDArray[Any], units: NDArray[np.int32], k: int) -> float:
    """Return what the change at the start of one leg costs, or 0 if there is none or the leg has begun."""
    if not legs[k]["change_price"] or legs[k]["start_move"] == NONE:
        return 0.0
    whole = whole_length(legs, units, k)
    return legs[k]["change_price"] if whole and units[k] != whole else 0.0


@inlined
def cost(prices: Prices, legs: NDArray[Any], units: NDArray[np.int32], first: int, stop: int) -> float:
    """Return the price of the changes at the starts of legs `first` to `stop`."""
    total = 0.0
    for k in range(first, stop):
        total += change_cost(legs, units, k)
    return total


@inlined
def marginal(prices: Prices, leg: Any, of: int) -> float:
    """Return the price of a change at a leg's start. One unit more costs nothing by itself."""
    return leg["change_price"] if of == COUPLING else 0.0


TERM = Term(legs_cost=cost, leg_marginal=marginal)
