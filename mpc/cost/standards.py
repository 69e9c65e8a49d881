"""A price on breaking a standard. It is so high that a plan meets the standard if it can, or else comes near."""

from mpc.cost.term import BOARDED, LATENESS, LEFT_BEHIND, ONE_UNIT_FEWER, ONE_UNIT_MORE, Departure, Prices, Term
from mpc.riders.routes import TICK_S
from railbase.compiled import inlined

# The planner's riders are an estimate, so it aims below the standards. A held train takes a whole tick's riders or
# none, so its load is unsure by the share of its window that half a tick is, within these bounds.
LOAD_MARGINS = (0.02, 0.08)
WAIT_SHARE = 0.75
LATE_S = 10.0  # of a departure beyond the standard, which weigh as one rider beyond it
STEEP = 0.03  # of a train's capacity: crowding also costs the cube of its excess, counted in such steps


@inlined
def _crowding(prices: Prices, departure: Departure, units: int) -> tuple[float, float]:
    """Return what the riders beyond `max_load` weigh, and one more of them.

    It rises steeply, so that the worst is least.

    Those left behind count too, or a shorter train would seem less crowded.
    """
    if prices.max_load >= 1:
        return 0.0, 0.0
    margin = min(LOAD_MARGINS[0] + TICK_S / 2 / max(departure.window_s, 1.0), LOAD_MARGINS[1])
    capacity = units * departure.unit_capacity
    over = departure.boarded + departure.left_behind - (1 - margin) * prices.max_load * capacity
    if over <= 0:
        return 0.0, 0.0
    steps = over / capacity / STEEP
    return over + departure.unit_capacity * STEEP * steps**3, 1 + 3 * steps**2 / units


@inlined
def _overdue(prices: Prices, departure: Departure) -> float:
    """Count the riders whom a train leaves behind although they have waited longer than the standard allows."""
    return max(departure.left_behind - WAIT_SHARE * prices.max_wait_s * departure.arrival_rate, 0.0)


@inlined
def cost(prices: Prices, departure: Departure) -> float:
    """Return the price of all that one call breaks.

    Past its window only a delay can make it late, and that is not charged.
    """
    if not prices.breach_price:
        return 0.0
    late = max(min(departure.late_s, departure.window_s) - prices.punctual_s, 0.0) / LATE_S
    return prices.breach_price * (_crowding(prices, departure, departure.units)[0] + _overdue(prices, departure) + late)


@inlined
def marginal(prices: Prices, departure: Departure, of: int) -> float:
    """Return how fast the price of missed standards grows with one quantity."""
    if not prices.breach_price:
        return 0.0
    crowding, one_more = _crowding(prices, departure, departure.units)
    if of in (ONE_UNIT_MORE, ONE_UNIT_FEWER):
        units = max(departure.units + (1 if of == ONE_UNIT_MORE else -1), 1)
        return prices.breach_price * (_crowding(prices, departure, units)[0] - crowding)
    if of in (BOARDED, LEFT_BEHIND):
        return prices.breach_price * (one_more + (of == LEFT_BEHIND and _overdue(prices, departure) > 0))
    if of == LATENESS and prices.punctual_s < departure.late_s < departure.window_s:
        return prices.breach_price / LATE_S
    return 0.0


TERM = Term(call_cost=cost, call_marginal=marginal)
