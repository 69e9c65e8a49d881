"""The track beneath the events: its sections, and the yards in which trains stand while they run no service."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE, Network, group_by
from mpc.railway.parts import Line
from mpc.railway.platforms import first_joined
from mpc.railway.turnbacks import Turnback
from railbase.records import record

TRAIN_SPACING_M = 500  # of track for each waiting train, with its safety distance
TRAIN_SPACING_S = 60  # of running time, on a line without lengths
ANY_NUMBER = 2**30  # of trains
WITHDRAWN_S = 900.0  # a train that has stood so long before a full siding runs empty to its depot, in as long again

# Beside each event. section: the one to its next stop. yard: where a train goes if it ends here, and comes from if it
# starts here. A train is ready `yard_s` after it has gone there. turns: whether a plan may end or start a train here.
# home: the depot at which its service ends. place: its own in `Tracks.along`.
PLACE = record("section yard turns home place", "yard_s")


@dataclass(frozen=True, eq=False)
class Tracks:
    """A section runs from one platform to the next. The yards are the depots, and then the turn-backs without one.

    Attributes:
        places: A row of PLACE for each event.
        along: The events, service by service.
        section_room: How many trains each section holds.
        section_passing: Whether trains can pass one another in each section, as the timetable has some do there.
        yard_room: How many trains each yard holds.
        sidings: The line and the station of each yard that is no depot.
        groups: For each line, the first of those that it shares platforms or depots with, directly or not.
        depot_groups: The same for each depot's lines, or NONE if it has none.
    """

    places: NDArray[Any]
    along: NDArray[np.int32]
    section_room: NDArray[np.int32]
    section_passing: NDArray[np.bool_]
    yard_room: NDArray[np.int32]
    sidings: list[tuple[int, str]]
    groups: NDArray[np.int32]
    depot_groups: NDArray[np.int32]


def lay_tracks(
    network: Network, lines: Sequence[Line], turnbacks: Sequence[dict[str, Turnback]], km: NDArray[np.float64]
) -> Tracks:
    """Lay out the sections and the yards of a network.

    `turnbacks` are by line and station, and `km` is the distance from each event to the next stop.
    """
    events = network.events
    places = np.zeros(len(events), PLACE)
    places["section"], section_room, passing = _sections(events, lines, km)

    # Away from a turn-back only a measurement can end a train. It is then taken to go where its service would end.
    for calls in group_by(events["line"].astype(np.int64) * len(events) + events["service"]):
        places["home"][calls] = events["depot"][calls[-1]]
    along = np.lexsort((events["stop"], events["service"], events["line"])).astype(np.int32)
    places["place"][along] = np.arange(len(events))
    places["yard"] = places["home"]
    places["yard_s"] = events["depot_s"]
    ends = (events["previous"] == NONE) | (events["next"] == NONE)
    sidings = []
    yard_room = [ANY_NUMBER] * len(network.depots)
    for calls in group_by(events["line"].astype(np.int64) * len(events) + events["station"]):
        line, station = int(events["line"][calls[0]]), network.stations[events["station"][calls[0]]]
        if not (turnback := turnbacks[line].get(station)):
            continue
        calls = calls[~ends[calls]]
        places["turns"][calls] = 1
        if turnback.depot:
            places["yard"][calls] = network.depots.index(turnback.depot)
        else:
            places["yard"][calls] = len(yard_room)
            places["yard_s"][calls] = turnback.turnaround_s
            sidings.append((line, station))
            yard_room.append(turnback.trains)
    places["turns"][ends] = 1
    places["yard"][ends] = events["depot"][ends]

    count = len(lines)
    platforms = count + len(yard_room) + events["platform"]
    couples = events["depot"] != NONE
    used = [(events["line"], count + places["yard"]), (events["line"], platforms)]
    used.append((events["line"][couples], count + events["depot"][couples]))
    size = int(platforms.max()) + 1
    links = np.unique(np.concatenate([a.astype(np.int64) * size + b for a, b in used]))
    first = first_joined(size, np.column_stack(np.divmod(links, size)))
    of_depots = first[count : count + len(network.depots)]
    depot_groups = np.where(of_depots < count, of_depots, NONE).astype(np.int32)
    rooms = np.array(yard_room, np.int32)
    return Tracks(places, along, section_room, passing, rooms, sidings, first[:count], depot_groups)


def _sections(
    events: NDArray[Any], lines: Sequence[Line], km: NDArray[np.float64]
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.bool_]]:
    """Return each event's section, their room and whether trains pass in them. The timetable itself always fits."""
    runs = np.flatnonzero(events["next"] != NONE)
    onward = events["next"][runs]
    keys = events["platform"][runs].astype(np.int64) * len(events) + events["platform"][onward]
    sections = np.full(len(events), NONE, np.int32)
    sections[runs] = np.unique(keys, return_inverse=True)[1]
    room = []
    passing = []
    for same in group_by(keys):
        e = runs[same[0]]
        enter_s = events["planned_s"][runs[same]]
        leave_s = events["planned_arrival_s"][onward[same]]
        needed = (np.arange(1, len(same) + 1) - np.sort(leave_s).searchsorted(enter_s)).max()
        fit = (leave_s[0] - enter_s[0]) / TRAIN_SPACING_S if np.isnan(km[e]) else 1000 * km[e] / TRAIN_SPACING_M
        room.append(max(lines[events["line"][e]].section_trains or int(fit), needed, 1))
        passing.append((np.diff(onward[same]) < 0).any())
    return sections, np.array(room, np.int32), np.array(passing)
