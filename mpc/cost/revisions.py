"""The price of changing an order that has been given, so that it changes only for a gain worth the trouble."""

from typing import Any

from mpc.cost.term import Departure, Prices, Term
from mpc.railway.network import NONE
from railbase.compiled import inlined

SAME_HOLD_S = 0.5  # a hold is told to the second


@inlined
def revision_cost(given: Any, units: int, late_s: float, held: bool) -> float:
    """Return what a call owes for departing from its row of GIVEN. `units` is 0 if it is cancelled."""
    total = 0.0
    if (given["runs"] != NONE and given["runs"] != (units > 0)) or (
        units and given["units"] and units != given["units"]
    ):
        total += given["units_price"]
    if given["hold_price"] and (held if given["late_s"] < 0 else abs(late_s - given["late_s"]) > SAME_HOLD_S):
        total += given["hold_price"]
    return total


@inlined
def cost(prices: Prices, departure: Departure) -> float:
    """Return the price of one call, if its order is changed."""
    return departure.revision_cost


TERM = Term(call_cost=cost)
