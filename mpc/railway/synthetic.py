"""Invented networks with invented demand, for training, tests and benchmarks."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from mpc.railway import traction
from mpc.railway.case import Case
from mpc.railway.depots import units_needed
from mpc.railway.network import build_network
from mpc.railway.parts import Control, Depot, Line

SLOT_S = 1800


@dataclass(frozen=True)
class Shape:
    """Inclusive ranges to draw from, and the chance of each complication on a line."""

    lines: tuple[int, int] = (1, 3)
    stations: tuple[int, int] = (3, 20)
    horizon: tuple[int, int] = (6, 48)
    hours: tuple[float, float] = (5.0, 22.5)  # of the first and the last service
    headways_s: tuple[int, ...] = (180, 240, 240, 300, 360, 480)
    spare_fleet: tuple[float, float] = (1.0, 1.7)  # times what the regular timetable needs
    uneven: float = 0.35
    shared_depot: float = 0.25
    coupling: float = 0.25
    explicit: float = 0.25  # one-way trips between two depots, or short turns


def random_case(seed: int, shape: Shape | None = None) -> Case:
    """Invent a network that its fleet can run, with commuter peaks that may be well above its capacity."""
    random = np.random.default_rng(seed)
    shape = shape or Shape()
    headway_s = int(random.choice(shape.headways_s))
    control = Control(
        step_s=headway_s,
        horizon=random.integers(*shape.horizon, endpoint=True),
        passenger_weight=1e-4 * random.lognormal(0, 0.5),
        cost_weight=0.1 * random.lognormal(0, 0.4),
        linear_weight=0.1,
    )
    lines: list[Line] = []
    for index in range(random.integers(*shape.lines, endpoint=True)):
        lines.append(_line(random, shape, index, headway_s, lines))
    return stocked_case(f"Synthetic network {seed}", control, lines, shape.spare_fleet, random)


def stocked_case(
    title: str, control: Control, lines: list[Line], spare_fleet: tuple[float, float], random: np.random.Generator
) -> Case:
    """Give each depot a drawn multiple of the units that the regular timetable needs."""
    ends = (name for line in lines for s in line.services or [] for name in (s.from_depot, s.to_depot) if name)
    names = dict.fromkeys([*(name for line in lines for name in (line.depot, *line.coupling_depots.values())), *ends])
    network = build_network(lines, list(names), control.step_s)
    depots = []
    for index, name in enumerate(names):
        needed = units_needed(network, index)[0]
        units = round(needed * random.uniform(*spare_fleet)) if needed else int(random.integers(0, 7))
        spread = min(units - needed, round(0.15 * units))
        depots.append(Depot(name=name, units=units, units_range=(units - spread, units + spread)))
    return Case(name=title, control=control, depots=depots, lines=lines)


def _line(random: np.random.Generator, shape: Shape, index: int, headway_s: int, earlier: list[Line]) -> Line:
    count = int(random.integers(*shape.stations, endpoint=True))
    stations = [f"L{index}S{k}" for k in range(count)]
    for other in earlier[-2:]:
        if (crossing := other.stations[random.integers(len(other.stations))]) not in stations:
            stations[random.integers(count)] = crossing
    min_units = int(random.choice([1, 1, 1, 2]))
    max_units = min_units + int(random.choice([1, 2, 3, 3, 3, 4, 5]))
    dwell_s = int(random.choice([30, 45, 60]))
    keys: dict[str, Any] = {
        "name": f"Line {index}",
        "stations": stations,
        "lengths_m": np.round(random.lognormal(np.log(random.uniform(900, 2500)), 0.45, count - 1)).tolist(),
        "depot": earlier[-1].depot if earlier and random.random() < shape.shared_depot else f"Depot {index}",
        "departures": _departures(random, shape, headway_s),
        "dwell_s": dwell_s,
        "turnaround_s": int(random.integers(40, 150)),
        "min_dwell_s": min(dwell_s, int(random.choice([20, 30]))),
        "min_headway_s": min(headway_s - dwell_s, int(random.choice([60, 90, 120]))),
        "run_time_range": [(0.8, 1.2), (0.9, 1.3)][random.integers(2)],
        "unit_capacity": int(random.choice([200, 300, 400, 600, 1000])),
        "min_units": min_units,
        "regular_units": int(
            np.clip(round((min_units + max_units) / 2 + random.uniform(-1, 0.4)), min_units, max_units)
        ),
        "max_units": max_units,
        "coupling_s": int(random.choice([30, 60, 90])),
        "coupling_cost": int(random.choice([0, 10, 20, 50])),
        "depot_s": int(random.choice([0, 120, 240, 300])),
        "transfer_s": 60,
        "transfer_rate": float(random.choice([0, 0.05, 0.1, 0.15])),
    }
    if count > 2 and random.random() < shape.coupling:
        yard = keys["depot"] if random.random() < 0.25 else f"Yard {index}"
        keys["coupling_depots"] = {stations[random.integers(1, count - 1)]: yard}
    capacity = keys["regular_units"] * keys["unit_capacity"] * SLOT_S / headway_s
    keys["demand"] = commuter_demand(random, stations, capacity, (0.6, 3.4))
    if random.random() < shape.explicit:
        keys["services"] = _explicit(random, keys, headway_s)
        del keys["departures"]
    return Line(**keys)


def _departures(random: np.random.Generator, shape: Shape, headway_s: int) -> list[float]:
    """Even, or thinned out between the peaks with some jitter. No gap is under `headway_s`."""
    uneven = random.random() < shape.uneven
    times_s = [shape.hours[0] * 3600 + 10 * float(random.integers(24))]
    while times_s[-1] < shape.hours[1] * 3600 or len(times_s) < 3:
        off_peak = min(abs(times_s[-1] / 3600 - 8.2), abs(times_s[-1] / 3600 - 18)) > 1.7
        stretch = 1 + uneven * (0.5 * off_peak + random.choice([0, 0, 0.25, 0.5]))
        times_s.append(times_s[-1] + round(headway_s * stretch))
    return times_s


def commuter_demand(
    random: np.random.Generator, stations: list[str], capacity: float, peak_load: tuple[float, float]
) -> dict[str, Any]:
    """Invent demand with two peaks, each stronger in one direction, over a hump of load along the line."""
    hours = (np.arange(52) + 0.5) * SLOT_S / 3600
    peak = capacity * np.exp(random.uniform(*np.log(peak_load)))
    base = random.uniform(0.08, 0.35)
    morning, evening = (
        np.exp(-0.5 * ((hours - random.normal(centre, 0.4)) / random.uniform(0.6, 1.3)) ** 2) for centre in (8.2, 18)
    )
    daytime = base * np.clip((hours - 4.8) / 2, 0, 1) * np.clip((23.8 - hours) / 2.5, 0, 1)
    along = np.linspace(0, 1, len(stations) - 1)
    hump = 0.1 + np.exp(-0.5 * ((along - random.uniform(0.1, 0.9)) / random.uniform(0.15, 0.6)) ** 2)
    hump *= random.lognormal(0, 0.15, len(hump))
    against = random.uniform(0.15, 0.9)
    later = random.uniform(0.35, 1)
    profiles = [daytime + morning + against * later * evening, daytime + against * morning + later * evening]
    random.shuffle(profiles)
    sections = {}
    for (a, b), load in zip(pairwise(stations), hump / hump.max(), strict=True):
        for name, profile in zip((f"{a}_{b}", f"{b}_{a}"), profiles, strict=True):
            sections[name] = np.round(peak * load * profile * random.lognormal(0, 0.08, len(hours))).tolist()
    return {"slots": [(k * SLOT_S, (k + 1) * SLOT_S) for k in range(len(hours))], "sections": sections}


def _explicit(random: np.random.Generator, keys: dict[str, Any], headway_s: int) -> list[dict[str, Any]]:
    """Return the regular timetable, cut at the far terminus, and with some services left out beyond a short turn."""
    stations = keys["stations"]
    dwell_s = keys["dwell_s"]
    runs_s = [traction.run_time_s(length_m) for length_m in keys["lengths_m"]]
    offsets_s = np.cumsum([0, *(run_s + dwell_s for run_s in [*runs_s, keys["turnaround_s"], *runs_s[::-1]])])
    places = [(station, "out") for station in stations] + [(station, "back") for station in stations[::-1]]
    count = len(stations)
    short_turns = len(stations) > 3 and random.random() < 0.5
    turn = int(random.integers(2, count)) if short_turns else count
    services = []
    for number, start_s in enumerate(keys["departures"]):
        stops = [
            {"station": station, "platform": platform, "arrival_s": time_s - dwell_s, "departure_s": time_s}
            for (station, platform), time_s in zip(places, start_s + offsets_s + headway_s, strict=True)
        ]
        reach = turn if number % 3 == 1 else count
        far = f"{keys['name']} {stations[reach - 1]} sidings"
        services += [{"stops": stops[:reach], "to_depot": far}, {"stops": stops[-reach:], "from_depot": far}]
    return services
