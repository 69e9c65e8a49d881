"""A price on lateness. The passengers' delay does not count those aboard, so it would buy any gain with any hold."""

from mpc.cost.symbols import Objective, Symbols
from mpc.cost.term import LATENESS, Departure, Prices, Term
from mpc.railway.case import Case
from railbase.compiled import inlined

TIE_BREAK = 1e-4  # per second, unweighted: of two plans that cost the same, the more punctual wins
LATE_LOAD = 0.1  # the search charges a second of lateness as if this share of a unit's load waited
LATE_LOAD_WITH_JOURNEYS = 0.002  # whose cost counts those aboard, so this is only a base for the price to rise from

# Where holds pay all day, that is not enough to keep the timetable, and the search keeps the mean lateness within this.
TOLERATED_S = 27.0


def late_price(case: Case, passenger_weight: float, journeys: bool) -> float:
    """Return what the search adds to the cost for each second that a call is late."""
    capacity = sum(line.unit_capacity for line in case.lines) / len(case.lines)
    return (LATE_LOAD_WITH_JOURNEYS if journeys else LATE_LOAD) * capacity * passenger_weight + TIE_BREAK


@inlined
def cost(prices: Prices, departure: Departure) -> float:
    """Return the price of one call's lateness.

    No hold reaches past the window, and the passengers' delay weighs the rest.
    """
    return prices.late_price * min(departure.late_s, departure.window_s)


@inlined
def marginal(prices: Prices, departure: Departure, of: int) -> float:
    """Return how fast the cost of lateness grows with one quantity.

    Within the window the cost is linear, so this is exact.
    """
    return prices.late_price if of == LATENESS and departure.late_s < departure.window_s else 0.0


def express(symbols: Symbols) -> None:
    """Add the price of lateness to a program.

    The paper's objectives stay as they are, and the tangent ones only break ties.
    """
    if symbols.objective in (Objective.TANGENT, Objective.LOADED_TANGENT):
        symbols.program.minimise(TIE_BREAK * symbols.late_s)


TERM = Term(call_cost=cost, call_marginal=marginal, express=express)
