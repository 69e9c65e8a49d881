"""Stock the depots, and check each fleet against the trains that it has in service.

A depot's `units_range` runs from no spare units to twice as many.
"""

import math
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpc.railway.depots import units_needed
from mpc.railway.network import build_network
from mpc.railway.parts import Control, Depot, Line
from railbase.messages import printable
from railmpc.gtfs.notes import Notes
from railmpc.gtfs.stations import groups

DEPOT_S = 180
MAX_FLEET_RATIO = 1.5  # to the units in service at the peak; layovers and spares explain no more
SMALL_SURPLUS = 2  # trains: one that lays over and one to spare, which even the shortest line has


@dataclass(frozen=True)
class Fleet:
    """The lines that share depots, the units in those depots, and the most that are in service at once."""

    lines: list[str]
    units: int
    peak_units: int
    train_units: int

    @property
    def inflated(self) -> bool:
        """Say whether the fleet is far above its peak need."""
        return self.units > max(MAX_FLEET_RATIO * self.peak_units, self.peak_units + SMALL_SURPLUS * self.train_units)


def most_at_once(starts_s: Sequence[float], ends_s: Sequence[float]) -> int:
    """Return the greatest lead that the starts ever have over the ends."""
    ended = np.sort(ends_s).searchsorted(np.sort(starts_s), "right")
    return int((np.arange(1, len(starts_s) + 1) - ended).max(initial=0))


def stock_depots(lines: list[Line], control: Control, spare_percent: float) -> list[Depot]:
    """Stock each depot with what the published timetable needs, and some to spare."""
    names = dict.fromkeys(name for line in lines for name in _depots(line))
    network = build_network(lines, list(names), control.step_s)
    depots = []
    for index, name in enumerate(network.depots):
        needed = max(units_needed(network, index, length)[0] for length in ("regular_units", "min_units"))
        spare = math.ceil(needed * spare_percent / 100)
        depots.append(Depot(name=name, units=needed + spare, units_range=(needed, needed + 2 * spare)))
    return depots


def fleets(lines: Sequence[Line], depots: Sequence[Depot]) -> list[Fleet]:
    """Work out the fleets of the imported lines."""
    stock = {depot.name: depot.units for depot in depots}
    first_user: dict[str, int] = {}
    links = [(first_user.setdefault(name, n), n) for n, line in enumerate(lines) for name in _depots(line)]
    found = []
    for group in groups(range(len(lines)), links):
        members = [lines[n] for n in group]
        runs = [
            (service.stops[0].arrival_s, service.stops[-1].departure_s)
            for line in members
            for service in line.services or []
            for _ in range(service.lengths(line.regular_units)[0])
        ]
        peak = most_at_once([start_s for start_s, _ in runs], [end_s for _, end_s in runs])
        units = sum(stock[name] for name in {name for line in members for name in _depots(line)})
        found.append(Fleet([line.name for line in members], units, peak, members[0].regular_units))
    return found


def check_fleets(found: Sequence[Fleet], routes: dict[str, list[str]], notes: Notes, *, shared: bool) -> None:
    """Warn of each fleet that is far above its peak, or that lines share unasked. `routes` has each line's ids."""
    for fleet in found:
        name = " & ".join(fleet.lines)
        value = f"{fleet.units:,} units, with at most {fleet.peak_units:,} in service"
        if len(fleet.lines) > 1 and shared:
            notes.about("One fleet serves lines that share depots (--share-depots)", name, value, most=None)
        elif len(fleet.lines) > 1:
            merge = ",".join(route for line in fleet.lines for route in routes[line])
            heading = (
                "Trains change lines, by the feed's blocks or the balance at a terminus, so one fleet serves lines"
            )
            remedy = "To run them as one line, give the --merge shown."
            notes.warn_about(
                heading, name, f"{value}; --merge {shlex.quote(printable(merge))}", remedy=remedy, most=None
            )
        if fleet.inflated:
            heading = f"The fleet is over {MAX_FLEET_RATIO:g} times its peak need, as trains wait in depots, on lines"
            remedy = "Check the depots' `units`, lower --spare, or join routes that share trains with --merge."
            notes.warn_about(heading, name, value, remedy=remedy, most=None)


def _depots(line: Line) -> list[str]:
    ends = (name for service in line.services or [] for name in (service.from_depot, service.to_depot) if name)
    return list(dict.fromkeys(ends))
