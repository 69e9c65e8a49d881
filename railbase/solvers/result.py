"""When a solve stops, and what it gives back."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum
from math import inf, nan
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from railbase.errors import InputError
from railbase.messages import printable, quote
from railbase.settings import GAP, STALL_GAP, TIME_LIMIT_S


@dataclass(frozen=True)
class Limits:
    """A solve ends at the first limit that it meets."""

    time_s: float = TIME_LIMIT_S
    gap: float = GAP
    nodes: int | None = None  # unlike time, the same on every machine
    stall_s: float | None = None  # SCIP and Gurobi: stop when the gap has not fallen by `stall_gap` in this long
    stall_gap: float = STALL_GAP
    options: Mapping[str, str] = field(default_factory=dict)  # the solver's own, which override all of ours
    tolerance: float = 1e-4  # IPOPT: by how much a point that it returns may break a row


class Status(StrEnum):
    """What is known of the solution."""

    OPTIMAL = "optimal"  # within the gap; a local optimum for IPOPT
    FEASIBLE = "feasible"  # stopped by a limit, with a solution
    INFEASIBLE = "infeasible"
    FAILED = "failed"  # no solution, and no proof that there is none


class Limit(StrEnum):
    """What has cut a solve short."""

    NONE = ""
    TIME = "time limit"
    NODES = "node limit"
    STALL = "early stop"
    OTHER = "other limit"


@dataclass(frozen=True)
class Result:
    """What a solve has found.

    Attributes:
        status: What is known of the solution.
        reason: The solver's own word for that.
        time_s: The solver's time alone, without building its model.
        values: The solution, if there is one.
        objective: The objective there.
        bound: The proved lower bound on the objective.
        limit: What cut the solve short, if anything did.
        cpu_s: The processor time of the solve, with building the solver's model.
        duals: From HiGHS, a price for each row of a linear program, which need not be optimal.
        basis: From HiGHS, what lets it go on with the same linear program under another objective.
    """

    status: Status
    reason: str
    time_s: float
    values: NDArray[np.float64] | None = None
    objective: float = nan
    bound: float = -inf
    limit: Limit = Limit.NONE
    cpu_s: float = 0.0
    duals: NDArray[np.float64] | None = None
    basis: Any = None


def relative_gap(objective: float, bound: float) -> float:
    """Return the gap as it counts for every solver: the distance to the bound, as a share of the objective."""
    distance = max(objective - bound, 0.0)
    return 0.0 if distance == 0 else distance / abs(objective) if objective and distance < inf else inf


def run_until_stalled(advance: Callable[[float], float | None], limits: Limits) -> Limit:
    """Solve in slices, and return the limit that ended them, if one of time did.

    `advance` goes on for some seconds, and returns the gap, or None once the solve is over. A solve that has no gap
    yet has not stalled.
    """
    end = perf_counter() + limits.time_s
    gap = inf
    while True:
        left_s = max(end - perf_counter(), 0.0)
        slice_s = min(limits.stall_s or inf, left_s)
        reached = advance(slice_s)
        if reached is None:
            return Limit.NONE
        if slice_s == left_s:
            return Limit.TIME
        if reached < inf and gap - reached < limits.stall_gap:
            return Limit.STALL
        gap = reached


def typed(text: str) -> bool | int | float | str:
    """Return the value of a solver's option as the flag or the number that it spells, or else as text."""
    for kind in int, float:
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def refused_option(solver: str, name: str, value: str) -> InputError:
    """Return the error for an option that a solver does not take."""
    return InputError(
        f"The solver {solver} has no option {quote(name)}, or that cannot be {quote(value)}. Look it up in the "
        f"solver's manual. If it is another solver's, name that too, as in highs.{printable(name)}=VALUE."
    )
