"""What is checked of a plan or a proposal that a user's object returns. The kernels check no bounds themselves."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.day_problem import DayProblem
from mpc.horizon.day import DayLayout
from mpc.problem import SAME_TIME_S, Problem
from mpc.railway.state import Plan
from mpc.search.decode import Proposal
from mpc.step.fallback import faults_of
from mpc.verification.checker import Fault
from railbase.errors import InputError


def load_plan(problem: Problem, plan: Plan, layout: Callable[[], DayLayout]) -> tuple[Problem, list[Fault]]:
    """Load a typed plan. Return the problem that has it, and why it cannot run if it cannot.

    A plan needs no reserve if its own `later` can run the rest of the day.
    """
    if plan.later:
        day = DayProblem(layout(), problem.state)
        day.resume()
        if not faults_of(day, plan) and _runs_as_planned(day, plan):
            day.late_rise = plan.later.late_price
            return day, []
    return problem, _load_with_reserve(problem, plan)


def _runs_as_planned(day: DayProblem, plan: Plan) -> bool:
    """Say whether every departure past its window is forced, and nothing else is later than the plan says."""
    loaded = day.load(day.within_windows(day.read(plan)))
    return loaded and np.allclose(day.plan().departure_s, plan.departure_s, rtol=0, atol=SAME_TIME_S)


def _load_with_reserve(problem: Problem, plan: Plan) -> list[Fault]:
    """Load a plan into the horizon's problem, and check that it leaves the reserve.

    The checker sees only the horizon. The evaluator also knows what the rest of the day needs.
    """
    network = problem.case.network
    if faults := faults_of(problem, plan):
        return faults
    calls = problem.horizon.calls
    choice = problem.read(plan)
    excess_s = choice.hold_s - calls["latest_s"]
    if excess_s.max(initial=0.0) > SAME_TIME_S:
        place = f"{network.describe(calls['event'][excess_s.argmax()])} is too late for the trains after it"
        return [Fault("reserve", place, float(excess_s.max()))]
    if not (problem.load(choice) or problem.snap(choice.units, choice.hold_s)):
        return [Fault("reserve", "a depot is left without the units for a later service", 1.0)]
    excess_s = problem.schedule.times["late_s"] - choice.hold_s
    if excess_s.max(initial=0.0) > SAME_TIME_S:
        return [Fault("depot stock", network.describe(calls["event"][excess_s.argmax()]), float(excess_s.max()))]
    return []


def typed_proposal(proposal: object, legs: int) -> Proposal:
    """Return a proposal in the arrays that the kernels take. A fault here is the model's, so it is no `InputError`."""
    if not isinstance(proposal, Proposal):
        raise TypeError(f"the model returned {type(proposal).__name__}, and not a Proposal")
    lengths = _floats(proposal.lengths)
    if lengths.ndim != 2 or len(lengths) != legs or not lengths.shape[1]:
        raise ValueError(f"`lengths` has the shape {lengths.shape}, and needs a row of scores for each of {legs} legs")
    odds = {name: _floats(given) for name in ("couplings", "orders") if (given := getattr(proposal, name)) is not None}
    for name, values in odds.items():
        if values.shape != (legs,):
            raise ValueError(f"`{name}` has the shape {values.shape}, and needs a value for each of {legs} legs")
    return Proposal(lengths, **odds)


def per_item(name: str, values: Any, count: int, items: str) -> NDArray[np.float64]:
    """Check that a value is one finite number for all items or one for each, and return one for each."""
    try:
        numbers = np.broadcast_to(np.asarray(values, np.float64), count)
    except (TypeError, ValueError):
        raise InputError(f"`{name}` does not fit the {count} {items}. Give one number, or one for each.") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"`{name}` holds {numbers[~np.isfinite(numbers)][0]}. Give finite numbers.")
    return numbers


def _floats(values: Any) -> NDArray[np.float32]:
    if hasattr(values, "detach"):  # a torch tensor, which may carry gradients
        values = values.detach().cpu().numpy()
    with np.errstate(over="ignore"):
        return np.array(values, np.float32, order="C")
