"""Demand by section, as the paper's approaches need it, from a case's journeys."""

import numpy as np

from mpc.railway.case import Case
from mpc.railway.network import group_by
from mpc.railway.parts import Demand
from mpc.riders.days import with_room_for_all

SLOT_S = 900


def section_demand(case: Case) -> list[Demand]:
    """Turn a case's journeys into each line's demand by section.

    The riders aboard a train with room for all count as having come evenly since the train ahead.
    """
    assert case.journeys
    network = case.network
    events = network.events
    aboard = with_room_for_all(case, case.journeys)["aboard"]
    first_s, last_s = events["planned_s"][[0, -1]]
    edges_s = np.arange(max(first_s // SLOT_S - 1, 0), last_s // SLOT_S + 2) * SLOT_S
    sections: list[dict[str, list[float]]] = [{} for _ in case.lines]
    for queue, trains in zip(network.queues, group_by(events["queue"]), strict=True):
        if queue.towards is not None:
            times_s = events["planned_s"][trains]
            come = np.interp(edges_s, np.append(times_s[0] - 1, times_s), np.append(0, aboard[trains].cumsum()))
            sections[queue.line][f"{queue.station}_{queue.towards}"] = np.diff(come).clip(0).round(1).tolist()
    slots = list(zip(edges_s[:-1].tolist(), edges_s[1:].tolist(), strict=True))
    return [Demand(slots=slots, sections=table) for table in sections]
