"""The JSON form of the riders who have been counted so far."""

from math import isnan
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from mpc.railway.case import Case
from mpc.railway.state import COUNT_S, Counts
from mpc.simulation.counts import by_quarter
from mpc.simulation.expected import expected_counts
from railbase.clock import format_clock
from railbase.errors import InputError
from railbase.inputs.fields import Amount, Part
from railmpc.files.state.clock import past_slots
from railmpc.files.state.names import Label, Time, directory_of, queue_name, written

MAX_SLOTS = 5_000
Slots = Annotated[list[tuple[Time, Time, Amount]], Field(max_length=MAX_SLOTS)]


class PlaceCounts(Part):
    """The counts of one place.

    They are of riders who entered a station if the case has journeys, or else who came for a section.
    """

    line: Label | None = None
    station: Label
    towards: Label | None = None
    slots: Slots
    expected: Slots | None = None


def place_of(case: Case, item: PlaceCounts) -> int:
    """Return the row that a place has in the tables of `Counts`."""
    names = directory_of(case.network)
    if case.journeys:
        if item.line is not None or item.towards is not None:
            raise InputError(
                "the case has journeys, so riders are counted as they enter a station. Leave out `line` and `towards`."
            )
        return names.index("station", item.station)
    if item.line is None or item.towards is None:
        raise InputError(
            "the case has no journeys, so riders are counted by section. Give `line`, `station` and `towards`."
        )
    return names.queue(item.line, item.station, item.towards)


def empty_counts(case: Case, now_s: float, *, own_forecast: bool) -> Counts:
    """Return empty tables for `fill_in`. As in a plant's states, they have the forecast if the case has no journeys."""
    expected = expected_counts(case)[:, : max(int(now_s // COUNT_S), 0)]
    riders = np.full(expected.shape, np.nan)
    if not case.journeys:
        riders[[queue.towards is None for queue in case.network.queues]] = 0
    return Counts(riders, expected.copy() if own_forecast or not case.journeys else None)


def fill_in(case: Case, counts: Counts, place: int, item: PlaceCounts, now_s: float) -> None:
    """Enter one place's counts."""
    ended = counts.riders.shape[1]
    expected = expected_counts(case)[place].copy()
    if item.expected is not None and counts.forecast is not None:
        given = by_quarter(past_slots(item.expected, now_s, "expected"), expected)
        expected = np.where(np.isnan(given), expected, given)
        counts.forecast[place] = expected[:ended]
    ordered = past_slots(item.slots, now_s, "slots")
    if ordered and ordered[-1][1] > now_s:
        raise InputError(
            f"its `slots` run until {format_clock(ordered[-1][1])}, and the clock is {format_clock(now_s)}. "
            "End the last slot when its riders were counted."
        )
    counts.riders[place] = by_quarter(ordered, expected)[:ended]


def counts_to_json(case: Case, counts: Counts) -> list[dict[str, Any]]:
    """Return an entry for each place that has any counts, or whose forecast was not the case's."""
    network = case.network
    usual = expected_counts(case)[:, : counts.riders.shape[1]]
    listed = []
    for place, riders in enumerate(counts.riders):
        if not case.journeys and network.queues[place].towards is None:
            continue
        entry = {"station": network.stations[place]} if case.journeys else queue_name(network, place)
        entry |= {"slots": _slots(riders)}
        if counts.forecast is not None and not np.array_equal(counts.forecast[place], usual[place]):
            entry |= {"expected": _slots(counts.forecast[place])}
        if entry["slots"] or "expected" in entry:
            listed.append(entry)
    return listed


def _slots(row: NDArray[np.float64]) -> list[list[float]]:
    """Write one place's counts as slots. Slots in a row in which nobody came are written as one."""
    slots: list[list[float]] = []
    for k, riders in enumerate(row.tolist()):
        if riders == 0 and slots and slots[-1][1:] == [k * COUNT_S, 0]:
            slots[-1][1] += COUNT_S
        elif not isnan(riders):
            slots.append([k * COUNT_S, (k + 1) * COUNT_S, written(max(riders, 0))])
    return slots
