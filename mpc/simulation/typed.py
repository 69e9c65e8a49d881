"""Arrays from outside, in the types that the kernels take. Those check no bounds, so every such array comes by here."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.state import Later, Plan
from railbase.errors import InputError
from railbase.inputs.fields import MAX_CLOCK_S

MAX_AMOUNT = 1e9
AMOUNTS = (-1e-6, MAX_AMOUNT)  # a count that is worked out may fall just below zero
TIMES_S = (-MAX_CLOCK_S, 2 * MAX_CLOCK_S)


def typed_array(
    name: str, values: Any, length: int, dtype: type, within: tuple[float, float], *, unknowns: bool = False
) -> NDArray[Any]:
    """Return a copy of some numbers. With `unknowns`, they may be NaN."""
    try:
        numbers = np.array(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers.") from None
    if numbers.shape != (length,):
        raise InputError(f"{name} has shape {numbers.shape}, and needs {length} values.")
    fit = ((within[0] <= numbers) & (numbers <= within[1])) | (np.isnan(numbers) & unknowns)
    if dtype is np.int32:
        fit &= numbers == np.round(numbers)
    for value in numbers[~fit][:1]:
        raise InputError(f"{name} holds {value}, which is negative, fractional, too large or no number.")
    return numbers.astype(dtype)


def typed_plan(plan: object) -> Plan:
    """Return a copy of a plan, with the types that the simulation needs."""
    if not isinstance(plan, Plan):
        raise InputError(f"the plan is a {type(plan).__name__}, and not a Plan.")
    if not isinstance(plan.first, int | np.integer):
        raise InputError(f"the plan's `first` is {plan.first!r}. Give the state's `first`.")
    size = np.size(plan.units)
    return Plan(
        int(plan.first),
        typed_array("the plan's `units`", plan.units, size, np.int32, AMOUNTS),
        typed_array("the plan's `arrival_s`", plan.arrival_s, size, np.float64, TIMES_S),
        typed_array("the plan's `departure_s`", plan.departure_s, size, np.float64, TIMES_S),
        None if plan.later is None else _typed_later(plan.later),
    )


def _typed_later(later: object) -> Later:
    if not isinstance(later, Later):
        raise InputError(f"the plan's `later` is a {type(later).__name__}. Give a Later, or None.")
    size = np.size(later.calls)
    return Later(
        typed_array("the plan's `later.calls`", later.calls, size, np.int32, AMOUNTS),
        typed_array("the plan's `later.units`", later.units, size, np.int32, AMOUNTS),
        typed_array("the plan's `later.hold_s`", later.hold_s, size, np.float64, (0, TIMES_S[1])),
        float(typed_array("the plan's `later.late_price`", [later.late_price], 1, np.float64, (1, MAX_AMOUNT))[0]),
        float(
            typed_array("the plan's `later.crowded_price`", [later.crowded_price], 1, np.float64, (0, MAX_AMOUNT))[0]
        ),
    )
