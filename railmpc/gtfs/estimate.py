"""Estimate journeys from the entries at each station, and from the exits if they are known, by a gravity model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.journeys import ROW
from railbase.clock import HOUR_S
from railmpc.gtfs.ways import sampled_pairs

ROWS = 800_000  # The estimated journeys have about so many rows at most.
ROUNDS = 30  # of balancing
UNEXPLAINED = 1e-3  # of the mean count: the pull of a station and slot that nothing speaks for
MOST_CHANGE = 2.0  # of a pull in one round, as some counts cannot be met


@dataclass(frozen=True)
class Gravity:
    """A journey of t seconds is as likely as exp(-t / `decay_s`), times its destination's pull.

    That pull is the destination's own entries at other times, since most riders return. The entries count most if they
    lie `away_s` before or after, give or take `spread_s`, and at any time by the share `anytime` of that.
    """

    decay_s: float = 2400
    away_s: float = 9.5 * HOUR_S
    spread_s: float = 1.5 * HOUR_S
    anytime: float = 0.01


def estimate_journeys(
    entries: NDArray[np.float64],
    exits: NDArray[np.float64] | None,
    slot_s: float,
    times_s: NDArray[np.float64],
    model: Gravity,
) -> NDArray[Any]:
    """Return rows of journeys that add up to the `entries`, and come as near as they can to the `exits`.

    Both have a row for each station and a column for each slot from midnight. `times_s` is infinite between stations
    that no journey joins. Without exits, as many leave each station in the day as enter it.
    """
    rows = _candidates(entries, slot_s, times_s)
    origin = rows["origin"]
    destination = rows["destination"]
    slot = (rows["start_s"] // slot_s).astype(np.intp)
    time_s = times_s[origin, destination]
    # Those who enter within one slot leave within two, so that each row has two parts.
    later, second_share = np.divmod(time_s / slot_s, 1)
    leaves = slot + later.astype(np.intp) + [[0], [1]]
    slots = max(int(leaves.max(initial=0)) + 1, entries.shape[1])
    source = origin * entries.shape[1] + slot
    sink = destination * slots + leaves
    deterrence = np.exp(-np.minimum(time_s / model.decay_s, 100))
    parts = np.stack([1 - second_share, second_share]) * deterrence * _pull(entries, slots, slot_s, model).flat[sink]

    if exits is None:
        sink = sink // slots
        wanted = _floored(entries.sum(axis=1))
    else:
        wanted = _floored(np.pad(exits, ((0, 0), (0, slots - exits.shape[1])))).ravel()
    wanted *= entries.sum() / wanted.sum()
    for step in range(ROUNDS + 1):
        if step:
            reached = np.bincount(sink.ravel(), parts.ravel(), len(wanted))
            parts *= np.clip(wanted / np.maximum(reached, 1e-100), 1 / MOST_CHANGE, MOST_CHANGE)[sink]
        parts *= entries.flat[source] / np.bincount(source, parts.sum(axis=0))[source]
    rows["trips"] = parts.sum(axis=0)
    return rows


def _candidates(entries: NDArray[np.float64], slot_s: float, times_s: NDArray[np.float64]) -> NDArray[Any]:
    """Return a row for each slot with entries and each destination.

    A large network gets a sample of the destinations.
    """
    slots = np.flatnonzero(entries.any(axis=0))
    joined = np.isfinite(times_s) & (times_s > 0)
    parts = [np.zeros(0, ROW)]
    for slot, (origin, destination) in zip(slots, sampled_pairs(joined, len(slots), ROWS), strict=True):
        rows = np.zeros(len(origin), ROW)
        rows["origin"] = origin
        rows["destination"] = destination
        rows["start_s"] = slot * slot_s
        rows["end_s"] = (slot + 1) * slot_s
        parts.append(rows[entries[origin, slot] > 0])
    return np.concatenate(parts)


def _pull(entries: NDArray[np.float64], slots: int, slot_s: float, model: Gravity) -> NDArray[np.float64]:
    """Return how strongly each station draws riders, in each slot in which they may leave it."""
    apart_s = slot_s * np.abs(np.arange(entries.shape[1])[:, None] - np.arange(slots))
    return _floored(entries @ (np.exp(-0.5 * ((apart_s - model.away_s) / model.spread_s) ** 2) + model.anytime))


def _floored(counts: NDArray[np.float64]) -> NDArray[np.float64]:
    return counts + UNEXPLAINED * counts.mean()
