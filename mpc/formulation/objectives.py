"""The program's objective: each cost term's expression."""

from functools import partial
from typing import Any

from numpy.typing import NDArray

from mpc.cost import TERMS
from mpc.cost.symbols import Objective, Symbols
from mpc.evaluator import flows, timing
from mpc.evaluator.schedule import new_schedule
from mpc.formulation.variables import Variables
from mpc.horizon.layout import Horizon
from mpc.problem import Problem
from railbase.solvers.program import Program


def set_objective(program: Program, problem: Problem, horizon: Horizon, v: Variables, objective: Objective) -> None:
    """Add every term that has an expression (26)."""
    symbols = Symbols(
        program=program,
        horizon=horizon,
        objective=objective,
        linear_weight=problem.case.control.linear_weight,
        tangent_point=partial(_loaded_flows if objective == Objective.LOADED_TANGENT else _previous_flows, problem),
        late_s=v.late,
        queue=v.queue,
        boarded=v.boarded,
        left_behind=v.left_behind,
        length=v.length,
        units=v.units,
        coupled=v.coupled,
        couplings=v.couplings,
    )
    for term in TERMS:
        if term.express:
            term.express(symbols)


def _loaded_flows(problem: Problem) -> NDArray[Any]:
    flows.carry(problem.horizon, problem.schedule)
    return problem.schedule.flows


def _previous_flows(problem: Problem) -> NDArray[Any]:
    """Return the passengers under the previous plan with regular services added, whether or not that is valid."""
    schedule = new_schedule(problem.horizon)
    timing.load(problem.horizon, schedule, problem.fallback.units, problem.fallback.hold_s, True)
    schedule.units[:] = problem.read(problem.state.plan, regular=True).units
    flows.carry(problem.horizon, schedule)
    return schedule.flows
