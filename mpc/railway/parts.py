"""What a case is made of: lines with their timetables and demand, depots, and the control settings."""

from collections import Counter
from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from mpc.railway import traction
from railbase.clock import format_clock
from railbase.inputs.fields import Amount, Clock, Count, Name, Part, Positive, added, not_a_flag

MAX_HORIZON = 1_000
MAX_TRAIN_UNITS = 32
CANCEL_PRICE = 1.5  # a cancelled section is charged so many times what a regular train costs to run there
TrainUnits = Annotated[int, BeforeValidator(not_a_flag), Field(ge=1, le=MAX_TRAIN_UNITS)]


def refuse_repeats(names: Iterable[str], kind: str) -> None:
    """Refuse a name that is there more than once."""
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f'{kind} "{name}" appears {count} times. Give each its own name.')


class Demand(Part):
    """Passengers per time slot, for each directed section `FROM_TO`."""

    slots: list[tuple[Clock, Clock]] = Field(min_length=1)
    sections: dict[str, list[Amount]]

    @model_validator(mode="after")
    def _check(self) -> Self:
        previous_end = 0.0
        for start, end in self.slots:
            if not previous_end <= start < end:
                raise ValueError(
                    f"time slot {format_clock(start)}-{format_clock(end)} is empty, out of order or overlaps "
                    "the one before it. List each slot once, in order."
                )
            previous_end = end
        for section, counts in self.sections.items():
            if len(counts) != len(self.slots):
                raise ValueError(f'section "{section}" has {len(counts)} counts for {len(self.slots)} time slots.')
        return self


class Stop(Part):
    """A stop is one planned call of a service.

    Calls of a line, or of a track, with the same station and `platform` keep their headway.
    """

    station: Name
    platform: str
    arrival_s: Clock
    departure_s: Clock
    trip_id: str = ""
    stop_id: str = added("")  # these two are the names by which GTFS-Realtime knows the call
    stop_sequence: int | None = added(None, ge=0)
    units: TrainUnits | None = added(None)  # with which it leaves today; by default, those with which it came
    # On a trip's first call, these are what GTFS says of the trip. Only one of frequencies.txt has `exact_times`.
    route_id: str = added("")
    direction_id: int | None = added(None, ge=0)
    start_s: Clock | None = added(None)  # by default, this call's departure
    exact_times: bool | None = added(None)


class Service(Part):
    """A train from depot to depot. Two successive stops at one station are a turnaround."""

    stops: list[Stop] = Field(min_length=2)
    from_depot: Name | None = None  # the line's `depot` when absent
    to_depot: Name | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for stop in self.stops:
            if stop.arrival_s > stop.departure_s:
                raise ValueError(f'it leaves "{stop.station}" at {format_clock(stop.departure_s)}, before it arrives.')
        for before, stop in pairwise(self.stops):
            if stop.arrival_s < before.departure_s or stop.departure_s <= before.departure_s:
                raise ValueError(
                    f'it calls at "{stop.station}" at {format_clock(stop.arrival_s)}, '
                    f'no later than it leaves "{before.station}". List its stops in order of time.'
                )
        return self

    def lengths(self, usual: int) -> list[int]:
        """Return the regular length at each stop. It is the first that is given, or else `usual`, until another is."""
        first = next((stop.units for stop in self.stops if stop.units), usual)
        return list(accumulate((stop.units or 0 for stop in self.stops), lambda a, b: b or a, initial=first))[1:]


