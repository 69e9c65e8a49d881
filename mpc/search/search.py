"""What the stages share on lines that keep their order: a problem's loaded choice, and the memory of its trials."""

from collections.abc import Iterable
from functools import cached_property
from math import inf

from mpc.driver import Driver, Stage, share_gained
from mpc.evaluator.changes import commit
from mpc.evaluator.flows import carry, price
from mpc.problem import Problem
from mpc.search.spans import new_trial
from mpc.search.trials import Trial

ENDLESS = 2**62  # work
STARTING_WORK = 6000  # Any stage takes this much work, however little it does.
WORSE = 1e-6  # a stage that raises the cost by more than this share is undone
ALL_DAY = (-inf, inf)


class Search(Driver):
    """A search improves a problem's loaded choice, which must be valid. A unit of its work is about boarding one train.

    Attributes:
        period_s: The period in which the calls are planned that a stage may change.
        times_only: Whether it keeps the lengths, and so passes over the stages that change any.
    """

    def __init__(self, problem: Problem, work: float, deadline: float = inf, *, times_only: bool = False) -> None:
        """Prepare a search of a problem, with a budget of work.

        The clock is read between stages, against `deadline`.
        """
        super().__init__(work, deadline)
        self.problem = problem
        self.period_s = ALL_DAY
        self.times_only = times_only

    @cached_property
    def trial(self) -> Trial:
        """Return the working memory of the search's trials."""
        return new_trial(self.problem.horizon)

    @property
    def limit(self) -> int:
        """Return the work that a kernel may spend."""
        return int(min(self.work, ENDLESS))

    def take_up(self, until_s: float = inf) -> None:
        """Go on from a choice that has been loaded since the last stage, with its passengers up to about a time."""
        commit(self.problem.schedule)
        self.problem.schedule.tally["spare_s"] = max(self.problem.spare_s(), 0)
        self.cost = carry(self.problem.horizon, self.problem.schedule, until_s)

    def run(self, stages: Iterable[Stage], period_s: tuple[float, float] = ALL_DAY) -> float:
        """Run some stages over the calls planned in a period, and return the share of the cost that they gained."""
        self.period_s = period_s
        return super().run(stage for stage in stages if stage.times_only or not self.times_only)

    def apply(self, stage: Stage) -> None:
        """Make one pass from fresh marginal costs, and undo it if the cost has risen."""
        problem = self.problem
        tally = problem.schedule.tally[0]
        tally["work"] = 0
        kept = problem.decided() if len(problem.horizon.transfers) else None
        price(problem.horizon, problem.schedule)
        stage.improve(self)
        tally["patience"] = 1
        before = self.cost
        self.cost = carry(problem.horizon, problem.schedule)
        # Trials are costed only to first order through transfers, so a stage can come out worse.
        if kept and share_gained(before, self.cost) < -WORSE:
            problem.load(kept)
            self.take_up()
        self.work -= tally["work"] + STARTING_WORK
