"""A line's trains as time-distance diagrams: one for its main path, and one for each branch."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise

import numpy as np
from numpy.typing import NDArray

from mpc.railway.cancellations import units_brought
from mpc.railway.network import NONE, group_by
from mpc.simulation.run import Run
from railmpc.report.branches import Section, paths_of
from railmpc.report.diagram import Call, Closure, Diagram, Train
from railmpc.report.figures import BY_SECTION


def line_diagrams(run: Run, line: int, held_s: NDArray[np.float64]) -> list[Diagram]:
    """Return the trains that ran between the start and the end. A branch that none of them took is left out."""
    shown = run.case.lines[line]
    events = run.case.network.events[: len(run.outcomes)]
    current = run.outcomes["departure_s"] >= run.start_s
    # With the stop before, so that a path enters at the edge and not at its first station within.
    current[events["previous"][current & (events["previous"] != NONE)]] = True
    chosen = np.flatnonzero(current & (events["line"] == line))
    paths = paths_of(shown)
    homes = {section: k for k, path in enumerate(paths) for section in path.sections}
    trains: list[list[Train]] = [[] for _ in paths]
    cancelled: list[list[Train]] = [[] for _ in paths]
    brought = units_brought(events, run.outcomes["units"])
    for service in (chosen[group] for group in group_by(events["service"][chosen])):
        name = f"{shown.name}, service {events['service'][service[0]]}"
        for runs, calls in _stretches(service, run.outcomes["units"]):
            for home, piece in _pieces(_calls(run, calls, held_s, brought), homes):
                (trains if runs else cancelled)[home].append(Train(name, piece))
    diagrams = []
    drawn = [k for k in range(len(paths)) if trains[k] or cancelled[k]] or [0]
    meeting = Counter(name for k in drawn for name in paths[k].stations)
    junctions = frozenset(name for name, count in meeting.items() if count > 1)
    counting = "" if run.riders else f" ({BY_SECTION})"
    shared = (run.start_s, run.end_s), "unit", shown.max_units, shown.unit_capacity, counting, junctions
    closed = list(_closures(run, line))
    for k in drawn:
        first, *_, last = paths[k].stations
        title = f"{shown.name}{', branch' * bool(k)}: {first} to {last}"
        closures = [closure for closure in closed if homes.get(frozenset(closure.stations)) == k]
        diagrams.append(Diagram(title, paths[k].stations, trains[k], *shared, cancelled[k], closures, shown.min_units))
    return diagrams


def _closures(run: Run, line: int) -> Iterator[Closure]:
    """Yield the closed track that a line's diagram shows.

    A blockage of another line closes this one too where they share the track.
    """
    network = run.case.network
    for blockage in run.day.blockages:
        closed = np.isin(run.case.tracks.places["section"], blockage.sections(run.case))
        queues = np.unique(network.events["queue"][closed & (network.events["line"] == line)])
        ways = {(network.queues[k].station, network.queues[k].towards or "") for k in queues}
        for way in sorted(way for way in ways if way[::-1] not in ways or way < way[::-1]):
            yield Closure(way, blockage.start_s, blockage.end_s, str(blockage))


def _stretches(service: NDArray[np.intp], units: NDArray[np.int32]) -> Iterator[tuple[bool, NDArray[np.intp]]]:
    """Yield a service's calls, cut where it is cancelled and where it runs again.

    The call at a cut is in both parts.
    """
    first = 0
    for runs, same in groupby((units[service[:-1]] > 0).tolist()):
        last = first + len(list(same))
        yield runs, service[first : last + 1]
        first = last


def _pieces(calls: list[Call], homes: dict[Section, int]) -> Iterator[tuple[int, list[Call]]]:
    """Yield a service, cut where it goes from one path to another. It turns on the path by which it came."""
    steps = [homes.get(frozenset((a.station, b.station))) for a, b in pairwise(calls)]
    home = next((step for step in steps if step is not None), None)
    if home is None:
        return
    first = 0
    for path, same in groupby([home := home if step is None else step for step in steps]):
        last = first + len(list(same))
        yield path, calls[first : last + 1]
        first = last


def _calls(run: Run, chosen: NDArray[np.intp], held_s: NDArray[np.float64], brought: NDArray[np.int32]) -> list[Call]:
    network = run.case.network
    planned = network.events[chosen][["station", "planned_arrival_s", "planned_s", "trip"]].tolist()
    actual = run.outcomes[chosen][["arrival_s", "departure_s", "units", "boarded", "left_behind"]].tolist()
    delay_s = run.day.dwell_delay_s[chosen] + run.day.running_delay_s[chosen]
    marks = np.column_stack([delay_s, held_s[chosen]]) * (chosen >= run.controlled.start)[:, None]
    turns = (network.events["previous"][chosen] != NONE) & (
        (brought[chosen] > 0) != (run.outcomes["units"][chosen] > 0)
    )
    calls = []
    rows = zip(planned, actual, marks.tolist(), brought[chosen].tolist(), turns.tolist(), strict=True)
    for (station, due_s, planned_s, trip), outcome, (struck_s, hold_s), came, turned in rows:
        arrival_s, departure_s, units, aboard, left = outcome
        note = f"trip {network.trips[trip]}" if trip else ""
        times_s = arrival_s, departure_s, due_s, planned_s
        calls.append(
            Call(network.stations[station], *times_s, units or came, note, aboard, left, struck_s, hold_s, turned)
        )
    return calls
