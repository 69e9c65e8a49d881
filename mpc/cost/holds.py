"""The price of a hold, which is an order to a driver however short it is."""

from mpc.cost.term import Departure, Prices, Term
from railbase.compiled import inlined

LEAST_HOLD_S = 1.0  # a shorter one needs no order


@inlined
def cost(prices: Prices, departure: Departure) -> float:
    """Return the price of one call, if it is held."""
    return prices.hold_price * departure.held


TERM = Term(call_cost=cost)
