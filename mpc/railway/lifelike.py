"""Invented networks with the shapes of real timetables: yards, pull-outs, one-way trips, short turns and branches."""

from itertools import pairwise
from typing import Any

import numpy as np

from mpc.railway import traction
from mpc.railway.case import Case
from mpc.railway.parts import Control, Line
from mpc.railway.synthetic import SLOT_S, commuter_demand, stocked_case

PEAK_HEADWAYS_S = (180, 240, 300, 360, 480, 600, 720, 900, 1200, 1800)
STEP_S = 240


def lifelike_case(seed: int, lines: tuple[int, int] = (1, 2)) -> Case:
    """Invent a whole day on some lines, each with its own frequency, its own pattern of services and a tight fleet."""
    random = np.random.default_rng([seed, 0x11FE])
    control = Control(
        step_s=STEP_S,
        horizon=random.integers(8, 46),
        passenger_weight=1e-4 * random.lognormal(0, 0.4),
        cost_weight=0.1 * random.lognormal(0, 0.3),
        linear_weight=0.1,
    )
    made: list[Line] = []
    for index in range(random.integers(*lines, endpoint=True)):
        made.append(_line(random, index, made))
    return stocked_case(f"Lifelike network {seed}", control, made, (1.0, random.choice([1.1, 1.25, 1.6])), random)


def _line(random: np.random.Generator, index: int, earlier: list[Line]) -> Line:
    count = int(random.integers(4, 28))
    trunk = [f"L{index}S{k}" for k in range(count)]
    if earlier:
        trunk[random.integers(count)] = earlier[-1].stations[random.integers(len(earlier[-1].stations) // 2)]
    lengths_m = np.round(random.lognormal(np.log(random.uniform(600, 2600)), 0.45, count - 1)).tolist()
    headway_s = int(random.choice(PEAK_HEADWAYS_S))
    dwell_s = int(random.choice([0, 20, 30]))
    min_units, regular_units, max_units = [(1, 2, 3), (1, 2, 3), (1, 2, 4), (1, 3, 4), (1, 2, 2), (2, 4, 6)][
        random.integers(6)
    ]
    shares = earlier and random.random() < 0.25
    keys: dict[str, Any] = {
        "name": f"Line {index}",
        "stations": trunk,
        "lengths_m": lengths_m,
        "depot": earlier[-1].depot if shares else f"Depot {index}",
        "min_dwell_s": int(random.choice([0, dwell_s // 2, dwell_s])),
        "min_headway_s": 90,
        "run_time_range": [(0.9, 1.2), (0.8, 1.2)][random.integers(2)],
        "unit_capacity": int(random.choice([200, 300, 400, 600, 600, 1000])),
        "min_units": min_units,
        "regular_units": regular_units,
        "max_units": max_units,
        "coupling_s": 60,
        "coupling_cost": int(random.choice([0, 0, 20])),
        "depot_s": int(random.choice([60, 180, 180, 300])),
        "transfer_s": 60,
        "transfer_rate": float(random.choice([0, 0, 0.1])),
    }
    if random.random() < 0.15:
        keys["coupling_depots"] = {trunk[random.integers(1, count - 1)]: f"Yard {index}"}
    load = regular_units * keys["unit_capacity"] * SLOT_S / headway_s
    keys["demand"] = commuter_demand(random, trunk, load, (0.7, 2.2))
    routes = [trunk, _other_route(random, keys)]
    keys["services"] = _services(random, keys, routes, _starts_s(random, headway_s), dwell_s)
    run = {f"{a['station']}_{b['station']}" for service in keys["services"] for a, b in pairwise(service["stops"])}
    keys["other_lengths_m"] = {name: m for name, m in keys.get("other_lengths_m", {}).items() if name in run}
    return Line(**keys)


def _other_route(random: np.random.Generator, keys: dict[str, Any]) -> list[str]:
    """Return the whole line, a short turn, or a branch that is as long as the part that it replaces."""
    trunk: list[str] = keys["stations"]
    fork = int(random.integers(max(len(trunk) // 2, 2), len(trunk)))
    kind = random.choice(["whole", "short", "branch"], p=[0.5, 0.3, 0.2])
    if kind != "branch":
        return trunk if kind == "whole" else trunk[:fork]
    route = trunk[:fork] + [f"{name}B" for name in trunk[fork:]]
    keys["stations"] = trunk + route[fork:]
    keys["other_lengths_m"] = {f"{route[fork - 1]}_{route[fork]}": keys["lengths_m"][fork - 1]}
    keys["lengths_m"] = keys["lengths_m"] + keys["lengths_m"][fork - 1 :]
    sections = keys["demand"]["sections"]
    for k in range(fork - 1, len(trunk) - 1):
        for a, b in (k, k + 1), (k + 1, k):
            halved = (np.array(sections[f"{trunk[a]}_{trunk[b]}"]) // 2).tolist()
            sections[f"{trunk[a]}_{trunk[b]}"] = sections[f"{route[a]}_{route[b]}"] = halved
    return route


def _starts_s(random: np.random.Generator, headway_s: int) -> list[float]:
    """Draw the services' starts, which are most frequent in the peaks, and least at dawn and at night."""
    midday, night = np.sort(random.choice([1, 1, 1.25, 1.5, 2, 2.5], 2))
    times_s = [60 * float(random.integers(4 * 60, 6 * 60))]
    last_s = 3600 * random.uniform(21, 24.5)
    while times_s[-1] < last_s:
        hour = times_s[-1] / 3600
        peak = min(abs(hour - 7.8), abs(hour - 17.5)) < 1.7
        times_s.append(times_s[-1] + round(headway_s * (1 if peak else midday if 6 < hour < 20 else night)))
    return times_s


def _services(
    random: np.random.Generator, keys: dict[str, Any], routes: list[list[str]], starts_s: list[float], dwell_s: int
) -> list[dict[str, Any]]:
    """Round trips, of which some are cut at the far end. The first come only from there, and the last stay there."""
    count = len(routes[0])
    runs_s = [traction.run_time_s(length_m) for length_m in keys["lengths_m"][: count - 1]]
    layover_s = int(random.integers(120, 600))
    offsets_s = np.cumsum([0, *(run_s + dwell_s for run_s in [*runs_s, layover_s, *runs_s[::-1]])])
    in_service = offsets_s[-1] / np.diff(starts_s).min()
    pull_outs = min(int(in_service * random.choice([0, 0.25, 0.5, 1])), len(starts_s) // 4)
    cut = random.choice([0, 0.1, 0.3, 1])
    every = random.choice([2, 2, 3, 5])
    services = []
    for number, start_s in enumerate(starts_s):
        route = routes[int(number % every == 1)]
        far = f"{keys['name']} at {route[-1]}"
        out, back = (
            [
                {"station": name, "platform": way, "arrival_s": time_s - dwell_s, "departure_s": time_s}
                for name, time_s in zip(names, start_s + times_s, strict=True)
            ]
            for way, names, times_s in (
                ("out", route, offsets_s[: len(route)]),
                ("back", route[::-1], offsets_s[-len(route) :]),
            )
        )
        trips = [{"stops": out, "to_depot": far}, {"stops": back, "from_depot": far}]
        if number < pull_outs:
            services.append(trips[1])
        elif number >= len(starts_s) - pull_outs:
            services.append(trips[0])
        else:
            services += trips if len(route) < count or random.random() < cut else [{"stops": out + back}]
    return services
