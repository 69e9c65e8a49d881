"""Invented trouble: networks with further turn-backs, and days with blockages."""

import numpy as np

from mpc.railway.blockages import Blockage
from mpc.railway.case import Case
from mpc.railway.turnbacks import Turnback, propose_turnbacks
from mpc.simulation.disturbances import draw_blockage

TURNBACK_SHARES = (0.1, 0.45)  # the range of the share of a network's other stations that get a turn-back
TURNAROUNDS_S = (60, 120, 180, 240)
ONE_WAY = 0.25  # the chance that a blockage closes one direction
WRONG_END = 0.4  # the chance that its end is announced wrongly
ANNOUNCED_FACTORS = (0.4, 1.6)  # the range of the announced length, as a multiple of the true one


def with_turnbacks(case: Case, random: np.random.Generator) -> Case:
    """Return the case with a turn-back every few stations, beside those that its timetable uses."""
    turnbacks = propose_turnbacks(case.lines)
    used = {(turnback.line, turnback.station) for turnback in turnbacks}
    share = random.uniform(*TURNBACK_SHARES)
    for line in case.lines:
        for station in (name for name in line.stations if (line.name, name) not in used and random.random() < share):
            trains = int(random.choice([1, 1, 2]))
            turnaround_s = float(random.choice(TURNAROUNDS_S))
            turnbacks.append(Turnback(station=station, line=line.name, trains=trains, turnaround_s=turnaround_s))
    return Case.model_validate(case.model_dump() | {"turnbacks": turnbacks})


def awkward_blockage(case: Case, random: np.random.Generator, minutes: tuple[int, int] = (5, 90)) -> Blockage:
    """Draw a blockage that may close a single direction, start at any second, and be announced with a wrong end."""
    drawn = draw_blockage(case.network, random, minutes)
    start_s = drawn.start_s + float(random.choice([0, int(random.integers(60))]))
    announced_s = start_s + round((drawn.end_s - start_s) * random.uniform(*ANNOUNCED_FACTORS))
    changes = {
        "one_way": random.random() < ONE_WAY,
        "expected_end_s": announced_s if random.random() < WRONG_END else None,
    }
    return drawn.model_copy(update={"start_s": start_s} | changes)
