"""Invented days of riders' counts, each with the forecast that was made for it. The nowcast learns from these."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from mpc.railway.state import COUNT_S

Table = NDArray[np.float64]  # a row for each place, and a column for each slot from midnight
SLOT_H = COUNT_S / 3600

# A day's riders come in five waves: early, the morning peak, daytime, the evening peak, and late.
CENTRES_H = np.array([6.0, 8.3, 13.5, 17.8, 21.5])
WIDTHS_H = np.array([1.0, 1.0, 3.6, 1.25, 1.4])
HEIGHTS = np.array([0.06, 1.0, 0.36, 0.85, 0.16])
COMMUTING = np.array([0.3, 1.0, 0.0, 0.8, 0.0])  # how far a wave follows the number of people who go to work
FICKLE = np.array([0.35, 0.04, 0.04, 0.05, 0.2])  # the spread of a wave's size from day to day
INBOUND = np.array([0.5, 1.0, 0.0, -1.0, -0.5])  # a wave is stronger where people live, or where they work
LEISURE = np.array([0.0, 0.1, 0.7, 1.0, 1.0])  # how far a wave on a day off follows what a place offers then

DAY_OFF_SHARE = 0.25  # of the days that differ from their forecast place by place
BUSY_DAWN_SHARE = 0.15  # of those days too, as when people come back from a weekend away
LATE_OPENING_SHARE = 0.25  # of the days off
RIGHT_SHARE = 0.2  # of the days, on which only chance parts the counts from the forecast
PLAIN_SHARE = 0.12  # On this share of the days, all places depart from the forecast alike.


class CountedDay(NamedTuple):
    """`counted` is `true` with NaN where nobody counted."""

    forecast: Table
    true: Table
    counted: Table


class _Waves(NamedTuple):
    """The peaks of an invented day's demand. The arrays are by wave, place and slot, as far as those differ."""

    hours: NDArray[np.float64]
    centres_h: NDArray[np.float64]
    widths_h: NDArray[np.float64]
    heights: NDArray[np.float64]
    homes: NDArray[np.float64]  # by place: above 0 where people live, and below where they work

    def riders(self) -> Table:
        return (self.heights * np.exp(-0.5 * ((self.hours - self.centres_h) / self.widths_h) ** 2)).sum(axis=0)


def generated_day(random: Generator) -> CountedDay:
    """Invent a day of counts on a network of its own."""
    opens_h = random.uniform(4, 7) if random.random() < 0.9 else 0
    closes_h = random.uniform(21.5, 25.9) if random.random() < 0.9 else random.uniform(10, 21)
    usual = _usual(random, np.arange(4 * int(closes_h + 1)) * SLOT_H + SLOT_H / 2)
    kind = random.random()
    forecast = true = usual.riders()
    copied = False  # whether the forecast is just another day
    if kind > RIGHT_SHARE + PLAIN_SHARE:
        copied = random.random() < 0.55
        spread = random.lognormal(-0.25 * copied, 0.45)
        off = random.random() < DAY_OFF_SHARE
        true = _one_day(random, _day_off(random, usual) if off else usual, spread)
        if off and random.random() < LATE_OPENING_SHARE:
            true = true * (usual.hours > opens_h + random.uniform(0.5, 2.5))
        if copied:
            forecast = _one_day(random, _day_off(random, usual) if random.random() < 0.05 else usual, spread)
    elif kind > RIGHT_SHARE:
        sizes = random.normal(0, 0.22) + random.normal(0, 0.2, (5, 1, 1)) * (random.random() < 0.4)
        shift_h = random.normal(0, 0.5) * (random.random() < 0.25)
        true = usual._replace(heights=usual.heights * np.exp(sizes), centres_h=usual.centres_h + shift_h).riders()
    if random.random() < 0.08:
        true = true * _surge(random, true.shape)
    tables = _tabulated(random, np.stack([forecast, true]), copied)
    tables *= (usual.hours > opens_h) & (usual.hours < closes_h)
    return CountedDay(tables[0], tables[1], _with_gaps(random, tables[1]))


def varied_day(random: Generator, day: CountedDay) -> CountedDay:
    """Return a real day as it is, or as it might also have been.

    What is learned from a few days should hold for others.
    """
    true = day.true
    if random.random() < 0.6:
        spread = random.lognormal(0, 0.6)
        true = true * np.exp(spread * (random.normal(0, 0.07) + 0.04 * _drift(random, (1, true.shape[1]))))
        true = true * np.exp(spread * (random.normal(0, 0.05, (len(true), 1)) + 0.04 * _drift(random, true.shape)))
    if random.random() < 0.08:
        true = true * _surge(random, true.shape)
    return CountedDay(day.forecast, true, _with_gaps(random, true))


def _usual(random: Generator, hours: NDArray[np.float64]) -> _Waves:
    places = int(np.exp(random.uniform(np.log(5), np.log(90))))
    heights = HEIGHTS * random.lognormal(0, 0.35, 5) * (1 - 0.85 * COMMUTING * (random.random() < 0.1))
    homes = random.normal(0, random.uniform(0.2, 0.8), places)
    sizes = random.lognormal(random.uniform(np.log(25), np.log(2500)), random.uniform(0.4, 1.1), places)
    by_place = sizes * np.exp(INBOUND[:, None] * homes + random.normal(0, 0.25, (5, places)))
    centres_h = (CENTRES_H + random.normal(0, 0.7, 5))[:, None] + random.normal(0, 0.25, (5, places))
    widths_h = WIDTHS_H * random.lognormal(0, 0.2, 5)
    return _Waves(hours, centres_h[..., None], widths_h[:, None, None], (heights[:, None] * by_place)[..., None], homes)


