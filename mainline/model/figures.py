"""The one set of figures that every method is scored on."""

from dataclasses import dataclass, field

import numpy as np

from mainline.model.dispatch import dispatch
from mainline.model.graph import Graph, Ints, cost_of
from mainline.model.scenario import Scenario
from railbase.clock import MINUTE_S


@dataclass(frozen=True)
class Figures:
    """The third to the sixth are Meddahi's, with a train's stops after its first as its missions."""

    passenger_delay_min: float  # Zhang's (17)
    train_delay_min: float
    delay_per_train_s: float  # its worst mission's delay plus its handover delay
    mission_delay_s: float
    handover_delay_s: float  # on arrival at the train's last station
    relative_gap: float | None  # (3), or None if trains served first come, first served cost each other nothing
    cost_min: float = field(kw_only=True)  # what the methods minimise: passenger delay, with the trains' own weights


def train_delay_min(graph: Graph, times: Ints) -> float:
    """Return the delay of every departure onto an open track and every arrival from one, summed."""
    late = times - graph.planned
    return float(late.sum() - late[graph.first_event[:-1]].sum() - late[graph.first_event[1:] - 1].sum()) / MINUTE_S


def score(scenario: Scenario, times: Ints) -> Figures:
    """Work out the delays and the cost of a timetable."""
    graph = scenario.graph
    corridor = scenario.railway.corridor
    late = (times - graph.planned)[::2]
    firsts = graph.first_event[:-1] // 2
    mission = np.array([call.stops for _, call in corridor.visits])
    mission[firsts] = False
    missions = np.maximum(np.add.reduceat(mission.astype(int), firsts), 1)
    handover = late[graph.first_event[1:] // 2 - 1]
    cost = cost_of(graph, times)
    least = cost_of(graph, scenario.earliest)
    avoidable = dispatch(graph, scenario.release).cost - least
    return Figures(
        passenger_delay_min=float(late @ [call.passengers for _, call in corridor.visits]) / MINUTE_S,
        train_delay_min=train_delay_min(graph, times),
        delay_per_train_s=float((np.maximum.reduceat(late * mission, firsts) + handover).mean()),
        mission_delay_s=float((np.add.reduceat(late * mission, firsts) / missions).mean()),
        handover_delay_s=float(handover.mean()),
        relative_gap=min((cost - least) / avoidable, 1.0) if 1e-3 < avoidable < np.inf else None,
        cost_min=cost / MINUTE_S,
    )
