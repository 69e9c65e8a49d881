"""Each unit's day: which units make up each train of a timetable, so that trains stay whole where they can.

Stored runs state the changes of length that follow from this choice, and `verify` makes it again. So it must stay.
"""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.yards import move_of_each
from mpc.railway.cancellations import units_brought
from mpc.railway.case import Case
from mpc.railway.depots import RETURN
from mpc.railway.handovers import handovers_of
from mpc.railway.network import NONE, group_by
from railbase.clock import HOUR_S
from railbase.records import record

READY_S = 0.01  # a unit is ready this much too soon, as a timetable's times are rounded
UNUSED = -2  # in place of a return: the train is made of units that have not yet run

DUTY = record("unit first last train_units changed", "departure_s arrival_s km")
CHANGE = record("call", "time_s")


@dataclass(frozen=True, eq=False)
class Diagrams:
    """Each unit's day in a run. Units are numbered depot by depot, and calls by their places in `Run.outcomes`.

    Attributes:
        duties: A row for each unit and each part of a service that it runs, by unit and then by time. The fields are
            `unit`, the `first` and the `last` call, `departure_s`, `arrival_s`, `km`, the train's length `train_units`,
            and whether that was `changed` as it left.
        changes: A row for each change of length, with its `call` and the `time_s` since the last of its units came in.
            That time is infinite at a coupling station.
        needed: For each depot, the most units that it is ever down by, with which it starts the day.
    """

    duties: NDArray[Any]
    changes: NDArray[Any]
    needed: NDArray[np.int32]

    def name(self, unit: int) -> str:
        """Return a unit's name. Names are of one width, so that they sort as their numbers do.

        Args:
            unit: The unit's number.
        """
        return f"U{unit + 1:0{len(str(self.needed.sum()))}}"


