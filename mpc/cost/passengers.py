"""The passengers' delay (24): the queue waits until the train leaves, and those left behind until the window ends."""

import numpy as np

from mpc.cost.symbols import Objective, Symbols
from mpc.cost.term import LATENESS, LEFT_BEHIND, QUEUE, Departure, Prices, Term
from railbase.compiled import inlined


@inlined
def cost(prices: Prices, departure: Departure) -> float:
    """Return the weighted delay of one call."""
    rest_s = max(departure.window_s - departure.late_s, 0.0)
    waited_s = departure.queue * (departure.late_s - departure.uncounted_s) + departure.left_behind * rest_s
    return prices.passenger_weight * (waited_s + departure.backlog_s)


@inlined
def marginal(prices: Prices, departure: Departure, of: int) -> float:
    """Return how fast the passengers' delay grows with one quantity. Passengers who are aboard cost nothing."""
    if of == LEFT_BEHIND:
        return prices.passenger_weight * max(departure.window_s - departure.late_s, 0.0)
    if of == QUEUE:
        return prices.passenger_weight * (departure.late_s - departure.uncounted_s)
    if of == LATENESS:
        return prices.passenger_weight * (departure.queue - departure.left_behind)
    return 0.0


def express(symbols: Symbols) -> None:
    """Add the passengers' delay to a program.

    The objectives differ in what stands for the product of passengers and lateness.
    """
    program = symbols.program
    calls = symbols.horizon.calls
    weight = symbols.horizon.passenger_weight
    program.minimise(weight * calls["window_s"] * symbols.left_behind)
    if symbols.objective == Objective.TRUE:
        lift = np.maximum(-calls["fresh"], 0)  # of a queue that a delay has made negative
        program.minimise_product(weight * (symbols.queue + lift - symbols.left_behind), symbols.late_s)
        # That would reward leaving people behind an overdue train, if no later train's lateness made up for it.
        last = np.diff(calls["queue"], append=-1) != 0
        program.minimise(weight * last * np.maximum(calls["earliest_s"] - calls["window_s"], 0) * symbols.left_behind)
    elif symbols.objective == Objective.LINEAR:
        program.minimise(weight * symbols.linear_weight * calls["window_s"] * symbols.queue)
    else:
        flows = symbols.tangent_point()
        program.minimise(weight * (np.maximum(flows["queue"], 0) - flows["left_behind"]) * symbols.late_s)


TERM = Term(call_cost=cost, call_marginal=marginal, express=express, scored=True)
