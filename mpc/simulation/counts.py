"""Demand as it is counted: by quarter of an hour, at each station with journeys and in each queue without."""

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.journeys import Journeys
from mpc.railway.state import COUNT_S


def table_shape(case: Case) -> tuple[int, int]:
    """The places at which riders are counted, and the slots from midnight to the end of the last window."""
    network = case.network
    end_s = (network.events["planned_s"] + network.events["window_s"]).max()
    return len(network.stations if case.journeys else network.queues), int(end_s // COUNT_S) + 1


def cells(case: Case) -> NDArray[np.intp]:
    """For each event, the place in a flattened table of the middle of its window."""
    events = case.network.events
    places, slots = table_shape(case)
    slot = ((events["planned_s"] + events["window_s"] / 2) // COUNT_S).astype(np.intp)
    return np.ravel_multi_index((events["station" if case.journeys else "queue"], slot), (places, slots))


def count(case: Case, journeys: Journeys | None, arrivals: NDArray[np.float64]) -> NDArray[np.float64]:
    """The table of a whole day: of its journeys if the case has any, or else of its `arrivals` by event."""
    network = case.network
    if case.journeys and journeys:
        rows = journeys.rows
        ends_s = np.maximum(rows["end_s"], rows["start_s"] + 1)
        return _by_slot(table_shape(case), journeys.ends(network.stations)[0], rows["start_s"], ends_s, rows["trips"])
    events = network.events
    ends_s = events["planned_s"] + np.maximum(events["window_s"], 1)
    return _by_slot(table_shape(case), events["queue"], events["planned_s"], ends_s, arrivals)


def _by_slot(
    shape: tuple[int, int],
    places: NDArray[np.int32],
    starts_s: NDArray[np.float64],
    ends_s: NDArray[np.float64],
    riders: NDArray[np.float64],
) -> NDArray[np.float64]:
    """A row's rate sets in at its start and stops at its end, partly in that slot and fully from the next."""
    width = shape[1] + 2
    rates = riders / (ends_s - starts_s) * COUNT_S
    changes = np.zeros(shape[0] * width)
    for times_s, signed in (starts_s, rates), (ends_s, -rates):
        slot, share = np.divmod(np.minimum(times_s / COUNT_S, shape[1]), 1)
        cell = places * width + slot.astype(np.intp)
        changes += np.bincount(cell, signed * (1 - share), len(changes))
        changes += np.bincount(cell + 1, signed * share, len(changes))
    return np.maximum(changes.reshape(-1, width).cumsum(axis=1)[:, :-2].round(6), 0)
