"""Seeded networks and timetables that are as awkward for riders as they can be."""

from itertools import pairwise

import numpy as np

from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.simulation.day import draw_day
from mpc.simulation.disturbances import Disturbances, Surge
from mpc.simulation.passengers import OUTCOME
from mpc.simulation.run import Run

SEVEN_S = 7 * 3600
STANDARDS = {"max_load": 0.9, "max_refused_wait_s": 600, "punctual_s": 60, "punctual_share": 0.8}
PRICES = {"rider_hour_price": 10, "unit_km_price": 0.5}
RULES = {
    **{"min_dwell_s": 0, "min_headway_s": 0, "run_time_range": (0.9, 1.2), "coupling_s": 0, "coupling_cost": 3},
    **{"min_units": 1, "regular_units": 2, "max_units": 3, "depot_s": 0, "transfer_rate": 0, "depot": "yard"},
}


def random_line(name, stations, random, rings):
    """Some services turn short, some run one way, and some run round a ring. Whole minutes make for ties."""
    services = []
    usual_s = 60 * random.integers(1, 4)
    ring = random.random() < 0.4 and rings
    for number, start_s in enumerate(SEVEN_S + 60 * np.cumsum(random.integers(2, 9, 10)) - 15 * random.integers(2)):
        out = stations if number in (0, 9) else stations[random.integers(2) : random.integers(3, len(stations) + 1)]
        way = out + out[::-1] if number in (0, 9) else [out, out[::-1], out + out[-2::-1], out + out[:2]][number % 4]
        if ring and 0 < number < 9 and number != 4:
            way = (stations + stations[:1])[:: -1 if number % 3 == 0 else 1] * (1 + (number == 5))
        run_s = random.choice([usual_s, 30, 300], p=[0.7, 0.2, 0.1])
        times_s = (start_s + run_s * np.arange(len(way))).tolist()
        stops = [
            {"station": station, "platform": f"{number}.{k}", "arrival_s": time_s - 15, "departure_s": time_s}
            for k, (station, time_s) in enumerate(zip(way, times_s, strict=True))
        ]
        services.append({"stops": stops})
    sections = {(a["station"], b["station"]) for service in services for a, b in pairwise(service["stops"])}
    jumps = [(a, b) for a, b in sections if abs(stations.index(a) - stations.index(b)) > 1]
    return RULES | {
        "name": name,
        "stations": stations,
        "lengths_m": random.uniform(500, 2000, len(stations) - 1).tolist(),
        "other_lengths_m": {f"{a}_{b}": 900 for a, b in jumps},
        "services": services,
        "demand": {"slots": [(0, 1)], "sections": {f"{a}_{b}": [0] for a, b in sections if a != b}},
        "unit_capacity": int(random.integers(10, 60)),
        "transfer_s": int(random.choice([0, 15, 45, 100])),
    }


def random_case(random, path_choice, rings=True):
    """Two lines share track, a third crosses them, and a fourth is reached only on foot."""
    a, b, c, d, e, f, g, h, i, j, k = random.permutation(list("ABCDEFGHIJK")).tolist()
    layout = {"1": [a, b, c, d], "2": [e, b, c, f], "3": [g, d, f, h], "4": [i, j, k]}
    walks = [(h, i), (a, e), (e, g), (j, i)]
    starts_s = SEVEN_S - 600 + 5 * random.integers(0, 900, 120)
    return Case.model_validate(
        {
            "control": {"step_s": 240, "horizon": 10, "passenger_weight": 0.01, "cost_weight": 0.1, "linear_weight": 1},
            "depots": [{"name": "yard", "units": 200}],
            "lines": [random_line(name, stations, random, rings) for name, stations in layout.items()],
            "walks": [{"stations": pair, "time_s": float(random.choice([60, 100.5, 360]))} for pair in walks],
            "transfers": [{"station": b, "time_s": 200}, {"station": d, "line": "3", "time_s": 0}],
            "path_choice": path_choice,
            "standards": STANDARDS | (PRICES if random.random() < 0.5 else {}),
            "journeys": [
                (start_s, start_s + random.choice([0, 40, 1800]).item(), *ends, random.uniform(0, 40))
                for start_s in starts_s.tolist()
                for ends in [random.choice(list("ABCDEFGHIJK"), 2, replace=False).tolist()]
            ],
        }
    )


def random_run(case, seed, random):
    """Trains change length, end early or take over at any stop, and overtake. Every other run is of part of the day."""
    events = case.network.events
    outcomes = np.zeros(len(events), OUTCOME)
    outcomes["units"] = random.integers(1, 4, len(events))
    late_s = np.zeros(len(events) + 1)
    for e, previous in enumerate(events["previous"]):
        comes = previous != NONE and outcomes["units"][previous] > 0
        if events["next"][e] == NONE:
            outcomes["units"][e] *= comes
        elif events["planned_s"][e] >= SEVEN_S + 900 and random.random() < (0.07 if comes or previous == NONE else 0.4):
            outcomes["units"][e] = 0
        arrives_s = late_s[previous] * comes
        late_s[e] = arrives_s + random.choice([0, 15, 60, 400.125], p=[0.8, 0.1, 0.05, 0.05])
        outcomes["arrival_s"][e] = events["planned_arrival_s"][e] + arrives_s
    outcomes["departure_s"] = events["planned_s"] + late_s[:-1]
    start_s, end_s = (SEVEN_S + 900, SEVEN_S + 2700) if seed % 2 else (SEVEN_S, 10 * 3600)
    surge = Disturbances(surges=[Surge(start_s=SEVEN_S + 600, end_s=SEVEN_S + 1500, factor=3, line="2")])
    day = draw_day(case, seed, surge) if seed % 3 else draw_day(case)
    return Run(case, "random", start_s, end_s, seed, surge, day, outcomes[events["planned_s"] < end_s], [])
