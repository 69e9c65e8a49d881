"""Track that is closed for a time."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from mpc.railway.case import Case
from mpc.railway.network import NONE, Network, group_by
from railbase.clock import format_clock
from railbase.errors import InputError
from railbase.inputs.fields import Clock, Name, Part
from railbase.kept import kept_with
from railbase.messages import did_you_mean, quote
from railbase.records import record

MAX_BLOCKAGE_S = 24 * 3600

CLOSURE = record("section group", "start_s end_s")  # no train enters the section from the start until the end
LEAST_RING = 3  # stations
Way = tuple[int, ...]  # stations, in the order in which a train calls


class Blockage(Part):
    """A blockage keeps all trains from entering the track between two stations for a time.

    Trains that are on it when it closes run on.

    Attributes:
        line: A line that runs there. The track is also closed to the lines that share it.
        from_station: The station at one end.
        to_station: The station at the other, which need not be the next. On a ring the short way is meant.
        start_s: When it closes, in seconds or as `"07:30"`.
        end_s: When it opens. In a state, when it is expected to.
        one_way: Whether it is closed only to trains from `from_station` towards `to_station`.
        expected_end_s: In a simulation, the end that is announced at first. The controller learns the true one when
            either has come.
    """

    line: Name
    from_station: Name
    to_station: Name
    start_s: Clock
    end_s: Clock
    one_way: bool = False
    expected_end_s: Clock | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.from_station == self.to_station:
            raise ValueError(f"it is from and to {quote(self.to_station)}. Name the stations at its two ends.")
        for end_s in self.end_s, self.expected_end_s:
            if end_s is not None and not self.start_s < end_s <= self.start_s + MAX_BLOCKAGE_S:
                raise ValueError(
                    f"it starts at {format_clock(self.start_s)} and ends at {format_clock(end_s)}. "
                    "Give an end within a day after the start, and write times past midnight as 24:30."
                )
        return self

    def __str__(self) -> str:
        way = "to" if self.one_way else "and"
        where = f"{'from' if self.one_way else 'between'} {self.from_station} {way} {self.to_station}"
        return f"{self.line} is closed {where}, {format_clock(self.start_s)} to {format_clock(self.end_s)}"

    def as_known(self, now_s: float) -> "Blockage":
        """Return what a controller is told of the blockage at a time."""
        announced_s = self.expected_end_s or self.end_s
        end_s = announced_s if now_s < min(announced_s, self.end_s) else self.end_s
        return self.model_copy(update={"end_s": end_s, "expected_end_s": None})

    def sections(self, case: Case) -> NDArray[np.int32]:
        """Return the sections that it closes. Raise `InputError` if it does not fit the case."""
        known = _closed_sections(case.network)
        key = self.line, self.from_station, self.to_station, self.one_way
        if key not in known:
            known[key] = np.unique(case.tracks.places["section"][_closed_calls(case.network, self)])
        return known[key]


@kept_with()
def _closed_sections(network: Network) -> dict[tuple[Any, ...], NDArray[np.int32]]:
    return {}


def group_of(case: Case, blockage: Blockage) -> int:
    """Return the group of lines, as in `Tracks.groups`, that a blockage disrupts."""
    return int(case.tracks.groups[case.network.lines.index(blockage.line)])


def closures_of(case: Case, blockages: Iterable[Blockage]) -> NDArray[Any]:
    """Return a row of CLOSURE for each section of each blockage."""
    rows = [
        (section, group_of(case, blockage), blockage.start_s, blockage.end_s)
        for blockage in blockages
        for section in blockage.sections(case).tolist()
    ]
    return np.array(rows, CLOSURE)


def _closed_calls(network: Network, blockage: Blockage) -> NDArray[np.bool_]:
    """Return the line's departures onto the closed track.

    A train that skips stations there is on that track all the same.
    """
    events = network.events
    line = _index(blockage.line, network.lines, "a line")
    own = np.flatnonzero(events["line"] == line)
    patterns = {tuple(events["station"][own[calls]].tolist()) for calls in group_by(events["service"][own])}
    stations = [network.stations[k] for k in dict.fromkeys(k for pattern in sorted(patterns) for k in pattern)]
    for name in blockage.from_station, blockage.to_station:
        _index(name, stations, f"a station of line {quote(blockage.line)}")
    a, b = map(network.stations.index, (blockage.from_station, blockage.to_station))
    runs = events[own[events["next"][own] != NONE]]
    onward = events[runs["next"]]
    pairs = zip(runs["station"].tolist(), onward["station"].tolist(), strict=True)
    run_s = dict(zip(pairs, (onward["planned_arrival_s"] - runs["planned_s"]).tolist(), strict=True))
    ways = _Ways(patterns, {frozenset(pair): time_s for pair, time_s in run_s.items()})
    closed = ways.steps(a, b) | (set() if blockage.one_way else ways.steps(b, a)) or ways.steps(a, b, long_way=True)
    if not closed:
        raise InputError(
            f"no train of line {quote(blockage.line)} runs from {quote(blockage.from_station)} to "
            f"{quote(blockage.to_station)}. Name two stations that one train calls at."
        )
    count = len(network.stations)
    hit = [a * count + b for a, b in run_s if a != b and ({(a, b)} | ways.steps(a, b)) & closed]
    keys = events["station"].astype(np.int64) * count + events["station"][events["next"]]
    return (events["line"] == line) & (events["next"] != NONE) & np.isin(keys, hit)


class _Ways:
    """The ways on which a line's trains go from one station to another without turning."""

    def __init__(self, patterns: set[Way], run_s: dict[frozenset[int], float]) -> None:
        self._run_s = run_s
        self._laps = {
            lap
            for pattern in patterns
            for first, station in enumerate(pattern)
            if station in pattern[first + 1 :]
            and LEAST_RING <= len(lap := pattern[first : pattern.index(station, first + 1)]) == len(set(lap))
        }
        self._patterns = patterns | {lap + lap for lap in self._laps}

    def steps(self, a: int, b: int, *, long_way: bool = False) -> set[tuple[int, int]]:
        """Return the steps from station to station, by the train that stops most often.

        On a ring they go the short way round, unless `long_way` allows the other.
        """
        ways = [
            way
            for pattern in self._patterns
            for first in (k for k, station in enumerate(pattern) if station == a and b in pattern[k:])
            if len(set(way := pattern[first : pattern.index(b, first) + 1])) == len(way)
            and (long_way or not self._is_long(way))
        ]
        longest = max(sorted(ways), key=len, default=())
        return set(pairwise(longest))

    def _is_long(self, way: Way) -> bool:
        """Say whether a way is part of a ring whose other part is a single section, or is quicker."""

        def size(sections: set[frozenset[int]]) -> tuple[Any, ...]:
            return len(sections) > 1, round(sum(map(self._run_s.__getitem__, sections))), sorted(map(sorted, sections))

        own = set(map(frozenset, pairwise(way)))
        rings = (set(map(frozenset, pairwise(lap + lap[:1]))) for lap in self._laps)
        return any(own < ring and size(ring - own) < size(own) for ring in rings)


def _index(name: str, known: list[str], kind: str) -> int:
    if name not in known:
        raise InputError(f"{quote(name)} is not {kind}.{did_you_mean(name, known) or ' Use a name from the case.'}")
    return known.index(name)
