"""Invented networks in which lines share a trunk and fan out at its ends."""

from typing import Any

import numpy as np

from mpc.railway import traction
from mpc.railway.case import Case
from mpc.railway.parts import Control, Line
from mpc.railway.synthetic import SLOT_S, commuter_demand, stocked_case

DWELL_S = 30
MIN_HEADWAY_S = 60


def interlined_case(seed: int, hours: tuple[float, float] = (5.0, 22.5), trunk: tuple[int, int] = (2, 8)) -> Case:
    """Invent two or three lines that take turns on a trunk, each with a branch at one end or at both."""
    random = np.random.default_rng([seed, 0x7A11])
    count = int(random.integers(2, 4))
    gap_s = int(random.choice([120, 150, 180, 240]))  # on the trunk
    headway_s = count * gap_s
    shared = [f"T{k}" for k in range(random.integers(*trunk, endpoint=True))]
    shared_m = _lengths_m(random, len(shared) - 1)
    one_depot = random.random() < 0.3
    lines = []
    for index in range(count):
        before, after = (
            [f"L{index}{side}{k}" for k in range(random.integers(least, 4))] for side, least in (("A", 0), ("B", 1))
        )
        before_m, after_m = _lengths_m(random, len(before)), _lengths_m(random, len(after))
        lead_s, beyond_s = (sum(traction.run_time_s(m) + DWELL_S for m in lengths) for lengths in (before_m, after_m))
        first_s = hours[0] * 3600 + index * gap_s - lead_s
        stations = [*before, *shared, *after]
        keys: dict[str, Any] = {
            "name": f"Line {index}",
            "track": "Trunk",
            "stations": stations,
            "lengths_m": [*before_m, *shared_m, *after_m],
            "depot": "Depot" if one_depot else f"Depot {index}",
            "first_departure": first_s,
            "last_departure": max(hours[1] * 3600, first_s + 2 * headway_s),
            "headway_s": headway_s,
            "dwell_s": DWELL_S,
            "turnaround_s": 60 + (-2 * beyond_s) % headway_s,  # so that they take the same turns on the way back
            "min_dwell_s": 20,
            "min_headway_s": MIN_HEADWAY_S,
            "run_time_range": (0.9, 1.2),
            "unit_capacity": 400,
            "min_units": 1,
            "regular_units": 2,
            "max_units": 3,
            "length_changes_at": [] if random.random() < 0.3 else None,
            "coupling_s": 60,
            "coupling_cost": 10,
            "depot_s": 180,
            "transfer_s": 60,
            "transfer_rate": 0.03,
        }
        keys["demand"] = commuter_demand(random, stations, 800 * SLOT_S / headway_s, (0.6, 2.0))
        lines.append(Line(**keys))
    control = Control(
        step_s=240, horizon=random.integers(6, 30), passenger_weight=1e-4, cost_weight=0.1, linear_weight=0.1
    )
    return stocked_case(f"Interlined network {seed}", control, lines, (1.0, 1.5), random)


def _lengths_m(random: np.random.Generator, count: int) -> list[float]:
    return np.round(random.lognormal(np.log(1200), 0.4, count)).tolist()
