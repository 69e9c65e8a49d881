"""The price of a cancelled section, on top of what its riders lose."""

from mpc.cost.term import Departure, Prices, Term
from railbase.compiled import inlined


@inlined
def cost(prices: Prices, departure: Departure) -> float:
    """Return the weighted price of one call, if it is cancelled."""
    return prices.cost_weight * departure.cancel_cost if departure.cancel_cost else 0.0


TERM = Term(call_cost=cost, scored=True)
