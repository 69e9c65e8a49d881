"""What journeys change: for the riders over a whole day, and for the time of a step and of the plant."""

import os
import subprocess
import sys
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, get_args

import numpy as np

import railmpc
from benchmarks.replay import apart, replayed
from mpc.railway.case import Case
from mpc.railway.paths import PathChoice
from mpc.simulation.day import draw_day

ROUNDS = 3  # The rivals take turns in so many rounds.


def riders_days(case: Case) -> dict[str, dict[str, Any]]:
    """Return each approach's costs and riders over the whole day."""
    by_section = railmpc.simulate(case.without_journeys(), whole_day=True)
    runs = {
        "regular": railmpc.simulate(case, approach="regular", whole_day=True),
        "by section": replace(by_section, case=case, day=draw_day(case)),
        "learned": railmpc.simulate(case, whole_day=True),
        "search": railmpc.simulate(case, approach="search", whole_day=True),
        "alone": railmpc.simulate(case, effort=0, whole_day=True),
    }
    return {name: _figures(run) for name, run in runs.items()}


def _figures(run: railmpc.Run) -> dict[str, Any]:
    assert run.riders
    met = all(verdict.met for verdict in run.standards)
    return {"cost": run.cost, "total_cost": run.total_cost, "met": met, **asdict(run.riders)}


def with_paths(case: Case, path_choice: str) -> Case:
    """Build the case anew with other paths, so that nothing is left of those that it had."""
    return Case.model_validate(case.model_dump() | {"path_choice": path_choice})


def path_choices(case: Case) -> dict[str, dict[str, Any]]:
    """Return the riders of `regular` under each path choice, and the median time of a whole day under the default."""
    choices = get_args(PathChoice)
    found = {
        name: _figures(railmpc.simulate(with_paths(case, name), approach="regular", whole_day=True)) for name in choices
    }
    times_s: dict[str, list[float]] = {name: [] for name in choices}
    for name in choices * ROUNDS:
        began = perf_counter()
        railmpc.simulate(with_paths(case, name), whole_day=True)
        times_s[name].append(perf_counter() - began)
    return {name: found[name] | {"day_s": float(np.median(times_s[name]))} for name in choices}


def riders_times(case: Case, replay: Path) -> dict[str, float]:
    """Return the median times of a step with journeys and without, and of the plant's whole day and the replay's.

    The replay knows only fixed paths, so the case is given the quickest. `apart` is how far their figures differ.
    """
    case = with_paths(case, "quickest")
    rounds = []
    for _ in range(ROUNDS):
        plant_s, step_s, run = _timed_day(case)
        without_s = _timed_day(case.without_journeys())[1]
        found = {"plant_s": plant_s, "median_s": np.median(step_s), "mean_s": np.mean(step_s)}
        found |= {"median_without_s": np.median(without_s), "mean_without_s": np.mean(without_s)}
        began = perf_counter()
        replace(run)  # which carries the riders through the day again, and with room for all
        found["carrying_s"] = perf_counter() - began
        rounds.append(found | {"replay_s": replayed(run, replay)[1]})
    return {key: float(np.median([one[key] for one in rounds])) for key in rounds[0]} | {"apart": apart(run, replay)}


def commands_on(case: Path) -> dict[str, dict[str, float]]:
    """Return the time and the peak memory of simulating a whole day, and of verifying it. Either must succeed."""
    found = {}
    with TemporaryDirectory() as run:
        for command, *arguments in ["simulate", "--whole-day", "--out", run], ["verify", run]:
            began = perf_counter()
            child = subprocess.Popen([sys.executable, "-m", "railmpc", command, case, *arguments])
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
            if child.returncode:
                raise subprocess.CalledProcessError(child.returncode, child.args)
            found[command] = {"wall_s": perf_counter() - began, "peak_mb": usage.ru_maxrss / 1024}
    return found


def _timed_day(case: Case) -> tuple[float, list[float], railmpc.Run]:
    """Run a whole day under the default, and return the time spent outside its steps, each step's time, and the run."""
    begins: list[float] = []
    run = railmpc.simulate(case, whole_day=True, progress=lambda *_: begins.append(perf_counter()))
    return perf_counter() - begins[0] - sum(run.step_wall_s), run.step_wall_s, run
