"""Time and memory, as ratios between jobs that run straight after one another. Run these on a quiet machine."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np

import railmpc
from benchmarks.days import with_whole_day
from mpc.cost.symbols import Objective
from mpc.formulation import Formulation
from mpc.problem import Problem
from mpc.railway.case import Case
from mpc.railway.synthetic import Shape, random_case

HERE = Path(__file__).parent
LP_EVERY = 6  # steps
WITHIN = 0.03  # of the best known cost
EFFORTS = [0, 0.012, 0.025, 0.05, 0.08, 0.12, 0.18, 0.25, 0.35, 0.5, 0.7, 1, 2, 4]


def generated_city(lines: int, horizon: int) -> Case:
    """Return a large network with regular timetables."""
    return random_case(
        30, Shape((lines, lines), (12, 22), (horizon, horizon), headways_s=(240,), uneven=0, coupling=0.1, explicit=0)
    )


def against_one_lp(case: Case) -> float:
    """Return the time of HiGHS on the horizon's LP with its integers fixed, as a multiple of the default's step."""
    controller = railmpc.Controller(case)
    first_s, last_s = case.network.events["planned_s"][[0, -1]]
    plant = railmpc.Plant(case, float(first_s), 1)
    step_s: list[float] = []
    lp_s = []
    while plant.now_s < last_s:
        state = plant.state()
        decision = controller.step(state)
        plant.advance(decision.plan)
        step_s.append(decision.wall_s)
        if len(step_s) % LP_EVERY == 1:
            formulation = Formulation(Problem(case, replace(state, plan=decision.plan)), Objective.LINEAR)
            formulation.fix_integers()
            lp_s.append(formulation.solve(warm=False)[0].time_s)
    return float(np.median(lp_s) / np.median(step_s))


def first_plans(case: Case, best: float) -> dict[str, list[list[float]]]:
    """Measure each approach's first plan of the day at rising efforts: its time, and its cost above the best known."""
    whole = with_whole_day(case)
    found = {}
    for approach in "learned", "search":
        points = probe(whole, None, job="first_plan", approach=approach, efforts=EFFORTS, enough=(1 + WITHIN) * best)
        found[approach] = [[time_s, cost / best - 1] for time_s, cost in points]
    return found


def compile_time_s() -> float:
    """Return how much longer a simulation of one step takes with no compiled code than with it."""
    command = [sys.executable, "-c", "import railmpc; railmpc.simulate('tiny', steps=1)"]
    taken_s = []
    with TemporaryDirectory() as cache:
        for _ in range(2):
            began = perf_counter()
            subprocess.run(command, cwd=cache, env=_environment(None) | {"NUMBA_CACHE_DIR": cache}, check=True)
            taken_s.append(perf_counter() - began)
    return taken_s[0] - taken_s[1]


def _environment(code: Path | None) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str((code or HERE.parent).resolve())}


def probe(case: Case | Path, code: Path | None, **job: Any) -> Any:
    """Run a job of probe.py on this release, or on the one in the folder `code`."""
    given = json.dumps(job | {"case": str(case) if isinstance(case, Path) else case.model_dump(mode="json")})
    command = [sys.executable, "-P", str(HERE / "probe.py")]
    return json.loads(subprocess.check_output(command, input=given, env=_environment(code), text=True))
