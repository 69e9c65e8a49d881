"""Days as batches. An example is a run of slots of one day, for the network and some places, with slots to foretell.

Each real day is also shown with invented changes and gaps, so that a few days are not learned by heart.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from datagen.forecasts import CountedDay, generated_day, varied_day
from learn.model.architecture import Floats
from learn.nowcast import features
from learn.nowcast.features import WINDOW

DAYS_IN_BATCH = 12
RUNS = 3  # from each day
PLACES = 4  # in each run, drawn by their riders
TARGETS = 3  # for each slot of a run
# Lengths are fixed up to two hours before their loads, so most targets are that near. Depots are planned further ahead.
NEAR_SHARE = 0.75
NEAR_LEAD = 5  # slots, in the mean


class Examples(NamedTuple):
    """A batch of examples for training a nowcast.

    The arrays are by run, row and slot, and all but `steps` then by target. Busy slots weigh most, and padding weighs
    nothing.
    """

    steps: Floats
    coming: Floats
    forecast: Floats
    true: Floats
    weight: Floats


@dataclass(frozen=True)
class Batches:
    """The batches on which a nowcast trains, which are the same for the same seed.

    Without `days` of a user's own, every day is a new invented one.
    """

    days: Sequence[CountedDay]
    samples: int
    seed: tuple[int, ...]
    varied: bool = True

    def __len__(self) -> int:
        return -(-self.samples // DAYS_IN_BATCH)

    def __iter__(self) -> Iterator[Examples]:
        random = np.random.default_rng(self.seed)
        for first in range(0, self.samples, DAYS_IN_BATCH):
            numbers = range(first, min(first + DAYS_IN_BATCH, self.samples))
            drawn = [_examples(random, self._day(random, number)) for number in numbers]
            yield Examples(*map(np.concatenate, zip(*drawn, strict=True)))

    def _day(self, random: np.random.Generator, number: int) -> CountedDay:
        if not self.days:
            return generated_day(random)
        day = self.days[number % len(self.days)]
        return varied_day(random, day) if self.varied else day


def _examples(random: np.random.Generator, day: CountedDay) -> Examples:
    first = features.first_slot(day.forecast)
    forecast, true, counted = (table[:, first:] for table in day)
    slots = forecast.shape[1]
    evidence = features.evidence_of(counted, forecast, slots)
    shape = features.shape_of(forecast, first)
    expected = features.with_network(forecast)

    riders = forecast.sum(axis=1) + 1e-9
    places = 1 + random.choice(len(riders), (RUNS, PLACES), p=riders / riders.sum())
    rows = np.hstack([np.zeros((RUNS, 1), int), places])[..., None]
    starts = (np.arange(RUNS) + random.random(RUNS)) / RUNS * slots - WINDOW / 2
    last = starts.clip(0, max(slots - WINDOW, 0)).astype(int)[:, None, None] + np.arange(WINDOW)
    size = (RUNS, 1, WINDOW, TARGETS)
    near = random.random(size) < NEAR_SHARE
    leads = np.where(near, random.exponential(NEAR_LEAD, size), random.uniform(0, slots, size)).astype(int)
    targets = last[..., None] + 1 + leads
    within = targets < slots
    last = np.minimum(last, slots - 1)
    cells = rows[..., None], np.minimum(targets, slots - 1)

    nearness = np.broadcast_to(features.nearness_of(leads), (*expected[cells].shape, len(features.LEADS)))
    busy = expected[0, cells[1]] / (expected[0].mean() + 1)
    return Examples(
        np.concatenate([evidence[rows, last], shape[rows, last]], axis=-1),
        np.concatenate([shape[cells], nearness], axis=-1),
        expected[cells],
        features.with_network(true)[cells],
        within * np.sqrt(busy) / (expected.mean(axis=1)[cells[0]] + 1),
    )
