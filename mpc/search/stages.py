"""The order in which the search tries its kinds of change, and what it does once they have all settled."""

from functools import cached_property, partial
from itertools import count
from math import inf

import numpy as np

from mpc.cost.lateness import late_price
from mpc.driver import Driver, Stage, share_gained
from mpc.evaluator.changes import commit
from mpc.evaluator.flows import carry, price
from mpc.problem import SAME_TIME_S, Choice, Problem
from mpc.search.decode import FAILED, decode, propose_near
from mpc.search.holds import improve_holds, release_holds
from mpc.search.lengths import improve_lengths
from mpc.search.ranking import Ranking
from mpc.search.reroute import reroute
from mpc.search.spans import new_trial
from mpc.search.trials import Trial

GOLDEN = 0.618034  # its multiples spread evenly over 0 to 1
SETTLED = 1e-4  # a round of stages that gains less than this share of the cost has found nothing
ENDLESS = 2**62  # work
STARTING_WORK = 6000  # of any stage, however little it does
NEAR = 2  # how far apart two services may be to swap a unit
FAR = 12
SIGHT_S = 1200  # a glance follows the services that start this long after those that it may change
RIDE_S = 1800  # with journeys, it follows riders so much further

RISE = 2.5  # the factor by which the price of lateness rises, or falls, at a time
MOST_RISE = 4096

SHAKEN_S = (900, 5400)  # the least and the longest period that is shaken
LEAD = (0.3, 1.2)  # the shares of it that come before the call for which it is chosen
LEAST_COST = 1e-12
SHAKEN_SHARE = 0.3  # of its services
SOON_S = 14_400  # a period this far ahead is shaken half as often as the present
MARGIN_S = 2400  # on either side of it, that is then searched
SHAKING_WORK = 20  # for each call, of decoding and ranking


Period = tuple[float, float]


def _reroute(problem: Problem, trial: Trial, period_s: Period, _: int, patience: float, exactness: float) -> None:
    problem.schedule.tally["patience"] = patience
    reroute(problem, trial, exactness, period_s)


def _lengths(problem: Problem, trial: Trial, period_s: Period, work: int, patience: float, reach: int) -> None:
    problem.schedule.tally["patience"] = patience
    improve_lengths(problem.horizon, problem.schedule, trial, *period_s, reach, work)


def _holds(problem: Problem, trial: Trial, period_s: Period, work: int) -> None:
    """A budget may end partway through the queues, so successive steps start at different ones."""
    first = int(problem.turn * GOLDEN % 1 * len(problem.horizon.queues))
    improve_holds(problem.horizon, problem.schedule, trial, *period_s, first, work)


# A stage is given the problem, the memory of trials, the period, and the work that it may spend. Its `patience` is the
# share of its window that a train may newly wait for units.
HOLDS = Stage(_holds)
LENGTHS = Stage(partial(_lengths, patience=1.0, reach=NEAR))
ROUND = (
    Stage(partial(_reroute, patience=1.0, exactness=1.0), repeats=True),
    Stage(partial(_reroute, patience=0.0, exactness=1.0), repeats=True),
    LENGTHS,
    HOLDS,
    Stage(partial(_reroute, patience=0.5, exactness=0.5), repeats=True),
    Stage(partial(_lengths, patience=0.0, reach=NEAR)),
    HOLDS,
    Stage(partial(_lengths, patience=1.0, reach=FAR)),
    HOLDS,
)
AFTER_SHAKING = ROUND[:7]
AT_A_NEW_PRICE = (HOLDS, ROUND[1], ROUND[4], LENGTHS, HOLDS)


