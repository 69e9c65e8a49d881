"""Improving a corridor's timetable with the dispatcher."""

from math import ceil, inf
from time import perf_counter

from mainline.dispatcher.annealing import Annealer, heat_at
from mainline.methods.operations import operations_of
from mainline.model.dispatch import Timing
from mainline.model.scenario import Scenario

# A round has a move for so many seconds that a train of mean weight loses to others, within limits for each such train.
LOST_S = 5.0
MOVES_A_TRAIN = (2, 60)
CHUNK = 40  # moves between two looks at the clock


def search(scenario: Scenario, start: Timing | None = None, effort: float = 1, time_limit_s: float = inf) -> Timing:
    """Put the trains in one by one, or take a `start` that is cheaper. Then anneal in rounds, as long as they gain."""
    deadline = perf_counter() + time_limit_s
    operations = operations_of(scenario.railway)
    operations.set_day(scenario.release)
    annealer = operations.annealer
    annealer.seed(0)
    annealer.construct(lambda _: True)
    if start is not None and start.cost < annealer.cost:
        annealer.restore(operations.starts(start))
    weight = max(scenario.graph.weight.sum() / annealer.trains, 1e-9)
    before = inf
    while annealer.bound < annealer.cost < before:
        before = annealer.cost
        least, most = (moves * annealer.hindered for moves in MOVES_A_TRAIN)
        _round(annealer, ceil(effort * min(max((before - annealer.bound) / weight / LOST_S, least), most)), deadline)
    return operations.timing(annealer.starts)


def _round(annealer: Annealer, moves: int, deadline: float) -> None:
    """Run one round of annealing.

    One that the deadline will cut short cools by the clock instead, once it has run for a second.
    """
    began = perf_counter()
    for done in range(0, moves, CHUNK):
        now = perf_counter()
        if now >= deadline or annealer.cost <= annealer.bound:
            return
        chunk = min(CHUNK, moves - done)
        timed = (now - began) / (deadline - began) * (now - began > 1)
        annealer.anneal(chunk, heat_at(max(done / moves, timed)), heat_at(max((done + chunk) / moves, timed)))
