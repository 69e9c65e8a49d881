"""The graph in which passengers find their paths."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from railmpc.gtfs.changes import TRANSFER_S, WALK_S, LineSection, ruled_changes
from railmpc.gtfs.limits import MAX_SECTIONS, refuse_over
from railmpc.gtfs.lines import FeedLine
from railmpc.gtfs.transfers import Transfers
from railmpc.gtfs.trips import Section

CHANGE_S = 240  # to change trains, with the wait


class Graph:
    """The nodes are first the directed sections of each line, and then the stations, where journeys start.

    A station where transfers.txt has rules gets a second node, where journeys end. Passengers change there not
    through the station but through further nodes, one for each section that arrives and time that a change takes.
    """

    def __init__(self, lines: Sequence[FeedLine], walks: Iterable[Section], transfers: Transfers) -> None:
        self.stations = {name: n for n, name in enumerate(dict.fromkeys(s for line in lines for s in line.stations))}
        departures = defaultdict(list)
        boardings: dict[LineSection, list[int]] = defaultdict(list)
        alightings: dict[LineSection, list[int]] = defaultdict(list)
        rides = defaultdict(list)
        through: set[tuple[LineSection, LineSection]] = set()
        ends = {}
        for line in lines:
            for trip in line.trips:
                keys = [(line.name, *section) for section in trip.sections()]
                through.update(pairwise(keys))
                ends[trip] = keys[0], keys[-1]
                for key, (a, b) in zip(keys, pairwise(trip.calls), strict=True):
                    departures[key].append(a.departure_s)
                    boardings[key] += [a.departure_s] * a.picks_up
                    alightings[key] += [a.departure_s] * b.sets_down
                    rides[key].append(b.departure_s - a.departure_s if key != keys[-1] else b.arrival_s - a.departure_s)
        refuse_over(MAX_SECTIONS, len(departures), "stop_times.txt", "sections, counted for each line and direction")
        through |= {(ends[link.before][1], ends[link.after][0]) for link in transfers.links if link.in_seat}
        self.sections = {key: number for number, key in enumerate(departures)}
        self.departures_s, self._boardings_s, self._alightings_s = (
            [np.sort(times_s) for times_s in found.values()] for found in (departures, boardings, alightings)
        )
        self.ride_s = np.array([np.median(times_s) for times_s in rides.values()])
        self.ends = np.array([(self.stations[a], self.stations[b]) for _, a, b in self.sections])
        self._through = _pairs(sorted((self.sections[a], self.sections[b]) for a, b in through))
        together = {frozenset(key[1:]) for key in self.sections}
        self.walks = [(a, b) for a, b in walks if {a, b} <= self.stations.keys() and frozenset((a, b)) not in together]
        self.changes = ruled_changes(lines, self.walks, transfers)
        self._number_nodes()

    def _number_nodes(self) -> None:
        self.entries = len(self.sections) + np.arange(len(self.stations))
        ruled = np.array([self.stations[name] for name in self.changes.stations], int)
        self.exits = self.entries.copy()
        self.exits[ruled] = self.entries[-1] + 1 + np.arange(len(ruled))
        first = self.entries[-1] + 1 + len(ruled)
        passages: dict[tuple[int, float], int] = {}
        onward = []
        for (before, after), time_s in self.changes.times_s.items():
            node = passages.setdefault((self.sections[before], CHANGE_S - TRANSFER_S + time_s), first + len(passages))
            onward.append((node, self.sections[after]))
        self._into_passages = _pairs((section, node) for (section, _), node in passages.items())
        self._out_of_passages = _pairs(onward)
        at_stations_s = np.full(len(self.stations) + len(ruled), CHANGE_S)
        # The time that a path spends in each node.
        self.node_s = np.concatenate([self.ride_s, at_stations_s, [time_s for _, time_s in passages]])
        both_ways = {(self.stations[a], self.stations[b]) for pair in self.walks for a, b in (pair, pair[::-1])}
        a, b = _pairs(both_ways).T
        # With two nodes, a walk can begin a journey, end it or be all of it.
        kinds = (self.entries, self.entries), (self.exits, self.exits), (self.entries, self.exits)
        self._on_foot = np.unique(np.concatenate([np.c_[tails[a], heads[b]] for tails, heads in kinds]), axis=0)

    def between(self, start_s: float, end_s: float) -> csr_array:
        """Return the seconds along each edge, with the trains that run in a period."""
        trains, boardable, alightable = (
            np.array([times_s.searchsorted(end_s) - times_s.searchsorted(start_s) for times_s in sections])
            for sections in (self.departures_s, self._boardings_s, self._alightings_s)
        )
        wait_s = (end_s - start_s) / np.maximum(trains, 1) / 2
        board_s = (end_s - start_s) / np.maximum(boardable, 1) / 2 + self.ride_s
        on = np.flatnonzero(boardable)
        off = np.flatnonzero(alightable)
        first, second = self._through[(trains[self._through] > 0).all(axis=1)].T
        arrived, passage = self._into_passages[alightable[self._into_passages[:, 0]] > 0].T
        passed, boarded = self._out_of_passages[boardable[self._out_of_passages[:, 1]] > 0].T
        edges = [
            (self.entries[self.ends[on, 0]], on, board_s[on]),
            (off, self.exits[self.ends[off, 1]], np.full(len(off), CHANGE_S)),
            # Where only some trains go on this way, their riders waited longer to board.
            (first, second, self.ride_s[second] + np.maximum(wait_s[second] - wait_s[first], 0)),
            (*self._on_foot.T, np.full(len(self._on_foot), WALK_S + CHANGE_S)),
            (arrived, passage, self.node_s[passage]),
            (passed, boarded, board_s[boarded]),
        ]
        tails, heads, times_s = map(np.concatenate, zip(*edges, strict=True))
        return csr_array((times_s, (tails.astype("i4"), heads.astype("i4"))), shape=(len(self.node_s),) * 2)


def _pairs(pairs: Iterable[tuple[int, int]]) -> NDArray[Any]:
    return np.array(list(pairs), "i8").reshape(-1, 2)
