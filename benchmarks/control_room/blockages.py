"""Seeded blockages on one case: what they cost its riders, and how long the first plan takes."""

from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import railmpc
from benchmarks.riders.days import replayed
from mpc.railway.case import Case
from mpc.simulation.disturbances import draw_blockage

APPROACHES: dict[str, dict[str, Any]] = {
    "regular": {"approach": "regular"},
    "alone": {"approach": "learned", "effort": 0},
    "search": {"approach": "search"},
    "learned": {"approach": "learned"},
}
ROUNDS = 3  # in which the approaches take turns
LEAD_STEPS = 8  # of calm running before a blockage whose first step is timed


@dataclass(frozen=True)
class Ridden:
    """A whole day. `hours` are all its riders', by the replay."""

    hours: float
    stranded: float
    cost: float
    cancelled_sections: int


def seeded_blockage(case: Case, seed: int) -> railmpc.Blockage:
    """Of 20 to 90 minutes, on one section in both directions."""
    return draw_blockage(case.network, np.random.default_rng(seed))


def ridden_day(case: Case, approach: str, blockages: list[railmpc.Blockage], replay: Path) -> Ridden:
    """Under one of the `APPROACHES`."""
    trouble = railmpc.Disturbances(blockages=blockages)
    run = railmpc.simulate(case, whole_day=True, disturbances=trouble, **APPROACHES[approach])
    riders = replayed(run, replay)[0]
    return Ridden(riders["trips"] * riders["journey_min"] / 60, riders["stranded"], run.cost, run.cancelled_sections)


def first_steps(case: Case, seeds: range) -> dict[str, dict[str, Any]]:
    """For each approach, the median step of a calm day, and for each blockage the step that first hears of it."""
    found: dict[str, dict[str, Any]] = {}
    names = [name for name in APPROACHES if name != "regular"]
    controllers = {name: railmpc.Controller(case, **APPROACHES[name]) for name in names}
    for name, controller in controllers.items():
        controller.prepare_for_blockages()
        calm = railmpc.simulate(case, whole_day=True, **APPROACHES[name])
        found[name] = {"calm_s": median(calm.step_wall_s), "first_s": []}
    for seed in seeds:
        blockage = seeded_blockage(case, seed)
        states = {name: _first_state(controller, blockage) for name, controller in controllers.items()}
        rounds = [{name: controllers[name].step(states[name]).wall_s for name in names} for _ in range(ROUNDS)]
        for name in names:
            found[name]["first_s"].append(median(one[name] for one in rounds))
    return found


def _first_state(controller: railmpc.Controller, blockage: railmpc.Blockage) -> railmpc.State:
    case = controller.case
    start_s = max(blockage.start_s - LEAD_STEPS * case.control.step_s, case.network.events["planned_s"][0])
    plant = railmpc.Plant(case, float(start_s), disturbances=railmpc.Disturbances(blockages=[blockage]))
    while not (state := plant.state()).blockages:
        plant.advance(controller.step(state).plan)
    return state
