"""What each unit is worth in a label: the riders' cost that it saves, with every other train as it is."""

import numpy as np
from numpy.typing import NDArray

from learn.model.worth import unit_cost
from mpc.evaluator.flows import FULL_FROM, carry, price
from mpc.evaluator.schedule import Schedule
from mpc.horizon.layout import Horizon
from mpc.problem import Choice, Problem
from mpc.search.search import Search
from mpc.search.trials import ROUGHLY, Trial, change, cost_change, reject
from railbase.compiled import kernel

MOST_COST = 1e4  # of a leg's shortest length, in its unit's costs. It stands in for a trial that reaches too far.


def measure_worth(problem: Problem, label: Choice, classes: int) -> NDArray[np.float64]:
    """Return a row for each leg, and a column for each unit above its least.

    By section the label's holds are left out, as no proposal has any. With journeys they stay, as a hold is often what
    lets a short train do.
    """
    horizon, schedule = problem.horizon, problem.schedule
    costs = np.zeros((len(label.units), classes))
    if len(horizon.riders):
        problem.run(label)
        search = Search(problem, 0)
        search.take_up()
        price(horizon, schedule)
        _add_costs(horizon, schedule, search.trial, costs)
        return np.maximum(-np.diff(costs), 0)
    problem.run(Choice(label.units, problem.floor.hold_s))
    carry(horizon, schedule)
    _add_delays(horizon, schedule, costs)
    return horizon.passenger_weight * np.maximum(-np.diff(costs), 0)


@kernel
def _add_costs(horizon: Horizon, schedule: Schedule, trial: Trial, costs: NDArray[np.float64]) -> None:
    """Try each length of each leg, whatever the depots have, and note what it costs beside its running."""
    for k in range(len(trial.spans)):
        first = trial.spans[k]["first"]
        leg = horizon.legs[first]
        for extra in range((leg["max_units"] - leg["min_units"] + 1) * (trial.spans[k]["stop"] == first + 1)):
            if leg["min_units"] + extra != schedule.units[first]:
                change(horizon, schedule, trial, k, leg["min_units"] + extra - schedule.units[first])
                cost = cost_change(horizon, schedule, trial, ROUGHLY) - trial.changes[0]["cost"]
                costs[first, extra] = min(cost, MOST_COST * unit_cost(horizon, leg) / (extra + 1))
                reject(horizon, schedule, trial)


@kernel
def _add_delays(horizon: Horizon, schedule: Schedule, delays: NDArray[np.float64]) -> None:
    """Add up the delay that each length of each leg would cause or save.

    The riders whom it would leave behind, or take, are followed down their queues.
    """
    flows = schedule.flows
    for queue in horizon.queues:
        for c in range(queue["first"], queue["stop"]):
            call = horizon.calls[c]
            leg = horizon.legs[call["leg"]]
            for extra in range(leg["max_units"] - leg["min_units"] + 1):
                more = (schedule.units[call["leg"]] - leg["min_units"] - extra) * call["unit_capacity"]
                for k in range(c, queue["stop"]):
                    capacity = schedule.units[horizon.calls[k]["leg"]] * horizon.calls[k]["unit_capacity"]
                    more = max(more - capacity + flows[k]["boarded"], -flows[k]["left_behind"])
                    if abs(more) < FULL_FROM:
                        break
                    delays[call["leg"], extra] += more * horizon.calls[k]["window_s"]
