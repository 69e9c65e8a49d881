"""Seeded states with flawed measurements, each of which must get a valid plan."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

import railmpc
from benchmarks.control_room.flaws import FLAWS, Flawed
from benchmarks.control_room.soak import awkward_case, awkward_day
from controller.settings import FALLBACK
from mpc.railway.case import Case
from mpc.railway.network import NONE

STATES_A_DAY = 10
SLACK_S = 1e-3


@dataclass(frozen=True)
class Planned:
    """The result of planning from one flawed state.

    Its `faults` include a refusal, or the reason why the fallback ran.
    """

    flaws: list[str]
    repairs: int
    strictly_refused: bool
    refused: bool
    faults: list[str]


def true_states(seed: int, approach: str = "learned") -> Iterator[tuple[railmpc.Controller, dict[str, Any]]]:
    """Yield the true states of one day with delays, each with its controller.

    Every fourth day has blockages too, and every fifth is of the example `tiny`.
    """
    case = railmpc.load_case("tiny") if seed % 5 == 0 else awkward_case(seed)
    start_s, trouble = awkward_day(case, seed)
    trouble = trouble if seed % 4 == 3 else trouble.model_copy(update={"blockages": []})
    controller = railmpc.Controller(case, approach, effort=0.05)
    plant = railmpc.Plant(case, start_s, seed, trouble)
    for _ in range(STATES_A_DAY):
        plant.advance(controller.step(plant.state()).plan)
        yield controller, railmpc.state_to_json(case, plant.state())


def flawed_day(seed: int, approach: str = "learned") -> Iterator[Planned]:
    """Plan from flawed states of one simulated day, and yield how each went.

    Each state has one to three flaws, on any lines.
    """
    random = np.random.default_rng([seed, 3])
    for controller, data in true_states(seed, approach):
        case = controller.case
        names = random.choice(list(FLAWS), random.integers(1, 4)).tolist()
        for name in names:
            flawed = Flawed(case, data, case.lines[random.integers(len(case.lines))].name, random)
            FLAWS[name](flawed)
            data = flawed.data
        yield _planned(controller, data, names)


def _planned(controller: railmpc.Controller, data: dict[str, Any], flaws: list[str]) -> Planned:
    try:
        railmpc.state_from_json(controller.case, data, strict=True)
        strictly_refused = False
    except railmpc.InputError:
        strictly_refused = True
    try:
        decision = controller.step(data)
    except railmpc.InputError as error:
        return Planned(flaws, 0, strictly_refused, True, [f"refused: {error}"])
    faults = list(broken_rules(controller.case, decision.state, decision.plan))
    faults += [f"fallback: {decision.note}"] * (decision.source == FALLBACK)
    return Planned(flaws, len(decision.state.repairs), strictly_refused, False, faults)


def broken_rules(case: Case, state: railmpc.State, plan: railmpc.Plan) -> Iterator[str]:
    """Yield the rules that a plan breaks, by a second check.

    The controller has run the checker. This is a second opinion on times and lengths, in plain loops.
    """
    platforms = defaultdict(list)
    for k, event in enumerate(case.network.events[plan.events]):
        before = event["previous"] - plan.first
        brought = plan.units[before] if before >= 0 else 0
        units = plan.units[k]
        arrival_s = plan.arrival_s[k]
        departure_s = plan.departure_s[k]
        if not (units or brought):
            continue
        to_arrive = np.isnan(state.arrival_s[k])
        pending = np.isnan(state.departure_s[k])
        name = case.network.describe(plan.first + k)
        platforms[event["platform"]].append((departure_s, arrival_s, to_arrive * event["min_headway_s"], pending, name))
        soonest_s = max(state.now_s, event["planned_s"], arrival_s + event["min_dwell_s"])
        rules = {
            "leaves too soon": departure_s < np.fmax(soonest_s, state.expected_departure_s[k]) - SLACK_S,
            "arrives in the past": to_arrive and arrival_s < state.now_s - SLACK_S,
            "runs too fast": to_arrive
            and brought
            and arrival_s < plan.departure_s[before] + event["min_run_s"] - SLACK_S,
            "has a wrong length": units and not event["min_units"] <= units <= event["max_units"],
            "changes its length": units and brought and units != brought and event["depot"] == NONE,
        }
        yield from (f"{name} {rule}" for rule, broken in rules.items() if broken and pending)
    for trains in platforms.values():
        for (cleared_s, *_), (_, arrival_s, headway_s, pending, name) in pairwise(sorted(trains)):
            if pending and arrival_s < cleared_s + headway_s - SLACK_S:
                yield f"{name} is too close behind another train"