def judged_changes(case: Case, changes: NDArray[Any]) -> dict[str, float]:
    """Return what some rows of CHANGE reach, by the keys of their standards. Without any, the time is as wanted."""
    calls = case.network.events[changes["call"]]
    hours = Counter(zip(calls["station"].tolist(), (calls["planned_s"] // HOUR_S).tolist(), strict=True))
    least_s = round(float(changes["time_s"].min(initial=np.inf)), 3)
    wanted_s = (case.standards and case.standards.min_change_s) or 0.0
    return {
        "max_changes_per_hour": max(hours.values(), default=0),
        "min_change_s": least_s if least_s < np.inf else wanted_s,
    }


def diagrams_of(case: Case, outcomes: NDArray[Any]) -> Diagrams:
    """Give each train of a timetable its units. `outcomes` has the `units` and the times of the day's first calls."""
    events = case.network.events
    timetable = np.zeros(len(outcomes), record("units", "arrival_s departure_s"))
    timetable["units"] = np.rint(outcomes["units"]).clip(0)
    for name in "arrival_s", "departure_s":
        timetable[name] = outcomes[name].round(3)
    brought = units_brought(events, timetable["units"])
    leaving = timetable["units"] * (events["next"][: len(timetable)] != NONE)
    calls = np.flatnonzero(brought != leaving)
    moves = move_of_each(case, timetable, calls, np.zeros(0, RETURN))[0]
    order = np.argsort(moves["ready_s"] - READY_S * (moves["units"] > 0), kind="stable")
    calls, moves = calls[order], moves[order]

    whole = brought[calls] * leaving[calls] == 0
    place = np.full(len(events) + 1, NONE)
    place[calls] = np.arange(len(calls))
    planned = place[handovers_of(case.network)[calls]]
    sources = np.full(len(calls), NONE)
    needed = np.zeros(len(case.depots), np.int32)
    for here in group_by(moves["depot"]):
        level = np.append(0, moves["units"][here].cumsum())
        if 0 <= (depot := moves["depot"][here[0]]) < len(needed):
            needed[depot] = -level.min()
        given = moves["units"][here] * whole[here], level - level.min()
        wished = np.where(np.isin(planned[here], here), here.searchsorted(planned[here]), NONE)
        found = min(_match(*given, wished), _match(*given, np.full(len(here), NONE)), key=_changes_in)
        sources[here] = np.where(found >= 0, here[found.clip(0)], found)
    return _Yards(case, timetable, calls, moves, sources, needed).diagrams()


def _changes_in(sources: NDArray[np.intp]) -> int:
    return int(np.count_nonzero(sources == NONE))


def _match(trains: NDArray[Any], stock: NDArray[Any], wished: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return, for each move of one yard, the return whose train it takes whole, or else UNUSED or NONE.

    A train can be kept whole only while the others that stand there suffice for every departure in between.

    Args:
        trains: For each move in order of time, the length of a whole train that comes, or minus that of one that goes.
        stock: The units in the yard before each move.
        wished: For each move, a return that it takes before any other is matched, or NONE.
    """
    free = stock.copy()
    sources = np.full(len(trains), NONE)
    taken: set[int] = set()

    def keep(source: int, draw: int) -> bool:
        between = free[max(source + 1, 0) : draw + 1]
        if fits := bool(between.min() >= -trains[draw]):
            between += trains[draw]
            sources[draw] = source
            taken.add(source)
        return fits

    for draw in np.flatnonzero((wished != NONE) & (wished < np.arange(len(trains))) & (trains < 0)).tolist():
        if trains[wished[draw]] == -trains[draw]:
            keep(int(wished[draw]), draw)
    standing: dict[int, list[int]] = defaultdict(list)
    for k, units in enumerate(trains.tolist()):
        if units > 0 and k not in taken:
            standing[units].append(k)
        elif units < 0 and sources[k] == NONE:
            if not standing[-units]:
                keep(UNUSED, k)
            elif keep(standing[-units][-1], k):
                standing[-units].pop()
    return sources


class _Yards:
    """The yards follow each unit through the day's moves, which are in order of time.

    A train that cannot be had whole is made of the loose units that have stood longest.
    """

    def __init__(
        self,
        case: Case,
        timetable: NDArray[Any],
        calls: NDArray[np.intp],
        moves: NDArray[Any],
        sources: NDArray[np.intp],
        needed: NDArray[np.int32],
    ) -> None:
        self._case, self._timetable, self._calls, self._moves = case, timetable, calls, moves
        self._sources, self._needed = sources, needed
        self._kept = set(sources.tolist())
        along = np.argsort(case.tracks.places["place"][calls])
        self._before = dict(zip(along[1:].tolist(), along[:-1].tolist(), strict=True))  # the service's previous move
        self._after = {before: k for k, before in self._before.items()}
        self._brought = units_brought(case.network.events, timetable["units"])[calls].tolist()
        self._trains: dict[int, list[int]] = {}  # by move, the units that go on from it
        self._last_in: dict[int, int] = {}  # by unit, the move with which it last came in
        self._unused: dict[int, deque[int]] = defaultdict(deque)
        self._loose: dict[int, deque[int]] = defaultdict(deque)
        for depot, units in enumerate(np.split(np.arange(needed.sum()), needed.cumsum()[:-1])):
            whole = -moves["units"][(sources == UNUSED) & (moves["depot"] == depot)].sum()
            self._unused[depot], self._loose[depot] = deque(units[:whole].tolist()), deque(units[whole:].tolist())

    def diagrams(self) -> Diagrams:
        """Make every move, and return the result."""
        changes = []
        for k, (yard, units, _) in enumerate(self._moves.tolist()):
            (self._take_in if units > 0 else self._send_out)(k, yard, abs(units))
            if (time_s := self._change_s(k)) is not None:
                changes.append((self._calls[k], time_s))
        found = np.sort(np.array(changes, CHANGE), order="call")
        return Diagrams(self._duties(found["call"]), found, self._needed)

    def _came(self, k: int) -> list[int]:
        """Return the units with which a train comes to a move. Those that it leaves mid-line are its last."""
        if not self._brought[k] or k not in self._before:
            return []
        before = self._before[k]
        return (self._trains[before] if before in self._trains else self._came(before))[: self._brought[k]]

    def _take_in(self, k: int, yard: int, count: int) -> None:
        came = self._came(k)
        self._trains[k] = came[:-count]
        self._last_in |= dict.fromkeys(came[-count:], k)
        if k not in self._kept:
            self._loose[yard].extend(came[-count:])

    def _send_out(self, k: int, yard: int, count: int) -> None:
        if self._sources[k] >= 0:
            self._trains[k] = self._came(int(self._sources[k]))
            return
        standing = (self._unused if self._sources[k] == UNUSED else self._loose)[yard]
        self._trains[k] = self._came(k) + [standing.popleft() for _ in range(min(count, len(standing)))]

    def _change_s(self, k: int) -> float | None:
        """Return the time that there is for the change of length at a move, or None if it is no change."""
        train = self._trains[k]
        if self._brought[k]:
            return np.inf if train else None
        arrivals = {self._last_in.get(unit, UNUSED) for unit in train}
        if len(arrivals) <= 1 and all(came == UNUSED or self._brought[came] == len(train) for came in arrivals):
            return None
        left_s = self._timetable["departure_s"]
        return float(left_s[self._calls[k]] - left_s[self._calls[[*arrivals - {UNUSED}]]].max())

    def _duties(self, changed: NDArray[np.int32]) -> NDArray[Any]:
        """List the parts of services. One that outlasts the timetable ends at the first stop that this lacks."""
        case, timetable = self._case, self._timetable
        events, along, places = case.network.events, case.tracks.along, case.tracks.places["place"]
        km = np.append(0, np.nan_to_num(case.section_km[along]).cumsum())
        changed_calls = set(changed.tolist())
        rows = []
        for k, train in self._trains.items():
            first = last = int(self._calls[k])
            if not train:
                continue
            if k in self._after and self._brought[self._after[k]]:
                last = int(self._calls[self._after[k]])
                arrival_s = timetable["arrival_s"][last]
            else:
                while 0 <= last < len(timetable):
                    before, last = last, int(events["next"][last])
                late_s = timetable["departure_s"][before] - events["planned_s"][before]
                arrival_s = round(events["planned_arrival_s"][last] + late_s, 3)
            far = km[places[last]] - km[places[first]] if case.lines[events["line"][first]].lengths_m else np.nan
            part = first, last, len(train), first in changed_calls
            rows += [(unit, *part, timetable["departure_s"][first], arrival_s, far) for unit in train]
        return np.sort(np.array(rows, DUTY), order=["unit", "departure_s"])
