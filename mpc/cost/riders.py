"""The riders' time with journeys, beyond what the punctual timetable with room for all would take.

A rider loses the time to the next train for each that leaves them behind, and gains it by catching one that is late.
They also lose their train's lateness where they get on or where they get off, whichever is more. One call cannot tell
which, so both are charged. That is right for a hold that is soon made up, and twice too much for a lasting delay.
"""

from mpc.cost.term import BOARDED, LATENESS, LEFT_BEHIND, Departure, Prices, Term
from mpc.riders.boarding import AGEING_S, REFUSED_WEIGHT
from railbase.compiled import inlined


@inlined
def _weight(departure: Departure, queue_share: float) -> float:
    """Return the weight of a rider's wait for the next train, with this share of the refused riders behind them."""
    age_s = queue_share * departure.left_behind / departure.arrival_rate + departure.next_train_s / 2
    return REFUSED_WEIGHT + age_s / AGEING_S


@inlined
def cost(prices: Prices, departure: Departure) -> float:
    """Return the weighted time of one call."""
    if not prices.rider_weight:
        return 0.0
    late_s = (departure.joined + departure.boarded * departure.leaving_share) * departure.late_s
    left_s = departure.left_behind * departure.next_train_s * _weight(departure, 0.5)
    return prices.rider_weight * (late_s + left_s - departure.caught_s)


@inlined
def marginal(prices: Prices, departure: Departure, of: int) -> float:
    """Return how fast the riders' cost grows with one quantity.

    For lateness, it leaves out what the riders who catch the train gain.
    """
    if not prices.rider_weight:
        return 0.0
    if of == LEFT_BEHIND:
        return prices.rider_weight * departure.next_train_s * _weight(departure, 1.0)
    if of == BOARDED:
        return prices.rider_weight * departure.leaving_share * departure.late_s
    if of == LATENESS:
        return prices.rider_weight * (departure.joined + departure.boarded * departure.leaving_share)
    return 0.0


TERM = Term(call_cost=cost, call_marginal=marginal, scored=True)
