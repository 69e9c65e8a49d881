"""IPOPT through CasADi, for the NLP that is left once the integers are fixed."""

from time import perf_counter

import casadi
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from railbase.errors import InputError
from railbase.solvers.program import Matrices
from railbase.solvers.result import Limit, Limits, Result, Status, refused_option, typed

_LIMITS = {"Maximum_WallTime_Exceeded": Limit.TIME, "Maximum_Iterations_Exceeded": Limit.OTHER}
TOLERANCE = 1e-4  # of the optimality conditions


class _Best(casadi.Callback):  # type: ignore[misc]
    """Keeps the best feasible point of those that it is shown. IPOPT shows it each iterate."""

    def __init__(self, model: Matrices, tolerance: float) -> None:
        super().__init__()
        self._model = model
        self._tolerance = tolerance
        self.point: NDArray[np.float64] | None = None
        self.objective = np.inf
        self.construct("best", {})

    def offer(self, point: NDArray[np.float64]) -> None:
        """Keep a point if it is feasible and better."""
        objective = self._model.objective(point)
        if objective < self.objective and self._model.violation(point) <= self._tolerance:
            self.point, self.objective = point, objective

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, number: int) -> casadi.Sparsity:
        return (
            casadi.Sparsity.dense(len(self._model.cost)) if casadi.nlpsol_out(number) == "x" else casadi.Sparsity(0, 0)
        )

    def eval(self, arguments: list[casadi.DM]) -> list[int]:
        self.offer(arguments[0].full().ravel())
        return [0]


def solve(model: Matrices, limits: Limits, start: NDArray[np.float64] | None) -> Result:
    """Return the best feasible point that IPOPT has seen, with the start among them."""
    if model.integer.any():
        raise InputError("IPOPT cannot choose integers. Choose the solver highs, scip or gurobi.")
    x = casadi.MX.sym("x", len(model.cost))
    rows = _to_casadi(model.rows)
    quadratic = _to_casadi(model.quadratic)
    problem = {"x": x, "f": casadi.dot(model.cost, x) + casadi.bilin(quadratic, x, x), "g": casadi.mtimes(rows, x)}
    options = {
        "print_level": 0,
        "sb": "yes",
        "max_wall_time": max(limits.time_s, 1e-3),
        "tol": TOLERANCE,
        "mu_strategy": "adaptive",
        "jac_c_constant": "yes",
        "jac_d_constant": "yes",
        "hessian_constant": "yes",
    }
    best = _Best(model, limits.tolerance)
    for name, value in limits.options.items():
        try:
            casadi.nlpsol("trial", "ipopt", {"x": x, "f": x[0]}, {"ipopt": {name: typed(value)}})
        except RuntimeError:
            raise refused_option("ipopt", name, value) from None
        options[name] = typed(value)
    ipopt = casadi.nlpsol(
        "timing", "ipopt", problem, {"print_time": False, "iteration_callback": best, "ipopt": options}
    )
    first = np.clip(0.0, model.lower, model.upper) if start is None else start
    best.offer(first)
    began = perf_counter()
    found = ipopt(x0=first, lbx=model.lower, ubx=model.upper, lbg=model.row_lower, ubg=model.row_upper)
    time_s = perf_counter() - began
    best.offer(found["x"].full().ravel())
    stats = ipopt.stats()
    reason = stats["return_status"]
    limit = _LIMITS.get(reason, Limit.NONE)
    if best.point is None:
        status = Status.INFEASIBLE if reason == "Infeasible_Problem_Detected" else Status.FAILED
        return Result(status, reason, time_s, limit=limit)
    return Result(
        Status.OPTIMAL if stats["success"] else Status.FEASIBLE, reason, time_s, best.point, best.objective, limit=limit
    )


def _to_casadi(matrix: sparse.csr_array) -> casadi.DM:
    columns = sparse.csc_matrix(matrix)
    columns.sum_duplicates()
    return casadi.DM(columns)
