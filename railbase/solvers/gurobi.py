"""Gurobi, for every kind of program. It needs a licence beyond a few thousand variables."""

import signal
from time import perf_counter

import gurobipy
import numpy as np
from gurobipy import GRB
from numpy.typing import NDArray

from railbase.errors import InputError
from railbase.solvers.program import Matrices
from railbase.solvers.result import Limit, Limits, Result, Status, refused_option, run_until_stalled, typed
from railbase.solvers.thread import Stopper, interruptibly

# Outside the main thread, Gurobi's errors have a number and no words.
_REFUSALS = {GRB.Error.NO_LICENSE: "no licence was found", GRB.Error.SIZE_LIMIT_EXCEEDED: "it is limited in size"}
_LIMITS = {GRB.TIME_LIMIT: Limit.TIME, GRB.NODE_LIMIT: Limit.NODES}
_ENDS = (GRB.OPTIMAL, GRB.INFEASIBLE, GRB.INF_OR_UNBD, GRB.UNBOUNDED, GRB.NUMERIC)


def solve(model: Matrices, limits: Limits, start: NDArray[np.float64] | None) -> Result:
    """Solve, and explain a licence's refusal. The thread that solves also frees the model, so never too soon."""
    stopper = Stopper()

    def job() -> Result:
        with (
            gurobipy.Env(params={"OutputFlag": 0, "Threads": 1}) as env,
            gurobipy.Model(env=env) as gurobi,
            stopper.by(gurobi.terminate),
        ):
            return _solve(gurobi, model, limits, start)

    try:
        result = interruptibly(job, stopper)
    except gurobipy.GurobiError as error:
        cause = str(error) or _REFUSALS.get(error.errno, f"Gurobi error {error.errno}")
        if error.errno not in _REFUSALS:
            return Result(Status.FAILED, cause, 0.0)
        kind, free = (" with a quadratic objective", "scip") if model.quadratic.nnz else ("", "highs or scip")
        raise InputError(
            f"Gurobi is installed, but its licence does not cover {len(model.cost):,} variables and "
            f"{len(model.row_lower):,} constraints{kind} ({cause}). Use a full licence, or a free solver: {free}."
        ) from error
    if result.reason == _reason(GRB.INTERRUPTED):  # some releases take Ctrl-C for themselves
        signal.raise_signal(signal.SIGINT)
    return result


def _reason(status: int) -> str:
    return f"Gurobi status {status}"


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
    for name, value in limits.options.items():
        try:
            if gurobi.getParamInfo(name) is None:
                raise KeyError(name)
            gurobi.setParam(name, typed(value))
        except (gurobipy.GurobiError, KeyError, TypeError, ValueError):
            raise refused_option("gurobi", name, value) from None
    if start is not None:
        x.Start = start

    def advance(seconds: float) -> float | None:
        gurobi.setParam("TimeLimit", seconds)
        gurobi.optimize()
        return getattr(gurobi, "MIPGap", np.inf) if gurobi.Status == GRB.TIME_LIMIT else None

    began = perf_counter()
    limit = run_until_stalled(advance, limits)
    time_s = perf_counter() - began
    reason = _reason(gurobi.Status)
    limit = limit or (Limit.NONE if gurobi.Status in _ENDS else _LIMITS.get(gurobi.Status, Limit.OTHER))
    if not gurobi.SolCount:
        return Result(
            Status.INFEASIBLE if gurobi.Status == GRB.INFEASIBLE else Status.FAILED, reason, time_s, limit=limit
        )
    optimal = gurobi.Status == GRB.OPTIMAL
    proved = float(getattr(gurobi, "ObjBound", gurobi.ObjVal if optimal else -np.inf))
    status = Status.OPTIMAL if optimal else Status.FEASIBLE
    return Result(status, reason, time_s, np.array(x.X), gurobi.ObjVal, proved, limit)
