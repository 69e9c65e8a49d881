"""Invented metros with commuters, standards and turn-backs, from which the shipped model learns."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from datagen.blockages import with_turnbacks
from datagen.cases import PackedCases
from datagen.journeys import at_peak_load
from mpc.railway.case import Case
from mpc.railway.interlined import interlined_case
from mpc.railway.journeys import ROW, Journeys
from mpc.railway.lifelike import lifelike_case
from mpc.railway.synthetic import Shape, random_case
from railbase.clock import HOUR_S
from railbase.executor import Executor

METRO = Shape(lines=(1, 1), stations=(10, 32), horizon=(20, 45), headways_s=(240, 240, 300, 360, 480, 600))
TOWN = Shape(lines=(1, 3), stations=(4, 12), horizon=(6, 30), headways_s=(180, 240, 300, 360, 480, 600))
TIGHT = replace(TOWN, lines=(1, 2), spare_fleet=(1.0, 1.3), coupling=0.7)
PEAK_LOADS = ((0.5, 1.45), (0.95, 1.6))  # of the fullest regular train, on any network and on a tight one
MOST_LENGTHS = 8
PLACE_KM_PRICE = 0.005  # as an import has it, beside 10 for a rider's hour


def invented_metro(seed: int, *, tight: bool = False) -> Case:
    """Return a network with journeys, prices and standards, and with a turn-back every few stations.

    A `tight` one is small and crowded, has few spare units, and can mostly couple on its way.
    """
    random = np.random.default_rng([seed, 0x3E70])
    builders = (
        lambda: random_case(seed, METRO),
        lambda: random_case(seed, TOWN),
        lambda: lifelike_case(seed),
        lambda: interlined_case(seed),
    )
    network = random_case(seed, TIGHT) if tight else builders[random.choice(4, p=[0.15, 0.3, 0.4, 0.15])]()
    data = with_turnbacks(network, random).model_dump()
    if random.random() < 0.4:
        _split_units(data, int(random.integers(2, 4)))
    case = Case.model_validate(data)
    places = case.network.events["unit_capacity"].mean()
    standards = {
        "rider_hour_price": 10,
        "unit_km_price": PLACE_KM_PRICE * places * random.lognormal(0, 0.6),
        "punctual_s": [None, 60, 120, 180, 180][random.integers(5)],
        "max_refused_wait_s": [None, 600, 1200, 1200, 1800][random.integers(5)],
        "max_load": random.uniform(0.75, 0.95) if random.random() < 0.1 else None,
    }
    keys = {"standards": standards, "path_choice": "timetable" if random.random() < 0.7 else "quickest"}
    return at_peak_load(case, commuters(case, random), random.uniform(*PEAK_LOADS[tight]), **keys)


def invented_metros(seeds: range, executor: Executor, *, tight: bool = False) -> PackedCases:
    """Build the metro of each seed, on an executor's workers."""
    packed = {}
    for outcome in executor.run(partial(_packed_metro, tight), seeds):
        if outcome.failure:
            raise RuntimeError(f"Network {outcome.task} could not be invented: {outcome.failure}")
        packed[outcome.task] = outcome.result
    return PackedCases([packed[seed] for seed in seeds])


def _packed_metro(tight: bool, seed: int) -> bytes:
    return PackedCases.of([invented_metro(seed, tight=tight)]).packed[0]


def _split_units(data: dict[str, Any], parts: int) -> None:
    """Make each unit of a case's dump several cars, which gives its trains more lengths to choose among."""
    for line in data["lines"]:
        line["unit_capacity"] /= parts
        for key in "min_units", "regular_units", "max_units":
            line[key] *= parts
        line["min_units"] = min(max(line["min_units"], line["max_units"] - MOST_LENGTHS + 1), line["regular_units"])
        line["max_units"] = min(line["max_units"], line["min_units"] + MOST_LENGTHS - 1)
    for depot in data["depots"]:
        depot["units"] *= parts
        depot["units_range"] = [parts * units for units in depot["units_range"]]


def commuters(case: Case, random: Generator) -> Journeys:
    """Draw a day's trips by the hour: to a few centres in the morning, back in the evening, and some anywhere."""
    names = case.network.stations
    along = np.arange(len(names))
    homes = random.lognormal(0, 0.6, len(names))
    jobs = random.lognormal(0, 0.6, len(names))
    for centre in random.integers(len(names), size=random.integers(1, 4)):
        jobs *= 1 + random.uniform(1, 8) * np.exp(-0.5 * ((along - centre) / random.uniform(0.5, 3)) ** 2)
    reach = np.exp(-np.abs(along - along[:, None]) / random.uniform(4, 40))
    reach *= (case.paths.boards_at >= 0) & (along != along[:, None])
    to_work = homes[:, None] * jobs * reach * random.lognormal(0, 0.4, reach.shape)

    first_s, last_s = case.network.events["planned_s"][case.network.events["stop"] == 0][[0, -1]]
    starts_s = np.arange(first_s, last_s - HOUR_S / 2, HOUR_S)
    hours = starts_s / HOUR_S + 0.5
    morning, evening = (
        np.exp(-0.5 * ((hours - random.normal(centre, 0.5)) / random.uniform(0.7, 1.7)) ** 2) for centre in (8.3, 17.8)
    )
    evening *= random.uniform(0.5, 1.1)
    daytime = random.uniform(0.08, 0.6) * np.clip((hours - 4.5) / 3, 0.05, 1) * np.clip((24 - hours) / 4, 0.05, 1)
    noise = random.lognormal(0, 0.15, (len(hours), len(names), 1))
    trips = noise * (np.multiply.outer(morning + daytime, to_work) + np.multiply.outer(evening + daytime, to_work.T))
    slot, origin, destination = np.nonzero(trips * (reach > 0))
    rows = np.empty(len(slot), ROW)
    rows["start_s"], rows["end_s"] = starts_s[slot], starts_s[slot] + HOUR_S
    rows["origin"], rows["destination"], rows["trips"] = origin, destination, trips[slot, origin, destination]
    return Journeys(names, rows)
