"""The closed loop."""

from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from controller.control import Controller, Decision
from controller.recipe import Recipe
from mpc.railway.case import Case
from mpc.simulation.day import draw_day
from mpc.simulation.disturbances import Disturbances
from mpc.simulation.plant import Plant
from mpc.simulation.run import Run, Step
from railbase.errors import InputError
from railbase.stopping import heeding_stops

MAX_STEPS = 100_000
TRIAL_S = 0.001


def closed_loop(
    controller: Controller,
    start: float | str,
    steps: int,
    seed: int | None = None,
    disturbances: Disturbances | None = None,
    on_step: Callable[[Decision], None] | None = None,
    actual: Case | None = None,
) -> Run:
    """Run a controller against the plant. Without a seed or `actual` demand, the day is the case's own."""
    plant = Plant(controller.case, start, day=draw_day(controller.case, seed, disturbances, actual))
    record = drive(controller, plant, check_steps(steps), on_step)
    return run_so_far(plant, controller.recipe.name, seed, disturbances or Disturbances(), record, actual is not None)


def try_licence(case: Case, recipe: Recipe, start_s: float) -> None:
    """Raise `InputError` if Gurobi's licence does not cover an approach's step, before other work is saved."""
    if "gurobi" in recipe.used_solvers:
        brief = replace(recipe.settings, time_limit_s=TRIAL_S, benchmark_time_limit_s=TRIAL_S)
        Controller(case, replace(recipe, settings=brief)).step(Plant(case, start_s).state())


def drive(
    controller: Controller, plant: Plant, steps: int, on_step: Callable[[Decision], None] | None = None
) -> list[Step]:
    """Take a plant some steps further."""
    record = []
    if steps and (plant.day.blockages or (plant.day.troubled and controller.cancels_for_delays)):
        controller.prepare_for_blockages()
    for _ in range(steps):
        with heeding_stops():  # or a step that Ctrl-C broke off could be kept as a fallback
            decision = controller.step(plant.state())
        plant.follow(decision.plan, decision.disturbed)
        record.append(without_plan(decision))
        if on_step:
            on_step(decision)
    return record


def run_so_far(
    plant: Plant, approach: str, seed: int | None, disturbances: Disturbances, steps: list[Step], actual: bool = False
) -> Run:
    """Return the record of a plant that `steps` have brought to where it is."""
    outcomes = plant.outcomes[: np.searchsorted(plant.case.network.events["planned_s"], plant.now_s)]
    period_s = plant.start_s, plant.now_s
    return Run(plant.case, approach, *period_s, seed, disturbances, plant.day, outcomes, steps, actual)


def check_steps(steps: int) -> int:
    """Return a number of steps, if it is within the limit."""
    if not isinstance(steps, int | np.integer) or not 1 <= steps <= MAX_STEPS:
        raise InputError(f"The number of steps is {steps}. Give a whole number from 1 to {MAX_STEPS:,}.")
    return int(steps)


def without_plan(decision: Decision) -> Step:
    """Return what a run keeps of a decision, so that its memory does not grow by a plan each step."""
    return Step(**{field.name: getattr(decision, field.name) for field in fields(Step)})
