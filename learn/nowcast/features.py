"""What the learned nowcast is told, version 1. A change to any value needs a new version.

The first row of each array is the whole network, and the others are its places. Nearly all values are ratios. A number
of riders enters only to say how much of a difference may be chance.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from learn.model.architecture import Floats
from mpc.railway.state import COUNT_S
from railbase.clock import DAY_S

VERSION = 1
WINDOW = 24  # the latest slots, over which the LSTM runs; the sums below remember the earlier ones
FADINGS = (0.0, 0.65, 0.9, 1.0)  # what a sum keeps from one slot to the next
RATIOS = 2 * len(FADINGS)  # the first of the evidence: a row's own, and then the network's
EVIDENCE = RATIOS + 7
SHAPE = 11
LEADS = np.array([1.5, 5, 16], np.float32)  # slots
FEW = 20.0  # riders, against whom the evidence of a ratio is weighed
SPREAD = 4.0  # brings the logarithm of a ratio to about the size of the other values
LEAST_RATIO = 1e-3
MOST = 8.0  # No feature is further from 0.


def with_network(table: NDArray[np.float64]) -> Floats:
    """Return a table with the sum of its places as a first row."""
    return np.vstack([table.sum(axis=0), table], dtype=np.float32)


def first_slot(forecast: NDArray[np.float64]) -> int:
    """Return the first slot in which anyone is expected."""
    return int(forecast.any(axis=0).argmax())


def evidence_of(counted: NDArray[np.float64], forecast: NDArray[np.float64], latest: int) -> Floats:
    """Describe how the counts stood to their forecast, by row and after each of the `latest` slots that have ended."""
    ended = counted.shape[1]
    seen = ~np.isnan(counted)
    expected = with_network(forecast[:, :ended])
    both = np.stack([with_network(np.where(seen, table, 0)) for table in (counted, forecast[:, :ended])], axis=1)
    sums = (both @ _memories(ended, latest)).reshape(len(both), 2, len(FADINGS), latest)
    come = sums[:, 0]
    due = sums[:, 1]
    overall = _ratios(come[:1], due[:1])[0]
    ratios = np.log(_ratios(come / overall, due))
    # How far the places differ from each other over the last hour: as a share, and against what chance would do.
    lately = due[1:, 1]
    squares = (ratios[1:, 1] ** 2 * lately).sum(axis=0)
    scatter = np.sqrt(squares / (due[0, 1] + FEW))
    beyond_chance = np.log((squares + 1) / (((lately / (lately + FEW)) ** 2).sum(axis=0) + 1))
    ratios[0] = np.log(overall)

    values = np.empty((EVIDENCE, len(both), latest), np.float32)
    values[: len(FADINGS)] = SPREAD * ratios.swapaxes(0, 1)
    values[len(FADINGS) : RATIOS] = SPREAD * ratios[0, :, None]
    values[RATIOS] = (both[:, 1, -latest:] + 1e-3) / (expected[:, -latest:] + 1e-3) - 1  # less where counts are missing
    values[RATIOS + 1] = _chance(due[:, 1])
    values[RATIOS + 2] = _chance(due[:, -1])
    values[RATIOS + 3] = 2 * SPREAD * scatter
    values[RATIOS + 4] = beyond_chance / 2
    values[RATIOS + 5] = np.log1p(np.abs(come[0, 2] - due[0, 2]) / np.sqrt(due[0, 2] + FEW)) / 2
    values[RATIOS + 6] = (np.arange(len(both)) == 0)[:, None]
    return np.moveaxis(values.clip(-MOST, MOST), 0, -1)


def shape_of(forecast: NDArray[np.float64], first: int) -> Floats:
    """Describe where each slot stands in the day's forecast, by row. The table begins with slot `first` of the day."""
    table = with_network(forecast)
    slots = table.shape[1]
    padded = table[:, np.arange(-3, slots + 3).clip(0, slots - 1)]
    before = (padded[:, :-6] + padded[:, 1:-5] + padded[:, 2:-4]) / 3
    after = (padded[:, 4:-2] + padded[:, 5:-1] + padded[:, 6:]) / 3
    level = table / (table.max(axis=1, keepdims=True) + 1)
    turn = 2 * np.pi * (first + np.arange(slots)) * COUNT_S / DAY_S

    values = np.empty((SHAPE, *table.shape), np.float32)
    values[0] = 2 * level - 1
    values[1] = 2 * level[0] - 1
    values[2] = np.log((after + FEW) / (before + FEW))
    values[3] = values[2, 0]
    values[4] = SPREAD * np.log(((before + after) / 2 + FEW) / (table + FEW))
    values[5] = _chance(table)
    values[6] = 2 * table[0].cumsum() / (table[0].sum() + 1) - 1
    values[7:] = np.array([wave(k * turn) for k in (1, 2) for wave in (np.sin, np.cos)])[:, None]
    return np.moveaxis(values.clip(-MOST, MOST), 0, -1)


def nearness_of(leads: NDArray[np.integer]) -> Floats:
    """Return how soon a slot comes. The one that has begun has a lead of 0."""
    return np.exp(-leads[..., None].astype(np.float32) / LEADS)


def _ratios(come: Floats, due: Floats) -> Floats:
    """Return the ratios of counts to forecast, by row, memory and slot.

    Where few riders were due, or none were counted, a ratio is that of the next longer memory.
    """
    ratios = np.ones((len(come), len(FADINGS) + 1, come.shape[2]), np.float32)
    for k in reversed(range(len(FADINGS))):
        ratios[:, k] = (come[:, k] + FEW * ratios[:, k + 1]) / (due[:, k] + FEW)
    return np.maximum(ratios[:, :-1], LEAST_RATIO)


def _chance(riders: Floats) -> Floats:
    return np.sqrt(FEW / (riders + FEW))


@lru_cache(maxsize=32)
def _memories(ended: int, latest: int) -> Floats:
    """Return the matrix that turns a table of slots into each fading sum at each of the latest slots."""
    ages = np.arange(ended - latest, ended) - np.arange(ended)[:, None]
    kept = np.hstack([np.where(ages >= 0, fading ** np.abs(ages), 0) for fading in FADINGS])
    return np.where(kept > 1e-6, kept, 0).astype(np.float32)
