"""GTFS-Realtime: real snapshots, and whole days through `follow`."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import railmpc
from benchmarks.control_room.replay import followed_day
from benchmarks.control_room.states import broken_rules
from mpc.railway.case import Case


def planned_snapshot(case: Case, path: Path) -> dict[str, Any]:
    """Plan from a real snapshot, and return how it matches, what is repaired, and whether its plan is valid."""
    snapshot = railmpc.read_trip_updates(case, path)
    decision = railmpc.Controller(case).step(snapshot.state)
    return {
        "trips": snapshot.matching.trips,
        "matched": snapshot.matching.matched,
        "repairs": len(snapshot.state.repairs),
        "source": decision.source,
        "faults": len(list(broken_rules(case, decision.state, decision.plan))),
    }


def both_ways(case: Case, trouble: railmpc.Disturbances) -> dict[str, float]:
    """Return the cost of one whole day under `regular`, and under the default in `simulate` and through `follow`."""
    regular, run = (
        railmpc.simulate(case, approach=name, whole_day=True, disturbances=trouble) for name in ("regular", "learned")
    )
    with TemporaryDirectory() as folder:
        followed = followed_day(case, run.start_s, len(run.steps), trouble, Path(folder))
    return {"regular": regular.cost, "simulate": run.cost, "follow": followed.cost}