def _day_off(random: Generator, usual: _Waves) -> _Waves:
    """Return the waves of a holiday or a weekend: fewer go to work, and more go out, from home and to a few places."""
    places = len(usual.homes)
    off = random.uniform(0.15, 1)  # the share of those who work that have the day off
    outings = off * random.normal(0.25, 0.3)
    waves = np.log1p(-0.92 * off * COMMUTING) + outings * (COMMUTING == 0) + random.normal(0, 0.1, 5)
    waves[0] *= random.uniform(0, 2)  # early shifts may go on as on any day
    appeal = random.normal(0, 0.55, places) + random.uniform(0, 0.9) * usual.homes
    flatter = -random.uniform(0, 0.7) * INBOUND[:, None] * usual.homes
    own = off * (LEISURE[:, None] * appeal + flatter + random.normal(0, 0.22, (5, places)))
    later_h = off * random.uniform(0, 0.8) * (COMMUTING == 1)
    heights = usual.heights * np.exp(waves[:, None] + own)[..., None]
    return usual._replace(heights=heights, centres_h=usual.centres_h + later_h[:, None, None])


def _one_day(random: Generator, usual: _Waves, spread: float) -> Table:
    """Invent the riders of one day, around the usual ones.

    The whole day, each wave and each place has a size of its own, and all of them drift.
    """
    places = usual.heights.shape[1]
    slots = len(usual.hours)
    waves = spread * (random.normal(0, 0.035) + random.normal(0, 0.05) * COMMUTING + random.normal(0, FICKLE))
    shifts_h = spread * (random.normal(0, 0.05) + random.normal(0, 0.07, 5)) * (4 if random.random() < 0.1 else 1)
    local = spread * random.lognormal(0, 0.3)
    own = local * (0.045 * np.clip(random.standard_t(4, places), -8, 8) + random.normal(0, 0.06, (5, places)))
    if random.random() < BUSY_DAWN_SHARE:
        own[0] += random.uniform(0.1, 1) * random.normal(0.8, 0.8, places)
    heights = usual.heights * np.exp(waves[:, None] + own)[..., None]
    riders = usual._replace(heights=heights, centres_h=usual.centres_h + shifts_h[:, None, None]).riders()
    riders *= np.exp(0.02 * spread * _drift(random, (1, slots)) + 0.05 * local * _drift(random, (places, slots)))
    for place in random.integers(places, size=random.poisson(0.04 * places)):  # a match, or a train from afar
        crowd = np.exp(-0.5 * ((usual.hours - random.uniform(6, 23)) / random.uniform(0.2, 1.2)) ** 2)
        riders[place] += crowd * riders[place].max() * random.lognormal(-1.3, 0.9)
    return riders


def _drift(random: Generator, shape: tuple[int, ...]) -> Table:
    """Return noise with a spread of 1, which forgets itself within half an hour to five hours."""
    fading = np.exp(-SLOT_H / np.exp(random.uniform(np.log(0.5), np.log(5))))
    steps = random.normal(0, np.sqrt(1 - fading**2), shape)
    steps[:, 0] = random.normal(size=shape[0])
    powers = fading ** np.arange(shape[1])
    return np.cumsum(steps / powers, axis=1) * powers


def _surge(random: Generator, shape: tuple[int, ...]) -> Table:
    """Return factors for a sudden change at some places, which ends as suddenly."""
    since = np.arange(shape[1]) - random.uniform(0.2, 0.9) * shape[1]
    during = (since > 0) & (since * SLOT_H < random.lognormal(0.5, 0.8))
    struck = random.random((shape[0], 1)) < random.choice([0.1, 0.5, 1])
    return np.where(struck & during, random.lognormal(0.35, 0.35), 1)


def _tabulated(random: Generator, tables: NDArray[np.float64], copied: bool) -> NDArray[np.float64]:
    """Return the forecast and the true day as tables have them: drawn by chance, and in steps of up to an hour."""
    step = random.choice([1, 2, 4])
    tables = tables.reshape(2, tables.shape[1], -1, step).sum(axis=3)
    if random.random() < 0.85:
        tables[int(not copied) :] = random.poisson(tables[int(not copied) :])
    tables = np.repeat(tables / step, step, axis=2)
    if random.random() < 0.35:  # riders were counted as they left, and had entered some time before
        shares = random.dirichlet([2, 3, 2, 1])
        tables = np.sum([share * np.roll(tables, -k, axis=2) for k, share in enumerate(shares)], axis=0)
    if random.random() < 0.25:  # the places are sections, and each has the riders of several stations
        tables = np.sum([np.roll(tables, k, axis=1) for k in range(random.integers(2, 7))], axis=0)
    if random.random() < 0.08:
        spread = random.uniform(0.05, 0.4)
        errors = random.lognormal(-(spread**2) / 2, spread, (tables.shape[1], tables.shape[2] // step))
        tables[0] *= np.repeat(errors, step, axis=1)
    return tables


def _with_gaps(random: Generator, true: Table) -> Table:
    """Return counts with random gaps: some places have no counters, some counters fail, and at times none reports."""
    if random.random() < 0.75:
        return true
    places, slots = true.shape
    missing = random.random((places, slots)) < random.choice([0, 0.05, 0.3])
    missing[random.random(places) < random.choice([0, 0.2, 0.8])] = True
    for first in random.integers(slots, size=random.integers(6)):
        missing[:, first : first + random.geometric(0.25)] = True
    if random.random() < 0.2:
        missing[:, : random.integers(slots)] = True
    return np.where(missing, np.nan, true)
