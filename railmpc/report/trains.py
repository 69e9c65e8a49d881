"""A line's trains as time-distance diagrams: one for its main path, and one for each branch."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE, group_by
from mpc.simulation.run import Run
from railmpc.report.branches import Section, paths_of
from railmpc.report.diagram import Call, Diagram, Train
from railmpc.report.figures import BY_SECTION


def line_diagrams(run: Run, line: int, held_s: NDArray[np.float64]) -> list[Diagram]:
    """The trains that ran between the start and the end. A branch that none of them took is left out."""
    shown = run.case.lines[line]
    events = run.case.network.events[: len(run.outcomes)]
    current = run.outcomes["departure_s"] >= run.start_s
    # With the stop before, so that a path enters at the edge and not at its first station within.
    current[events["previous"][current & (events["previous"] != NONE)]] = True
    chosen = np.flatnonzero(current & (events["line"] == line))
    paths = paths_of(shown)
    homes = {section: k for k, path in enumerate(paths) for section in path.sections}
    trains: list[list[Train]] = [[] for _ in paths]
    for calls in (chosen[group] for group in group_by(events["service"][chosen])):
        name = f"{shown.name}, service {events['service'][calls[0]]}"
        for home, piece in _pieces(_calls(run, calls, held_s), homes):
            trains[home].append(Train(name, piece))
    diagrams = []
    drawn = [k for k in range(len(paths)) if trains[k]] or [0]
    meeting = Counter(name for k in drawn for name in paths[k].stations)
    junctions = frozenset(name for name, count in meeting.items() if count > 1)
    counting = "" if run.riders else f" ({BY_SECTION})"
    shared = (run.start_s, run.end_s), "unit", shown.max_units, shown.unit_capacity, counting, junctions
    for k in drawn:
        first, *_, last = paths[k].stations
        title = f"{shown.name}{', branch' * bool(k)}: {first} to {last}"
        diagrams.append(Diagram(title, paths[k].stations, trains[k], *shared))
    return diagrams


def _pieces(calls: list[Call], homes: dict[Section, int]) -> Iterator[tuple[int, list[Call]]]:
    """A service, cut where it goes from one path to another. It turns on the path by which it came."""
    steps = [homes.get(frozenset((a.station, b.station))) for a, b in pairwise(calls)]
    home = next((step for step in steps if step is not None), None)
    if home is None:
        return
    first = 0
    for path, same in groupby([home := home if step is None else step for step in steps]):
        last = first + len(list(same))
        yield path, calls[first : last + 1]
        first = last


def _calls(run: Run, chosen: NDArray[np.intp], held_s: NDArray[np.float64]) -> list[Call]:
    network = run.case.network
    planned = network.events[chosen][["station", "planned_arrival_s", "planned_s", "trip"]].tolist()
    actual = run.outcomes[chosen][["arrival_s", "departure_s", "units", "boarded", "left_behind"]].tolist()
    delay_s = run.day.dwell_delay_s[chosen] + run.day.running_delay_s[chosen]
    marks = np.column_stack([delay_s, held_s[chosen]]) * (chosen >= run.controlled.start)[:, None]
    calls = []
    for (station, due_s, planned_s, trip), outcome, mark in zip(planned, actual, marks.tolist(), strict=True):
        arrival_s, departure_s, units, aboard, left = outcome
        note = f"trip {network.trips[trip]}" if trip else ""
        times_s = arrival_s, departure_s, due_s, planned_s
        calls.append(Call(network.stations[station], *times_s, units, note, aboard, left, *mark))
    return calls
