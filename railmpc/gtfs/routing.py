"""Turn journeys between stations into passengers per section and time slot.

Each journey takes its quickest path among the trains that run around its time, and counts once on each section
of it, on every line, at the time when it gets there. Transfers are thus in the counts already.

A path allows half a headway for each wait, and 4 minutes for each change, or `min_transfer_time` and 3 minutes. It
keeps to the feed's rules for picking up and setting down, in which the types 2 and 3 are ordinary stops. On shared
track, passengers are split between the lines by their numbers of trains that both pick up and set down.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from mpc.railway.parts import Demand
from railbase.clock import HOUR_S, MINUTE_S
from railmpc.gtfs.graph import Graph
from railmpc.gtfs.lines import FeedLine
from railmpc.gtfs.transfers import Transfers
from railmpc.gtfs.trips import Section

SLOT_S = 900
STATION_S = 120  # to pass the gates
ORIGINS_AT_ONCE = 100


class Router:
    """`load` adds journeys, and `counts` holds their passengers by section and slot."""

    def __init__(
        self,
        lines: Sequence[FeedLine],
        walks: Iterable[Section] = (),
        shared: Sequence[tuple[Section, list[str]]] = (),
        transfers: Transfers | None = None,
    ) -> None:
        self._shared = shared
        self.graph = Graph(lines, walks, transfers or Transfers())
        self.stations = self.graph.stations
        self.sections = self.graph.sections
        self.departures_s = self.graph.departures_s
        slots = int(max(times_s[-1] for times_s in self.departures_s) // SLOT_S) + 1 + HOUR_S // SLOT_S
        self.trains = np.array([np.bincount(times_s // SLOT_S, minlength=slots) for times_s in self.departures_s])
        self._pooled = self.trains - self._restricted(lines)
        # Changes in each section's passengers per minute. What comes after the last slot falls in the spare column.
        self._steps = np.zeros((len(self.sections), slots * SLOT_S // MINUTE_S + 1))
        self.carried = 0.0  # passengers times sections

    def load(self, journeys: NDArray[Any], at_exit: bool = False) -> NDArray[Any]:
        """Add journeys, spread evenly from `start_s` to `end_s` as they enter or exit. Return those with a path."""
        hours = (journeys["start_s"] + journeys["end_s"]) // 2 // HOUR_S
        missed = [journeys[:0]]
        for hour in np.unique(hours):
            start_s = (hour - 1) * HOUR_S
            missed += self._load(journeys[hours == hour], self.graph.between(start_s, start_s + 3 * HOUR_S), at_exit)
        # Those who come when their line is not running wait for it.
        whole_day = self.graph.between(0, self.trains.shape[1] * SLOT_S)
        joined = np.ones((len(self.stations),) * 2, bool)
        for some in self._load(np.concatenate(missed), whole_day, at_exit):
            joined[some["origin"], some["destination"]] = False
        return journeys[joined[journeys["origin"], journeys["destination"]]]

    def counts(self) -> NDArray[np.float64]:
        """Passengers by section and slot. Lines on shared track split theirs by their trains within the hour."""
        per_minute = np.maximum(np.cumsum(self._steps[:, :-1], axis=1), 0)
        counts = per_minute.reshape(*self.trains.shape, -1).sum(axis=2)
        for section, lines in self._shared:
            rows = [self.sections[line, *section] for line in lines]
            trains, pooled = (
                np.array([np.convolve(table[row], np.ones(5))[2:-2] for row in rows])
                for table in (self.trains, self._pooled)
            )
            kept = counts[rows] * (trains - pooled) / np.maximum(trains, 1)
            split = kept + (counts[rows] - kept).sum(axis=0) * pooled / np.maximum(pooled.sum(axis=0), 1)
            counts[rows] = np.where(pooled.any(axis=0), split, counts[rows])
        return counts

    def in_service(self) -> NDArray[np.bool_]:
        """Mark for each section the slots that lie between its first and its last train."""
        runs = self.trains > 0
        return np.logical_or.accumulate(runs, axis=1) & np.logical_or.accumulate(runs[:, ::-1], axis=1)[:, ::-1]

    def demand(self, line: str, counts: NDArray[np.float64]) -> Demand:
        """Return one line's table, from the first to the last slot that has trains or passengers."""
        rows = {f"{a}_{b}": row for (name, a, b), row in self.sections.items() if name == line}
        table = counts[list(rows.values())].round(1)
        used = np.flatnonzero(table.any(axis=0) | self.trains[list(rows.values())].any(axis=0))
        slots = range(used[0], used[-1] + 1)
        return Demand(
            slots=[(slot * SLOT_S, (slot + 1) * SLOT_S) for slot in slots],
            sections=dict(zip(rows, table[:, slots].tolist(), strict=True)),
        )

    def _restricted(self, lines: Sequence[FeedLine]) -> NDArray[np.int64]:
        """Return the trains that not everyone may use somewhere on shared track.

        They take no share of the others' riders.
        """
        on_shared_track: dict[str, set[str]] = defaultdict(set)
        for section, names in self._shared:
            for name in names:
                on_shared_track[name].update(section)
        restricted = np.zeros_like(self.trains)
        for name, trip in ((line.name, trip) for line in lines for trip in line.trips):
            if trip.restricted_at() & on_shared_track[name]:
                for section, call in zip(trip.sections(), trip.calls, strict=False):
                    restricted[self.sections[name, *section], call.departure_s // SLOT_S] += 1
        return restricted

    def _load(self, journeys: NDArray[Any], graph: csr_array, at_exit: bool) -> Iterator[NDArray[Any]]:
        """Add the journeys that have a path in `graph`, and yield the others."""
        for batch in np.unique(journeys["origin"] // ORIGINS_AT_ONCE):
            some = journeys[journeys["origin"] // ORIGINS_AT_ONCE == batch]
            origins, tree = np.unique(some["origin"], return_inverse=True)
            _, before = dijkstra(graph, indices=self.graph.entries[origins], return_predecessors=True)
            found = before[tree, self.graph.exits[some["destination"]]] >= 0
            yield some[~found]
            self._add(some[found], tree[found], before, at_exit)

    def _add(self, journeys: NDArray[Any], tree: NDArray[Any], before: NDArray[Any], at_exit: bool) -> None:
        """Trace all paths back from their destinations at once, then count each section at its time."""
        size = len(self.sections)
        who = np.arange(len(journeys))
        node = self.graph.exits[journeys["destination"]]
        to_go_s = np.zeros(len(journeys))
        ridden = []
        while len(who):
            node = before[tree[who], node]
            going = before[tree[who], node] >= 0  # the origin has nothing before it
            who = who[going]
            node = node[going]
            to_go_s[who] += self.graph.node_s[node]
            riding = node < size
            ridden.append((who[riding], node[riding], to_go_s[who[riding]]))
        for who, section, left_s in ridden:
            offset_s = -left_s - STATION_S if at_exit else to_go_s[who] - left_s + STATION_S
            first = np.maximum((journeys["start_s"][who] + offset_s) // MINUTE_S, 0).astype(int)
            last = np.maximum((journeys["end_s"][who] + offset_s) // MINUTE_S, first + 1).astype(int)
            rate = journeys["trips"][who] / (last - first)
            np.add.at(self._steps, (section, np.minimum(first, self._steps.shape[1] - 1)), rate)
            np.add.at(self._steps, (section, np.minimum(last, self._steps.shape[1] - 1)), -rate)
            self.carried += journeys["trips"][who].sum()
