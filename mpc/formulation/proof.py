"""Prove a lower bound on the cost of a whole calm day, by solving its bounding program.

Rounding cuts give each leg's cost the envelope of its whole lengths. The bound is worked out anew from the program's
prices, so it does not rest on the solver's tolerances. With time left, HiGHS adds its own cuts, and that part is only
as exact as the solver.
"""

from time import perf_counter

from mpc.formulation.bound import bounding_program
from mpc.horizon import build_horizon
from mpc.horizon.day import to_end_of_day
from mpc.railway.case import Case
from mpc.simulation.expected import expected_day
from mpc.simulation.plant import Plant
from railbase.solvers import Limits, solve
from railbase.solvers.result import Limit

NODES = 1  # as branching seldom raises the bound of a whole day, while the cuts of the first node do
GAP = 1e-4
SOLVES_A_NODE = 3  # about as long as so many relaxations, before the first cuts have been added
NO_HEURISTICS = {"mip_heuristic_effort": "0"}  # its solutions are no plans


def lower_bound(case: Case, time_limit_s: float) -> tuple[float, bool]:
    """Return the bound, and whether time ran out. The relaxation's bound is worked out anew from its prices."""
    end = perf_counter() + time_limit_s
    dawn = Plant(case, float(case.network.events["planned_s"][0])).state()
    program = bounding_program(build_horizon(case, to_end_of_day(dawn, expected_day(case).forecast)))
    relaxed = program.relaxed().assemble()
    first = solve(relaxed, "highs", Limits(max(end - perf_counter(), 0)))
    lower = max(relaxed.proved_bound(first.duals), relaxed.proved_bound(None), 0.0)
    if first.limit or end - perf_counter() < SOLVES_A_NODE * first.time_s:
        return lower, True
    second = solve(program, "highs", Limits(end - perf_counter() - first.time_s, GAP, NODES, options=NO_HEURISTICS))
    return max(lower, float(second.bound)), second.limit == Limit.TIME
