"""What journeys change: for the riders over a whole day, and for the time of a step and of the plant."""

import json
import os
import subprocess
import sys
from dataclasses import asdict, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np

import railmpc
from mpc.railway.case import Case
from mpc.simulation.day import draw_day
from railmpc.files.run.results import write_results
from railmpc.files.run.setup import RunSettings

ROUNDS = 3  # in which the rivals take turns


def riders_days(case: Case, replay: Path) -> dict[str, dict[str, Any]]:
    """Each approach's cost and riders. `replay` is another program that counts them: see `replayed`."""
    by_section = railmpc.simulate(case.without_journeys(), whole_day=True)
    runs = {
        "regular": railmpc.simulate(case, approach="regular", whole_day=True),
        "by section": replace(by_section, case=case, day=draw_day(case)),
        "learned": railmpc.simulate(case, whole_day=True),
        "search": railmpc.simulate(case, approach="search", whole_day=True),
        "alone": railmpc.simulate(case, effort=0, whole_day=True),
    }
    found = {}
    for name, run in runs.items():
        assert run.riders
        found[name] = {"cost": run.cost, "met": all(verdict.met for verdict in run.standards), **asdict(run.riders)}
        if name in ("regular", "learned"):
            theirs = replayed(run, replay)[0]
            shared = theirs.keys() & found[name].keys()
            found[name]["apart"] = max(_apart(found[name][key], theirs[key]) for key in shared)
    return found


def _apart(ours: float, printed: float) -> float:
    """As a share, once ours is rounded as the other figure was."""
    return abs(round(ours, len(str(printed).partition(".")[2])) - printed) / max(printed, 1)


def riders_times(case: Case, replay: Path) -> dict[str, float]:
    """Medians over the rounds: of a step with journeys and without, and of the plant's whole day and the replay's."""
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
    return {key: float(np.median([one[key] for one in rounds])) for key in rounds[0]}


def commands_on(case: Path) -> dict[str, dict[str, float]]:
    """The time and the peak memory of simulating a whole day, and of verifying it. Either must succeed."""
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
    """All that a day under the default takes but for its steps, each step's time, and the run."""
    begins: list[float] = []
    run = railmpc.simulate(case, whole_day=True, progress=lambda *_: begins.append(perf_counter()))
    return perf_counter() - begins[0] - sum(run.step_wall_s), run.step_wall_s, run


def replayed(run: railmpc.Run, replay: Path) -> tuple[dict[str, float], float]:
    """The figures and the seconds of a script that takes CASE.toml, JOURNEYS.csv and RUN, and prints JSON."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        toml = railmpc.save_case(run.case, folder / "case")
        write_results(folder, run, RunSettings(approach=run.approach, start_s=run.start_s))
        began = perf_counter()
        printed = subprocess.check_output([sys.executable, replay, toml, toml.with_name("journeys.csv"), folder])
        return json.loads(printed[printed.index(b"{") :]), perf_counter() - began
