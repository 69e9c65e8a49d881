"""A run's charts: its loads, the passengers left behind, its depots and its steps."""

from collections.abc import Callable
from math import ceil

import numpy as np
from markupsafe import Markup

from mpc.dispatch.yards import yard_moves
from mpc.railway.depots import RETURN
from mpc.simulation.run import Run, Step
from mpc.simulation.running import controlled_calls, load_factors
from railbase.clock import MINUTE_S
from railmpc.report.figures import BY_SECTION
from railmpc.report.page import chart, join, paragraph

SLOTS_S = (300, 600, 900, 1800, 3600)
MOST_SLOTS = 100
DEPOTS_A_CHART = 6


def load_chart(run: Run, line: int) -> Markup:
    """Return a row for each section, by direction, and a cell for the fullest train that entered it in each slot of
    time.
    """
    rows = _sections(run, line)
    calls = controlled_calls(run, line)
    calls = calls[np.isin(run.case.network.events["queue"][calls], list(rows)) & (run.outcomes["units"][calls] > 0)]
    if not len(calls):
        return Markup()
    events = run.case.network.events[calls]
    # A slot shorter than the usual headway would leave gaps between the trains.
    least_s = max((run.end_s - run.start_s) / MOST_SLOTS, np.quantile(events["window_s"], 0.9))
    slot_s = next((slot_s for slot_s in SLOTS_S if slot_s >= least_s), SLOTS_S[-1])
    first_s = run.start_s // slot_s * slot_s
    grid = np.full((len(run.case.network.queues), ceil((run.end_s - first_s) / slot_s)), -1)
    slots = ((events["planned_s"] - first_s) // slot_s).astype(int)
    np.maximum.at(grid, (events["queue"], slots), np.round(100 * load_factors(run, calls)).astype(int))
    shown = [queue for queue in rows if grid[queue].max() >= 0]
    counting = "" if run.riders else f" ({BY_SECTION})"
    return chart(
        "loads",
        f"{run.case.network.lines[line]}: load of the fullest train in each {slot_s // MINUTE_S} minutes{counting}",
        (run.start_s, run.end_s),
        rows=[rows[queue] for queue in shown],
        grid=grid[shown].tolist(),
        slots=[first_s, slot_s],
        counting=counting,
    )


def left_behind_chart(run: Run, line: int) -> Markup:
    """Return a row for each platform where anyone was left behind, and a cell for each train that left them."""
    calls = controlled_calls(run, line)
    calls = calls[run.outcomes["left_behind"][calls] >= 0.5]
    events = run.case.network.events[calls]
    who = "riders left behind" if run.riders else f"passengers left behind ({BY_SECTION})"
    if not len(calls):
        return paragraph(f"This line had no {who}.")
    crowded = set(events["queue"].tolist())
    names = {queue: name for queue, name in _sections(run, line).items() if queue in crowded}
    rows = {queue: row for row, queue in enumerate(names)}
    left = run.outcomes["left_behind"][calls].tolist()
    cells = [
        [rows[queue], round(planned_s), max(round(window_s), 1), max(round(count), 1)]
        for (queue, planned_s, window_s), count in zip(
            events[["queue", "planned_s", "window_s"]].tolist(), left, strict=True
        )
    ]
    title = f"{run.case.network.lines[line]}: {who}, for each train"
    return chart("heat", title, (run.start_s, run.end_s), rows=list(names.values()), cells=cells, unit=who)


def depot_chart(run: Run) -> Markup:
    """Return the units that are ready in each depot."""
    network = run.case.network
    series = []
    gone = np.flatnonzero(run.outcomes["departure_s"] < run.end_s)
    moves = yard_moves(run.case, run.outcomes, gone, np.zeros(0, RETURN))[0]
    for depot, (name, fleet) in enumerate(zip(network.depots, run.day.fleet.tolist(), strict=True)):
        here = moves[(moves["depot"] == depot) & (moves["ready_s"] < run.end_s)]
        # Moves of one moment count as one, or a train that waited for units would show as a dip below zero.
        here = here[np.argsort(here["ready_s"])]
        times_s = np.maximum(here["ready_s"], run.start_s)
        last = np.diff(times_s, append=np.inf) > 0.01
        stock = fleet + np.cumsum(here["units"])
        points = {run.start_s: fleet} | dict(zip(times_s[last].tolist(), stock[last].tolist(), strict=True))
        series.append({"name": name, "points": list(points.items())})
    groups = (series[first : first + DEPOTS_A_CHART] for first in range(0, len(series), DEPOTS_A_CHART))
    return join(chart("levels", "Units ready in each depot", (run.start_s, run.end_s), series=some) for some in groups)


def step_chart(run: Run, title: str, unit: str, value: Callable[[Step], float], sources: list[str]) -> Markup:
    """Return a bar for each step, coloured by where the source of its plan stands in `sources`."""
    step_s = run.case.control.step_s
    bars = []
    for k, step in enumerate(run.steps):
        note = "\n".join(filter(None, (step.note, "a delay or a blockage overrode a limit" * step.disturbed)))
        bars.append([run.start_s + k * step_s, run.start_s + (k + 1) * step_s, value(step), step.source, note])
    return chart("bars", title, (run.start_s, run.end_s), bars=bars, unit=unit, groups=sources)


def _sections(run: Run, line: int) -> dict[int, str]:
    """Return the name of each of a line's queues, in the order in which trains come to them, one direction after the
    other.
    """
    order = {name: k for k, name in enumerate(run.case.lines[line].stations)}
    ends = {k: (q.station, q.towards) for k, q in enumerate(run.case.network.queues) if q.line == line and q.towards}

    def place(queue: int) -> tuple[bool, int]:
        here, there = (order[station] for station in ends[queue])
        return here > there, here if here < there else -here

    return {queue: " → ".join(ends[queue]) for queue in sorted(ends, key=place)}
