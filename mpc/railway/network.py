"""The day's events as arrays. An event is one service at one platform."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.changes import Transfer, transfer_times_s
from mpc.railway.parts import Line
from mpc.railway.platforms import shared_platforms
from railbase.errors import InputError

NONE = -1
MAX_TRANSFERS = 100_000_000  # they grow with the square of the lines that meet
LINKS = ("previous", "next", "leader", "follower", "ahead", "behind")
LINE_RULES = ("min_dwell_s", "min_headway_s", "coupling_s", "coupling_cost", "depot_s", "unit_capacity")
UNIT_RULES = ("min_units", "regular_units", "max_units")

EVENT = np.dtype(
    [
        *((name, "i4") for name in ("line", "service", "stop", "station", "trip", "platform", "queue", "depot")),
        # previous and next: along the service. leader and follower: on the platform. ahead and behind: the trains
        # that serve the same queue, which skips those that turn short.
        *((name, "i4") for name in (*LINKS, *UNIT_RULES)),
        ("timetabled_units", "i4"),  # `regular_units` before a small fleet has lowered them
        ("planned_s", "f8"),  # departure
        ("planned_arrival_s", "f8"),
        ("window_s", "f8"),  # to the next planned departure for the same queue
        ("max_late_s", "f8"),  # (1)
        ("min_run_s", "f8"),  # from the previous stop
        ("max_run_s", "f8"),
        ("energy", "f8"),  # of one unit, to the next stop
        *((name, "f8") for name in LINE_RULES),
    ],
    align=True,
)
TRANSFER = np.dtype([("source", "i4"), ("target", "i4"), ("rate", "f8")], align=True)


@dataclass(frozen=True)
class Queue:
    """A queue holds the passengers who wait at `station` to ride to `towards`.

    Where trains end or turn, `towards` is None and nobody waits.
    """

    line: int
    station: str
    towards: str | None


@dataclass(frozen=True, eq=False)
class Network:
    """Events in order of planned departure, which is also the order in which passengers depend on one another."""

    events: NDArray[Any]  # of EVENT
    transfers: NDArray[Any]  # of TRANSFER, by target: `rate` of those who boarded `source` come to `target`
    transfer_s: NDArray[np.float64]  # per event: what those who get off need to change trains within its station
    queues: list[Queue]
    lines: list[str]
    stations: list[str]
    depots: list[str]
    trips: list[str]

    @cached_property
    def transfers_from(self) -> NDArray[np.int32]:
        """Return each event's first row in `transfers`, and one more at the end."""
        return np.searchsorted(self.transfers["target"], np.arange(len(self.events) + 1)).astype(np.int32)

    @property
    def setting_out_s(self) -> tuple[float, float]:
        """Return the times at which the day's first and last services set out."""
        first_s, last_s = self.events["planned_s"][self.events["stop"] == 0][[0, -1]]
        return float(first_s), float(last_s)

    def describe(self, event: int) -> str:
        """Name an event for a message."""
        row = self.events[event]
        return f'line "{self.lines[row["line"]]}", service {row["service"]} at "{self.stations[row["station"]]}"'


class _Numbering(dict[Any, int]):
    """Numbers its keys in order of first use."""

    def __missing__(self, key: Any) -> int:
        self[key] = len(self)
        return self[key]


@dataclass
class _Names:
    stations: _Numbering
    platforms: _Numbering
    queues: _Numbering
    trips: _Numbering
    depots: dict[str, int]


def build_network(
    lines: list[Line], depot_names: list[str], step_s: float, transfers: Sequence[Transfer] = ()
) -> Network:
    """Expand every line's timetable into events, and link them."""
    depots = {name: index for index, name in enumerate(depot_names)}
    names = _Names(_Numbering(), _Numbering(), _Numbering(), _Numbering({"": 0}), depots)
    events = np.concatenate([_line_events(index, line, names) for index, line in enumerate(lines)], dtype=EVENT)
    events["platform"] = shared_platforms(lines, list(names.platforms), events)[events["platform"]]
    events = events[np.argsort(events["planned_s"], kind="stable")]
    _link(events, events["line"].astype(np.int64) * len(events) + events["service"], "previous", "next")
    _link(events, events["platform"], "leader", "follower")
    _link(events, events["queue"], "ahead", "behind")
    queues = [Queue(*key[:3]) for key in names.queues]
    boards = np.array([queue.towards is not None for queue in queues])[events["queue"]]
    platform_window_s = _windows(events, "leader", "follower", step_s)
    events["window_s"] = np.where(boards, _windows(events, "ahead", "behind", step_s), platform_window_s)
    events["max_late_s"] = np.maximum(np.minimum(events["window_s"], platform_window_s) - 1, 0)
    own_s = transfer_times_s(transfers, lines)
    by_queue_s = [own_s[queue.line].get(queue.station, lines[queue.line].transfer_s) for queue in queues]
    transfer_s = np.array(by_queue_s, float)[events["queue"]]
    return Network(
        events=events,
        transfers=_transfers(lines, events, boards, transfer_s),
        transfer_s=transfer_s,
        queues=queues,
        lines=[line.name for line in lines],
        stations=list(names.stations),
        depots=list(depots),
        trips=list(names.trips),
    )


