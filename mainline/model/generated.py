"""Invented corridors of many kinds: suburban and main lines, with freight, shared stations and single track."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mainline.model.corridor import Call, Corridor, Disturbance, Headways, Station, Train


class Kind(NamedTuple):
    """`stops` is the share of the stations at which it does, and `passengers` get off at each of those."""

    name: str
    speed_kmh: float
    stops: float
    passengers: float


KINDS = Kind("Express", 150, 0.15, 200), Kind("Regional", 110, 0.5, 70), Kind("Local", 90, 1, 35)
FREIGHT = Kind("Freight", 70, 0, 0)
START_S = 6 * 3600


def generated_corridor(seed: int) -> Corridor:
    """Invent a corridor from a seed.

    Its trains repeat a pattern, which leaves each a path but may have conflicts where they catch up.
    """
    rng = np.random.default_rng([seed, 0xC0441])
    count = int(rng.integers(4, 17))
    kms = np.cumsum(rng.uniform(2, 9) * rng.uniform(0.5, 1.5, count))
    loops, shared = rng.uniform(0.15, 0.7), rng.choice([0, 0.4, 1])
    single = rng.random(count) < rng.choice([0, 0, 0, 0.2])
    parallel = int(rng.integers(count // 2)) * (rng.random() < 0.15)
    stations = []
    for k in range(count):
        tracks = int(rng.integers(2, 4)) if k in (0, count - 1) or rng.random() < loops else 1
        both = tracks > 1 and rng.random() < shared
        kind = {"parallel": k < parallel, "single": bool(single[k]) and parallel <= k < count - 1}
        stations.append(Station(f"S{k}", float(kms[k]), tracks + int(both and rng.random() < 0.5), bool(both), **kind))
    headway_s = int(rng.choice([90, 120, 150, 180]))
    headways = Headways(headway_s, int(headway_s * rng.choice([0.8, 1])), int(headway_s * rng.choice([0.5, 1])))

    kinds = [KINDS[k] for k in rng.choice(len(KINDS), rng.integers(2, 5))] + [FREIGHT] * int(rng.random() < 0.5)
    period_s = round(len(kinds) * headway_s * rng.uniform(2.5, 5.5) * (1 + single.any()))
    repeats = int(rng.integers(2, 6))
    trains = []
    for way in 1, -1:
        offset_s = rng.uniform(0, period_s)
        for slot, kind_of in enumerate(kinds):
            route = stations[::way][: count if rng.random() < 0.8 else int(rng.integers(2, count))]
            calls = _calls(rng, route, kind_of, START_S + offset_s + slot * period_s / len(kinds))
            for n in range(repeats):
                trains.append(_repeated(f"{kind_of.name} {way:+} {slot}/{n}", kind_of, calls, n * period_s, rng))
    longest_s = float(rng.choice([600, 1200, 1800]))
    late = Disturbance(tuple(train.name for train in trains), rng.uniform(0.15, 0.5), 60, longest_s)
    return Corridor(f"Generated corridor {seed}", tuple(stations), headways, tuple(trains), (late,))


def _calls(rng: np.random.Generator, route: list[Station], kind: Kind, start_s: float) -> list[Call]:
    speed = kind.speed_kmh * rng.uniform(0.85, 1.15) / 3600
    margin = rng.uniform(1.03, 1.12)
    time_s = round(start_s)
    calls = [Call(route[0].name, time_s - 60, time_s, 0, 45)]
    for before, station in pairwise(route):
        stops = station is route[-1] or rng.random() < kind.stops
        min_run_s = round(abs(station.km - before.km) / speed) + 45 * stops
        arrival_s = time_s + round(min_run_s * margin)
        time_s = arrival_s + stops * int(rng.choice([45, 60, 120]))
        passengers = kind.passengers * stops * rng.lognormal(0, 0.5) * (2 if station is route[-1] else 1)
        calls.append(Call(station.name, arrival_s, time_s, min_run_s, 40 * stops, passengers, bool(stops)))
    return calls


def _repeated(name: str, kind: Kind, calls: list[Call], shift_s: int, rng: np.random.Generator) -> Train:
    load = rng.lognormal(0, 0.3)
    return Train(
        name,
        kind.name,
        tuple(
            replace(
                call,
                arrival_s=call.arrival_s + shift_s,
                departure_s=call.departure_s + shift_s,
                passengers=float(round(load * call.passengers)),
            )
            for call in calls
        ),
    )
