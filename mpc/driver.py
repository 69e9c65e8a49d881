"""Spend a search's budget on its stages, whichever timer they are for. The budget is work, so a search repeats."""

from collections.abc import Callable, Iterable
from math import inf
from typing import Any, NamedTuple

from railbase.stopwatch import now

STEEP = 0.03  # a stage that repeats is run again if it gains more than this share of the cost


class Stage(NamedTuple):
    """One pass of one kind of change.

    Attributes:
        improve: The function that makes the pass. It is given its timer's driver, a `Search` or a `Recovery`.
        repeats: Whether it is run again for as long as it gains much.
        share: The share of the work that is left which it may spend.
        times_only: Whether it leaves every length and cancellation as it is.
    """

    improve: Callable[..., Any]
    repeats: bool = False
    share: float = 1.0
    times_only: bool = False


class Driver:
    """A driver runs the stages of a search until its work or its time is spent.

    Attributes:
        cost: That of the best choice so far, with the terms that only steer.
        work: What may still be spent.
    """

    def __init__(self, work: float, deadline: float = inf) -> None:
        self.work = work
        self.cost = inf
        self._deadline = deadline

    def spent(self) -> bool:
        """Say whether the search has used up its work or its time."""
        return self.work <= 0 or now() >= self._deadline

    def run(self, stages: Iterable[Stage]) -> float:
        """Run some stages, and return the share of the cost that they gained."""
        first = self.cost
        for stage in stages:
            kept = self.work * (1 - stage.share) if stage.share < 1 and self.work > 0 else 0
            self.work -= kept
            while not self.spent():
                before = self.cost
                self.apply(stage)
                if not stage.repeats or share_gained(before, self.cost) <= STEEP:
                    break
            self.work = max(self.work, 0) + kept if kept else self.work
        return share_gained(first, self.cost)

    def apply(self, stage: Stage) -> None:
        """Make one pass, and bring `cost` and `work` up to date."""
        stage.improve(self)


def share_gained(before: float, after: float) -> float:
    """Return the share by which a cost has fallen."""
    return (before - after) / abs(before) if before else 0.0
