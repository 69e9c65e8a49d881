"""Set a run's riders beside those of a separate program, which knows only paths that are fixed."""

import json
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import railmpc
from railmpc.files.run.results import write_results
from railmpc.files.run.setup import RunSettings


def replayed(run: railmpc.Run, replay: Path) -> tuple[dict[str, float], float]:
    """Return the figures and the seconds of a script that takes CASE.toml, JOURNEYS.csv and RUN, and prints JSON."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        toml = railmpc.save_case(run.case, folder / "case")
        write_results(folder, run, RunSettings(approach=run.approach, start_s=run.start_s))
        began = perf_counter()
        printed = subprocess.check_output([sys.executable, replay, toml, toml.with_name("journeys.csv"), folder])
        return json.loads(printed[printed.index(b"{") :]), perf_counter() - began


def apart(run: railmpc.Run, replay: Path) -> float:
    """Return the largest share by which a figure differs from the script's, once ours is rounded as that one was."""
    assert run.riders
    ours = asdict(run.riders)
    return max(
        abs(round(ours[key], len(str(printed).partition(".")[2])) - printed) / max(printed, 1)
        for key, printed in replayed(run, replay)[0].items()
        if key in ours
    )
