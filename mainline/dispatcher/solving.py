"""A problem in, a checked solution out: at once, and better the longer it may take."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mainline.dispatcher.annealing import Annealer, heat_at
from mainline.dispatcher.check import faults, train_costs
from mainline.dispatcher.layout import NONE, TICKS, Layout, lay_out
from mainline.dispatcher.problem import Event, Operation, Problem, Term, Use
from railbase.errors import InputError

MOVES_A_TRAIN = 1000  # at an effort of 1
MEETINGS = 8  # So often, all workers go on from the best of their solutions.
CHUNK_S = 0.01  # about how long the compiled search runs between two looks at the clock
TURN_S = 0.25  # The workers run about so long between two looks at Ctrl-C.


class NoSolution(InputError):
    """The problem is well formed, but no valid solution was found."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A solution that has passed the checker.

    Attributes:
        problem: The problem.
        events: Each with its `time_s`, `train` and `operation`, in the order in which they happen.
        cost: The objective's value.
        bound: What the trains would cost if none hindered another. No solution costs less.
        moves: The moves that the search tried.
        history: Pairs of the seconds since the search began and the best cost then. The first is the first solution's.
    """

    problem: Problem
    events: list[Event]
    cost: float
    bound: float
    moves: int
    history: list[tuple[float, float]]

    @property
    def proven(self) -> bool:
        """Say whether the solution is known to be the optimum, because it costs no more than the bound."""
        return self.cost <= self.bound


@dataclass(frozen=True, eq=False)
class Budget:
    """A budget limits a search.

    With an `effort`, the search counts moves and not seconds, so it can be repeated if it ends in time.
    """

    time_s: float
    effort: float | None = None
    workers: int = 1
    seed: int = 0
    guide: tuple[NDArray[Any], ...] | None = None  # the layers of a network that picks the conflicts


def solve(
    problem: Problem,
    budget: Budget,
    start: Sequence[Event] | None = None,
    on_turn: Callable[[Callable[[], Solution]], None] | None = None,
) -> Solution:
    """Search, from a valid `start` if there is one. `on_turn` is often given the means to get the best so far."""
    _compile()
    began = perf_counter()
    layout = lay_out(problem)
    annealers = [Annealer(layout, budget.seed * budget.workers + k, budget.guide) for k in range(budget.workers)]
    best = annealers[0]
    if start is None:
        _construct(layout, best, began + budget.time_s)
    else:
        best.restore(_starts(layout, start))
    history = [(perf_counter() - began, best.cost)]

    def solution() -> Solution:
        events = _events(layout, best.starts)
        for fault in faults(problem, events):
            raise RuntimeError(f"The dispatcher broke a rule: {fault}.")
        moves = sum(annealer.moves for annealer in annealers)
        return Solution(problem, events, sum(train_costs(problem, events)), best.bound, moves, list(history))

    report = on_turn or (lambda _: None)
    report(solution)
    for _ in _turns(annealers, budget, began):
        best = min(annealers, key=lambda annealer: annealer.cost)
        if best.cost < history[-1][1]:
            history.append((perf_counter() - began, best.cost))
        report(solution)
    return solution()


def _turns(annealers: list[Annealer], budget: Budget, began: float) -> Iterator[None]:
    moves = None if budget.effort is None else round(budget.effort * MOVES_A_TRAIN * annealers[0].trains)
    deadline = began + budget.time_s

    def progress(annealer: Annealer, more: int = 0) -> float:
        return (perf_counter() - began) / budget.time_s if moves is None else (annealer.moves + more) / max(moves, 1e-9)

    def is_done(annealer: Annealer, share: float) -> bool:
        return annealer.cost <= annealer.bound or progress(annealer, 1) > share or perf_counter() >= deadline

    def work(annealer: Annealer, share: float, until: float) -> None:
        chunk = 1
        while not is_done(annealer, share) and (now := perf_counter()) < until:
            chunk = chunk if moves is None else max(min(chunk, int(share * moves) - annealer.moves), 1)
            annealer.anneal(chunk, heat_at(progress(annealer)), heat_at(progress(annealer, chunk)))
            chunk = 2 * chunk if perf_counter() - now < CHUNK_S / 2 else chunk

    with ThreadPoolExecutor(len(annealers)) as pool:
        for meeting in range(1, MEETINGS + 1):
            best = min(annealers, key=lambda annealer: annealer.cost)
            for other in (annealer for annealer in annealers if annealer.cost > best.cost):
                other.restore(best.starts)
            share = meeting / MEETINGS
            while not all(is_done(annealer, share) for annealer in annealers):
                list(pool.map(partial(work, share=share, until=perf_counter() + TURN_S), annealers))
                yield


def _construct(layout: Layout, annealer: Annealer, deadline: float) -> None:
    for train in np.flatnonzero(layout.trains["least"] == np.inf)[:1]:
        raise NoSolution(
            f"There is no solution, as train {train} cannot keep its bounds even with no other train about. "
            "Check the `start_ub` of its operations."
        )
    if not annealer.construct(lambda _: perf_counter() < deadline):
        raise NoSolution(
            f"No valid solution was found: train {annealer.hardest} most often found no way past the others. Trains "
            "that start on the track may block each other for good. Check their entries, or raise the time limit."
        )


def _events(layout: Layout, starts: NDArray[np.int64]) -> list[Event]:
    run = np.flatnonzero(starts != NONE)
    run = run[np.argsort(starts[run], kind="stable")]
    trains = layout.operations["train"][run]
    columns = starts[run] // TICKS, trains, run - layout.trains["first"][trains]
    return list(map(Event._make, np.column_stack(columns).tolist()))


def _starts(layout: Layout, events: Sequence[Event]) -> NDArray[np.int64]:
    times_s, trains, operations = np.array(events, np.int64).reshape(-1, 3).T
    starts = np.full(len(layout.operations), NONE)
    starts[layout.trains["first"][trains] + operations] = times_s * TICKS + np.arange(len(events))
    return starts


def _compile() -> None:
    """Solve a tiny problem, so that the kernels are compiled before the clock starts."""
    train = Operation((1,), 1, uses=(Use(""),)), Operation(())
    annealer = Annealer(lay_out(Problem("", (train, train), (Term(0, 1, rate=1),))))
    annealer.construct(lambda _: True)
    annealer.restore(annealer.starts)
    annealer.anneal(1, 1.0, 1.0)
