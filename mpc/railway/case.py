"""A validated case: lines, depots, demand and control settings. It knows no files."""

import datetime
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainSerializer, model_serializer, model_validator

from mpc.railway.changes import Transfer
from mpc.railway.fleet import fit_to_fleet
from mpc.railway.guesses import Guess
from mpc.railway.journeys import Journeys, Walk
from mpc.railway.network import Network, build_network
from mpc.railway.parts import Control, Depot, Line, refuse_repeats
from mpc.railway.paths import PathChoice, Paths, find_paths
from mpc.railway.runnable import refuse_unrunnable
from mpc.railway.standards import Standards
from mpc.railway.tracks import Tracks, lay_tracks
from mpc.railway.turnbacks import Turnback, by_line, propose_turnbacks
from railbase.inputs.fields import Name, Part, added

MAX_EVENTS = 2_000_000
DESCRIPTIVE = {"name", "guesses", "positions", "date", "stop_ids"}  # the keys on which no state's plan depends
Position = tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=180)]]
FOR_JOURNEYS: dict[str, Any] = {"journeys": None, "path_choice": "quickest", "walks": [], "standards": None}


class Case(Part):
    """A network and its day. Make one with `load_case`, `import_gtfs`, or `Case.model_validate(data)`.

    It cannot be changed. For a variant, edit what `model_dump()` returns and validate that. Validation refuses a
    timetable that breaks the case's own limits, and a fleet that cannot run the shortest trains.

    Attributes:
        format: The version of the case format.
        name: A title for reports.
        control: The step, the horizon and the weights of the cost.
        depots: The depots, with their units.
        lines: The lines, each with its timetable, its rules and its demand.
        journeys: The riders' trips from station to station, if the case has them. Give them as a list of rows, each
            with a start, an end, an origin, a destination and a number of trips.
        path_choice: Whether riders take the journey that arrives first by the `timetable`, or keep all day to the
            `quickest` path, or to one that also counts the wait for `frequent` trains.
        walks: The pairs of stations between which riders may walk.
        standards: What the operator promises to riders, and the prices of their time and of running.
        turnbacks: The stations at which trains can be turned short during a blockage. If the case lists none, they are
            those where the timetable starts, ends or turns trains.
        transfers: The stations at which a change of trains takes another time than the line's `transfer_s`.
        timezone: The zone of its times, such as `America/New_York`, which GTFS-Realtime needs.
        date: The day whose timetable it has, by which the dated rows of a table of disturbances are placed.
        stop_ids: For each station, the further ids that a live feed may give its platforms.
        positions: Each station's latitude and longitude, for a feed that is exported.
        guesses: The values that an import had to guess, which a run and its report name.
    """

    format: Literal[1] = 1
    name: str = ""
    control: Control
    depots: list[Depot] = Field(min_length=1)
    lines: list[Line] = Field(min_length=1)
    journeys: Journeys | None = None
    path_choice: PathChoice = "quickest"
    walks: list[Walk] = []
    standards: Standards | None = None
    turnbacks: list[Turnback] | None = added(None)
    transfers: list[Transfer] = added([])
    timezone: Name | None = added(None)
    date: Annotated[datetime.date, PlainSerializer(str)] | None = added(None)
    stop_ids: dict[Name, list[str]] = added({})
    positions: dict[Name, Position] = added({})
    guesses: list[Guess] = added([])

    @model_validator(mode="before")
    @classmethod
    def _spread_operation(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not isinstance(data.get("operation"), dict):
            return data
        rest = {key: value for key, value in data.items() if key != "operation"}
        if isinstance(rest.get("lines"), list):
            rest["lines"] = [data["operation"] | line if isinstance(line, dict) else line for line in rest["lines"]]
        return rest

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_repeats((line.name for line in self.lines), "line")
        refuse_repeats((depot.name for depot in self.depots), "depot")
        known = {depot.name for depot in self.depots}
        for line in self.lines:
            ends = (name for s in line.services or [] for name in (s.from_depot, s.to_depot) if name)
            named = {line.depot, *line.coupling_depots.values(), *ends, *(line.length_changes_at or [])}
            if unknown := sorted(named - known):
                raise ValueError(
                    f'line "{line.name}": there is no depot "{unknown[0]}". Correct it, or add it under [[depots]].'
                )
        by_line(self.turnbacks or [], self.lines, list(known))
        if (count := sum(line.event_count() for line in self.lines)) > MAX_EVENTS:
            raise ValueError(f"the day has {count:,} calls, and the limit is {MAX_EVENTS:,}. Run fewer services.")
        refuse_unrunnable(self.network)
        for key in "positions", "stop_ids":
            for station in sorted(getattr(self, key).keys() - set(self.network.stations))[:1]:
                raise ValueError(f'`{key}` has "{station}", at which no train calls. Correct or remove it.')
        self._check_journeys()
        return self

    def _check_journeys(self) -> None:
        if self.journeys is None:
            for key in (key for key, default in FOR_JOURNEYS.items() if getattr(self, key) != default):
                raise ValueError(f"`{key}` is about riders' journeys, and the case has none. Add `journeys`.")
            return
        if self.standards and self.standards.priced:
            for line in (line for line in self.lines if not line.lengths_m):
                raise ValueError(f'line "{line.name}": `unit_km_price` needs its `lengths_m`. Add them.')
        self.paths.refuse_unjoined(self.journeys)

    @model_serializer(mode="wrap")
    def _without_unused(self, dump: Any) -> Any:
        """Leave the keys that the case does not use out of its dump.

        Outputs know a case by its dump, so keys that it does not use must stay out of that.
        """
        return {key: value for key, value in dump(self).items() if self.journeys or key not in FOR_JOURNEYS}

    def without_journeys(self) -> "Case":
        """Return the case with its passengers counted section by section, as in the paper."""
        if self.journeys is None:
            return self
        kept = {key: getattr(self, key) for key in type(self).model_fields if key not in FOR_JOURNEYS}
        return Case.model_construct(**kept)

    @property
    def stations(self) -> list[str]:
        """Return the name of each station at which a train calls, once."""
        return list(self.network.stations)

    @cached_property
    def network(self) -> Network:
        """Return the day's events as arrays. `model_copy` keeps them, so build a changed case with `model_validate`."""
        network = build_network(self.lines, [depot.name for depot in self.depots], self.control.step_s, self.transfers)
        fit_to_fleet(network, self.depots)
        return network

    @cached_property
    def paths(self) -> Paths:
        """Return the path that a rider takes between any two stations, or the usual one if paths follow the
        timetable.
        """
        return find_paths(self.network, self.walks, self.path_choice)

    @cached_property
    def tracks(self) -> Tracks:
        """Return the sections and the yards, which matter once the timetable cannot be kept."""
        listed = propose_turnbacks(self.lines) if self.turnbacks is None else self.turnbacks
        turnbacks = by_line(listed, self.lines, self.network.depots)
        return lay_tracks(self.network, self.lines, turnbacks, self.section_km)

    @cached_property
    def section_km(self) -> NDArray[np.float64]:
        """Return the distance from each event to the next stop. It is NaN on a line without lengths."""
        lengths_m = [line.length_by_section_m() for line in self.lines]
        by_queue = [
            lengths_m[queue.line].get((queue.station, queue.towards), np.nan) if queue.towards else 0.0
            for queue in self.network.queues
        ]
        return np.array(by_queue)[self.network.events["queue"]] / 1000
