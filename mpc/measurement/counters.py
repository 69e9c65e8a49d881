"""Counters that have failed. One of them would otherwise sway the forecast of the whole network."""

from dataclasses import replace

import numpy as np

from mpc.measurement.readings import Repairs
from mpc.railway.case import Case
from mpc.railway.state import COUNT_S, Counts
from mpc.simulation.expected import expected_counts
from railbase.clock import format_clock
from railbase.errors import InputError

BUSY = 100.0  # expected riders, at whom a reading of nobody is no longer chance
LEAST_PLACES = 3  # So many places must be busy, for their median to tell how the day is going.
FAR_BELOW = 0.1  # of that median
FAR_ABOVE = 50.0


def without_failed_counters(case: Case, counts: Counts, repairs: Repairs) -> Counts:
    """Return the counts with those unknown that are zero at a busy place, or out of all proportion to the others."""
    riders = counts.riders
    expected = expected_counts(case)[:, : riders.shape[1]] if counts.forecast is None else counts.forecast
    zero = riders == 0
    spells = (riders > 0).cumsum(axis=1) + np.arange(len(riders))[:, None] * (riders.shape[1] + 1)
    failed = zero & (np.bincount(spells.ravel(), (expected * zero).ravel())[spells] >= BUSY)
    ratios = np.where(failed, np.nan, riders) / np.maximum(expected, BUSY)
    busy = (expected >= BUSY) & ~np.isnan(ratios)
    for slot in np.flatnonzero(busy.sum(axis=0) >= LEAST_PLACES):
        usual = np.median(ratios[busy[:, slot], slot])
        failed[:, slot] |= (busy[:, slot] & (ratios[:, slot] < FAR_BELOW * usual)) | (
            ratios[:, slot] > FAR_ABOVE * usual
        )
    for place in np.flatnonzero(failed.any(axis=1)).tolist():
        own = failed[place]
        fault = (
            f"The counter at {_name(case, place)} has read {riders[place, own].sum():,.0f} from "
            f"{format_clock(own.argmax() * COUNT_S)} on, where {expected[place, own].sum():,.0f} riders were expected."
        )
        if repairs.strict:
            raise InputError(f"{fault} Leave those counts out, or say under `expected` that so few or many were due.")
        repairs.add(f"{fault} Those counts are left out.")
    return replace(counts, riders=np.where(failed, np.nan, riders))


def _name(case: Case, place: int) -> str:
    network = case.network
    if case.journeys:
        return f'"{network.stations[place]}"'
    queue = network.queues[place]
    return f'"{queue.station}" towards "{queue.towards}" on line "{network.lines[queue.line]}"'
