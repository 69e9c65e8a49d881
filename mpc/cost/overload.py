"""A price on shortening a train under its riders. It is so high that no saving of running pays for it."""

from mpc.cost.term import ONE_UNIT_FEWER, ONE_UNIT_MORE, Departure, Prices, Term
from railbase.compiled import inlined

RIDER_S = 1e6  # for each rider who stays aboard and no longer fits


@inlined
def _price(prices: Prices, departure: Departure, units: int) -> float:
    over = departure.staying - units * departure.unit_capacity
    return prices.rider_weight * RIDER_S * over if departure.staying and over > 0 else 0.0


@inlined
def cost(prices: Prices, departure: Departure) -> float:
    """Return the price of those who stay aboard a call and do not fit."""
    return _price(prices, departure, departure.units)


@inlined
def marginal(prices: Prices, departure: Departure, of: int) -> float:
    """Return what a change of length adds. Who stays aboard was settled at earlier calls."""
    if of not in (ONE_UNIT_MORE, ONE_UNIT_FEWER):
        return 0.0
    return _price(prices, departure, departure.units + (1 if of == ONE_UNIT_MORE else -1)) - cost(prices, departure)


TERM = Term(call_cost=cost, call_marginal=marginal)
