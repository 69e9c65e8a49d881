"""Invented journeys: commuters who ride towards the centre in the morning, and home again in the evening.

Each journey is scaled by the lines that it uses, until each line's busiest section and hour has about `PEAK_LOAD`. A
line whose riders mostly go on by a full one, such as a shuttle, stays below that.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.journeys import MAX_TRIPS, ROW
from mpc.railway.network import NONE, group_by
from mpc.railway.paths import PathChoice, legs
from mpc.riders.days import with_room_for_all
from railbase.clock import HOUR_S, MINUTE_S
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.ways import direct_rides, journey_times_s, sampled_pairs, varied, with_rows

PEAK_LOAD = 1.3
ROWS = 400_000  # The invented journeys have about so many rows at most.
DESTINATIONS = 30  # from a station in one slot, at most in the mean
SLOT_S = 1800
EARLY_S = 600  # Riders may come this long before their first train.
SPARE_S = 1200  # Riders keep this in hand for each change, so as not to miss their last train.
ROUNDS = 3  # of scaling the lines before the paths are chosen. It takes several, as lines share riders
MOST_GROWTH = 3.0  # of a line's journeys in one round, beyond that of the median line
JOURNEY_S = 1800  # A destination's pull falls by the factor e over a journey of this time.
MORNING = (8.0, 1.0)  # hour and spread
EVENING = (17.75, 1.3)
MIDDAY = (13.5, 5.0)
EVENING_SHARE = 0.75
MIDDAY_SHARE = 0.25


def with_commuters(case: Case, notes: Notes, choice: PathChoice, peak_load: float = PEAK_LOAD) -> Case:
    """Return the case with journeys that fill each line's busiest section and hour to about `peak_load` of
    its trains.
    """
    case = varied(case, path_choice="frequent")
    rows = _journeys(case)
    if not len(rows):
        return case
    stations = case.network.stations
    for _ in range(ROUNDS):
        _scale(case, rows, peak_load)
    case = varied(case, path_choice=choice)
    _scale(case, rows, peak_load)
    _scale(case, rows, peak_load, only_down=True)
    notes.warn(
        "The demand is SYNTHETIC: invented commuters, with each line's busiest section and hour near "
        f"{peak_load:.0%} of its regular trains' capacity. It says nothing about real ridership (see --od)."
    )
    return with_rows(case, stations, rows)


def commuters(travel_s: NDArray[np.float64], hour: float) -> NDArray[np.float64]:
    """Return the flows between all stations at some time of day, in no unit.

    Homes lie far out, and jobs in the centre.
    """
    pull = np.exp(-travel_s / JOURNEY_S)
    reach = pull.sum(axis=1)
    centrality = (reach - reach.min()) / max(np.ptp(reach), 1e-9)
    to_work = np.outer(1.3 - centrality, 0.15 + centrality**2)
    morning, evening, midday = (np.exp(-0.5 * ((hour - at) / spread) ** 2) for at, spread in (MORNING, EVENING, MIDDAY))
    flows = morning * to_work + EVENING_SHARE * evening * to_work.T + MIDDAY_SHARE * midday * (to_work + to_work.T) / 2
    return flows * pull * (1 - np.eye(len(pull)))


def peak_loads(case: Case) -> NDArray[np.float64]:
    """Return the riders of each line's busiest section and hour, as a share of its regular trains' capacity there."""
    assert case.journeys
    events = case.network.events
    aboard = with_room_for_all(case, case.journeys)["aboard"]
    room = events["regular_units"] * events["unit_capacity"]
    busiest = np.zeros(len(case.lines))
    loads = np.zeros(len(case.lines))
    for trains in group_by(events["queue"]):
        times_s = events["planned_s"][trains]
        stops = times_s.searchsorted(times_s + HOUR_S)
        riders, places = (np.append(0, values[trains].cumsum()) for values in (aboard, room))
        hourly = riders[stops] - riders[:-1]
        k = hourly.argmax()
        if hourly[k] > busiest[line := events["line"][trains[0]]]:
            busiest[line] = hourly[k]
            loads[line] = hourly[k] / (places[stops[k]] - places[k])
    return loads


def _journeys(case: Case) -> NDArray[Any]:
    """Return a row for each half hour in which trains serve a pair of stations.

    A large network gets a sample of the pairs.
    """
    travel_s = journey_times_s(case.paths, case.network.stations)
    opens_s, closes_s = _hours(case)
    if not (served := opens_s < closes_s).any():
        return np.zeros(0, ROW)
    slots = range(int(opens_s[served].min() // SLOT_S), int(closes_s[served].max() // SLOT_S) + 1)
    samples = sampled_pairs(served, len(slots), min(ROWS, DESTINATIONS * len(served) * len(slots)))
    parts = []
    for slot, (origin, destination) in zip(slots, samples, strict=True):
        rows = np.zeros(len(origin), ROW)
        rows["origin"] = origin
        rows["destination"] = destination
        rows["start_s"] = np.maximum(slot * SLOT_S, opens_s[origin, destination])
        rows["end_s"] = np.minimum((slot + 1) * SLOT_S, closes_s[origin, destination])
        flows = commuters(travel_s, (slot + 0.5) * SLOT_S / HOUR_S % 24)
        rows["trips"] = flows[origin, destination] * (rows["end_s"] - rows["start_s"])
        parts.append(rows[rows["trips"] > 0])
    rows = np.concatenate(parts)
    return rows[_trains_come(case, rows)]


def _trains_come(case: Case, rows: NDArray[Any]) -> NDArray[np.bool_]:
    """Mark the rows that find a train for each ride at about that hour, as those of a peak service may not."""
    shape = case.paths.ride_s.shape
    bits = _hour_bit(case.network.events["planned_s"])
    running = np.zeros(shape, np.int64)  # with a bit for each hour
    for calls, direct in direct_rides(case):
        running[direct] |= np.bitwise_or.reduce(bits[calls])
    come = np.ones(len(rows), bool)
    for pairs, ride, after_s in legs(case.paths):
        leg = np.full(shape, NONE)
        leg[pairs] = np.arange(len(after_s))
        leg = leg[rows["origin"], rows["destination"]]
        hours = _hour_bit(rows["start_s"] + after_s[leg]) | _hour_bit(rows["end_s"] + after_s[leg] + EARLY_S)
        come &= (leg == NONE) | (running[ride][leg] & hours != 0)
    return come


def _hour_bit(times_s: NDArray[np.float64]) -> NDArray[np.int64]:
    return 1 << np.minimum(times_s // HOUR_S, 62).astype(np.int64)


def _hours(case: Case) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return for each pair of stations the first and the last minute at which to set out.

    The period is empty if no train is needed.
    """
    shape = case.paths.ride_s.shape
    planned_s = case.network.events["planned_s"].copy()
    first_s = np.full(shape, np.inf)
    last_s = np.full(shape, -np.inf)
    for calls, direct in direct_rides(case):
        first_s[direct] = np.minimum(first_s[direct], planned_s[calls].min())
        last_s[direct] = np.maximum(last_s[direct], planned_s[calls].max())
    opens_s = np.zeros(shape)
    closes_s = np.full(shape, np.inf)
    for changes, (pairs, ride, after_s) in enumerate(legs(case.paths)):
        opens_s[pairs] = np.maximum(opens_s[pairs], first_s[ride] - after_s - EARLY_S)
        closes_s[pairs] = np.minimum(closes_s[pairs], last_s[ride] - after_s - changes * SPARE_S)
    return opens_s // MINUTE_S * MINUTE_S, np.where(np.isfinite(closes_s), closes_s, 0) // MINUTE_S * MINUTE_S


