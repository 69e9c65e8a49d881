"""Gurobi, for every kind of program. It needs a licence beyond a few thousand variables."""

import signal
from time import perf_counter

import gurobipy
import numpy as np
from gurobipy import GRB
from numpy.typing import NDArray

from railbase.errors import InputError
from railbase.solvers.program import Matrices
from railbase.solvers.result import Limits, Result, Status, run_until_stalled
from railbase.solvers.thread import interruptibly

# Outside the main thread, Gurobi's errors have a number and no words.
_REFUSALS = {GRB.Error.NO_LICENSE: "no licence was found", GRB.Error.SIZE_LIMIT_EXCEEDED: "it is limited in size"}


def solve(model: Matrices, limits: Limits, start: NDArray[np.float64] | None) -> Result:
    """Solve, and explain a licence's refusal."""
    try:
        with gurobipy.Env(params={"OutputFlag": 0, "Threads": 1}) as env, gurobipy.Model(env=env) as gurobi:
            return _solve(gurobi, model, limits, start)
    except gurobipy.GurobiError as error:
        cause = str(error) or _REFUSALS.get(error.errno, f"Gurobi error {error.errno}")
        if error.errno not in _REFUSALS:
            return Result(Status.FAILED, cause, 0.0)
        raise InputError(
            f"Gurobi is installed, but its licence does not cover {len(model.cost):,} variables and "
            f"{len(model.row_lower):,} constraints ({cause}). Use a full licence, or a free solver: highs or scip."
        ) from error


def _solve(gurobi: gurobipy.Model, model: Matrices, limits: Limits, start: NDArray[np.float64] | None) -> Result:
    kinds = np.where(model.integer, GRB.INTEGER, GRB.CONTINUOUS)
    x = gurobi.addMVar(len(model.cost), lb=model.lower, ub=model.upper, vtype=kinds)
    equal = model.row_lower == model.row_upper
    for sense, bound, wanted in (
        ("=", model.row_lower, equal),
        (">", model.row_lower, ~equal),
        ("<", model.row_upper, ~equal),
    ):
        rows = np.flatnonzero(wanted & np.isfinite(bound))
        gurobi.addMConstr(model.rows[rows], x, sense, bound[rows])
    gurobi.setMObjective(model.quadratic if model.quadratic.nnz else None, model.cost, model.offset)
    gurobi.setParam("MIPGap", limits.gap)
    if limits.nodes is not None:
        gurobi.setParam("NodeLimit", limits.nodes)
    if start is not None:
        x.Start = start

    def advance(seconds: float) -> float | None:
        gurobi.setParam("TimeLimit", seconds)
        interruptibly(gurobi.optimize, gurobi.terminate)
        if gurobi.Status == GRB.INTERRUPTED:  # some releases take Ctrl-C for themselves
            signal.raise_signal(signal.SIGINT)
        return getattr(gurobi, "MIPGap", np.inf) if gurobi.Status == GRB.TIME_LIMIT else None

    began = perf_counter()
    run_until_stalled(advance, limits)
    time_s = perf_counter() - began
    reason = f"Gurobi status {gurobi.Status}"
    if not gurobi.SolCount:
        return Result(Status.INFEASIBLE if gurobi.Status == GRB.INFEASIBLE else Status.FAILED, reason, time_s)
    optimal = gurobi.Status == GRB.OPTIMAL
    proved = float(getattr(gurobi, "ObjBound", gurobi.ObjVal if optimal else -np.inf))
    return Result(Status.OPTIMAL if optimal else Status.FEASIBLE, reason, time_s, np.array(x.X), gurobi.ObjVal, proved)
