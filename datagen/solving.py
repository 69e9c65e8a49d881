"""A mixed-integer solve in stages, cheapest first.

The relaxation is nearly tight, and takes a twentieth of the time that a solver spends on its first node. So most
labels are proved good without one.
"""

from copy import copy
from math import inf

import numpy as np

from mpc.cost.symbols import Objective
from mpc.formulation import Formulation
from mpc.problem import Choice, Problem
from mpc.search.rounds import improve
from railbase import solvers
from railbase.solvers import Limits
from railbase.solvers.result import Status

POLISH_GAP = 1e-3  # above this, the cheap stages run even if the gap is met
ROUND_UP_FROM = (0.5, 0.75, 1 - 1e-6)  # a fraction of a unit; the later ones ask less of the depots
FALSE_BOUND = 1e-4  # relative: a bound this far above a valid plan is the solver's mistake


class Incumbent:
    """The best valid choice so far by a program's objective, and the best bound on that objective."""

    def __init__(self, problem: Problem, objective: Objective) -> None:
        """Build a problem's program, with the loaded choice as the best that is known so far."""
        self.problem = problem
        self.choice = problem.choice()
        self.formulation = Formulation(problem, objective)
        self._matrices = self.formulation.program.assemble()
        self.objective = inf
        self._bounds = [-inf]
        self.offer(self.choice)

    @property
    def bound(self) -> float:
        """Return the highest lower bound that no valid plan has disproved."""
        limit = self.objective + FALSE_BOUND * abs(self.objective)
        return min(max(bound for bound in self._bounds if bound <= limit), self.objective)

    def within(self, gap: float) -> bool:
        """Say whether the choice is proved to be that near the optimum."""
        return self.objective - self.bound <= (gap + 1e-6) * abs(self.objective)

    def offer(self, choice: Choice) -> None:
        """Keep a choice if it is valid and better. It is costed as the plant would run it, not as a solver says."""
        if self.problem.load(choice):
            objective = self._matrices.objective(self.formulation.point())
            if objective < self.objective:
                self.choice = self.problem.choice()
                self.objective = objective

    def relax(self, solver: str, limits: Limits, effort: float) -> None:
        """Take the relaxation's bound, and search from its rounded lengths and its holds."""
        result = solvers.solve(self.formulation.program.relaxed(), solver, Limits(limits.time_s, 0))
        if result.status != Status.OPTIMAL or result.values is None:
            return
        self._bounds.append(result.objective)
        variables = self.formulation.variables
        legs = self.problem.horizon.legs
        units = variables.units.value(result.values)
        late_s = variables.late.value(result.values)
        for fraction in ROUND_UP_FROM:
            if self.within(min(limits.gap, POLISH_GAP)):
                return
            rounded = np.clip(np.floor(units + 1 - fraction), legs["min_units"], legs["max_units"])
            if self.problem.snap(rounded.astype(np.int32), late_s):
                self.offer(self.problem.choice())
                improve(self.problem, effort)
                self.offer(self.problem.choice())

    def retime(self, solver: str, limits: Limits) -> None:
        """Solve for the times, with the choice's integers fixed."""
        self.problem.load(self.choice)
        fixed = copy(self.formulation)
        fixed.program = self.formulation.program.relaxed()
        fixed.fix_integers()
        if fixed.solve(solver, Limits(limits.time_s, 0), warm=False)[1]:
            self.offer(self.problem.choice())

    def branch(self, solver: str, limits: Limits) -> None:
        """Solve the whole program, from the choice."""
        self.problem.load(self.choice)
        result, valid = self.formulation.solve(solver, limits)
        self._bounds.append(result.bound)
        if valid:
            self.offer(self.problem.choice())


def solve_linear(problem: Problem, objective: Objective, solver: str, limits: Limits, effort: float) -> Incumbent:
    """Improve the loaded choice until it is proved within the gap, or a limit is met."""
    best = Incumbent(problem, objective)
    best.relax(solver, limits, effort)
    if not best.within(min(limits.gap, POLISH_GAP)):
        best.retime(solver, limits)
    if not best.within(limits.gap) and limits.nodes != 0:
        best.branch(solver, limits)
    return best
