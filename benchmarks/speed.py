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
ROUNDS = 2  # in which the rivals take turns, as a machine's speed drifts
LP_EVERY = 6  # steps
WITHIN = 0.03  # of the best known cost
EFFORTS = [0, 0.012, 0.025, 0.05, 0.08, 0.12, 0.18, 0.25, 0.35, 0.5, 0.7, 1, 2, 4]
EARLIER_EFFORTS = [0, 0.1, 0.2, 0.35, 0.5, 1, 2, 4, 10]


def generated_city(lines: int, horizon: int) -> Case:
    """Return a large network with regular timetables."""
    return random_case(
        30, Shape((lines, lines), (12, 22), (horizon, horizon), headways_s=(240,), uneven=0, coupling=0.1, explicit=0)
    )


def step_times(case: Case, city_lines: int, earlier: Path | None) -> dict[str, Any]:
    """The default's step over a whole day, against an earlier release's and its own on a generated city."""
    city = generated_city(city_lines, case.control.horizon)
    jobs = {"case": (case, None), "city": (city, None)} | ({"earlier": (case, earlier)} if earlier else {})
    rounds = [{name: probe(*job, job="steps") for name, job in jobs.items()} for _ in range(ROUNDS)]
    found: dict[str, Any] = {}
    for name, (network, _) in jobs.items():
        wall_s = np.array([one[name]["wall_s"] for one in rounds])
        found[name] = {
            "calls": len(network.network.events),
            "first_s": float(np.median(wall_s[:, 0])),
            "median_s": float(np.median(wall_s)),
            "mean_s": float(wall_s.mean()),
            "p99_s": float(np.percentile(wall_s, 99)),
            "peak_mb": rounds[0][name]["peak_mb"],
        }
    return found | {"lp": _against_one_lp(case)}


def _against_one_lp(case: Case) -> float:
    """HiGHS's own time for the horizon's LP, from cold and with the integers fixed, over that of the default's step."""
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


def first_plans(case: Case, best: float, earlier: Path | None) -> dict[str, list[list[float]]]:
    """Measure each rival's first plan of the day at rising efforts: its time, and its cost above the best known."""
    whole = with_whole_day(case)
    rivals = {"learned": (None, "learned", EFFORTS), "search": (None, "search", EFFORTS)}
    found = {}
    for name, (code, approach, efforts) in (
        rivals | ({"earlier": (earlier, "search", EARLIER_EFFORTS)} if earlier else {})
    ).items():
        points = probe(whole, code, job="first_plan", approach=approach, efforts=efforts, enough=(1 + WITHIN) * best)
        found[name] = [[time_s, cost / best - 1] for time_s, cost in points]
    return found


def compile_times(earlier: Path | None) -> dict[str, float]:
    """How much longer a simulation of one step takes with no compiled code than with it."""
    command = [sys.executable, "-c", "import railmpc; railmpc.simulate('tiny', steps=1)"]
    found = {}
    for name, code in {"now": None, **({"earlier": earlier} if earlier else {})}.items():
        with TemporaryDirectory() as cache:
            taken_s = []
            for _ in range(2):
                began = perf_counter()
                subprocess.run(command, cwd=cache, env=_environment(code) | {"NUMBA_CACHE_DIR": cache}, check=True)
                taken_s.append(perf_counter() - began)
        found[name] = taken_s[0] - taken_s[1]
    return found


def _environment(code: Path | None) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str((code or HERE.parent).resolve())}


def probe(case: Case | Path, code: Path | None, **job: Any) -> Any:
    """Run a job of probe.py on this release, or on the one in the folder `code`."""
    given = json.dumps(job | {"case": str(case) if isinstance(case, Path) else case.model_dump(mode="json")})
    command = [sys.executable, "-P", str(HERE / "probe.py")]
    return json.loads(subprocess.check_output(command, input=given, env=_environment(code), text=True))