def _line_events(index: int, line: Line, names: _Names) -> NDArray[Any]:
    energy = line.energy_by_section()
    if line.services:
        services = []
        for service in line.services:
            calls = [(stop.station, stop.platform, stop.arrival_s, stop.departure_s) for stop in service.stops]
            depots = service.from_depot, service.to_depot
            events = _service_events(index, line, calls, depots, service.lengths(line.regular_units), energy, names)
            events["trip"] = [names.trips[stop.trip_id] for stop in service.stops]
            services.append(events)
        services.sort(key=lambda events: events["planned_s"][0])
    else:
        pattern = _service_events(index, line, _out_and_back(line), (None, None), [line.regular_units], energy, names)
        services = [pattern.copy() for _ in line.starts_s()]
        for events, start_s in zip(services, line.starts_s(), strict=True):
            events["planned_s"] += start_s
            events["planned_arrival_s"] += start_s
    for number, events in enumerate(services):
        events["service"] = number
    return np.concatenate(services, dtype=EVENT)


def _out_and_back(line: Line) -> list[tuple[str, str, float, float]]:
    """Return a regular service's calls, if it left at midnight."""
    runs_s = line.section_run_times_s()
    dwell_s = line.dwell_s or 0
    departures_s = np.cumsum([0, *(run + dwell_s for run in [*runs_s, line.turnaround_s or 0, *runs_s[::-1]])])
    platforms = [(station, "out") for station in line.stations] + [(s, "back") for s in line.stations[::-1]]
    return [(*platform, time - dwell_s, time) for platform, time in zip(platforms, departures_s, strict=True)]


def _service_events(
    index: int,
    line: Line,
    calls: list[tuple[str, str, float, float]],
    end_depots: tuple[str | None, str | None],
    regular_units: list[int],
    energy: dict[tuple[str, str], float],
    names: _Names,
) -> NDArray[Any]:
    stations, platforms, arrivals_s, departures_s = zip(*calls, strict=True)
    onward = [b if a != b else None for a, b in zip(stations, [*stations[1:], stations[-1]], strict=True)]
    depots = [line.coupling_depots.get(a) if b else None for a, b in zip(stations, onward, strict=True)]
    depots = [name if name and line.changes_length_at(name) else None for name in depots]
    depots[0], depots[-1] = ends = [name or line.depot for name in end_depots]
    runs_s = np.subtract(arrivals_s[1:], departures_s[:-1])

    events = np.zeros(len(calls), EVENT)
    events["line"] = index
    events["stop"] = np.arange(len(calls))
    events["station"] = [names.stations[station] for station in stations]
    events["platform"] = [names.platforms[index, *key] for key in zip(stations, platforms, strict=True)]
    events["queue"] = [
        names.queues[index, a, b, None if b else platform]
        for a, b, platform in zip(stations, onward, platforms, strict=True)
    ]
    events["depot"] = [names.depots[name] if name else NONE for name in depots]
    events["planned_s"] = departures_s
    events["planned_arrival_s"] = arrivals_s
    events["min_run_s"][1:], events["max_run_s"][1:] = np.outer(line.run_time_range, runs_s)
    events["energy"] = [energy[a, b] if b else 0 for a, b in zip(stations, onward, strict=True)]
    for rule in (*LINE_RULES, *UNIT_RULES):
        events[rule] = getattr(line, rule)
    events["regular_units"] = events["timetabled_units"] = regular_units
    if not all(map(line.changes_length_at, ends)):
        events["min_units"] = events["max_units"] = regular_units
    return events


def _link(events: NDArray[Any], group: NDArray[Any], back: str, forward: str) -> None:
    order = np.argsort(group, kind="stable")
    same = group[order[1:]] == group[order[:-1]]
    events[back] = events[forward] = NONE
    events[back][order[1:][same]] = order[:-1][same]
    events[forward][order[:-1][same]] = order[1:][same]


def _windows(events: NDArray[Any], back: str, forward: str, alone_s: float) -> NDArray[np.float64]:
    """Return the time to the next departure. The day's last repeats the window before it."""
    planned_s = events["planned_s"]
    repeated_s = np.where(events[back] == NONE, alone_s, planned_s - planned_s[events[back]])
    return np.where(events[forward] == NONE, repeated_s, planned_s[events[forward]] - planned_s)


def _transfers(
    lines: list[Line], events: NDArray[Any], boards: NDArray[np.bool_], transfer_s: NDArray[np.float64]
) -> NDArray[Any]:
    """Connect each loaded arrival to the first train it can catch in each queue of the other lines there (22)."""
    rate = np.array([line.transfer_rate for line in lines])[events["line"]]
    ready_s = events["planned_s"] + transfer_s
    loaded = np.flatnonzero((events["previous"] != NONE) & boards[events["previous"]] & (rate > 0))
    station = events["station"][loaded]
    line = events["line"][loaded]
    firsts = np.unique(events["queue"], return_index=True)[1]
    queues_at = np.bincount(events["station"][firsts], boards[firsts])
    if (count := int(queues_at[station].sum())) > MAX_TRANSFERS:
        raise InputError(
            f"the day has up to {count:,} connections between trains, and the limit is {MAX_TRANSFERS:,}. "
            "Let fewer lines share stations, or set `transfer_rate` to 0."
        )
    found = [np.zeros(0, TRANSFER)]
    for trains in group_by(events["queue"]):
        first = events[trains[0]]
        if not boards[trains[0]]:
            continue
        arrivals = loaded[(station == first["station"]) & (line != first["line"])]
        caught = np.searchsorted(events["planned_s"][trains], ready_s[arrivals])
        arrivals = arrivals[caught < len(trains)]
        caught = caught[caught < len(trains)]
        links = np.zeros(len(arrivals), TRANSFER)
        links["source"] = events["previous"][arrivals]
        links["target"] = trains[caught]
        links["rate"] = rate[arrivals]
        found.append(links)
    transfers = np.concatenate(found, dtype=TRANSFER)
    return transfers[np.argsort(transfers["target"], kind="stable")]


def group_by(keys: NDArray[Any]) -> list[NDArray[np.intp]]:
    """Return the positions of each distinct key, in order of key and then of position."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []
