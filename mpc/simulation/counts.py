"""Demand as it is counted: by quarter of an hour, at each station with journeys and in each queue without."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.journeys import Journeys
from mpc.railway.state import COUNT_S

LEAST_COVERED_S = 300  # of a quarter of an hour, for its count to be known


def table_shape(case: Case) -> tuple[int, int]:
    """Return the places at which riders are counted, and the slots from midnight to the end of the last window."""
    network = case.network
    end_s = (network.events["planned_s"] + network.events["window_s"]).max()
    return len(network.stations if case.journeys else network.queues), int(end_s // COUNT_S) + 1


def cells(case: Case) -> NDArray[np.intp]:
    """Return for each event the cell of a flattened table of counts in which the middle of its window lies."""
    events = case.network.events
    places, slots = table_shape(case)
    slot = ((events["planned_s"] + events["window_s"] / 2) // COUNT_S).astype(np.intp)
    return np.ravel_multi_index((events["station" if case.journeys else "queue"], slot), (places, slots))


def count(case: Case, journeys: Journeys | None, arrivals: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the table of a whole day: of its journeys if the case has any, or else of its `arrivals` by event."""
    network = case.network
    if case.journeys and journeys:
        rows = journeys.rows
        ends_s = np.maximum(rows["end_s"], rows["start_s"] + 1)
        return _by_slot(table_shape(case), journeys.ends(network.stations)[0], rows["start_s"], ends_s, rows["trips"])
    events = network.events
    ends_s = events["planned_s"] + np.maximum(events["window_s"], 1)
    return _by_slot(table_shape(case), events["queue"], events["planned_s"], ends_s, arrivals)


def by_quarter(slots: Sequence[tuple[float, float, float]], expected: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return one place's row, from slots of a start, an end and a count, which do not overlap. It is NaN in their gaps.

    A long slot's riders are spread as the `expected` ones are. A quarter that is covered in part is scaled up.
    """
    starts_s, ends_s, riders = np.array(slots, float).reshape(-1, 3).T[..., None]
    opens_s = np.arange(len(expected) + 1) * COUNT_S
    closes_s = np.append(opens_s[1:], np.inf)  # the last column takes all that lies past the table
    shared_s = np.maximum(np.minimum(ends_s, closes_s) - np.maximum(starts_s, opens_s), 0)
    weights = shared_s * (np.append(expected, 0) + 1e-6)
    come = (riders * (weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))).sum(axis=0)
    covered_s = shared_s.sum(axis=0)
    return np.where(covered_s >= LEAST_COVERED_S, come * (COUNT_S / np.maximum(covered_s, 1)), np.nan)[:-1]


def _by_slot(
    shape: tuple[int, int],
    places: NDArray[np.int32],
    starts_s: NDArray[np.float64],
    ends_s: NDArray[np.float64],
    riders: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Add up rows of riders by slot.

    A row's rate sets in at its start and stops at its end, partly in that slot and fully from the next.
    """
    width = shape[1] + 2
    rates = riders / (ends_s - starts_s) * COUNT_S
    changes = np.zeros(shape[0] * width)
    for times_s, signed in (starts_s, rates), (ends_s, -rates):
        slot, share = np.divmod(np.minimum(times_s / COUNT_S, shape[1]), 1)
        cell = places * width + slot.astype(np.intp)
        changes += np.bincount(cell, signed * (1 - share), len(changes))
        changes += np.bincount(cell + 1, signed * share, len(changes))
    return np.maximum(changes.reshape(-1, width).cumsum(axis=1)[:, :-2].round(6), 0)
