"""Seeded blockages on one case: what they cost its riders, and how long the first plan takes."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import railmpc
from benchmarks.replay import apart
from mpc.railway.case import Case
from mpc.simulation.disturbances import draw_blockage

APPROACHES: dict[str, dict[str, Any]] = {
    "regular": {"approach": "regular"},
    "alone": {"approach": "learned", "effort": 0},
    "search": {"approach": "search"},
    "learned": {"approach": "learned"},
}
ROUNDS = 3  # The approaches take turns in so many rounds.
LEAD_STEPS = 8  # of calm running before a blockage whose first step is timed


@dataclass(frozen=True)
class Ridden:
    """The figures of a whole day. `hours` are those of all its riders' journeys."""

    hours: float
    stranded: float
    put_off: float
    cost: float
    cancelled_sections: int


def seeded_blockage(case: Case, seed: int) -> railmpc.Blockage:
    """Draw a blockage of 20 to 90 minutes, on one section in both directions."""
    return draw_blockage(case.network, np.random.default_rng(seed))


def ridden_day(case: Case, approach: str, blockages: list[railmpc.Blockage]) -> Ridden:
    """Run a whole day with some blockages under one of the `APPROACHES`, and return what it cost the riders."""
    trouble = railmpc.Disturbances(blockages=blockages)
    run = railmpc.simulate(case, whole_day=True, disturbances=trouble, **APPROACHES[approach])
    riders = run.riders
    assert riders
    hours = riders.trips * riders.journey_min / 60
    return Ridden(hours, riders.stranded, riders.put_off, run.cost, run.cancelled_sections)


def replayed_day(draw: Path, seed: int, replay: Path) -> dict[str, float] | None:
    """Run `learned` on the day that a script draws, and set its riders beside the replay's. None if nothing closes."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        options = subprocess.check_output([sys.executable, draw, str(seed), folder], text=True).split()
        if "--blockages" not in options:
            return None
        command = [sys.executable, "-m", "railmpc", "simulate", name, "--whole-day", "--out", f"{name}/run"]
        subprocess.run([*command, *options], check=True, capture_output=True)
        run = railmpc.load_run(folder / "run")
        assert run.riders
        faults = railmpc.verify(folder, folder / "run").faults
        return {"put_off": run.riders.put_off, "apart": apart(run, replay), "faults": len(faults)}


def first_steps(case: Case, seeds: range) -> dict[str, dict[str, Any]]:
    """Time each approach's median step of a calm day, and its first step after it hears of each blockage."""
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
