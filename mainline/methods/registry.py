"""Every method behind one function, which returns only timetables that the checker passes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter, process_time

import numpy as np

from mainline.methods.agent import Agent
from mainline.methods.ddqn import policy as ddqn
from mainline.methods.learned import policy as learned
from mainline.methods.milp.solve import LIMITS, optimise
from mainline.methods.muzero import policy as muzero
from mainline.methods.qlearning import learn as qlearning
from mainline.methods.search import search
from mainline.methods.swaps import Layers
from mainline.methods.training import TRAINED, require_double_track, require_fit
from mainline.model.check import Violation, check
from mainline.model.dispatch import Timing, dispatch, retime
from mainline.model.figures import Figures, score
from mainline.model.graph import Ints
from mainline.model.scenario import Railway, Scenario
from mainline.settings import Options
from railbase.clock import MINUTE_S
from railbase.errors import InputError
from railbase.solvers import require


@dataclass(frozen=True, eq=False)
class Rescheduled:
    """A method's checked timetable.

    Its `cpu_s` includes the check, and `bound_min` is the MILP's lower bound on the cost.
    """

    scenario: Scenario
    method: str
    times: Ints  # by event: each visit's arrival, then its departure
    tracks: Ints  # by visit, from 0
    fallbacks: int
    cpu_s: float
    bound_min: float | None = None

    @cached_property
    def figures(self) -> Figures:
        """Return the figures of the timetable's delays."""
        return score(self.scenario, self.times)

    @property
    def proven(self) -> bool:
        """Say whether the MILP showed it to be the optimum, within its gap."""
        cost_min = self.figures.cost_min
        return self.bound_min is not None and cost_min - self.bound_min <= 1.01 * LIMITS.gap * cost_min + 1e-6


def _searched(scenario: Scenario, judge: Layers | None, options: Options) -> tuple[Timing, int]:
    start, fallbacks = learned.propose(scenario, judge) if judge else (None, 0)
    return search(scenario, start, 1 if options.effort is None else options.effort, options.time_limit_s), fallbacks


_METHODS: dict[str, Callable[[Scenario, dict, Options], tuple[Timing, int]]] = {
    "planned": lambda s, weights, options: (retime(s.graph, s.release, s.graph.planned), 0),
    "fifo": lambda s, weights, options: (dispatch(s.graph, s.release, fifo=True), 0),
    "fcfs": lambda s, weights, options: (dispatch(s.graph, s.release), 0),
    "ddqn": lambda s, weights, options: ddqn.solve(s, weights, options.solver),
    "q-learning": lambda s, weights, options: qlearning.solve_at_hand(s, options.seed),
    "q-table": lambda s, weights, options: qlearning.solve(s, weights),
    "muzero": lambda s, weights, options: muzero.solve(s, weights),
    "random": lambda s, weights, options: muzero.random_search(s, options.seed),
    "search": lambda s, weights, options: _searched(s, None, options),
    "rule": lambda s, weights, options: _searched(s, learned.rule(), options),
    "learned": lambda s, weights, options: _searched(s, learned.judge_of(weights), options),
}
METHODS = (*_METHODS, "milp")


def planned_conflicts(railway: Railway) -> list[Violation]:
    """Return the rules that the planned timetable breaks by itself, with each train on the track that is
    free soonest.
    """
    graph = railway.graph
    tracks = np.zeros(len(railway.graph.section), np.int64)
    left = np.full(graph.first_track[-1], -np.inf)
    for visit in np.argsort(graph.planned[::2], kind="stable"):
        yard = left[graph.first_track[graph.resource[2 * visit]] : graph.first_track[graph.resource[2 * visit] + 1]]
        tracks[visit] = yard.argmin()
        yard[tracks[visit]] = graph.planned[2 * visit + 1]
    return check(railway.scenario(), graph.planned, tracks)


def require_method(method: str, agent: Agent | None) -> None:
    """Refuse an unknown method, or one without the agent that it needs."""
    if agent is not None and agent.method not in METHODS:
        raise InputError("The agent was trained on DISPLIB problems, and this is a corridor. Leave it out.")
    if method not in METHODS:
        raise InputError(f'There is no method "{method}". Choose one of {", ".join(METHODS)}.')
    if agent is None and method in TRAINED:
        raise InputError(
            f'The method "{method}" needs an agent. '
            f"Make one with `railmpc mainline train --method {method}`, and name it with --agent."
        )
    if agent is not None and agent.method != method:
        raise InputError(f'The agent is for the method "{agent.method}", not "{method}". Leave out one of the two.')


def require_solver(method: str, options: Options) -> None:
    """Refuse a solver that is missing or broken, if the method has one."""
    if method in ("milp", "ddqn"):
        require(options.solver)


def reschedule(
    scenario: Scenario,
    method: str,
    agent: Agent | None = None,
    options: Options | None = None,
    default: Agent | None = None,
) -> Rescheduled:
    """Run a method on a scenario.

    If its timetable deadlocks or breaks a rule, first come, first served stands in, and is counted.

    On single track that can deadlock too, and the search's first timetable stands in. The MILP starts from the solution
    of `learned` with the `default` agent, or without one from that of `search`.
    """
    require_method(method, agent)
    require_double_track(method, scenario.railway)
    if agent is not None:
        require_fit(agent, scenario.railway)
    options = options or Options()
    began = process_time()
    bound_min = None
    fallbacks = 0
    if method == "milp":
        deadline = perf_counter() + options.time_limit_s
        start = _searched(scenario, learned.judge_of(default.weights) if default else None, options)[0]
        timing, bound = optimise(scenario, start, options.solver, replace(LIMITS, time_s=deadline - perf_counter()))
        bound_min = bound / MINUTE_S
    else:
        timing, fallbacks = _METHODS[method](scenario, agent.weights if agent else {}, options)
    if timing.cost == np.inf or check(scenario, timing.times, timing.tracks):
        timing = dispatch(scenario.graph, scenario.release)
        timing = timing if timing.cost < np.inf else search(scenario, effort=0)
        fallbacks = fallbacks + 1
        if violations := check(scenario, timing.times, timing.tracks):
            raise RuntimeError(f"The fallback broke a rule: {violations[0]}")
    return Rescheduled(scenario, method, timing.times, timing.tracks, fallbacks, process_time() - began, bound_min)
