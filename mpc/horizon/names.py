"""Calls and legs by name, for those who know the case and not our arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mpc.horizon.layout import Horizon
from mpc.railway.network import NONE, Network


@dataclass(frozen=True, eq=False)
class Calls:
    """A table of calls by their names and times, as arrays of one length.

    Attributes:
        line: The line's name.
        service: The service's number on its line, from 0.
        stop: The call's number within its service, from 0.
        station: The station's name.
        towards: The next station's name. It is empty where the train ends or turns.
        planned_s: The planned departure, in seconds after midnight.
        window_s: The time from then to the next planned departure for the same passengers.
        unit_capacity: The passengers that one unit carries.
        queue: The position of the call's passengers in `State.queues`.
        depot: The position in `State.depot_stock` of the depot that it may use, or -1.
    """

    line: NDArray[np.str_]
    service: NDArray[np.int32]
    stop: NDArray[np.int32]
    station: NDArray[np.str_]
    towards: NDArray[np.str_]
    planned_s: NDArray[np.float64]
    window_s: NDArray[np.float64]
    unit_capacity: NDArray[np.float64]
    queue: NDArray[np.int32]
    depot: NDArray[np.int32]

    def __len__(self) -> int:
        return len(self.line)


@dataclass(frozen=True, eq=False)
class Legs(Calls):
    """A horizon's legs, by line, service and stop. Each also has the attributes in `Calls` of the call that starts it.

    A train that is under way begins with a leg whose length is fixed, named after the last stop that it has left.

    Attributes:
        min_units: The least length that the leg may have.
        max_units: The greatest.
        regular_units: Its length in the regular timetable, or its fixed length.
        free: Whether its length is still to be chosen.
        continues: Whether it follows a leg of the same service, so that another length means a coupling.
    """

    min_units: NDArray[np.int32]
    max_units: NDArray[np.int32]
    regular_units: NDArray[np.int32]
    free: NDArray[np.bool_]
    continues: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Stretches(Calls):
    """The parts of disrupted services, from turn-back to turn-back, that can still be cancelled.

    Each also has the attributes in `Calls` of the call that starts it.

    Attributes:
        to_station: The name of the station at which it ends.
        blocked: Whether, by the timetable, it enters track while that is closed or a long delay holds it up.
        cancelled: Whether the previous plan cancels it.
    """

    to_station: NDArray[np.str_]
    blocked: NDArray[np.bool_]
    cancelled: NDArray[np.bool_]


def name_calls(network: Network, chosen: slice | NDArray[np.int32]) -> Calls:
    """Return some of the day's events as calls with the names of their lines and stations."""
    events = network.events[chosen]
    return Calls(
        line=np.array(network.lines)[events["line"]],
        station=np.array(network.stations)[events["station"]],
        towards=np.array([queue.towards or "" for queue in network.queues])[events["queue"]],
        **{name: events[name].copy() for name in ("service", "stop", "planned_s", "window_s", "unit_capacity")},
        queue=events["queue"].copy(),
        depot=events["depot"].copy(),
    )


def name_legs(network: Network, horizon: Horizon) -> Legs:
    """Return a horizon's legs with the names of their lines and stations."""
    legs = horizon.legs
    return Legs(
        **vars(name_calls(network, legs["event"])),
        **{name: legs[name].copy() for name in ("min_units", "max_units", "regular_units")},
        free=legs["start_move"] != NONE,
        continues=legs["before"] != NONE,
    )
