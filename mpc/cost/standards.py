"""A price on breaking a standard. It is so high that a plan meets the standard if it can, or else comes near."""

from mpc.cost.term import BOARDED, LATENESS, LEFT_BEHIND, ONE_UNIT_FEWER, ONE_UNIT_MORE, Departure, Prices, Term
from railbase.compiled import inlined

# The planner's riders are an estimate, so it aims at these shares of the standards.
LOAD_MARGIN = 0.98
WAIT_MARGIN = 0.75
LATE_S = 10.0  # of a departure beyond the standard, which weigh as one rider beyond it


@inlined
def _crowding(prices: Prices, departure: Departure, units: int) -> float:
    """Those left behind count too, or a shorter train would seem less crowded."""
    room = LOAD_MARGIN * prices.max_load * units * departure.unit_capacity
    return max(departure.boarded + departure.left_behind - room, 0.0) if prices.max_load < 1 else 0.0


@inlined
def _overdue(prices: Prices, departure: Departure) -> float:
    """Those left behind who came too long ago."""
    return max(departure.left_behind - WAIT_MARGIN * prices.max_wait_s * departure.arrival_rate, 0.0)


@inlined
def cost(prices: Prices, departure: Departure) -> float:
    """The price of all that one call breaks. Past its window only a delay can make it late, and that is not charged."""
    if not prices.breach_price:
        return 0.0
    late = max(min(departure.late_s, departure.window_s) - prices.punctual_s, 0.0) / LATE_S
    return prices.breach_price * (_crowding(prices, departure, departure.units) + _overdue(prices, departure) + late)


@inlined
def marginal(prices: Prices, departure: Departure, of: int) -> float:
    """The cost is linear wherever it is not zero."""
    if not prices.breach_price:
        return 0.0
    crowding = _crowding(prices, departure, departure.units)
    if of in (ONE_UNIT_MORE, ONE_UNIT_FEWER):
        units = departure.units + (1 if of == ONE_UNIT_MORE else -1)
        return prices.breach_price * (_crowding(prices, departure, units) - crowding)
    if of in (BOARDED, LEFT_BEHIND):
        overdue = of == LEFT_BEHIND and _overdue(prices, departure) > 0
        return prices.breach_price * (1.0 * (crowding > 0) + 1.0 * overdue)
    if of == LATENESS and prices.punctual_s < departure.late_s < departure.window_s:
        return prices.breach_price / LATE_S
    return 0.0


TERM = Term(call_cost=cost, call_marginal=marginal)
