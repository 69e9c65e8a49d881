"""Check unit diagrams against a timetable, and count from them the fleet and the changes of length."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.tracks import WITHDRAWN_S
from mpc.verification.audit_delays import TOLERANCE_S
from mpc.verification.audit_disruptions import yard_moves
from mpc.verification.checker import Fault
from railbase.clock import HOUR_S

FIGURES = ("length_changes", "peak_units", "standards.max_changes_per_hour.", "standards.min_change_s.")
TOLERANCE_KM = 0.002
READY_S = 0.01  # a return counts before a draw that is this much sooner


class UnitAudit:
    """A unit audit checks some diagrams against the timetable that they are to run.

    Args:
        case: The case.
        rows: The timetable's rows, which must keep the rules.
        duties: A record for each unit and part of a service, with the `unit`, its `first` and `last` calls, its
            `departure_s`, its `arrival_s` and its `km`.
        names: Each unit's name.
    """

    def __init__(self, case: Case, rows: NDArray[Any], duties: NDArray[Any], names: Sequence[str]) -> None:
        self._case, self._rows, self._names = case, rows, names
        self._events = case.network.events
        self._duties = np.sort(duties, order=["unit", "departure_s"])
        self._yard, self._drawn, self._ready_s = yard_moves(case, rows)
        self._withdraw()
        self._aboard: dict[int, list[int]] = defaultdict(list)  # by call, the units that leave it
        along, places = case.tracks.along, case.tracks.places["place"]
        for unit, first, last in self._duties[["unit", "first", "last"]].tolist():
            for call in along[places[first] : places[last]].tolist():
                self._aboard[call].append(unit)
        pairs = pairwise(self._duties[["unit", "first", "last"]].tolist())
        self._came = {(b[0], b[1]): a[2] for a, b in pairs if a[0] == b[0]}  # by unit and first call, its last before

    def faults(self) -> list[Fault]:
        """List the rules that the diagrams break."""
        return [*self._trains(), *self._parts(), *self._places()]

    def figures(self, start_s: float) -> dict[str, float]:
        """Count the figures of `FIGURES`, over the calls that are planned from `start_s` on."""
        changes = {call: time_s for call, time_s in self._changes() if self._events["planned_s"][call] >= start_s}
        figures = {"length_changes": float(len(changes)), "peak_units": float(self._down_by().sum())}
        verdicts: dict[str, tuple[float, float, bool]] = {}
        stated = self._case.standards
        if stated and (most := stated.max_changes_per_hour) is not None:
            hours = Counter((row["station"], row["planned_s"] // HOUR_S) for row in self._events[list(changes)])
            verdicts["max_changes_per_hour"] = most, (reached := max(hours.values(), default=0)), reached <= most
        if stated and (least_s := stated.min_change_s) is not None:
            had_s = round(min((time_s for time_s in changes.values() if time_s < np.inf), default=least_s), 3)
            verdicts["min_change_s"] = least_s, had_s, had_s >= least_s
        for name, verdict in verdicts.items():
            keys = (f"standards.{name}.{key}" for key in ("wanted", "reached", "met"))
            figures |= dict(zip(keys, map(float, verdict), strict=True))
        return figures

    def _withdraw(self) -> None:
        """Send each train that finds its siding full to its depot."""
        tracks = self._case.tracks
        standing: Counter[int] = Counter()
        at_sidings = np.flatnonzero((self._yard >= len(self._case.depots)) & (self._drawn != 0))
        times_s = self._rows["departure_s"][at_sidings] - TOLERANCE_S / 100 * (self._drawn[at_sidings] > 0)
        for call in at_sidings[np.argsort(times_s, kind="stable")].tolist():
            yard = self._yard[call]
            if self._drawn[call] < 0 and standing[yard] >= tracks.yard_room[yard]:
                self._yard[call] = tracks.places["home"][call]
                self._ready_s[call] = self._rows["departure_s"][call] + WITHDRAWN_S
            else:
                standing[yard] -= int(np.sign(self._drawn[call]))

    def _down_by(self) -> NDArray[np.float64]:
        times_s = np.where(self._drawn > 0, self._rows["departure_s"], self._ready_s - READY_S)
        order = np.argsort(times_s, kind="stable")
        order = order[self._drawn[order] != 0]
        depots = range(len(self._case.depots))
        return np.array([self._drawn[order[self._yard[order] == depot]].cumsum().max(initial=0) for depot in depots])

    def _fault(self, rule: str, call: int, amount: float, unit: int | None = None) -> Fault:
        place = self._case.network.describe(call)
        return Fault(rule, place if unit is None else f'unit "{self._names[unit]}", {place}', float(amount))

    def _trains(self) -> Iterator[Fault]:
        leaving = np.zeros(len(self._events))
        leaving[: len(self._rows)] = self._rows["units"] * (self._events["next"][: len(self._rows)] != NONE)
        for call, units in self._aboard.items():
            leaving[call] -= len(set(units))
        for call in np.flatnonzero(leaving).tolist():
            yield self._fault("units of a train", call, abs(leaving[call]))

    def _parts(self) -> Iterator[Fault]:
        """Yield a fault for each row whose times or distance are not the timetable's."""
        case, rows = self._case, self._rows
        along, places = case.tracks.along, case.tracks.places["place"]
        columns = ["unit", "first", "last", "departure_s", "arrival_s", "km"]
        for unit, first, last, departure_s, arrival_s, km in self._duties[columns].tolist():
            stated = (first, "departure_s", departure_s), (last, "arrival_s", arrival_s)
            for call, column, time_s in (one for one in stated if one[0] < len(rows)):
                if (off_s := abs(rows[column][call] - time_s)) > TOLERANCE_S:
                    yield self._fault("time in a diagram", call, off_s, unit)
            if (off := abs(case.section_km[along[places[first] : places[last]]].sum() - km)) > TOLERANCE_KM:
                yield self._fault("distance in a diagram", first, off, unit)

    def _places(self) -> Iterator[Fault]:
        """Yield a fault for each unit that leaves from where it is not, and for each depot that opens with too many."""
        opening: dict[int, list[int]] = defaultdict(list)
        count = len(self._rows)
        for unit, call in self._duties[["unit", "first"]].tolist():
            came = self._came.get((unit, call))
            if came == call or call >= count:
                continue
            yard = self._yard[call]
            if came is None:
                opening[yard].append(call)
            elif came >= count or yard == NONE or self._yard[came] != yard:
                yield self._fault("unit in two places", call, 1, unit)
            elif (early_s := self._ready_s[came] - self._rows["departure_s"][call]) > TOLERANCE_S:
                yield self._fault("unit in two places", call, early_s, unit)
        down_by = self._down_by()
        for yard, calls in opening.items():
            if (excess := len(calls) - (down_by[yard] if 0 <= yard < len(down_by) else 0)) > 0:
                yield self._fault("more units than the plan needs", max(calls), excess)

    def _changes(self) -> Iterator[tuple[int, float]]:
        """Yield each change of length, with the time since its last unit came in. Mid-line that is infinite."""
        previous = self._events["previous"]
        left_s = self._rows["departure_s"]
        for call in np.union1d(self._duties["first"], self._duties["last"]).tolist():
            units = set(self._aboard.get(call, ()))
            if brought := set(self._aboard.get(previous[call], ())):
                yield from [(call, np.inf)] * bool(units and units != brought)
                continue
            arrivals = [came for unit in units if (came := self._came.get((unit, call))) is not None]
            if len(set(arrivals)) > 1 or (arrivals and set(self._aboard[previous[arrivals[0]]]) != units):
                yield call, left_s[call] - left_s[arrivals].max()
