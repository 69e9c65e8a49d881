"""Networks that are small enough to work out by hand."""

from itertools import pairwise

import numpy as np

import railmpc
from mpc.railway.case import Case
from mpc.riders.days import punctual
from mpc.simulation.day import draw_day
from mpc.simulation.passengers import OUTCOME

RULES = {
    **{"min_dwell_s": 0, "min_headway_s": 30, "run_time_range": (1, 1.2), "unit_capacity": 100, "depot": "Yard"},
    **{"min_units": 1, "regular_units": 1, "max_units": 2, "coupling_s": 0, "coupling_cost": 0, "depot_s": 0},
    **{"transfer_s": 60, "transfer_rate": 0},
}
SEVEN = 7 * 3600


def line(name, stations, starts_min, stops=None, run_s=120):
    """One-way services with no dwell, which leave so many minutes after seven, over 1 km a section."""
    routes = [(start, (stops or {}).get(start, stations)) for start in starts_min]
    services = [
        {
            "stops": [
                {"station": s, "platform": "1", "arrival_s": t, "departure_s": t}
                for s in route
                for t in [SEVEN + 60 * start + run_s * stations.index(s)]
            ]
        }
        for start, route in routes
    ]
    sections = {f"{a}_{b}": [0] for _, route in routes for a, b in pairwise(route)}
    demand = {"slots": [(0, 1)], "sections": sections}
    lengths_m = [1000] * (len(stations) - 1)
    return RULES | {
        "name": name,
        "stations": list(stations),
        "lengths_m": lengths_m,
        "services": services,
        "demand": demand,
    }


def network(lines, journeys, **keys):
    """Each journey is the minute after seven at which all its riders come, its two stations, and its trips."""
    control = {"step_s": 240, "horizon": 10, "passenger_weight": 1, "cost_weight": 0, "linear_weight": 0}
    rows = [[SEVEN + 60 * minute, SEVEN + 60 * minute + 30, *rest] for minute, *rest in journeys]
    return Case(control=control, depots=[{"name": "Yard", "units": 50}], lines=lines, journeys=rows, **keys)


def regular(case):
    return railmpc.simulate(case, approach="regular", whole_day=True)


def by_station(run, column, station):
    events = run.case.network.events
    return run.outcomes[column][events["station"] == run.case.stations.index(station)].tolist()


def ran(case, units=None, late_s=None, period_min=(-60, 600)):
    """The punctual run, but for the units and the lateness of some calls, by line, service and station."""
    network = case.network
    events = network.events
    outcomes = np.zeros(len(events), OUTCOME)
    outcomes[["units", "arrival_s", "departure_s"]] = punctual(case)
    for e, (line, service, station) in enumerate(events[["line", "service", "station"]].tolist()):
        call = network.lines[line], service, network.stations[station]
        outcomes["units"][e] = (units or {}).get(call, outcomes["units"][e])
        outcomes["arrival_s"][e] += (late_s or {}).get(call, 0)
        outcomes["departure_s"][e] += (late_s or {}).get(call, 0)
    start_s, end_s = (SEVEN + 60 * minute for minute in period_min)
    listed = outcomes[events["planned_s"] < end_s]
    return railmpc.Run(case, "by hand", start_s, end_s, None, railmpc.Disturbances(), draw_day(case), listed, [])


def calls(line, service, stations, value):
    return {(line, service, station): value for station in stations}
