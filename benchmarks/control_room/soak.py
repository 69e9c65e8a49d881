"""Seeded days with blockages, delays and shared track, each of which must verify."""

import tempfile
from dataclasses import dataclass

import numpy as np

import railmpc
from controller.settings import FALLBACK
from datagen.blockages import awkward_blockage, with_turnbacks
from datagen.journeys import with_journeys
from mpc.railway.case import Case
from mpc.railway.interlined import interlined_case
from mpc.railway.lifelike import lifelike_case
from mpc.railway.synthetic import Shape, random_case

HOURS = (6.5, 10.0)
SMALL = Shape(
    stations=(2, 9), horizon=(1, 20), hours=HOURS, spare_fleet=(1, 1.4), shared_depot=0.4, coupling=0.5, explicit=0.4
)
APPROACHES = ("learned", "search", "regular", "learned")
MOST_STEPS = 80


@dataclass(frozen=True)
class Soaked:
    """The record of one random disturbed day. Its `faults` include each step in which the fallback ran."""

    steps: int
    disrupted: int
    shared_track: bool
    cancelled_sections: int
    faults: list[str]


def awkward_case(seed: int) -> Case:
    """Draw a network on which blockages are hard to plan.

    Half have shared track. A third have journeys, and most of those have paths by the timetable.
    """
    random = np.random.default_rng([seed, 1])
    if seed % 2:
        case = interlined_case(seed, HOURS, (2, 6))
    else:
        case = lifelike_case(seed) if seed % 10 == 0 else random_case(seed, SMALL)
    case = with_turnbacks(case, random) if random.random() < 0.8 else case
    path_choice = "timetable" if seed % 9 else "quickest"
    return with_journeys(case, seed, path_choice=path_choice) if seed % 3 == 0 and len(case.stations) < 25 else case


def awkward_day(case: Case, seed: int) -> tuple[float, railmpc.Disturbances]:
    """Draw a start, and up to three blockages from about then on, with delays on most days."""
    random = np.random.default_rng([seed, 2])
    blockages = sorted((awkward_blockage(case, random) for _ in range(random.integers(1, 4))), key=lambda b: b.start_s)
    first_s = case.network.events["planned_s"][0]
    start_s = max(blockages[0].start_s - float(random.integers(1200)), first_s)
    delays = {"delays_per_hour": random.choice([0, 1, 4]), "mean_delay_s": random.choice([60, 180, 600])}
    blockages = [blockage for blockage in blockages if blockage.start_s >= start_s]
    return start_s, railmpc.Disturbances.model_validate({"blockages": blockages} | delays)


def soak(seed: int, effort: float = 0.05, approach: str | None = None) -> Soaked:
    """Simulate a day at a low effort, which makes for odder plans, and verify it from its folder."""
    case = awkward_case(seed)
    start_s, trouble = awkward_day(case, seed)
    steps = min(int((case.network.events["planned_s"][-1] - start_s) // case.control.step_s) + 1, MOST_STEPS)
    approach = approach or APPROACHES[seed // 2 % len(APPROACHES)]
    with tempfile.TemporaryDirectory() as folder:
        run = railmpc.simulate(
            case, folder, approach=approach, start=start_s, steps=steps, seed=seed, disturbances=trouble, effort=effort
        )
        faults = list(map(str, railmpc.verify(case, folder).faults))
    faults += [f"fallback: {step.note}" for step in run.steps if step.source == FALLBACK]
    disrupted = sum(step.disturbed for step in run.steps)
    return Soaked(steps, disrupted, any(line.track for line in case.lines), run.cancelled_sections, faults)
