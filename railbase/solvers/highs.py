"""HiGHS, for the LP and the MILP."""

from time import perf_counter

import highspy
import numpy as np
from numpy.typing import NDArray

from railbase.errors import InputError
from railbase.solvers.program import Matrices
from railbase.solvers.result import Limits, Result, Status
from railbase.solvers.thread import interruptibly


def solve(model: Matrices, limits: Limits, start: NDArray[np.float64] | None) -> Result:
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
    if start is not None and model.integer.any():
        solution = highspy.HighsSolution()
        solution.col_value = start.tolist()
        statuses.append(highs.setSolution(solution))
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
    """The linear part of a program."""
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
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Result(Status.FAILED, reason, time_s)
    optimal = status == highspy.HighsModelStatus.kOptimal
    objective = info.objective_function_value
    bound = info.mip_dual_bound if model.integer.any() else objective if optimal else -np.inf
    values = np.array(highs.getSolution().col_value)
    return Result(Status.OPTIMAL if optimal else Status.FEASIBLE, reason, time_s, values, objective, bound)
