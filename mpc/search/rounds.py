"""The ways to run the stages: a glance, a descent, keeping to the timetable, and shaking what has settled."""

from itertools import count
from math import inf

import numpy as np

from mpc.cost.lateness import late_price
from mpc.driver import share_gained
from mpc.evaluator.flows import price
from mpc.problem import SAME_TIME_S, Choice, Problem
from mpc.search.decode import FAILED, decode, propose_near
from mpc.search.promises import has_chains, keep_promises
from mpc.search.ranking import Ranking
from mpc.search.search import ENDLESS, STARTING_WORK, Search
from mpc.search.stages import AFTER_SHAKING, AT_A_NEW_PRICE, CHAINS, ROUND
from mpc.search.stages.holds import hold, release_holds
from mpc.search.stages.lengths import NEAR, improve_lengths

SETTLED = 1e-4  # a round of stages that gains less than this share of the cost has found nothing
SIGHT_S = 1200  # a glance follows the services that start this long after those that it may change
RIDE_S = 1800  # with journeys it follows the calls that are planned so much later still, and to the end of its spans

RISE = 2.5  # the factor by which the price of lateness rises, or falls, at a time
MOST_RISE = 4096

SHAKEN_S = (900, 5400)  # the least and the longest period that is shaken
LEAD = (0.3, 1.2)  # the shares of it that come before the call for which it is chosen
LEAST_COST = 1e-12
SHAKEN_SHARE = 0.3  # This share of a period's services is shaken.
SOON_S = 14_400  # a period this far ahead is shaken half as often as the present
MARGIN_S = 2400  # on either side of it, that is then searched
SHAKING_WORK = 20  # for each call, of decoding and ranking


def glance(search: Search, lengths_until_s: float, holds_until_s: float) -> float:
    """Look over what is about to be fixed, and return the share of the cost that this gained.

    It follows the passengers only some way past the services that may change, and trusts each trial's own figure. That
    saves passes over the whole day. `take_up` must follow before a stage.
    """
    horizon = search.problem.horizon
    schedule = search.problem.schedule
    sight_s = max(lengths_until_s, holds_until_s)
    if len(horizon.riders):
        spans = search.trial.spans
        sight_s = spans["end_s"][spans["start_s"] < lengths_until_s].max(initial=sight_s + RIDE_S)
    search.take_up(sight_s + SIGHT_S)
    price(horizon, schedule)
    tally = schedule.tally[0]
    tally["work"] = tally["gained"] = 0
    if not search.spent():
        if not search.times_only:
            improve_lengths(horizon, schedule, search.trial, -inf, lengths_until_s, NEAR, search.limit // 2)
        search.period_s = -inf, holds_until_s
        hold(search)
    return share_gained(search.cost, search.cost - tally["gained"])


def descend(search: Search) -> None:
    """Run rounds of every stage until one gains nothing."""
    release_holds(search.problem.horizon, search.problem.schedule)
    stages = (*ROUND, CHAINS) if has_chains(search.problem.horizon) else ROUND
    while not search.spent() and search.run(stages) > SETTLED:
        keep_time(search)


def keep_time(search: Search) -> None:
    """Bring the loaded choice's lateness within what is tolerated. No budget of work stops this.

    Its price rises until there is little enough. It then falls again, with no change allowed past the limit, so
    that what is to spare goes where it saves most.
    """
    problem = search.problem
    limit_s = problem.tolerated_s() if problem.most_late_s == inf else problem.most_late_s
    if problem.delayed or problem.lateness_s().sum() <= limit_s + SAME_TIME_S:
        return
    work = search.work
    search.work = ENDLESS
    problem.most_late_s = inf
    rise = max(problem.late_rise / RISE**2, 1)
    while rise < MOST_RISE and not search.spent() and problem.lateness_s().sum() > limit_s:
        rise *= RISE
        _run_at(search, rise)
        ranking = Ranking(problem)
        ranking.offer()
        # Trains that wait for each other's units are late all along a chain, which no single change undoes.
        choice = problem.decided()
        if decode(problem, propose_near(problem.horizon, choice.units), choice) != FAILED:
            _run_at(search, rise)
            ranking.offer()
        ranking.load_best()
    problem.late_rise = max(rise, RISE)
    problem.most_late_s = max(limit_s, float(problem.lateness_s().sum()))
    _run_at(search, rise)
    while rise > 1:
        rise = max(rise / RISE, 1)
        _run_at(search, rise)
    search.work = work


def _run_at(search: Search, rise: float) -> None:
    problem = search.problem
    base = late_price(problem.case, problem.horizon.passenger_weight, len(problem.horizon.riders) > 0)
    problem.schedule.tally["late_price"] = rise * base
    search.take_up()
    search.run(AT_A_NEW_PRICE)


def shake(search: Search) -> None:
    """Spend what is left on disturbing one period after another, and keep what then settles lower."""
    problem = search.problem
    horizon = problem.horizon
    legs = horizon.legs
    if search.spent() or not len(search.trial.spans):
        return
    random = np.random.default_rng(problem.turn % 2**32)
    planned_s = horizon.calls["planned_s"]
    ranking = Ranking(problem)
    ranking.offer()
    # Most can be gained where people are left waiting, and what is near is about to be fixed.
    waiting = np.where(problem.is_pending(), np.sqrt(np.abs(problem.schedule.flows["cost"]) + LEAST_COST), 0)
    odds = np.cumsum(waiting / (np.abs(planned_s - problem.state.now_s) + SOON_S))
    for number in count(problem.turn):
        length_s = random.uniform(*SHAKEN_S)
        from_s = planned_s[odds.searchsorted(random.random() * odds[-1])] - length_s * random.uniform(*LEAD)
        within = (from_s <= planned_s) & (planned_s < from_s + length_s)
        shifts = random.choice([-1, 1], len(legs)) * (random.random(len(legs)) < SHAKEN_SHARE)
        choice = problem.decided()
        units = choice.units + shifts[np.unique(legs["train"], return_inverse=True)[1]] * within[legs["call"]]
        units = np.clip(units, legs["min_units"], legs["max_units"]).astype(np.int32)
        proposal = propose_near(horizon, units, wait=True)
        search.work -= SHAKING_WORK * problem.pending + 4 * STARTING_WORK
        if decode(problem, proposal, Choice(units, choice.hold_s * ~(within & (number % 2 == 0)))) != FAILED:
            search.take_up()
            search.run(AFTER_SHAKING, (from_s - MARGIN_S, from_s + length_s + MARGIN_S))
            ranking.offer()
        ranking.load_best()
        search.take_up()
        if search.spent():
            return


def improve(
    problem: Problem, effort: float, deadline: float = inf, *, shaken: bool = False, times_only: bool = False
) -> bool:
    """Improve the loaded choice with `effort` work for each call, and return whether it has become cheaper."""
    search = Search(problem, effort * problem.pending, deadline, times_only=times_only)
    search.take_up()
    before = search.cost
    if effort and not times_only:
        keep_promises(search, reprice=True)
    descend(search)
    if shaken:
        shake(search)
    return search.cost < before
