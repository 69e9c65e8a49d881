"""A fleet that is too small for the regular timetable, which then runs with some of its trains shortened."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from mpc.railway.depots import TOLERANCE_S, units_drawn, units_needed
from mpc.railway.network import NONE, Network, group_by
from mpc.railway.parts import Depot
from railbase.clock import format_clock
from railbase.errors import InputError
from railbase.messages import quote


def fit_to_fleet(network: Network, depots: Sequence[Depot]) -> None:
    """Lower a network's regular lengths until the least stock of each depot can run them.

    The runs that users have stored were measured against these lengths, so the way of choosing them must stay.

    Raises:
        InputError: If a depot cannot even run the shortest trains.
    """
    events = network.events
    fits = all(units_needed(network, index)[0] <= depot.least_units for index, depot in enumerate(depots))
    lengths = events["min_units"], events["regular_units"]
    if fits and not any(np.ptp(units[calls]) for calls in group_by(events["line"]) for units in lengths):
        return
    for index, depot in enumerate(depots):
        needed, time_s = units_needed(network, index, "min_units")
        if depot.least_units < needed:
            key = "units" if depot.units < needed else "units_range"
            raise InputError(
                f'depot "{depot.name}": {depot.least_units} units cannot run the shortest trains, which need {needed} '
                f"at {format_clock(time_s)}. Raise `{key}`, or let more of its trains be shorter."
            )
    trains = np.unique(events["line"] * np.int64(len(events)) + events["service"], return_inverse=True)[1]
    services = group_by(trains)
    # A shorter train brings fewer units to the depot at its other end, which may then be short in its turn.
    while sum(_relieve(network, trains, services, index, depot.least_units) for index, depot in enumerate(depots)):
        pass


def shortened(network: Network) -> Iterator[str]:
    """Yield a sentence if the fleet cannot run the timetable's lengths."""
    events = network.events
    short = (events["regular_units"] < events["timetabled_units"]) & (events["previous"] == NONE)
    if short.any():
        depots = ", ".join(quote(network.depots[depot]) for depot in np.unique(events["depot"][short]))
        yield (
            f"The depots have too few units for the regular lengths, so `regular` runs {short.sum():,} of the services "
            f"shorter. They leave from {depots}."
        )


def _relieve(
    network: Network, trains: NDArray[np.intp], services: list[NDArray[np.intp]], depot: int, stock: int
) -> int:
    """Take units off trains until a depot is never short, and return how many. `trains` has each call's service."""
    events = network.events
    calls = np.flatnonzero(events["depot"] == depot)
    here = events[calls]
    ends_s = events["planned_s"][[services[train][-1] for train in trains[calls]]]
    regular, least = events["regular_units"], events["min_units"]
    shortest = units_drawn(here, least[calls], least[here["previous"]])
    taken = 0
    while True:
        drawn = units_drawn(here, regular[calls], regular[here["previous"]])
        times_s = here["planned_s"] + (here["depot_s"] - TOLERANCE_S) * (drawn < 0)
        order = np.argsort(times_s, kind="stable")
        short = np.flatnonzero(np.cumsum(drawn[order]) > stock)
        if not len(short):
            return taken
        so_far = order[: short[0] + 1]
        above_least = np.bincount(trains[calls[so_far]], (drawn - shortest)[so_far], len(services)) > 0
        may = np.flatnonzero(above_least[trains[calls]] & (drawn > 0) & (times_s <= times_s[so_far[-1]]))
        # One that is still on its way goes first, then the one that is nearest its longest, and then the latest.
        ranks = may, regular[calls[may]] / here["max_units"][may], ends_s[may] > times_s[so_far[-1]]
        own = services[trains[calls[may[np.lexsort(ranks)[-1]]]]]
        regular[own] = np.maximum(regular[own] - 1, least[own])
        taken += 1