def _scale(case: Case, rows: NDArray[Any], peak_load: float, *, only_down: bool = False) -> None:
    """Scale each row by what its lines need, or `only_down` by what the fullest of them needs."""
    loads = peak_loads(with_rows(case, case.network.stations, rows, exact=True))
    if loads.any():
        wanted = peak_load / np.maximum(loads, 1e-3 * loads.max())
        factors = _by_journey(case, np.log(np.minimum(wanted, MOST_GROWTH * np.median(wanted))), least=only_down)
        rows["trips"] = np.minimum(rows["trips"] * factors[rows["origin"], rows["destination"]], MAX_TRIPS)


def _by_journey(case: Case, by_line: NDArray[np.float64], *, least: bool) -> NDArray[np.float64]:
    """Turn the logarithms of the lines' factors into each pair's factor: the mean of its rides, or the `least`."""
    line_of = case.network.events["line"].copy()
    sums, trains, total, rides, lowest = np.zeros((5, *case.paths.ride_s.shape))
    for calls, direct in direct_rides(case):
        sums[direct] += by_line[line_of[calls]].sum()
        trains[direct] += len(calls)
    for pairs, ride, _ in legs(case.paths):
        mean = sums[ride] / trains[ride]
        total[pairs] += mean
        rides[pairs] += 1
        lowest[pairs] = np.minimum(lowest[pairs], mean)
    return np.exp(lowest if least else total / np.maximum(rides, 1))
