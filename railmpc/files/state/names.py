"""Between the network's indices and the names that states and plans use."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field, Strict

from mpc.railway.network import Network, group_by
from railbase.clock import parse_clock
from railbase.errors import InputError
from railbase.inputs.fields import MAX_CLOCK_S, Count, Part
from railbase.kept import kept_with
from railbase.messages import did_you_mean, quote
from railmpc.files.text import Names

# Seconds after midnight, or "HH:MM:SS". The day's first arrival may lie before midnight.
Time = Annotated[
    float,
    Strict(),
    Field(ge=-MAX_CLOCK_S, le=2 * MAX_CLOCK_S),
    BeforeValidator(lambda value: parse_clock(value) if isinstance(value, str) else value),
]
# Lines and trips are often called by a number, which people write without quotation marks.
Label = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


class CallName(Part):
    """A train, by `line` and `service` or by `trip_id`, at a `stop` or a `station`."""

    line: Label | None = None
    service: Count | None = None
    trip_id: Label | None = None
    stop: Count | None = None
    station: Label | None = None
    towards: Label | None = None


class Directory:
    """Finds events, queues and depots by name. Its errors leave the file and the row to the caller."""

    def __init__(self, network: Network) -> None:
        events = network.events
        self._names = {
            "line": Names(network.lines),
            "station": Names(network.stations),
            "depot": Names(network.depots),
            "trip": Names(network.trips),
        }
        self._index = {kind: {name: k for k, name in enumerate(names.known)} for kind, names in self._names.items()}
        self._queues = {(queue.line, queue.station, queue.towards): k for k, queue in enumerate(network.queues)}
        self._towards = [queue.towards for queue in network.queues]
        self._events = events
        services = group_by(events["line"].astype(np.int64) * len(events) + events["service"])
        self._services = {events[["line", "service"]][calls[0]].item(): calls for calls in services}
        self._trips = {int(events["trip"][calls[0]]): calls for calls in group_by(events["trip"])}

    def index(self, kind: str, typed: str) -> int:
        """Return the number of a line, station, depot or trip."""
        names = self._names[kind]
        if not (name := names.find(typed)):
            near = did_you_mean(typed, names.known) or " Use a name from the case."
            raise InputError(f"{quote(typed)} is not a {kind} of the case.{near}")
        return self._index[kind][name]

    def queue(self, line: str, station: str, towards: str) -> int:
        """Return the queue at a station for the next one."""
        key = self.index("line", line), self._station(station), self._station(towards)
        if key not in self._queues:
            raise InputError(
                f"no train of line {quote(line)} runs from {quote(station)} straight to {quote(towards)}. "
                "Give the next station as `towards`."
            )
        return self._queues[key]

    def train(self, name: CallName) -> NDArray[np.intp]:
        """Return the events of a service, or of a trip."""
        if name.line is not None and name.service is not None:
            calls = self._services.get((self.index("line", name.line), name.service))
            if calls is None:
                raise InputError(f"line {quote(name.line)} has no service {name.service}. Services count from 0.")
        elif name.trip_id:
            calls = self._trips[self.index("trip", name.trip_id)]
        else:
            raise InputError("it names no train. Give `line` and `service`, or `trip_id`.")
        return calls[self._events["trip"][calls] == self.index("trip", name.trip_id)] if name.trip_id else calls

    def event(self, name: CallName) -> int:
        """Return the one event that fits all that is given."""
        calls = self.train(name)
        if name.stop is None and name.station is None:
            raise InputError("it names no stop. Give `stop` or `station`.")
        wanted = {
            "stop": name.stop,
            "station": None if name.station is None else self.index("station", name.station),
            "line": None if name.line is None else self.index("line", name.line),
            "service": name.service,
            "trip": self.index("trip", name.trip_id) if name.trip_id else None,
        }
        for column, value in wanted.items():
            calls = calls if value is None else calls[self._events[column][calls] == value]
        if name.towards is not None:
            towards = self._station(name.towards)
            calls = calls[[self._towards[queue] == towards for queue in self._events["queue"][calls]]]
        if len(calls) > 1:
            stops = " and ".join(map(str, self._events["stop"][calls]))
            raise InputError(f"that train calls at {quote(name.station)} as stops {stops}. Give `stop` or `towards`.")
        if not len(calls):
            given = ", ".join(
                f"`{key}` {quote(v)}" for key in CallName.model_fields if (v := getattr(name, key)) is not None
            )
            raise InputError(f"no call of the case fits {given}. Correct it; stops count from 0.")
        return int(calls[0])

    def _station(self, typed: str) -> str:
        return self._names["station"].known[self.index("station", typed)]


@kept_with()
def directory_of(network: Network) -> Directory:
    """Return the network's directory."""
    return Directory(network)


def call_name(network: Network, event: int) -> dict[str, Any]:
    """Return an event as the keys of a `CallName`."""
    return call_names(network, [event])[0]


def call_names(network: Network, events: ArrayLike) -> list[dict[str, Any]]:
    """Return each of some events as the keys of a `CallName`."""
    rows = network.events[["line", "service", "stop", "station", "trip"]][np.asarray(events, np.intp)]
    return [
        {"line": network.lines[line], "service": service, "stop": stop, "station": network.stations[station]}
        | ({"trip_id": network.trips[trip]} if trip else {})
        for line, service, stop, station, trip in rows.tolist()
    ]


def queue_name(network: Network, queue: int) -> dict[str, Any]:
    """Return a queue by its line, its station and the next."""
    row = network.queues[queue]
    return {"line": network.lines[row.line], "station": row.station, "towards": row.towards}


def written(value: float) -> float:
    """Return a number as JSON should show it: exact, and whole where it is."""
    return int(value) if float(value).is_integer() else float(value)
