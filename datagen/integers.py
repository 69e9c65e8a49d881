"""The integers that a plan implies, per leg: lengths, couplings and orders."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.evaluator.depots import supplies
from mpc.problem import Choice, Problem
from mpc.railway.depots import TOLERANCE_S
from mpc.railway.network import NONE


def integer_labels(problem: Problem, choice: Choice) -> dict[str, Any]:
    """Read the integer labels from a valid choice, and leave that choice loaded."""
    legs = problem.horizon.legs
    lengths = choice.units.copy()
    if problem.load(Choice(lengths, np.zeros_like(choice.hold_s))):
        waits = problem.schedule.times["wait_s"] > 0
        problem.load(choice)
    else:
        problem.load(choice)
        waits = waits_under_holds(problem)
    return {
        "lengths": lengths,
        "couplings": ((legs["before"] != NONE) & (lengths != np.roll(lengths, 1))).astype(np.int32),
        "orders": np.append(waits, False)[legs["call"]].astype(np.int32),
    }


def waits_under_holds(problem: Problem) -> NDArray[np.bool_]:
    """Mark each call of the loaded choice that draws a unit which, first in first out, comes back too late for it."""
    moves = problem.horizon.moves
    waits = np.zeros(len(problem.horizon.calls), np.bool_)
    for supply in supplies(problem.horizon, problem.schedule):
        calls = moves["call"][supply.draws[supply.ready_s > moves["time_s"][supply.draws] + TOLERANCE_S]]
        waits[calls[calls != NONE]] = True
    return waits
