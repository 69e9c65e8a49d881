"""Local search on the true cost, over lengths and holds. Its budget is work, not time, so it is repeatable."""

from time import perf_counter

import numpy as np

from mpc.compiled import kernel
from mpc.evaluator.flows import carry, price
from mpc.evaluator.schedule import Schedule
from mpc.problem import Choice, Problem
from mpc.search.holds import improve_holds, release_holds
from mpc.search.lengths import improve_lengths
from mpc.search.spans import new_trial
from mpc.search.trials import Trial
from mpc.window.layout import Window


def improve(
    problem: Problem, effort: float, late_price: float = 1e-4, reach=3, deadline: float = np.inf, log=None
) -> float:
    window, schedule = problem.window, problem.schedule
    trial = new_trial(window)
    schedule.tally["late_price"], schedule.tally["work"] = late_price, 0
    limit = int(effort * len(window.calls))
    release_holds(window, schedule, trial)
    best_cost = cost = carry(window, schedule)
    best = Choice(schedule.units.copy(), schedule.times["hold_s"].copy())
    while schedule.tally["work"][0] < limit and perf_counter() < deadline:
        kept = _sweep(window, schedule, trial, reach, limit)
        before, cost = cost, carry(window, schedule)
        if log is not None:
            log.append((kept, round(cost), int(schedule.tally["work"][0] / len(window.calls))))
        if cost < best_cost:
            best_cost, best = cost, Choice(schedule.units.copy(), schedule.times["hold_s"].copy())
        if not kept or abs(before - cost) < 1e-6 * cost:
            break
    if cost > best_cost:
        problem.load(best)
    return best_cost


@kernel
def _sweep(w: Window, s: Schedule, t: Trial, reach: int, work_limit: int) -> int:
    price(w, s)
    kept = 0
    for depot in range(len(w.depot_stock)):
        kept += improve_lengths(w, s, t, depot, reach, work_limit)
    return kept + improve_holds(w, s, t, 0, len(w.queues_from) - 1, work_limit)
