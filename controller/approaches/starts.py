"""What the search starts from: the previous plan, the members' proposals, an estimate, and the regular timetable.

Each group of lines that share depots takes its cheapest start. The estimate scores each length by the passengers who
come for that very train. A model that sees only the horizon is asked in every step, and the day goes on from its
lengths. If no lengths at all can run the rest of the day, the step plans only the horizon.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import numpy as np

from controller.approaches.attempt import Attempt
from mpc.day_problem import DayProblem
from mpc.problem import Choice, Problem
from mpc.railway.network import NONE
from mpc.search.decode import FAILED, Proposal, decode, propose_near
from mpc.search.estimate import estimate
from mpc.search.ranking import Ranking

PREVIOUS = "previous plan"
ENSEMBLE = "the ensemble"
ESTIMATE = "an estimate"
RETIMING_TURNS = 4  # steps, after which the lengths are proposed anew where only times are improved
PAST_THE_HORIZON = 1e-3  # what those lengths count, beside the ones that a model has chosen within it

# How far waiting for units pays differs from line to line, and no score tells. So members and steps take turns.
PATIENCES = (0.5, 1.0, 0.25)


class Starts:
    """Valid choices for an attempt's problem.

    Attributes:
        resumed: Whether the previous plan covers the whole day, and can still be run.
        struck: Whether a delay that it did not know of has broken it.
    """

    def __init__(self, attempt: Attempt) -> None:
        self._attempt = attempt
        self.resumed = self.struck = False
        self._unused: Iterator[str] = iter(())

    def __enter__(self) -> "Starts":
        return self

    def __exit__(self, *_: object) -> None:
        """Drop the starts that were not used. They refer back to this, which would keep the step's arrays alive."""
        self._unused = iter(())

    def load(self) -> str:
        """Load the first start, and name it.

        Where no lengths can run the whole day, as when a depot has lost units that it needs in the evening, the
        attempt goes on with the horizon alone.
        """
        attempt = self._attempt
        problem = attempt.problem
        if isinstance(problem, DayProblem):
            self.resumed = problem.resume()
            self.struck = problem.struck
            if start := self._load_first() or (problem.allow_regular() and self._load_first()):
                return start
            attempt.problem = problem = problem.listed
        if not (start := self._load_first()):
            problem.load(problem.fallback)
        return start or PREVIOUS

    def others(self, stop: Callable[[], bool]) -> Iterator[str]:
        """Load one further start after another, until told to stop."""
        while not stop() and (name := next(self._unused, None)):
            yield name

    def _load_first(self) -> str | None:
        attempt = self._attempt
        problem = attempt.problem
        members = attempt.members
        searches = attempt.recipe.settings.effort > 0
        if attempt.recipe.settings.improve == "times" and (members.see_the_day or not len(members)):
            return self._load_for_retiming()
        # With a previous plan the members take turns, as a service is planned many times before it leaves.
        asked = [problem.turn % len(members)] if self.resumed and len(members) else list(range(len(members)))
        # Where the search can go on from the previous plan, or from one proposal, the others wait for its budget.
        now = (0 if self.resumed else 1) if searches and members.see_the_day else len(asked)
        self._unused = chain(self._without_members(), self._propose(asked[now:]))
        if self.resumed:
            self._unused = chain(self._propose(asked[now:]), self._without_members())
        if self.resumed and not now:
            return PREVIOUS
        ranking = Ranking(problem)
        if self.resumed and (searches or members.see_the_day):
            ranking.offer(PREVIOUS)
        for name in self._propose(asked[:now]):
            ranking.offer(name)
            if attempt.time_left_s() <= 0:
                break
        if ranking.source:
            return ranking.load_best()
        return PREVIOUS if self.resumed and problem.load(problem.fallback) else next(self._unused, None)

    def _load_for_retiming(self) -> str | None:
        """Load the whole ensemble's lengths, or the estimate's. A plan that was made stays unless they cost less."""
        attempt = self._attempt
        problem = attempt.problem
        if self.resumed and not self.struck and (problem.settled or problem.turn % RETIMING_TURNS):
            return PREVIOUS
        ranking = Ranking(problem)
        if self.resumed:
            ranking.offer(PREVIOUS)
        held = problem.fallback if self.resumed else None
        asks = len(attempt.members) > 0
        for proposal in attempt.members.together(problem) if asks else [estimate(problem.horizon)]:
            repairs = decode(problem, proposal, held, patience=PATIENCES[0])
            if asks:
                self._note(repairs)
            if repairs != FAILED:
                ranking.offer(ENSEMBLE if asks else ESTIMATE)
        return ranking.load_best() if ranking.source else next(self._without_members(), None)

    def _note(self, repairs: int) -> None:
        """Note whether a model's proposal was feasible, as it stood and once it was repaired."""
        attempt = self._attempt
        attempt.raw_feasible = attempt.raw_feasible or repairs == 0
        attempt.decoded_feasible = attempt.decoded_feasible or repairs != FAILED

    def _without_members(self) -> Iterator[str]:
        problem = self._attempt.problem
        horizon = problem.horizon
        plan = None if self.resumed else problem.state.plan
        if decode(problem, estimate(horizon), patience=PATIENCES[0]) != FAILED:
            yield ESTIMATE
        regular = propose_near(horizon, horizon.legs["regular_units"], couple=False, wait=True)
        if (
            decode(problem, regular, problem.within_windows(problem.read(plan)), plan.events.stop if plan else 0)
            != FAILED
        ):
            yield PREVIOUS if plan else "the regular timetable"

    def _propose(self, asked: Sequence[int]) -> Iterator[str]:
        """Load each member's proposal, as far as it can be repaired."""
        attempt = self._attempt
        members = attempt.members
        seen = attempt.problem
        if asked and isinstance(seen, DayProblem) and not members.see_the_day:
            seen = seen.listed
        plan = None if members.see_the_day else seen.state.plan
        for member, proposal in zip(asked, members.propose(seen, asked), strict=False):
            rounds = seen.turn // len(members) if self.resumed else 0
            patience = PATIENCES[(member + rounds) % len(PATIENCES)] if members.see_the_day else 1
            repairs = decode(seen, proposal, patience=patience)
            self._note(repairs)
            if repairs != FAILED and self._carry_over(seen):
                yield f"member {member}"
            if plan and decode(seen, proposal, seen.read(plan), plan.events.stop) != FAILED and self._carry_over(seen):
                yield f"{PREVIOUS} and member {member}"

    def _carry_over(self, seen: Problem) -> bool:
        """Load the choice that a problem of the horizon has, and go on from it as the previous plan or an estimate."""
        problem = self._attempt.problem
        if not isinstance(problem, DayProblem) or seen is problem:
            return True
        horizon = problem.horizon
        rest = problem.fallback if self.resumed else problem.floor
        proposal = propose_near(horizon, rest.units) if self.resumed else estimate(horizon)
        legs = seen.horizon.legs
        free = np.flatnonzero(legs["start_move"] != NONE)
        same = problem.legs_of(legs["event"][free])
        choice = Choice(rest.units.copy(), rest.hold_s.copy())
        choice.units[same] = seen.schedule.units[free]
        choice.hold_s[problem.position[seen.horizon.calls["event"]]] = seen.schedule.times["hold_s"]
        scores = PAST_THE_HORIZON * proposal.lengths
        scores[same] = propose_near(horizon, choice.units).lengths[same]
        couplings = np.array(proposal.couplings)
        couplings[same] = 0
        return decode(problem, Proposal(scores, couplings), problem.within_windows(choice)) != FAILED