class Search(Driver):
    """It improves a problem's loaded choice, which must be valid. A unit of its work is about boarding one train."""

    def __init__(self, problem: Problem, work: float, deadline: float = inf) -> None:
        """The clock is read between stages, against `deadline`."""
        super().__init__(work, deadline)
        self.problem = problem

    @cached_property
    def trial(self) -> Trial:
        """The memory of its trials."""
        return new_trial(self.problem.horizon)

    def take_up(self) -> None:
        """Go on from a choice that has been loaded since the last stage."""
        commit(self.problem.schedule)
        self.problem.schedule.tally["spare_s"] = max(self.problem.spare_s(), 0)
        self.cost = carry(self.problem.horizon, self.problem.schedule)

    def glance(self, lengths_until_s: float, holds_until_s: float) -> float:
        """Look over what is about to be fixed, and return the share of the cost that this gained.

        It follows the passengers only some way past the services that may change, and trusts each trial's own figure.
        That saves passes over the whole day. `take_up` must follow before a stage.
        """
        horizon = self.problem.horizon
        schedule = self.problem.schedule
        tally = schedule.tally[0]
        commit(schedule)
        tally["spare_s"] = max(self.problem.spare_s(), 0)
        sight_s = max(lengths_until_s, holds_until_s) + SIGHT_S
        if len(horizon.riders):
            spans = self.trial.spans
            sight_s = max(
                sight_s + RIDE_S, spans["end_s"][spans["start_s"] < lengths_until_s].max(initial=-inf) + SIGHT_S
            )
        cost = carry(horizon, schedule, sight_s)
        price(horizon, schedule)
        tally["work"] = tally["gained"] = 0
        limit = int(min(self.work, ENDLESS))
        if not self.spent():
            improve_lengths(horizon, schedule, self.trial, -inf, lengths_until_s, NEAR, limit // 2)
            _holds(self.problem, self.trial, (-inf, holds_until_s), limit)
        return share_gained(cost, cost - tally["gained"])

    def descend(self) -> None:
        """Run rounds of every stage until one gains nothing."""
        release_holds(self.problem.horizon, self.problem.schedule)
        while not self.spent() and self.run(ROUND) > SETTLED:
            self.keep_time()

    def keep_time(self) -> None:
        """Bring the loaded choice's lateness within what is tolerated. No budget of work stops this.

        Its price rises until there is little enough. It then falls again, with no change allowed past the limit, so
        that what is to spare goes where it saves most.
        """
        problem = self.problem
        limit_s = problem.tolerated_s() if problem.most_late_s == inf else problem.most_late_s
        if problem.delayed or problem.lateness_s().sum() <= limit_s + SAME_TIME_S:
            return
        work = self.work
        self.work = ENDLESS
        problem.most_late_s = inf
        rise = max(problem.late_rise / RISE**2, 1)
        while rise < MOST_RISE and not self.spent() and problem.lateness_s().sum() > limit_s:
            rise *= RISE
            self._run_at(rise)
            ranking = Ranking(problem)
            ranking.offer()
            # Trains that wait for each other's units are late all along a chain, which no single change undoes.
            choice = problem.decided()
            if decode(problem, propose_near(problem.horizon, choice.units), choice) != FAILED:
                self._run_at(rise)
                ranking.offer()
            ranking.load_best()
        problem.late_rise = max(rise, RISE)
        problem.most_late_s = max(limit_s, float(problem.lateness_s().sum()))
        self._run_at(rise)
        while rise > 1:
            rise = max(rise / RISE, 1)
            self._run_at(rise)
        self.work = work

    def _run_at(self, rise: float) -> None:
        problem = self.problem
        base = late_price(problem.case, problem.horizon.passenger_weight, len(problem.horizon.riders) > 0)
        problem.schedule.tally["late_price"] = rise * base
        self.take_up()
        self.run(AT_A_NEW_PRICE)

    def shake(self) -> None:
        """Spend what is left on disturbing one period after another, and keep what then settles lower."""
        problem = self.problem
        horizon = problem.horizon
        legs = horizon.legs
        if self.spent() or not len(self.trial.spans):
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
            self.work -= SHAKING_WORK * problem.pending + 4 * STARTING_WORK
            if decode(problem, proposal, Choice(units, choice.hold_s * ~(within & (number % 2 == 0)))) != FAILED:
                self.take_up()
                self.run(AFTER_SHAKING, (from_s - MARGIN_S, from_s + length_s + MARGIN_S))
                ranking.offer()
            ranking.load_best()
            self.take_up()
            if self.spent():
                return

    def apply(self, stage: Stage, period_s: Period) -> None:
        """Make one pass from fresh marginal costs, and undo it if the cost has risen."""
        problem = self.problem
        tally = problem.schedule.tally[0]
        tally["work"] = 0
        kept = problem.decided() if len(problem.horizon.transfers) else None
        price(problem.horizon, problem.schedule)
        stage.improve(problem, self.trial, period_s, int(min(self.work, ENDLESS)))
        tally["patience"] = 1
        before = self.cost
        self.cost = carry(problem.horizon, problem.schedule)
        # Trials are costed only to first order through transfers, so a stage can come out worse.
        if kept and share_gained(before, self.cost) < -SETTLED / 100:
            problem.load(kept)
            self.take_up()
        self.work -= tally["work"] + STARTING_WORK
