"""The parts of a search that only a price or a standard on changes of length, holds or crowding calls for."""

from collections.abc import Iterator
from contextlib import contextmanager

from mpc.cost.crowding import RAMP
from mpc.horizon.layout import Horizon
from mpc.problem import Problem
from mpc.search.search import ENDLESS, Search
from mpc.search.stages import CHAINS, HOLDS

AIM = 0.95  # of `max_crowded_share`, as the planner's riders are an estimate
RISE = 1.2  # the factor by which the price of crowding rises at a time
MOST_RISE = 300
FAR_WITHIN = 0.5  # of `max_crowded_share`: up to this, a later step may add to the crowding of the rest of the day


def has_chains(horizon: Horizon) -> bool:
    """Say whether changes of length or crowding are priced or limited, so that `CHAINS` has something to find."""
    crowding = horizon.crowded_price or horizon.max_crowded_share < 1
    return bool(len(horizon.riders) and (crowding or horizon.legs["change_price"].any()))


def keep_promises(search: Search, *, reprice: bool) -> None:
    """Bring the loaded choice in line with those prices, which no budget of work stops.

    If it may `reprice`, the price of crowding rises until the rest of the day is within `max_crowded_share`. Later
    steps keep that price, as the evening peak alone is no measure of the day.
    """
    problem = search.problem
    horizon = problem.horizon
    if not has_chains(horizon):
        return
    work, search.work = search.work, ENDLESS
    search.take_up()
    search.run([CHAINS])
    if reprice and horizon.max_crowded_share < 1:
        _price_crowding(search)
    search.work = work


@contextmanager
def crowding_kept(search: Search) -> Iterator[None]:
    """Take back what a search does to the loaded choice, if that adds to crowding near `max_crowded_share`.

    Many steps at one price would otherwise drift past the standard that the day's first plan has met.
    """
    problem = search.problem
    if problem.horizon.max_crowded_share >= 1:
        yield
        return
    kept = problem.decided()
    search.take_up()
    most = max(crowded_share(problem), FAR_WITHIN * problem.horizon.max_crowded_share)
    yield
    search.take_up()
    if crowded_share(problem) > most:
        problem.load(kept)


def _price_crowding(search: Search) -> None:
    """Lower the price of crowding while there is room under the standard, and then raise it until that is met."""
    problem = search.problem
    tally = problem.schedule.tally[0]
    least = _least_price(problem.horizon)
    aim = AIM * problem.horizon.max_crowded_share

    def run_at(price: float) -> None:
        tally["crowded_price"] = price
        search.take_up()
        search.run([CHAINS, HOLDS])

    while crowded_share(problem) * RISE < aim and tally["crowded_price"] > least and not search.spent():
        run_at(tally["crowded_price"] / RISE)
    while crowded_share(problem) > aim and tally["crowded_price"] < MOST_RISE * least and not search.spent():
        run_at(max(RISE * tally["crowded_price"], least))


def crowded_share(problem: Problem) -> float:
    """Return the share of the riding that is on crowded trains in the loaded choice, which must have been carried.

    A train that is nearly crowded counts in part.
    """
    horizon, schedule = problem.horizon, problem.schedule
    aboard = schedule.flows["boarded"] * problem.is_pending()
    room = schedule.units[horizon.calls["leg"]].clip(1) * horizon.calls["unit_capacity"]
    crowded = ((aboard / room - horizon.crowded_load) / RAMP + 1).clip(0, 1)
    return float(aboard @ crowded / (aboard.sum() or 1))


def _least_price(horizon: Horizon) -> float:
    """Return the price at which one more unit just pays on a train that is full and crowded in every section."""
    places = horizon.calls["unit_capacity"] * horizon.legs["max_units"][horizon.calls["leg"]].clip(1)
    running = horizon.cost_weight * horizon.calls["energy"].sum()
    return float(running / places.sum()) or horizon.passenger_weight
