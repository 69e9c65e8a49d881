"""Small networks and states that several test modules share."""

import numpy as np

from mpc.problem import Choice, Problem
from mpc.railway.case import Case
from mpc.railway.synthetic import Shape
from mpc.search.rounds import improve
from mpc.simulation.plant import Plant

# Short lines with tight fleets and every complication, over a morning peak.
AWKWARD = Shape(
    stations=(2, 5),
    horizon=(1, 8),
    hours=(7, 9),
    spare_fleet=(1, 1.4),
    uneven=0.5,
    shared_depot=0.5,
    coupling=0.6,
    explicit=0.4,
)


def changed(case, *, control=None, depots=None, **rules):
    """The case with other control settings, opening stock by depot, or rules on every line."""
    data = case.model_dump()
    data["control"] |= control or {}
    data["lines"] = [line | rules for line in data["lines"]]
    for depot in data["depots"]:
        if depot["name"] in (depots or {}):
            depot |= {"units": depots[depot["name"]], "units_range": None}
    return Case.model_validate(data)


def controlled_state(case, start, steps, seed=None, disturbances=None):
    """The state after some steps under the search."""
    plant = Plant(case, start, seed, disturbances)
    for _ in range(steps):
        problem = Problem(case, plant.state())
        improve(problem, 200)
        plant.advance(problem.plan())
    return plant.state()


def load_random_choice(problem, random):
    """Load valid lengths and holds, reached by random changes to the fallback."""
    legs, calls, choice = problem.horizon.legs, problem.horizon.calls, problem.fallback
    for _ in range(40):
        units, hold_s = choice.units.copy(), choice.hold_s.copy()
        leg, call = random.integers(len(legs)), random.integers(len(calls))
        same_train = (legs["train"] == legs["train"][leg]) & (np.arange(len(legs)) >= leg)
        units[same_train] += random.choice([-1, 1, 1])
        hold_s[call] = random.uniform(0, 100)
        trial = Choice(np.clip(units, legs["min_units"], legs["max_units"]), hold_s)
        if problem.load(trial):
            choice = trial
    assert problem.load(choice)


def scaled(case, factor, from_s=0):
    """The case with so many times its riders from a time on. A row of journeys is cut there, and a slot is not."""
    data = case.model_dump()
    for demand in (line["demand"] for line in data["lines"]):
        factors = np.where(np.array(demand["slots"])[:, 0] >= from_s, factor, 1)
        demand["sections"] = {name: (factors * riders).tolist() for name, riders in demand["sections"].items()}
    if case.journeys:
        names = case.journeys.stations
        data["journeys"] = [
            [a, b, names[origin], names[goal], trips * times * (b - a) / (end_s - start_s)]
            for start_s, end_s, origin, goal, trips in case.journeys.rows.tolist()
            for a, b, times in [(start_s, min(end_s, from_s), 1), (max(start_s, from_s), end_s, factor)]
            if b > a
        ]
    return Case.model_validate(data)


def with_standards(case, **standards):
    """The case with some of its standards and prices replaced."""
    data = case.model_dump()
    return Case.model_validate(data | {"standards": (data["standards"] or {}) | standards})