class Line(Part):
    """A line with all its rules: a case's `operation` table fills in those that it does not state.

    The timetable is regular (`first_departure`, `last_departure` and `headway_s`, or `departures`), with every
    service running out and back, or explicit (`services`).
    """

    name: Name
    stations: list[Name] = Field(min_length=2)
    lengths_m: list[Positive] | None = None
    other_lengths_m: dict[str, Positive] = {}  # FROM_TO, either way round, where these are not successive stations
    run_times_s: list[Positive] | None = None
    energy: list[Amount] | None = None
    depot: Name
    coupling_depots: dict[str, Name] = {}
    demand: Demand

    first_departure: Clock | None = None
    last_departure: Clock | None = None
    headway_s: Positive | None = None
    departures: list[Clock] | None = Field(default=None, min_length=2)
    dwell_s: Amount | None = None
    turnaround_s: Positive | None = None
    services: list[Service] | None = Field(default=None, min_length=1)

    min_dwell_s: Amount
    min_headway_s: Amount
    run_time_range: tuple[Positive, Positive]
    unit_capacity: Positive
    min_units: TrainUnits
    regular_units: TrainUnits
    max_units: TrainUnits
    coupling_s: Amount
    coupling_cost: Amount
    depot_s: Amount
    transfer_s: Amount
    transfer_rate: Annotated[Amount, Field(le=1)]

    track: Name | None = added(None)  # lines with the same one share platforms
    length_changes_at: list[Name] | None = added(None)  # depots; by default all
    section_trains: Annotated[Count, Field(ge=1)] | None = added(None)  # by default, as many as its length allows
    cancel_price: Amount = added(CANCEL_PRICE)
    notice_s: Amount = added(0.0)  # a length or a cancellation is fixed this long before it takes effect
    revision_price: Amount = added(0.0)  # of changing or withdrawing an order that has been published

    def section_run_times_s(self) -> list[float]:
        """Return the running times between successive `stations`."""
        return self.run_times_s or [traction.run_time_s(length) for length in self.lengths_m or []]

    def section_energy(self) -> list[float]:
        """Energy of one unit between successive `stations`."""
        return self.energy or [traction.energy(length) for length in self.lengths_m or []]

    def energy_by_section(self) -> dict[tuple[str, str], float]:
        """Energy of one unit on each of `sections`: by `other_lengths_m`, or else summed along `stations`."""
        along = dict(zip(self.stations, accumulate(self.section_energy(), initial=0.0), strict=True))
        found = {}
        for a, b in self.sections():
            length_m = self._other_length_m(a, b)
            found[a, b] = traction.energy(length_m) if length_m else abs(along[b] - along[a])
        return found

    def length_by_section_m(self) -> dict[tuple[str, str], float]:
        """Return the length of each of `sections`, found like its energy. Empty if the line has no `lengths_m`."""
        if not self.lengths_m:
            return {}
        along = dict(zip(self.stations, accumulate(self.lengths_m, initial=0.0), strict=True))
        return {(a, b): self._other_length_m(a, b) or abs(along[b] - along[a]) for a, b in self.sections()}

    def _other_length_m(self, a: str, b: str) -> float | None:
        return self.other_lengths_m.get(f"{a}_{b}") or self.other_lengths_m.get(f"{b}_{a}")

    def changes_length_at(self, depot: str) -> bool:
        """Say whether a depot can make its trains longer or shorter."""
        return self.length_changes_at is None or depot in self.length_changes_at

    def starts_s(self) -> list[float]:
        """Return each service's planned departure from its first stop."""
        if self.services:
            return [service.stops[0].departure_s for service in self.services]
        if self.departures:
            return self.departures
        return [(self.first_departure or 0) + k * (self.headway_s or 0) for k in range(self._regular_count())]

    def sections(self) -> list[tuple[str, str]]:
        """Return the directed sections that some service runs, each of which needs a demand column."""
        if self.services:
            routes = [[stop.station for stop in service.stops] for service in self.services]
        else:
            routes = [self.stations, self.stations[::-1]]
        return list(dict.fromkeys((a, b) for route in routes for a, b in pairwise(route) if a != b))

    def event_count(self) -> int:
        """Return how many calls the day has."""
        if self.services:
            return sum(len(service.stops) for service in self.services)
        return 2 * len(self.stations) * (len(self.departures) if self.departures else self._regular_count())

    def _regular_count(self) -> int:
        period_s = (self.last_departure or 0) - (self.first_departure or 0)
        return int(min(period_s // (self.headway_s or 1), 1e12)) + 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_repeats(self.stations, "station")
        if not self.min_units <= self.regular_units <= self.max_units:
            raise ValueError(
                f"`regular_units` is {self.regular_units}, outside `min_units` ({self.min_units}) "
                f"to `max_units` ({self.max_units}). Change one of them."
            )
        if not self.run_time_range[0] <= 1 <= self.run_time_range[1]:
            raise ValueError(
                f"`run_time_range` is {list(self.run_time_range)}, which rules out the regular running time. "
                "Give a range that holds 1, such as [0.8, 1.2]."
            )
        self._check_track()
        if not self.services:
            self._check_regular_timetable()
        self._check_demand()
        for service in self.services or []:
            self._check_lengths(service)
        return self

    def _check_lengths(self, service: Service) -> None:
        stops = service.stops
        lengths = service.lengths(self.regular_units)
        depots = service.from_depot or self.depot, service.to_depot or self.depot
        for k, (stop, units) in enumerate(zip(stops, lengths, strict=True)):
            if stop.units is None:
                continue
            here = f'the train that leaves "{stop.station}" at {format_clock(stop.departure_s)} has {units} units'
            if not self.min_units <= units <= self.max_units:
                raise ValueError(
                    f"{here}, outside `min_units` ({self.min_units}) to `max_units` ({self.max_units}). "
                    "Change one of them."
                )
            if not k or units == lengths[k - 1]:
                continue
            goes_on = k + 1 < len(stops) and stops[k + 1].station != stop.station
            depot = self.coupling_depots.get(stop.station)
            if not (goes_on and depot and all(map(self.changes_length_at, (depot, *depots)))):
                raise ValueError(
                    f"{here} and came with {lengths[k - 1]}, but cannot change its length there. Start a new service, "
                    "or name the station in `coupling_depots`."
                )

    def _check_track(self) -> None:
        count = len(self.stations) - 1
        for key in "lengths_m", "run_times_s", "energy":
            values = getattr(self, key)
            if values is not None and len(values) != count:
                raise ValueError(f"`{key}` has {len(values)} values, but {count + 1} stations have {count} sections.")
        if not self.section_energy() or not (self.services or self.section_run_times_s()):
            raise ValueError("`lengths_m` is missing. Give it, or both `run_times_s` and `energy`.")
        called = (stop.station for service in self.services or [] for stop in service.stops)
        if unknown := sorted({*self.coupling_depots, *called} - set(self.stations)):
            raise ValueError(f'station "{unknown[0]}" is not among its `stations`. Add it or correct the name.')
        run = {name for a, b in self.sections() for name in (f"{a}_{b}", f"{b}_{a}")} if self.other_lengths_m else set()
        if unused := sorted(self.other_lengths_m.keys() - run):
            raise ValueError(f'`other_lengths_m` has "{unused[0]}", which no service runs. Correct or remove it.')

    def _check_regular_timetable(self) -> None:
        spacing = () if self.departures else ("first_departure", "last_departure", "headway_s")
        for key in (*spacing, "dwell_s", "turnaround_s"):
            if getattr(self, key) is None:
                raise ValueError(f"`{key}` is missing. Give it under [operation] or on the line.")
        if not self.departures and self._regular_count() < 2:
            raise ValueError(
                f"`last_departure` ({format_clock(self.last_departure or 0)}) must be at least one headway after "
                f"`first_departure` ({format_clock(self.first_departure or 0)}). Write times past midnight as 24:30."
            )
        for before, after in pairwise(self.departures or []):
            if after <= before:
                raise ValueError(
                    f"`departures` has {format_clock(after)} after {format_clock(before)}. "
                    "List them in order, and write times past midnight as 24:30."
                )

    def _check_demand(self) -> None:
        columns = [f"{a}_{b}" for a, b in self.sections()]
        refuse_repeats(columns, "section")
        if missing := [column for column in columns if column not in self.demand.sections]:
            raise ValueError(f'the demand table has no column "{missing[0]}". Add one for each directed section.')


class Depot(Part):
    """`units` is the stock before the day's first service; seeded days draw it from `units_range`."""

    name: Name
    units: Count
    units_range: tuple[Count, Count] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.units_range and self.units_range[0] > self.units_range[1]:
            raise ValueError(f"`units_range` is {list(self.units_range)}. Put the lower number first.")
        return self

    @property
    def least_units(self) -> int:
        """Return the smallest stock that it has on any day."""
        return min(self.units, self.units_range[0]) if self.units_range else self.units


class Control(Part):
    """The step, the horizon in steps, and the weights w1, w2 and w3 of (26) and (32).

    Unless `cancel_for_delays` is false, a train that is over two headways late may be treated as a blockage is.
    """

    step_s: Annotated[Amount, Field(ge=1)]
    horizon: Annotated[Count, Field(ge=1, le=MAX_HORIZON)]
    passenger_weight: Amount
    cost_weight: Amount
    linear_weight: Amount
    cancel_for_delays: bool = added(True)
