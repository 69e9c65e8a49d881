"""The tuned path: a start, improved by the compiled search, with no solver."""

import numpy as np

from controller.attempt import Attempt
from mpc.problem import Choice, Problem
from mpc.search import improve
from mpc.search.decode import FAILED, Proposal, decode
from mpc.search.ranking import Ranking
from mpc.search.spans import new_trial

EFFORT = 50  # the search's budget; see `mpc.search.improve`
COLD_START = 5  # times as much where there is no plan to build on


def search(attempt: Attempt) -> None:
    """Start from the previous plan, with the new services at the regular length as far as the depots allow."""
    problem, trial = attempt.problem, new_trial(attempt.problem.window)
    ranking = Ranking(problem)
    if decode(problem, trial, _regular_lengths(problem), *_previous(problem)) != FAILED:
        ranking.offer("search")
    ranking.load_best()
    improve(problem, _effort(attempt), attempt.deadline, trial)
    attempt.source = "search"


def learned(attempt: Attempt) -> None:
    """Start from the cheapest of the members' proposals and the previous plan, which a member extends.

    With a previous plan the members take turns, one a step: a service is planned many times before it leaves.
    """
    problem, ensemble, trial = attempt.problem, attempt.model(), new_trial(attempt.problem.window)
    members = list(range(len(ensemble)))
    if problem.state.plan is not None:
        members = [round(problem.state.now_s / problem.case.control.step_s) % len(ensemble)]
    ranking = Ranking(problem)
    attempt.raw_feasible = attempt.decoded_feasible = False
    for member, proposal in zip(members, ensemble.propose(problem, members), strict=False):
        repairs = decode(problem, trial, proposal)
        if repairs != FAILED:
            attempt.raw_feasible, attempt.decoded_feasible = attempt.raw_feasible or repairs == 0, True
            ranking.offer(f"member {member}")
        if problem.state.plan is not None and decode(problem, trial, proposal, *_previous(problem)) != FAILED:
            ranking.offer(f"previous plan and member {member}")
        if attempt.time_left_s() <= 0:
            break
    start = ranking.load_best()
    improved = improve(problem, _effort(attempt), attempt.deadline, trial, holds_first=start.startswith("member"))
    attempt.source = "search" if improved else start
    attempt.note = f"started from {start}"


def warm_up(attempt: Attempt) -> None:
    """Load the compiled code."""
    (learned if attempt.ensemble else search)(attempt)


def _effort(attempt: Attempt) -> float:
    return EFFORT * attempt.settings.effort * (COLD_START if attempt.problem.state.plan is None else 1)


def _previous(problem: Problem) -> tuple[Choice, int]:
    plan = problem.state.plan
    return problem.read(plan), plan.events.stop if plan else 0


def _regular_lengths(problem: Problem) -> Proposal:
    legs = problem.window.legs
    extra = np.arange((legs["max_units"] - legs["min_units"]).max(initial=0) + 1)
    scores = -np.square(extra - (legs["regular_units"] - legs["min_units"])[:, None], dtype=np.float32)
    never = np.full(len(legs), -np.finfo(np.float32).max)
    return Proposal(scores, never, never)
