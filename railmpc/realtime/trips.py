"""Find the case's trips and calls by the names that trip updates give them."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from mpc.railway.case import Case
from mpc.railway.network import group_by
from mpc.railway.parts import Stop
from railbase.clock import parse_clock
from railbase.errors import InputError
from railbase.kept import kept_with
from railmpc.realtime.messages import TripKind, relationship, text

_FREQUENT = re.compile(r"(.*)@(\d+:\d\d:\d\d)", re.DOTALL)  # as an import names a trip of frequencies.txt
NEAREST_START_S = 900  # how far a train that keeps only to a headway may start from the trip that it is taken for
SAME_START_S = 59  # many feeds round a start to the minute

Placed = list[tuple[int, Any]]  # stop updates, each with the position of its call in the trip


@dataclass(frozen=True)
class Trip:
    """One of the case's trips, as its static feed knows it.

    Attributes:
        calls: Its events, in order.
        line: The name of its line.
        trip_id: Its id there, which all the departures of a trip of frequencies.txt share.
        route_id: Its route, or nothing if the case does not say.
        direction_id: Its direction, or None if the case does not say.
        start_s: When it leaves the feed's first stop.
        exact_times: For a trip of frequencies.txt, whether it keeps to its times. For any other it is None.
    """

    calls: NDArray[np.intp]
    line: str
    trip_id: str
    route_id: str
    direction_id: int | None
    start_s: float
    exact_times: bool | None


class Trips:
    """A trip is known by a number, which counts through `Network.trips`.

    Attributes:
        trips: The trips by their numbers.
        stops: For each event of a trip, its row of the timetable.
    """

    def __init__(self, case: Case) -> None:
        network = case.network
        events = network.events
        calls_of = {int(events["trip"][calls[0]]): calls for calls in group_by(events["trip"])}
        calls_of.pop(0, None)
        if not calls_of:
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
        self._stations = {stop_id: station for station, ids in case.stop_ids.items() for stop_id in ids}
        self._stations |= {stop.stop_id or stop.station: stop.station for stop in self.stops.values()}
        stems = Counter(named[1] for name in network.trips if (named := _FREQUENT.fullmatch(name)))
        self.trips = {
            number: _trip(calls, self.stops[calls[0]], network.lines[events["line"][calls[0]]], stems)
            for number, calls in calls_of.items()
        }
        self._by_id: dict[str, list[int]] = defaultdict(list)
        self._by_ending: dict[str, list[int]] = defaultdict(list)
        for number, trip in self.trips.items():
            name = network.trips[number]
            for own in {name, trip.trip_id}:
                self._by_id[own].append(number)
            for separator in re.finditer(r"[\W_]", name):
                self._by_ending[name[separator.end() :]].append(number)

    def find_all(self, updates: Sequence[Any], starts_s: dict[int, float]) -> list[tuple[int, Placed] | None]:
        """Return, for each trip update, the one trip that it can mean and the stops that are found in it.

        `starts_s` has, by their first calls, the start times that the feed has given to trips with only a headway. Such
        a trip stays with its train, and those that get one now are added.
        """
        self._share_out(updates, starts_s)
        return [self._find(update, starts_s) for update in updates]

    def _share_out(self, updates: Sequence[Any], starts_s: dict[int, float]) -> None:
        """Give each new train that keeps only to a headway a trip of its own, as near to its start as can be."""
        trains = defaultdict(set)
        for named in (update.trip for update in updates):
            if (start_s := _start_s(named)) is not None:
                for trip in self._by_id.get(name := text(named.trip_id), [])[:1]:
                    if self.trips[trip].exact_times is False and _on_route(self.trips[trip], named):
                        trains[name].add(start_s)
        for name, times_s in trains.items():
            trips = [self.trips[number] for number in self._by_id[name]]
            new_s = sorted(times_s - {starts_s.get(int(trip.calls[0])) for trip in trips})
            free = [trip for trip in trips if trip.calls[0] not in starts_s]
            apart_s = np.abs(np.subtract.outer(new_s, [trip.start_s for trip in free]))
            for train, k in zip(*linear_sum_assignment(np.minimum(apart_s, 2 * NEAREST_START_S) ** 2), strict=True):
                if apart_s[train, k] <= NEAREST_START_S:
                    starts_s[int(free[k].calls[0])] = new_s[train]

    def _find(self, update: Any, starts_s: dict[int, float]) -> tuple[int, Placed] | None:
        named = update.trip
        by_id = text(named.trip_id) in self._by_id
        numbered = by_id and relationship(named) != TripKind.REPLACEMENT  # a replacement numbers its stops anew
        fits = []
        for number in self._candidates(named, starts_s):
            trip = self.trips[number]
            placed, exact = self._place(trip, update.stop_time_update, numbered)
            # The end of an id may be another vehicle's whole id, so something more must speak for it.
            if by_id or placed or not named.trip_id or text(named.route_id) == (trip.route_id or trip.line):
                fits.append(((len(placed), exact), number, placed))
        best = max((fit[0] for fit in fits), default=(0, 0))
        fits = [fit for fit in fits if fit[0] == best]
        needs_stops = update.stop_time_update and relationship(named) not in (TripKind.CANCELED, TripKind.DELETED)
        return fits[0][1:] if len(fits) == 1 and (best[0] or not needs_stops) else None

    def _candidates(self, named: Any, starts_s: dict[int, float]) -> list[int]:
        """Find trips by their id, or else by the end of it, or without an id by their start and their direction."""
        start_s = _start_s(named)
        if not (name := text(named.trip_id)):
            directions = (None, named.direction_id) if named.HasField("direction_id") else None
            return [
                number
                for number, trip in self.trips.items()
                if trip.start_s == start_s
                and _on_route(trip, named)
                and (not directions or trip.direction_id in directions)
            ]
        found = [k for k in self._by_id.get(name) or self._by_ending.get(name, []) if _on_route(self.trips[k], named)]
        if len(found) < 2 and not any(self.trips[k].exact_times is not None and start_s is not None for k in found):
            return found
        if start_s is None:
            return []
        if self.trips[found[0]].exact_times is False:
            return [k for k in found if starts_s.get(int(self.trips[k].calls[0])) == start_s]
        apart_s = np.abs([self.trips[k].start_s - start_s for k in found])
        most_s = SAME_START_S if self.trips[found[0]].exact_times else NEAREST_START_S
        return [found[apart_s.argmin()]] if apart_s.min() <= most_s else []

    def _place(self, trip: Trip, updates: Any, by_number: bool) -> tuple[Placed, int]:
        """Find each stop in turn by its id, or else by its station, or else `by_number`. Count those found by id."""
        stops = [self.stops[e] for e in trip.calls.tolist()]
        placed = []
        first = exact = 0
        for update in updates:
            rest = range(first, len(stops))
            name = text(update.stop_id)
            named = [k for k in rest if name == (stops[k].stop_id or stops[k].station)]
            exact += bool(named)
            named = named or [k for k in rest if stops[k].station == self._stations.get(name)]
            sequence = update.stop_sequence if update.HasField("stop_sequence") and (by_number or not name) else -1
            numbered = [k for k in rest if stops[k].stop_sequence == sequence]
            if found := [k for k in named if k in numbered] or named or numbered:
                placed.append((found[0], update))
                first = found[0] + 1
        return placed, exact


def _trip(calls: NDArray[np.intp], first: Stop, line: str, stems: Counter[str]) -> Trip:
    """Describe one of a case's trips as a feed knows it.

    If the case has no routes, trips whose names differ only in a time are of frequencies.txt.
    """
    named = _FREQUENT.fullmatch(first.trip_id)
    exact_times = False if named and not first.route_id and stems[named[1]] > 1 else first.exact_times
    trip_id, start_s = first.trip_id, first.departure_s if first.start_s is None else first.start_s
    if named and exact_times is not None:
        trip_id, start_s = named[1], parse_clock(named[2])
    return Trip(calls, line, trip_id, first.route_id, first.direction_id, start_s, exact_times)


def _start_s(named: Any) -> float | None:
    with suppress(InputError):
        return parse_clock(text(named.start_time))
    return None


def _on_route(trip: Trip, named: Any) -> bool:
    return not trip.route_id or text(named.route_id) in ("", trip.route_id)


@kept_with(lambda case: case.network)
def trips_of(case: Case) -> Trips:
    """Return the case's trips."""
    return Trips(case)


def planned_times(events: NDArray[Any]) -> NDArray[np.float64]:
    """Return a row for each event, with its arrival and its departure."""
    return np.column_stack([events["planned_arrival_s"], events["planned_s"]])
