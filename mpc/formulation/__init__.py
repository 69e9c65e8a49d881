"""The one sparse formulation behind the MILP, the MINLP, the LP and the NLP."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from mpc.cost.symbols import Objective
from mpc.evaluator.depots import supplies
from mpc.formulation.constraints import CONSTRAINTS
from mpc.formulation.naming import name_all
from mpc.formulation.objectives import set_objective
from mpc.formulation.presolve import Presolve, count_removed, find_routes
from mpc.formulation.variables import add_variables
from mpc.horizon.overdue import pin_overdue
from mpc.problem import Problem
from mpc.railway.network import NONE
from railbase import solvers
from railbase.solvers import Limits, Program, Result


class Formulation:
    """A problem as a program. Starts and fixed integers come from the choice that the problem has loaded."""

    def __init__(self, problem: Problem, objective: Objective, presolve: Presolve | None = None) -> None:
        presolve = presolve or Presolve()
        horizon = pin_overdue(problem.horizon)
        self.problem = problem
        self.program = Program()
        routes = find_routes(problem.case.network, horizon, presolve)
        self.variables = add_variables(self.program, horizon, routes, presolve)
        self.removed = count_removed(horizon, routes, presolve)
        for constraint in CONSTRAINTS:
            constraint(self.program, horizon, self.variables)
        set_objective(self.program, problem, horizon, self.variables, objective)

    def point(self) -> NDArray[np.float64]:
        """Return the loaded choice, which must be valid, as a complete feasible point."""
        self.problem.load(self.problem.choice())  # so that draws stand in the order in which they really leave
        self.problem.cost()
        v = self.variables
        schedule = self.problem.schedule
        values = np.zeros(self.program.size)
        change = schedule.units[v.couplings] - schedule.units[v.couplings - 1]
        sent, kept, order = self._route_units()
        for variables, value in (
            (v.late, schedule.times["late_s"]),
            (v.boarded, schedule.flows["boarded"]),
            (v.left_behind, schedule.flows["left_behind"]),
            (v.units, schedule.units),
            (v.length, schedule.units[self.problem.horizon.calls["leg"]]),
            (v.coupled, change != 0),
            (v.added, np.maximum(change, 0)),
            (v.dropped, np.maximum(-change, 0)),
            (v.sent, sent),
            (v.kept, kept),
            (v.order, order),
        ):
            values[variables.columns] = value
        return values

    def fix_integers(self) -> None:
        """Fix lengths, couplings and the orders that the loaded choice relies on. What is left is the LP or NLP."""
        v = self.variables
        point = self.point()
        for variables in v.units, v.length, v.coupled, v.order:
            self.program.fix(variables, variables.value(point))

    def solve(self, solver: str = "highs", limits: Limits | None = None, *, warm: bool = True) -> tuple[Result, bool]:
        """Solve, if `warm` from the loaded choice. Also return whether a valid answer is now loaded in its place."""
        result = solvers.solve(self.program, solver, limits, self.point() if warm else None)
        return result, self.load(result.values)

    def load(self, values: NDArray[np.float64] | None) -> bool:
        """Load a solver's answer into the problem, and say whether it is valid."""
        if values is None or not np.isfinite(values).all():
            return False
        legs = self.problem.horizon.legs
        v = self.variables
        units = np.clip(np.rint(v.units.value(values)), legs["min_units"], legs["max_units"])
        return self.problem.snap(units.astype(np.int32), v.late.value(values))

    def text(self, suffix: str) -> bytes:
        """Return the program as an MPS or an LP file."""
        from railbase.solvers.files import program_text  # it loads HiGHS, whichever solver is chosen

        name = partial(name_all, self.problem.case.network, self.problem.horizon, self.variables.routes)
        program = self.program
        return program_text(program.assemble(), name(program.column_tags), name(program.row_tags), suffix)

    def _route_units(self) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.bool_]]:
        """Hand units to draws first in, first out, which relies on the fewest orders."""
        horizon = self.problem.horizon
        schedule = self.problem.schedule
        routes = self.variables.routes
        moves = horizon.moves
        drawn = schedule.stock["drawn"]
        place = np.full(len(moves), NONE)
        place[routes.draws] = np.arange(len(routes.draws))
        # Routes stand by chain, source and draw. Units take the last one that does not pass their draw.
        count = len(moves) + len(horizon.depot_stock)
        keys = (routes.chain[routes.target] * count + routes.source) * count + routes.target
        sent = np.zeros(len(keys))
        for depot, supply in enumerate(supplies(horizon, schedule)):
            targets = place[supply.draws]
            sources = np.where(supply.sources == NONE, len(moves) + depot, supply.sources)
            wanted = (routes.chain[targets] * count + sources) * count + targets
            np.add.at(sent, np.searchsorted(keys, wanted, side="right") - 1, 1)
        # Each chain's units add up to its draws, so one running sum serves all chains.
        kept = np.cumsum(np.bincount(routes.target, sent, len(routes.draws)) - np.maximum(drawn[routes.draws], 0))
        used = np.cumsum(sent)
        before_chain = np.maximum.accumulate(np.where(routes.follows, 0, used - sent))
        return sent, kept, (used > before_chain)[routes.doubtful]
