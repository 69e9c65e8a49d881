"""Every train's length and every yard's stock, from those that were measured."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.yards import yard_moves
from mpc.measurement.readings import Measurements, Repairs
from mpc.railway.case import Case
from mpc.railway.depots import RETURN, book_moves, depot_moves
from mpc.railway.network import NONE, Network
from railbase.errors import InputError


class Stock(NamedTuple):
    """The units that are ready, returning and turning, in the form in which a state has them."""

    ready: NDArray[np.int32]
    returning: NDArray[Any]
    turning: NDArray[Any]


def complete_units(
    network: Network, measured: Measurements, runs: NDArray[np.bool_], departed: NDArray[np.bool_], repairs: Repairs
) -> NDArray[np.int32]:
    """Work out each train's length at each call that it has left.

    A train has had the first length given for it since its depot, and keeps each until the next.
    """
    events = network.events
    units = events["regular_units"].copy()
    known = np.zeros(len(events), np.bool_)
    for e, length in sorted(
        (measured.units if repairs.strict else _agreed(network, measured, runs, departed, repairs)).items()
    ):
        previous = events["previous"][e]
        if known[e] and not departed[e] and length != units[previous]:
            raise InputError(
                f"{network.describe(e)} has {length} units, but has not left, and came with {units[previous]}. "
                "Give a new length only with its departure."
            )
        if not known[e] or length != units[e]:
            calls = [*(() if known[e] else _earlier(events, runs, e)), *_onward(events, runs, e)]
            units[calls] = length
            known[calls] = True
    return units * runs


def _earlier(events: NDArray[Any], runs: NDArray[np.bool_], e: int) -> Iterator[int]:
    while (e := events["previous"][e]) != NONE and runs[e]:
        yield e


def _onward(events: NDArray[Any], runs: NDArray[np.bool_], e: int) -> Iterator[int]:
    yield e
    while runs[e] and (e := events["next"][e]) != NONE:
        yield e


def _agreed(
    network: Network, measured: Measurements, runs: NDArray[np.bool_], departed: NDArray[np.bool_], repairs: Repairs
) -> dict[int, int]:
    """Choose one length between two depots: the commonest that the line allows, and of those the latest."""
    events = network.events
    changes = departed & runs & (events["depot"] != NONE) & (events["next"] != NONE)
    starts: dict[int, int] = {}
    legs = defaultdict(list)
    for e, length in sorted(measured.units.items()):
        start = e
        while (
            start not in starts
            and not changes[start]
            and (before := events["previous"][start]) != NONE
            and runs[before]
        ):
            start = before
        starts[e] = starts.get(start, start)
        if events["min_units"][e] <= length <= events["max_units"][e]:
            legs[starts[e]].append((e, length))
        else:
            repairs.of_call(network, e, f"has {length} units, outside `min_units` to `max_units`. That is left out.")
    agreed = {}
    for start, readings in legs.items():
        lengths = [length for _, length in reversed(readings)]
        agreed[start] = best = max(lengths, key=lengths.count)
        for e, length in readings:
            agreed[e] = best
            if length != best:
                repairs.of_call(network, e, f"has {length} units, which no depot can have changed. It is given {best}.")
    return agreed


def complete_stock(case: Case, measured: Measurements, outcomes: NDArray[Any], departed: NDArray[np.bool_]) -> Stock:
    """Return the depots' stock that the departures so far leave, but for what was measured."""
    gone = np.flatnonzero(departed)
    turning = np.zeros(0, RETURN)
    if measured.cancelled:
        moves, turning = yard_moves(case, outcomes, gone, turning)
    else:
        moves = depot_moves(case.network.events, outcomes["units"], outcomes["departure_s"], gone)
    ready, returning = book_moves(np.array([depot.units for depot in case.depots], np.int32), moves, measured.now_s)
    ready[list(measured.depot_stock)] = list(measured.depot_stock.values())
    returning = returning if measured.returning is None else np.array(measured.returning, RETURN)
    return Stock(ready, returning, turning if measured.turning is None else np.array(measured.turning, RETURN))


def repair_stock(
    case: Case,
    measured: Measurements,
    units: NDArray[np.int32],
    times_s: NDArray[np.float64],
    stock: Stock,
    repairs: Repairs,
) -> Stock:
    """Leave no depot below zero, and no more units than there are. Trains of unknown length are shortened in place."""
    network = case.network
    events = network.events
    ready, returning, turning = stock
    for depot in np.flatnonzero(ready < 0).tolist():
        repairs.add(f'depot "{network.depots[depot]}" would have {ready[depot]} units. It is taken to have none.')
        _take(returning["units"], returning["depot"] == depot, -ready[depot])
        ready[depot] = 0

    departed = times_s[1] < np.inf
    running = np.flatnonzero(departed & (units > 0) & (events["next"] != NONE) & ~departed[events["next"]])
    fleet = np.array([max(depot.units, *depot.units_range or (0,)) for depot in case.depots])
    if units[running].sum() + ready.sum() + returning["units"].sum() + turning["units"].sum() <= fleet.sum():
        return Stock(ready, returning[returning["units"] > 0], turning)
    tracks = case.tracks
    yard_groups = np.append(tracks.depot_groups, tracks.groups[[line for line, _ in tracks.sidings]]).astype(int)
    for group in np.unique(yard_groups).tolist():
        trains = running[tracks.groups[events["line"][running]] == group]
        depots = tracks.depot_groups == group
        coming = yard_groups[returning["depot"]] == group
        parked = ready[depots].sum() + returning["units"][coming].sum()
        excess = units[trains].sum() + parked + turning["units"][yard_groups[turning["depot"]] == group].sum()
        if (excess := int(excess - fleet[depots].sum())) <= 0:
            continue
        shortened = _shorten(events, measured, units, trains, excess)
        cut = excess - shortened - _take(returning["units"], coming, _take(ready, depots, excess - shortened))
        names = ", ".join(f'"{network.depots[depot]}"' for depot in np.flatnonzero(depots))
        repairs.add(
            f"the trains and the stock of {names} add up to {excess} more units than the case has. Trains of unknown "
            f"length are taken to be {shortened} shorter in all, and the stock {cut} lower."
        )
    return Stock(ready, returning[returning["units"] > 0], turning)


def _take(values: NDArray[Any], chosen: NDArray[np.bool_], amount: int) -> int:
    """Lower some values in place, the greatest first, and return what they could not give."""
    while amount > 0 and (values * chosen).any():
        most = (values * chosen).argmax()
        some = min(max(amount // int(chosen.sum()), 1), values[most])
        values[most] -= some
        amount -= some
    return amount


def _shorten(
    events: NDArray[Any], measured: Measurements, units: NDArray[np.int32], trains: NDArray[np.intp], excess: int
) -> int:
    """Take up to so many units off the trains whose length was not measured, evenly, and return how many."""
    runs = units > 0
    whole = {e: [*_earlier(events, runs, e), *_onward(events, runs, e)] for e in trains.tolist()}
    unknown = [e for e, calls in whole.items() if measured.units.keys().isdisjoint(calls)]
    spare = units[unknown] - events["min_units"][unknown]
    left = _take(spare, np.ones(len(spare), np.bool_), excess) if len(unknown) else excess
    for e, more in zip(unknown, spare.tolist(), strict=True):
        units[whole[e]] = (events["min_units"][e] + more) * runs[whole[e]]
    return excess - left
