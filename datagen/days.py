"""The rest of a day as the labeller and its rollouts plan it: for the case's journeys, if it has any."""

from collections.abc import Callable

from mpc.day_problem import DayProblem
from mpc.horizon.day import DayLayout
from mpc.railway.state import State
from mpc.search.decode import FAILED, Proposal, decode
from mpc.search.estimate import estimate

Propose = Callable[[DayProblem], Proposal]


def started_day(layout: DayLayout, state: State, propose: Propose | None = None) -> tuple[DayProblem, bool]:
    """Return a state's problem with a valid choice loaded, and whether that is the previous plan's.

    Without a previous plan for the whole day, it is decoded from a proposal, which by default is the plain estimate.
    """
    problem = DayProblem(layout, state)
    if problem.resume():
        return problem, True
    proposal = propose(problem) if propose else estimate(problem.horizon)
    if decode(problem, proposal) == FAILED and (not problem.allow_regular() or decode(problem, proposal) == FAILED):
        raise RuntimeError("no train lengths were found that can run the rest of the day")
    return problem, False
