"""A price on each rider's section on a crowded train."""

from mpc.cost.term import BOARDED, LEFT_BEHIND, ONE_UNIT_FEWER, ONE_UNIT_MORE, Departure, Prices, Term
from railbase.compiled import inlined

# The planner's riders are an estimate, so a train begins to count as crowded this share of its capacity below the load.
RAMP = 0.03


@inlined
def _crowded(prices: Prices, departure: Departure, units: int) -> float:
    """Return how surely a train of some length is crowded, from 0 to 1."""
    load = (departure.boarded + departure.left_behind) / (max(units, 1) * departure.unit_capacity)
    return min(max((load - prices.crowded_load) / RAMP + 1, 0.0), 1.0)


@inlined
def cost(prices: Prices, departure: Departure) -> float:
    """Return the price of one call. Those left behind count too, or a shorter train would seem less crowded."""
    if not prices.crowded_price:
        return 0.0
    riders = departure.boarded + departure.left_behind
    return prices.crowded_price * riders * _crowded(prices, departure, departure.units)


@inlined
def marginal(prices: Prices, departure: Departure, of: int) -> float:
    """Return the slope of `cost`, or what another length adds to it."""
    if not prices.crowded_price:
        return 0.0
    riders = departure.boarded + departure.left_behind
    crowded = _crowded(prices, departure, departure.units)
    if of in (ONE_UNIT_MORE, ONE_UNIT_FEWER):
        units = departure.units + (1 if of == ONE_UNIT_MORE else -1)
        return prices.crowded_price * riders * (_crowded(prices, departure, units) - crowded)
    if of in (BOARDED, LEFT_BEHIND):
        steepness = riders / (departure.units * departure.unit_capacity * RAMP) if 0 < crowded < 1 else 0.0
        return prices.crowded_price * (crowded + steepness)
    return 0.0


TERM = Term(call_cost=cost, call_marginal=marginal)
