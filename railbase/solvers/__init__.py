"""The solver seam: one `Program` in, one `Result` out. A back end is imported only when it is chosen."""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from math import isclose
from time import process_time
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from railbase.errors import InputError
from railbase.messages import printable
from railbase.solvers.program import Matrices, Program
from railbase.solvers.result import Limits, Result
from railbase.stopping import heeding_stops

__all__ = ["SOLVERS", "Limits", "Program", "Result", "require", "solve"]

SOLVERS = {"highs": "highspy", "gurobi": "gurobipy", "scip": "pyscipopt", "ipopt": "casadi"}
TRIAL_S = 60.0  # it takes milliseconds, unless the machine is overloaded
SHOWN = 300  # characters of a solver's complaint


def require(solver: str, options: Mapping[str, str] | None = None) -> None:
    """Raise `InputError` unless the solver is known, is installed, solves a small program, and takes some options.

    Whether its licence covers a larger one shows only in that solve.
    """
    backend = _backend(solver)
    program = Program()
    x = program.variables(2, upper=3, integer=solver != "ipopt")
    program.at_least(x[0] + x[1], 4)
    program.minimise(x * [1, 2])
    try:
        with heeding_stops():
            result = backend.solve(program.assemble(), Limits(TRIAL_S), None)
            if options:
                backend.solve(program.assemble(), Limits(TRIAL_S, options=options), None)
    except InputError:
        raise
    except Exception as error:
        raise _broken(solver, f"{type(error).__name__}: {error}") from error
    if not isclose(result.objective, 5, abs_tol=0.01):
        raise _broken(solver, f"it did not solve a small program: {result.reason}")


def solve(
    program: Program | Matrices,
    solver: str = "highs",
    limits: Limits | None = None,
    start: NDArray[np.float64] | Result | None = None,
) -> Result:
    """Minimise a program with one of the solvers.

    A `start` should be complete and feasible, as a partial one makes HiGHS solve a sub-problem. It may also be the same
    solver's result for the same linear program under another objective.
    """
    backend = _backend(solver)
    model = program.assemble() if isinstance(program, Program) else program
    if isinstance(start, Result) and start.basis is None:
        start = start.values
    began = process_time()
    try:
        with heeding_stops():  # CasADi takes the exception for a failure of the solve
            result: Result = backend.solve(model, limits or Limits(), start)
    except InputError:
        raise
    except Exception:
        require(solver)  # a fallback is for a program that fails, and not for a solver that always does
        raise
    return replace(result, cpu_s=process_time() - began)


def _backend(solver: str) -> ModuleType:
    if solver not in SOLVERS:
        raise InputError(f'There is no solver "{solver}". Choose one of {", ".join(SOLVERS)}.')
    package = SOLVERS[solver]
    try:
        import_module(package)
        return import_module(f"railbase.solvers.{solver}")
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == package:
            raise InputError(
                f'The solver "{solver}" is not installed. Install it with `pip install {package}`.'
            ) from error
        raise _broken(solver, f"{type(error).__name__}: {error}") from error


def _broken(solver: str, reason: str) -> InputError:
    return InputError(
        f'The solver "{solver}" is installed, but does not work ({printable(" ".join(reason.split())[:SHOWN])}). '
        f"Install it again with `pip install --upgrade --force-reinstall --no-deps {SOLVERS[solver]}`."
    )
