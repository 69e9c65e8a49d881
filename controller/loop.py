"""The closed loop."""

from collections.abc import Callable
from dataclasses import fields

import numpy as np

from controller.control import Controller, Decision
from mpc.disturbances import Disturbances
from mpc.errors import InputError
from mpc.plant import Plant
from mpc.run import Run, Step

MAX_STEPS = 100_000


def closed_loop(
    controller: Controller,
    start: float | str,
    steps: int,
    seed: int | None = None,
    disturbances: Disturbances | None = None,
    on_step: Callable[[Decision], None] | None = None,
) -> Run:
    """Run a controller against the plant. Without a seed, demand and fleets are the case's own."""
    if not 1 <= steps <= MAX_STEPS:
        raise InputError(f"The number of steps is {steps}. Give a number from 1 to {MAX_STEPS:,}.")
    case, trouble = controller.case, disturbances or Disturbances()
    plant, record = Plant(case, start, seed, trouble), []
    for _ in range(steps):
        decision = controller.step(plant.state())
        plant.advance(decision.plan)
        record.append(without_plan(decision))
        if on_step:
            on_step(decision)
    outcomes = plant.outcomes[: np.searchsorted(case.network.events["planned_s"], plant.now_s)]
    return Run(case, controller.approach, plant.start_s, plant.now_s, seed, trouble, plant.day, outcomes, record)


def without_plan(decision: Decision) -> Step:
    """What a run keeps of a decision, so that its memory does not grow by a plan each step."""
    return Step(**{field.name: getattr(decision, field.name) for field in fields(Step)})
