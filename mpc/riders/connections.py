"""The changes of line that the timetable gives, and how late a train can leave before they are others."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.network import NONE, group_by
from railbase.records import record

NOTABLE = 0.01  # of a unit's capacity: a connection of fewer riders is left out

# `riders` of those aboard call `source` get off at its next stop. They just miss call `missed`, unless it is later than
# `catch_s`. They take call `target`, unless the source is later than `break_s`. Either may be NONE.
CONNECTION = record("source missed target", "riders catch_s break_s")


def find_connections(case: Case, rides: NDArray[Any]) -> NDArray[Any]:
    """Find the connections that riders make in the punctual timetable.

    A train's riders spread over the other lines as all riders at that station do.
    """
    events = case.network.events
    planned_s = events["planned_s"].copy()
    ready_s = events["planned_arrival_s"] + case.network.transfer_s
    changed_to = np.maximum(rides["joined"] + rides["stranded"] - rides["entered"], 0)
    found = [np.zeros(0, CONNECTION)]
    for calls in group_by(events["station"]):
        feeders = calls[rides["changing"][calls] > 0]
        for trains in (calls[some] for some in group_by(events["queue"][calls] if len(feeders) else feeders)):
            arrivals = feeders[events["line"][feeders] != events["line"][trains[0]]]
            changing = rides["changing"][arrivals]
            taken = planned_s[trains].searchsorted(ready_s[arrivals])
            rows = np.empty(len(arrivals), CONNECTION)
            rows["source"] = events["previous"][arrivals]
            rows["missed"] = np.append(NONE, trains)[taken]
            rows["target"] = np.append(trains, NONE)[taken]
            rows["riders"] = changing * min(changed_to[trains].sum() / max(changing.sum(), 1), 1)
            rows["catch_s"] = ready_s[arrivals] - planned_s[rows["missed"]] - 1
            to_spare_s = (
                events["planned_arrival_s"][arrivals] - planned_s[rows["source"]] - events["min_run_s"][arrivals]
            )
            rows["break_s"] = np.append(planned_s[trains], np.inf)[taken] - ready_s[arrivals] + to_spare_s
            found.append(rows[rows["riders"] > NOTABLE * events["unit_capacity"][rows["source"]]])
    return np.concatenate(found, dtype=CONNECTION)


def soonest(
    connections: NDArray[Any], call: str, limit: str, events: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return for each event the least `limit` of the connections whose `call` it is, and that one's riders."""
    rows = connections[connections[call] != NONE]
    rows = rows[np.argsort(rows[limit], kind="stable")]
    rows = rows[np.unique(rows[call], return_index=True)[1]]
    limits_s = np.full(events, np.inf)
    limits_s[rows[call]] = np.maximum(rows[limit], 0)
    return limits_s, np.bincount(rows[call], rows["riders"], events).astype(float)
