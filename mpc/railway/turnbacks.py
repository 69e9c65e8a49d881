"""The stations at which a train can be turned short."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Annotated

from pydantic import Field

from mpc.railway.parts import Line
from railbase.inputs.fields import Amount, Count, Name, Part

TURNAROUND_S = 180.0


class Turnback(Part):
    """A station at which a train can end early, and from which the rest of a service can be run.

    Attributes:
        station: The station's name.
        line: The line whose trains may turn there. By default each line that calls there, with room of its own.
        trains: How many trains can stand there, clear of the platforms.
        turnaround_s: The least time from leaving the platform with one service to departing with another.
        depot: The depot at that station, if there is one. It takes any number of trains, and can send out a spare one.
    """

    station: Name
    line: Name | None = None
    trains: Annotated[Count, Field(ge=1)] = 1
    turnaround_s: Annotated[Amount, Field(le=3600)] = TURNAROUND_S
    depot: Name | None = None


def by_line(turnbacks: Sequence[Turnback], lines: Sequence[Line], depots: Sequence[str]) -> list[dict[str, Turnback]]:
    """Return each line's turn-backs by station. Raise `ValueError` for one that does not fit the case."""
    found: list[dict[str, Turnback]] = [{} for _ in lines]
    for turnback in turnbacks:
        place = f'the turn-back at "{turnback.station}"'
        if turnback.line not in (None, *(line.name for line in lines)):
            raise ValueError(f'{place}: there is no line "{turnback.line}". Correct it.')
        if turnback.depot not in (None, *depots):
            raise ValueError(f'{place}: there is no depot "{turnback.depot}". Correct it, or add it under [[depots]].')
        users = [k for k, line in enumerate(lines) if turnback.line in (None, line.name)]
        if not (users := [k for k in users if turnback.station in lines[k].stations]):
            of_line = f' of line "{turnback.line}"' if turnback.line else ""
            raise ValueError(f"{place}: that is not a station{of_line}. Correct it.")
        for k in users:
            if found[k].setdefault(turnback.station, turnback) is not turnback:
                raise ValueError(f'{place} is listed twice for line "{lines[k].name}". Remove one.')
    return found


def propose_turnbacks(lines: Sequence[Line]) -> list[Turnback]:
    """Propose a turn-back wherever the timetable starts, ends or turns trains, and at the coupling depots."""
    return [turnback for line in lines for turnback in _of_line(line)]


def _of_line(line: Line) -> Iterator[Turnback]:
    standing: dict[str, list[tuple[float, int]]] = defaultdict(list)  # a train that begins to turn, or has turned
    ends: dict[str, Counter[str]] = defaultdict(Counter)  # by depot
    for service in line.services or []:
        for stop, depot in (service.stops[0], service.from_depot), (service.stops[-1], service.to_depot):
            ends[depot or line.depot][stop.station] += 1
        for a, b in pairwise(service.stops):
            if a.station == b.station:
                standing[a.station] += [(a.departure_s, 1), (b.departure_s, -1)]
    if not line.services:
        ends[line.depot][line.stations[0]] += 1
        standing[line.stations[-1]] = []
    # A service may use a depot from afar. The depot itself is at the station that it is named after, or most used from.
    depots = {
        max(used, key=lambda station: (depot.endswith(station), used[station])): depot for depot, used in ends.items()
    } | line.coupling_depots
    stations = {*standing, *depots, *(station for used in ends.values() for station in used)}
    for station in filter(stations.__contains__, line.stations):
        count = most = 0
        for _, change in sorted(standing.get(station, [])):
            most = max(most, count := count + change)
        yield Turnback(station=station, line=line.name, trains=max(most, 1), depot=depots.get(station))
