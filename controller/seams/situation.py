"""One step's problem in public types: what a `Policy` or a `Proposer` is given."""

from collections.abc import Callable
from copy import deepcopy
from functools import cached_property
from math import inf
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.seams.checks import load_plan, per_item
from learn.model.features import VERSIONS
from mpc.day_problem import DayProblem
from mpc.dispatch.scope import calm_view, disrupted_groups, refuse_disrupted
from mpc.horizon.names import Calls, Legs, Stretches, name_calls, name_legs
from mpc.measurement.checks import check_state
from mpc.problem import Choice, Problem
from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.state import Plan, State
from mpc.search.decode import FAILED, Proposal, decode, propose_near
from mpc.simulation.typed import typed_plan
from mpc.step.fallback import fall_back
from mpc.step.layout import LazyLayout, spare_layout
from mpc.verification.checker import Fault
from railbase.errors import InputError
from railbase.inputs.arguments import public
from railbase.stopwatch import now


class Situation:
    """A state with its calls and legs by name, and the means to make a valid plan for it and to cost one.

    Attributes:
        case: The case.
        state: A copy of the state, so that changing it harms nothing.
    """

    @public
    def __init__(self, case: Case, state: State) -> None:
        """Make a situation, to look into a dataset's instance or to try a policy on one state.

        Args:
            case: A loaded case.
            state: A state of that case, in which no line is disrupted.
        """
        self.case = case
        self.state = check_state(case, state, whole_day=True)
        refuse_disrupted(case, self.state, "a Situation")
        self._state = deepcopy(self.state)
        self._deadline = inf

    @classmethod
    def _of(cls, case: Case, state: State, deadline: float = inf) -> Self:
        situation = cls.__new__(cls)
        situation.case = case
        situation.state = deepcopy(state)
        situation._state = state
        situation._deadline = deadline
        return situation

    @cached_property
    def calls(self) -> Calls:
        """Return the calls that the arrays of the state, and of a plan for it, have an entry for."""
        return name_calls(self.case.network, self._state.events)

    @cached_property
    def legs(self) -> Legs:
        """Return the legs within the horizon, each of which has one length."""
        return name_legs(self.case.network, self._problem.horizon)

    @cached_property
    def stretches(self) -> Stretches:
        """Return the stretches that may be cancelled.

        There are none unless a line is disrupted, and your object `sees_disruptions`.
        """
        none = name_calls(self.case.network, slice(0, 0))
        return Stretches(**vars(none), to_station=none.station, blocked=np.zeros(0, bool), cancelled=np.zeros(0, bool))

    @cached_property
    def leg_of_call(self) -> NDArray[np.int32]:
        """Return the position in `legs` of each of `calls`, or -1 for a call that has departed."""
        legs = np.full(len(self._state.units), NONE, np.int32)
        legs[self._rows] = self._problem.horizon.calls["leg"]
        return legs

    @property
    def time_left_s(self) -> float:
        """Return the seconds until the step's deadline, or infinity if it has none.

        Nothing stops a policy that overruns.
        """
        return self._deadline - now()

    @public
    def features(self, version: int = 1) -> dict[str, NDArray[np.float32]]:
        """Return what the architecture `legs` is told, by name, with a value for each of `legs`.

        Args:
            version: The version of the features. A released version never changes, and nor does this default.
        """
        if version not in VERSIONS:
            raise InputError(f"There are no features of version {version}. Choose one of {list(VERSIONS)}.")
        values = VERSIONS[version].describe(self._problem).astype(np.float32)
        return dict(zip(VERSIONS[version].names, values.T, strict=True))

    def fallback(self) -> Plan:
        """Return the plan that runs if no other is valid: the previous one, with any new services at their least."""
        return fall_back(self._problem, self._layout)[1]

    @public
    def plan(self, units: ArrayLike, hold_s: ArrayLike = 0.0, *, wait: bool = False, cancel: ArrayLike = False) -> Plan:
        """Return the valid plan that comes nearest to some lengths and holds, with every train as early as it can be.

        Lengths are cut to their limits and to the depots' stock, and holds are cut or dropped, as the rules need.

        Args:
            units: The length of each of `legs`, or one for all. A leg whose length is fixed keeps it.
            hold_s: The least lateness of each of `calls`, in seconds, or one for all.
            wait: Whether a train may leave late, within its window, to get units that are on their way back.
            cancel: Whether to cancel each of `stretches`. A leg with 0 units cancels those that begin in it too. Others
                are cancelled with them where a train would otherwise be missing, or be left at a turn-back.
        """
        cancelled = per_item("cancel", cancel, len(self.stretches), "stretches") > 0
        lengths = np.rint(per_item("units", units, len(self.legs), "legs"))
        holds_s = per_item("hold_s", hold_s, len(self._state.units), "calls")
        return self._with_disruptions(self._in_order(lengths, holds_s, wait), lengths, holds_s, cancelled)

    def _with_disruptions(self, calm: Plan, *_: NDArray[Any]) -> Plan:
        return calm

    def _in_order(self, lengths: NDArray[np.float64], holds_s: NDArray[np.float64], wait: bool) -> Plan:
        problem = self._problem
        horizon = problem.horizon
        lengths = np.clip(lengths, horizon.legs["min_units"], horizon.legs["max_units"])
        held = Choice(problem.floor.units, np.clip(holds_s[self._rows], 0, np.maximum(horizon.calls["latest_s"], 0)))
        if decode(problem, propose_near(horizon, lengths, wait=wait), held) == FAILED:
            return fall_back(problem, self._layout)[1]
        return problem.plan()

    @public
    def faults(self, plan: Plan) -> list[Fault]:
        """Return the rules that a plan breaks. The controller accepts a plan that breaks none.

        Args:
            plan: A plan for this state.
        """
        return self._load(plan)[1]

    @public
    def cost(self, plan: Plan) -> float:
        """Return a plan's cost over the horizon, by the forecast, or infinity if it breaks a rule.

        Args:
            plan: A plan for this state.
        """
        problem, faults = self._load(plan)
        return inf if faults else problem.cost()

    def _ask(self, propose: Callable[[Problem], Proposal], /, *, for_riders: bool) -> Proposal:
        """Return a trained model's scores for `legs`. One that can plan `for_riders` is shown the rest of their day."""
        if not (for_riders and self.case.journeys):
            return propose(self._problem)
        layout = spare_layout(self.case)
        with layout.lock:
            day = DayProblem(layout(), self._state)
            day.resume()
            legs = day.legs_of(self._problem.horizon.legs["event"])
            return Proposal(**{name: scores[legs] for name, scores in vars(propose(day)).items() if scores is not None})

    def _load(self, plan: Plan) -> tuple[Problem, list[Fault]]:
        return load_plan(self._problem, typed_plan(plan), self._layout)

    @cached_property
    def _layout(self) -> LazyLayout:
        return LazyLayout(self.case)

    @cached_property
    def _problem(self) -> Problem:
        return Problem(self.case, self._state)

    @property
    def _rows(self) -> NDArray[np.int32]:
        """Return where the horizon's calls stand in `calls`."""
        return self._problem.horizon.calls["event"] - self._state.first


def situation_of(problem: Problem, deadline: float = inf) -> Situation:
    """Return the situation of a problem whose state has been checked already."""
    return Situation._of(problem.case, problem.state, deadline)


def calm_situation(case: Case, state: State) -> Situation:
    """Return a plant's state as a policy is shown it, with any disrupted lines as if they ran their timetable."""
    groups = disrupted_groups(case, state)
    return Situation._of(case, calm_view(case, state, groups) if groups else state)
