"""One timed job in a process of its own. It uses only the public API, so it runs on an earlier release as well.

The job is read as JSON from the standard input, and the answer is printed as JSON.
"""

import json
import statistics
import sys
from pathlib import Path
from time import perf_counter
from typing import Any

import railmpc

REPEATS = 3
LEAD_STEPS = 8  # of calm running before a blockage


def steps(case: railmpc.Case, effort: float = 1) -> dict[str, Any]:
    """Run the default approach over a whole day, once a small example has loaded the compiled code."""
    railmpc.simulate("harbour" if case.journeys else "tiny", steps=2)
    began = perf_counter()
    run = railmpc.simulate(case, whole_day=True, effort=effort)
    day_s = perf_counter() - began
    status = Path("/proc/self/status")
    peak_mb = int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024 if status.exists() else None
    return {"wall_s": run.step_wall_s, "day_s": day_s, "cost": run.cost, "peak_mb": peak_mb}


def first_plan(case: railmpc.Case, approach: str, efforts: list[float], enough: float) -> list[tuple[float, float]]:
    """Return the time and the cost of the day's first plan at rising efforts, until one is cheap `enough`."""
    state = railmpc.Plant(case, float(case.network.events["planned_s"][0])).state()
    found: list[tuple[float, float]] = []
    for effort in efforts:
        controller = railmpc.Controller(case, approach, effort=effort)
        decisions = [controller.step(state) for _ in range(REPEATS)]
        found.append((statistics.median(decision.wall_s for decision in decisions), decisions[0].cost))
        if decisions[0].cost <= enough:
            break
    return found


def first_steps(case: railmpc.Case, blockages: list[dict[str, Any]]) -> list[float]:
    """Time the step that first hears of each blockage."""
    controller = railmpc.Controller(case)
    controller.prepare_for_blockages()
    found = []
    for blockage in map(railmpc.Blockage.model_validate, blockages):
        start_s = max(blockage.start_s - LEAD_STEPS * case.control.step_s, case.network.events["planned_s"][0])
        plant = railmpc.Plant(case, float(start_s), disturbances=railmpc.Disturbances(blockages=[blockage]))
        while not (state := plant.state()).blockages:
            plant.advance(controller.step(state).plan)
        found.append(statistics.median(controller.step(state).wall_s for _ in range(REPEATS)))
    return found


if __name__ == "__main__":
    job = json.load(sys.stdin)
    jobs: dict[str, Any] = {"steps": steps, "first_plan": first_plan, "first_steps": first_steps}
    given = job.pop("case")
    loaded = railmpc.load_case(given) if isinstance(given, str) else railmpc.Case.model_validate(given)
    print(json.dumps(jobs[job.pop("job")](loaded, **job)))
