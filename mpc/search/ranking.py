"""Rank valid choices. Lines that share no depot are independent but for transfers, so each group takes its best."""

import numpy as np
from numpy.typing import NDArray

from mpc.cost import legs_cost
from mpc.evaluator.flows import carry, prices_of
from mpc.evaluator.schedule import Schedule
from mpc.horizon.layout import Horizon
from mpc.horizon.outlook import outlook_of
from mpc.problem import SAME_TIME_S, Choice, Problem
from railbase.compiled import kernel


class Ranking:
    """The best part of each choice offered so far."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._group = outlook_of(problem.case.network).line_groups
        self._costs = np.full(len(problem.horizon.depot_stock), np.inf)
        self._best = self._whole = Choice(problem.schedule.units.copy(), np.zeros(len(problem.horizon.calls)))
        self.source = ""
        self._cost = np.inf

    def offer(self, source: str = "the search") -> None:
        """Offer the loaded choice. One with too much lateness is passed over, unless it is the first."""
        if self.source and self._problem.spare_s() < -SAME_TIME_S:
            return
        horizon = self._problem.horizon
        schedule = self._problem.schedule
        cost = carry(horizon, schedule)
        if cost < self._cost:
            self.source = source
            self._cost = cost
            self._whole = self._problem.decided()
        costs = np.zeros(len(self._costs))
        _keep_cheaper(horizon, schedule, self._group, costs, self._costs, self._best.units, self._best.hold_s)

    def load_best(self) -> str:
        """Load the best parts of what has been offered, and name the cheapest whole choice."""
        problem = self._problem
        fits = problem.load(self._best) and problem.spare_s() >= -SAME_TIME_S
        if not fits or (len(problem.horizon.transfers) and carry(problem.horizon, problem.schedule) > self._cost):
            problem.load(self._whole)
        return self.source


@kernel
def _keep_cheaper(
    horizon: Horizon,
    schedule: Schedule,
    group: NDArray[np.int32],
    costs: NDArray[np.float64],
    best: NDArray[np.float64],
    units: NDArray[np.int32],
    hold_s: NDArray[np.float64],
) -> None:
    prices = prices_of(horizon, schedule)
    for k in range(len(horizon.legs)):
        costs[group[horizon.legs[k]["line"]]] += legs_cost(prices, horizon.legs, schedule.units, k, k + 1)
    for queue in horizon.queues:
        for c in range(queue["first"], queue["stop"]):
            costs[group[horizon.calls[c]["line"]]] += schedule.flows[c]["cost"]
    for k in range(len(horizon.legs)):
        if costs[group[horizon.legs[k]["line"]]] < best[group[horizon.legs[k]["line"]]]:
            units[k] = schedule.units[k]
    for queue in horizon.queues:
        for c in range(queue["first"], queue["stop"]):
            if costs[group[horizon.calls[c]["line"]]] < best[group[horizon.calls[c]["line"]]]:
                hold_s[c] = schedule.times[c]["hold_s"]
    for k in range(len(best)):
        best[k] = min(best[k], costs[k])
