"""Invented towns on bad days: whether control ever does worse than waiting it out."""

import runpy
from pathlib import Path
from tempfile import TemporaryDirectory

import railmpc
from controller.settings import FALLBACK
from railmpc.files.disturbances import read_blockages, read_delays


def bad_day(draw: Path, seed: int, approach: str) -> dict[str, float]:
    """Run an approach through the day that a script draws from a seed, verify the run, and return its figures."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        options = runpy.run_path(str(draw))["write_day"](seed, folder)
        case = railmpc.load_case(folder)
        trouble = railmpc.Disturbances(
            blockages=read_blockages(folder / "blockages.csv", case) if "--blockages" in options else [],
            delays=read_delays(folder / "delays.csv", case) if "--delays" in options else [],
        )
        run = railmpc.simulate(case, folder / "run", approach=approach, whole_day=True, disturbances=trouble)
        faults = len(railmpc.verify(case, folder / "run").faults)
    assert run.riders
    return {
        "cost": run.cost,
        "stranded": run.riders.stranded / run.riders.trips,
        "highest_load": run.riders.highest_load,
        "cancelled_sections": run.cancelled_sections,
        "faults": faults + sum(step.source == FALLBACK for step in run.steps),
    }
