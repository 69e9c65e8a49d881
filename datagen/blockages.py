"""Invented trouble: networks with further turn-backs, and days with blockages."""

import numpy as np

from mpc.railway.blockages import Blockage
from mpc.railway.case import Case
from mpc.railway.turnbacks import Turnback, propose_turnbacks
from mpc.simulation.disturbances import draw_blockage


def with_turnbacks(case: Case, random: np.random.Generator) -> Case:
    """The case with a turn-back every few stations, beside those that its timetable uses."""
    turnbacks = propose_turnbacks(case.lines)
    used = {(turnback.line, turnback.station) for turnback in turnbacks}
    share = random.uniform(0.1, 0.45)
    for line in case.lines:
        for station in (name for name in line.stations if (line.name, name) not in used and random.random() < share):
            trains = int(random.choice([1, 1, 2]))
            turnaround_s = float(random.choice([60, 120, 180, 240]))
            turnbacks.append(Turnback(station=station, line=line.name, trains=trains, turnaround_s=turnaround_s))
    return Case.model_validate(case.model_dump() | {"turnbacks": turnbacks})


def awkward_blockage(case: Case, random: np.random.Generator, minutes: tuple[int, int] = (5, 90)) -> Blockage:
    """One that may close a single direction, start at any second, and be announced with a wrong end."""
    drawn = draw_blockage(case.network, random, minutes)
    start_s = drawn.start_s + float(random.choice([0, int(random.integers(60))]))
    announced_s = start_s + round((drawn.end_s - start_s) * random.uniform(0.4, 1.6))
    changes = {"one_way": random.random() < 0.25, "expected_end_s": announced_s if random.random() < 0.4 else None}
    return drawn.model_copy(update={"start_s": start_s} | changes)
