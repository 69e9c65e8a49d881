"""Seeded episodes spread across the day, and what an approach scores on one."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from controller.control import Controller
from controller.loop import closed_loop, without_plan
from mpc.problem import Problem
from mpc.railway.case import Case
from mpc.simulation.decisions import hold_count
from mpc.simulation.disturbances import Disturbances
from mpc.simulation.plant import Plant
from mpc.simulation.run import Step
from mpc.simulation.running import controlled_calls, running_of
from railbase.clock import MINUTE_S

GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class Episode:
    """A start, and the seed of a day."""

    start_s: float
    seed: int | None
    steps: int


@dataclass(frozen=True)
class Score:
    """The figures of one approach in one episode.

    In open loop, cost and lateness are those of one plan over its horizon.
    """

    cost: float
    mean_lateness_s: float
    left_behind: float
    waiting_h: float | None
    steps: list[Step]
    of_run: dict[str, Any] = field(default_factory=dict)  # the figures that only a closed loop has


def nth_episode(case: Case, index: int, steps: int, seed: int) -> Episode:
    """Return an episode of an endless series, any start of which covers the day evenly, so that a
    comparison can grow.
    """
    first_s, last_s = case.network.setting_out_s
    period_s = max(last_s - steps * case.control.step_s - first_s, 0)
    place = (np.random.default_rng([seed]).random() + index * GOLDEN_RATIO) % 1
    day = int(np.random.default_rng([index, seed, 1]).integers(2**31))
    return Episode(float(first_s + place * period_s // MINUTE_S * MINUTE_S), day, steps)


def score_closed_loop(
    controller: Controller, episode: Episode, disturbances: Disturbances | None = None, actual: Case | None = None
) -> Score:
    """Run an episode, with the demand of an `actual` day if one is given."""
    run = closed_loop(controller, episode.start_s, episode.steps, episode.seed, disturbances, actual=actual)
    of_run = {name: getattr(run, name) for name in ("total_cost", "peak_units", "length_changes", "standards")}
    of_run |= {"holds": hold_count(run), "unit_km": running_of(run, controlled_calls(run)).unit_km}
    of_run |= {name: getattr(run.riders, name) for name in ("wait_min", "crowded_share") if run.riders}
    return Score(run.cost, run.mean_lateness_s, run.left_behind, run.waiting_h, run.steps, of_run)


def score_open_loop(controller: Controller, episode: Episode, disturbances: Disturbances | None = None) -> Score:
    """Plan once, from the regular timetable at the episode's start."""
    state = Plant(controller.case, episode.start_s, episode.seed, disturbances).state()
    decision = controller.step(state)
    problem = Problem.bare(controller.case, state)
    problem.run(problem.read(decision.plan))
    problem.cost()
    late_s = problem.schedule.times["late_s"]
    left = problem.schedule.flows["left_behind"]
    return Score(decision.cost, late_s.sum() / max(len(late_s), 1), left.sum(), None, [without_plan(decision)])
