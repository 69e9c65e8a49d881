"""Find the case's trips and calls by the names that trip updates give them."""

import re
from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.network import group_by
from mpc.railway.parts import Stop
from railbase.clock import parse_clock
from railbase.errors import InputError
from railbase.kept import kept_with
from railmpc.realtime.messages import text

FREQUENT = re.compile(r"(.*)@(\d+:\d\d:\d\d)", re.DOTALL)  # as an import names a trip of frequencies.txt
NEAREST_START_S = 900  # how far the start of such a trip may be from the one that the import gave it


class Trips:
    """A trip is a number, which counts through `Network.trips`.

    Attributes:
        calls: Each trip's events, in order.
        stops: For each event of a trip, its row of the timetable.
    """

    def __init__(self, case: Case) -> None:
        network = case.network
        events = network.events
        self.calls = {int(events["trip"][calls[0]]): calls for calls in group_by(events["trip"])}
        self.calls.pop(0, None)
        if not self.calls:
            raise InputError(
                "GTFS-Realtime names trains by their trips, and the case has none. "
                "Import a GTFS feed, or give the timetable a column `trip_id`."
            )
        services = [sorted(line.services or (), key=lambda s: s.stops[0].departure_s) for line in case.lines]
        self.stops: dict[int, Stop] = {
            e: services[line][service].stops[stop]
            for e, (line, service, stop) in enumerate(events[["line", "service", "stop"]].tolist())
            if services[line]
        }
        self._starts_s = {trip: float(events["planned_s"][calls[0]]) for trip, calls in self.calls.items()}
        self._by_id: dict[str, list[int]] = defaultdict(list)
        self._by_ending: dict[str, list[int]] = defaultdict(list)
        for trip in self.calls:
            name = network.trips[trip]
            self._by_id[name].append(trip)
            if frequent := FREQUENT.fullmatch(name):
                self._by_id[frequent[1]].append(trip)
            for separator in re.finditer(r"[\W_]", name):
                self._by_ending[name[separator.end() :]].append(trip)

    def find(self, update: Any) -> tuple[int, list[tuple[int, Any]]] | None:
        """The one trip that a trip update can mean, with the position among its calls of each stop that is found."""
        fits = [(trip, self._place(trip, update.stop_time_update)) for trip in self._candidates(update.trip)]
        most = max((len(placed) for _, placed in fits), default=0)
        fits = [fit for fit in fits if len(fit[1]) == most]
        return fits[0] if len(fits) == 1 and (most or not update.stop_time_update) else None

    def _candidates(self, named: Any) -> list[int]:
        """By the trip's id, or else by the end of the id, or without an id by the time at which it starts."""
        start_s = None
        with suppress(InputError):
            start_s = parse_clock(text(named.start_time))
        if not (name := text(named.trip_id)):
            return [trip for trip, planned_s in self._starts_s.items() if planned_s == start_s]
        trips = self._by_id.get(name) or self._by_ending.get(name, [])
        if len(trips) < 2:
            return trips
        if start_s is None:
            return []
        apart_s = np.abs([self._starts_s[trip] - start_s for trip in trips])
        return [trips[apart_s.argmin()]] if apart_s.min() <= NEAREST_START_S else []

    def _place(self, trip: int, updates: Any) -> list[tuple[int, Any]]:
        """Stops come in order. Where a stop's id and its sequence number disagree, the id is believed."""
        stops = [self.stops[e] for e in self.calls[trip].tolist()]
        placed = []
        first = 0
        for update in updates:
            rest = range(first, len(stops))
            name = text(update.stop_id)
            named = [k for k in rest if name == (stops[k].stop_id or stops[k].station)]
            sequence = update.stop_sequence if update.HasField("stop_sequence") else -1
            numbered = [k for k in rest if stops[k].stop_sequence == sequence]
            if found := [k for k in named if k in numbered] or named or numbered:
                placed.append((found[0], update))
                first = found[0] + 1
        return placed


@kept_with(lambda case: case.network)
def trips_of(case: Case) -> Trips:
    """Return the case's trips."""
    return Trips(case)


def planned_times(events: NDArray[Any]) -> NDArray[np.float64]:
    """A row for each event, with its arrival and its departure."""
    return np.column_stack([events["planned_arrival_s"], events["planned_s"]])
