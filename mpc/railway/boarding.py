"""How passengers come to a platform and board. The plant and the planner both follow these rules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE
from railbase.compiled import inlined, kernel

LEAST_WINDOW_S = 1e-9  # keeps a window of no length from dividing by zero


@kernel
def come_by(events: NDArray[Any], arrivals: NDArray[np.float64], first: int, e: int, time_s: float) -> float:
    """Passengers who join an event's queue between its planned departure and `time_s`. `arrivals` starts at `first`."""
    total = 0.0
    while e != NONE and e - first < len(arrivals) and time_s > events[e]["planned_s"]:
        total += arrivals[e - first] * min(
            (time_s - events[e]["planned_s"]) / max(events[e]["window_s"], LEAST_WINDOW_S), 1.0
        )
        e = events[e]["behind"]
    return total


@inlined
def board(waiting: float, units: int, unit_capacity: float) -> tuple[float, float]:
    """Return how many passengers board (18) and how many are left behind (23). Nobody is left while there is room."""
    left_behind = max(waiting - units * unit_capacity, 0.0)
    return waiting - left_behind, left_behind
