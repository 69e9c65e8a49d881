"""SCIP, the free solver for the MINLP."""

from pathlib import Path
from time import perf_counter

import numpy as np
import pyscipopt
from numpy.typing import NDArray

from railbase.solvers.program import Matrices
from railbase.solvers.result import (
    Limit,
    Limits,
    Result,
    Status,
    refused_option,
    relative_gap,
    run_until_stalled,
    typed,
)
from railbase.solvers.thread import Stopper, interruptibly

_LIMITS = {"nodelimit": Limit.NODES, "totalnodelimit": Limit.NODES}
_ENDS = ("optimal", "gaplimit", "infeasible", "unbounded", "inforunbd")


def solve(model: Matrices, limits: Limits, start: NDArray[np.float64] | None) -> Result:
    """Solve a linear or a quadratic program to global optimality, or to a limit.

    SCIP crashes once it has met 64 threads, so even its model is built and freed in the one thread for solvers.
    """
    stopper = Stopper()

    def job() -> Result:
        scip = pyscipopt.Model()
        try:
            with stopper.by(scip.interruptSolve):
                return _solve(scip, model, limits, start)
        finally:
            scip.freeProb()

    return interruptibly(job, stopper, one_thread=True)


def _solve(scip: pyscipopt.Model, model: Matrices, limits: Limits, start: NDArray[np.float64] | None) -> Result:
    scip.hideOutput()
    # SCIP's gap is a share of the bound, where ours is one of the objective.
    scip.setParam("limits/gap", limits.gap / (1 - limits.gap) if limits.gap < 1 else scip.infinity())
    scip.setParam("misc/catchctrlc", False)
    if model.quadratic.nnz:
        scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.FAST)  # the default takes the whole time limit on three lines
        scip.setParam("nlpi/ipopt/optfile", str(Path(__file__).with_name("scip-ipopt.opt")))
    if limits.nodes is not None:
        scip.setParam("limits/nodes", limits.nodes)
    for name, value in limits.options.items():
        try:
            scip.setParam(name, typed(value))
        except Exception:  # PySCIPOpt raises several kinds, and a bare one
            raise refused_option("scip", name, value) from None
    x = _load(scip, model, start)

    def bound() -> float:
        return -np.inf if scip.isInfinity(-scip.getDualbound()) else float(scip.getDualbound())

    def advance(seconds: float) -> float | None:
        scip.setParam("limits/time", min(scip.getSolvingTime() + seconds, 1e20))
        scip.optimizeNogil()
        if scip.getStatus() != "timelimit":
            return None
        return relative_gap(scip.getPrimalbound(), bound()) if scip.getNSols() else np.inf

    began = perf_counter()
    limit = run_until_stalled(advance, limits)
    time_s = perf_counter() - began
    reason = scip.getStatus()
    limit = limit or (Limit.NONE if reason in _ENDS else _LIMITS.get(reason, Limit.OTHER))
    if not scip.getNSols():
        status = Status.INFEASIBLE if reason == "infeasible" else Status.FAILED
        return Result(status, reason, time_s, bound=bound() if limit else -np.inf, limit=limit)
    best = scip.getBestSol()
    values = np.array([best[variable] for variable in x])
    status = Status.OPTIMAL if reason in ("optimal", "gaplimit") else Status.FEASIBLE
    return Result(status, reason, time_s, values, model.objective(values), bound(), limit)


def _load(scip: pyscipopt.Model, model: Matrices, start: NDArray[np.float64] | None) -> list[pyscipopt.Variable]:
    x = [
        scip.addVar(vtype="I" if integer else "C", lb=_finite(lower), ub=_finite(upper), obj=cost)
        for lower, upper, integer, cost in zip(model.lower, model.upper, model.integer, model.cost, strict=True)
    ]
    scip.addObjoffset(model.offset)
    columns = model.rows.indices.tolist()
    factors = model.rows.data.tolist()
    starts = model.rows.indptr
    for row, (lower, upper) in enumerate(zip(model.row_lower, model.row_upper, strict=True)):
        terms = pyscipopt.quicksum(factors[k] * x[columns[k]] for k in range(starts[row], starts[row + 1]))
        scip.addCons(pyscipopt.ExprCons(terms, lhs=_finite(lower), rhs=_finite(upper)))
    # SCIP takes only a linear objective, so a variable stands above the quadratic part.
    above = scip.addVar(lb=None, obj=1.0)
    pairs = model.quadratic.tocoo()
    products = (float(factor) * x[i] * x[j] for i, j, factor in zip(pairs.row, pairs.col, pairs.data, strict=True))
    scip.addCons(pyscipopt.quicksum(products) - above <= 0)
    if start is not None:
        solution = scip.createSol()
        for variable, value in zip([*x, above], [*start, start @ (model.quadratic @ start)], strict=True):
            solution[variable] = value
        scip.addSol(solution)
    return x


def _finite(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None
