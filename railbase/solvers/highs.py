"""HiGHS, for the LP and the MILP."""

from dataclasses import replace
from time import perf_counter

import highspy
import numpy as np
from numpy.typing import NDArray

from railbase.errors import InputError
from railbase.solvers.program import Matrices
from railbase.solvers.result import Limit, Limits, Result, Status, refused_option
from railbase.solvers.thread import interruptibly

_LIMITS = {
    highspy.HighsModelStatus.kTimeLimit: Limit.TIME,
    highspy.HighsModelStatus.kSolutionLimit: Limit.NODES,
    highspy.HighsModelStatus.kIterationLimit: Limit.OTHER,
    highspy.HighsModelStatus.kObjectiveTarget: Limit.OTHER,
}
PRIMAL_SIMPLEX = 4


def solve(model: Matrices, limits: Limits, start: NDArray[np.float64] | Result | None) -> Result:
    """Solve with a new HiGHS object, whose time limit would otherwise count its earlier runs too."""
    if model.quadratic.nnz:
        raise InputError("HiGHS cannot solve the nonlinear objective. Choose the solver scip or gurobi.")
    highs = highspy.Highs()
    # One thread always: a process cannot change the count, and batches run one solve per core.
    options = {"output_flag": False, "threads": 1, "time_limit": float(limits.time_s), "mip_rel_gap": limits.gap}
    if limits.nodes is not None:
        options["mip_max_nodes"] = limits.nodes
    statuses = [highs.setOptionValue(name, value) for name, value in options.items()]
    # On one thread the analytic centre takes most of a solve whose root is nearly tight, and with a start in hand
    # nothing needs to jump to feasibility. Older releases lack these options, which is no error.
    highs.setOptionValue("mip_find_analytic_centre", False)
    highs.setOptionValue("mip_heuristic_run_feasibility_jump", start is None)
    statuses.append(highs.passModel(to_highs(model)))
    if isinstance(start, Result):  # whose point is still feasible, as only the objective has changed
        statuses += highs.setBasis(start.basis), highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)
    elif start is not None and model.integer.any():
        solution = highspy.HighsSolution()
        solution.col_value = start.tolist()
        statuses.append(highs.setSolution(solution))
    for name, value in limits.options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise refused_option("highs", name, value)
    if highspy.HighsStatus.kError in statuses:
        return Result(Status.FAILED, "HiGHS refused the model or an option", 0.0)

    began = perf_counter()
    # HiGHS reads its time limit as it goes. Its callbacks would slow every solve, and do not reach its sub-problems.
    interruptibly(lambda: _run(highs), lambda: highs.setOptionValue("time_limit", 0.0))
    return _result(highs, model, perf_counter() - began)


def _run(highs: highspy.Highs) -> None:
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        # The caller's own program has used HiGHS with another thread count.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()


def to_highs(model: Matrices) -> highspy.HighsLp:
    """Return the linear part of a program."""
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = model.rows.shape
    lp.col_cost_ = model.cost
    lp.offset_ = model.offset
    lp.col_lower_ = model.lower
    lp.col_upper_ = model.upper
    lp.row_lower_ = model.row_lower
    lp.row_upper_ = model.row_upper
    matrix = lp.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_ = model.rows.indptr
    matrix.index_ = model.rows.indices
    matrix.value_ = model.rows.data
    if model.integer.any():
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        lp.integrality_ = [kinds[flag] for flag in model.integer.tolist()]
    return lp


def _result(highs: highspy.Highs, model: Matrices, time_s: float) -> Result:
    status = highs.getModelStatus()
    info = highs.getInfo()
    reason = highs.modelStatusToString(status)
    if status == highspy.HighsModelStatus.kModelEmpty:
        return Result(Status.OPTIMAL, reason, time_s, np.zeros(0), model.offset, model.offset)
    if status == highspy.HighsModelStatus.kInfeasible:
        return Result(Status.INFEASIBLE, reason, time_s)
    optimal = status == highspy.HighsModelStatus.kOptimal
    linear = not model.integer.any()
    solution = highs.getSolution()
    found = Result(Status.FAILED, reason, time_s, limit=_LIMITS.get(status, Limit.NONE))
    if linear and solution.dual_valid:
        found = replace(found, duals=np.array(solution.row_dual))
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return found if linear or not found.limit else replace(found, bound=info.mip_dual_bound)
    objective = info.objective_function_value
    return replace(
        found,
        status=Status.OPTIMAL if optimal else Status.FEASIBLE,
        values=np.array(solution.col_value),
        objective=objective,
        bound=(objective if optimal else -np.inf) if linear else info.mip_dual_bound,
        basis=basis if linear and (basis := highs.getBasis()).valid else None,
    )
