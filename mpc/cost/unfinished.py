"""A price on what a recovery leaves undone at the end of its sight: overdue trains, and riders who still wait."""

from mpc.cost.term import Departure, Prices, Term
from railbase.compiled import inlined

OVERDUE_S = 5.0  # for each place on the train, at each call that has not left by then
WAITING_S = 600.0  # for each rider who waits for a train that is still to come
STRANDED_S = 3 * 3600.0  # A rider with no train to come costs this, which is more than the plant charges.


@inlined
def cost(prices: Prices, departure: Departure) -> float:
    """Return the weighted price of what one call leaves undone."""
    if not (departure.overdue or departure.still_waiting or departure.stranded):
        return 0.0
    lost_s = OVERDUE_S * departure.overdue * departure.units * departure.unit_capacity
    lost_s += WAITING_S * departure.still_waiting + STRANDED_S * departure.stranded
    return (prices.passenger_weight + prices.rider_weight) * lost_s


TERM = Term(call_cost=cost)
