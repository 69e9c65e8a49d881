"""The part of a report that draws each unit's day."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from mpc.simulation.run import Run
from railbase.clock import format_clock
from railmpc.report.figures import counted
from railmpc.report.lengths import key_of
from railmpc.report.page import chart, fold, paragraph, table

UNITS_A_CHART = 40  # so that its axis of time stays in sight
GUIDE = (
    "Each unit is listed under the depot in which it starts the day. A bar is a part of a service, in the colour of "
    "its train's length, and a mark begins each one whose train was made longer or shorter. Trains stay whole where "
    "they can, within the smallest fleet that runs the plan. The command railmpc export writes this as a table."
)


def units_fold(run: Run, *, opened: bool) -> Markup:
    """Return a row for each depot, and then the diagrams of its units."""
    diagrams = run.diagrams
    events = run.case.network.events
    stops = diagrams.needed.cumsum()
    changed_at = events["depot"][diagrams.changes["call"][diagrams.changes["call"] >= run.controlled.start]]
    rows = []
    charts: list[Markup] = []
    for depot, name in enumerate(run.case.network.depots):
        units = range(stops[depot] - diagrams.needed[depot], stops[depot])
        duties = diagrams.duties[np.isin(diagrams.duties["unit"], units)]
        km = np.bincount(duties["unit"] - units.start, duties["km"], len(units))
        far = [f"{value:,.0f}" for value in (km.mean(), km.max())] if len(km) and km.max() > 0 else ["–", "–"]
        rows.append([name, run.day.fleet[depot], len(units), np.count_nonzero(changed_at == depot), *far])
        if len(duties):
            title = f"{name}: draw the days of its {counted(len(units), 'unit')}"
            sets = (units[first : first + UNITS_A_CHART] for first in range(0, len(units), UNITS_A_CHART))
            drawn = (_chart(run, some, duties[np.isin(duties["unit"], some)]) for some in sets)
            charts.append(fold(title, *drawn, opened=opened and not charts))
    header = "Depot", "Units there", "Units needed", "Changes of length", "Mean km of a unit", "Most km"
    return fold("Units", paragraph(GUIDE), table(header, rows), *charts, opened=opened, listed=True)


def _chart(run: Run, units: range, duties: NDArray[Any]) -> Markup:
    events = run.case.network.events
    _, firsts, part_of = np.unique(duties["first"], return_index=True, return_inverse=True)
    lengths = np.unique(duties["train_units"]).tolist()
    return chart(
        "units",
        f"The days of the units {run.diagrams.name(units[0])} to {run.diagrams.name(units[-1])}",
        (run.start_s, run.end_s),
        rows=[run.diagrams.name(unit) for unit in units],
        parts=list(_parts(run, duties[firsts])),
        duties=np.column_stack([duties["unit"] - units.start, part_of]).tolist(),
        lengths=[
            [n, key_of(n, int(events["min_units"].min()), int(events["max_units"].max())).colour] for n in lengths
        ],
    )


def _parts(run: Run, duties: NDArray[Any]) -> Iterator[list[object]]:
    network = run.case.network
    for duty in duties:
        start, end = network.events[duty["first"]], network.events[duty["last"]]
        times_s = round(duty["departure_s"]), round(duty["arrival_s"])
        about = (
            f"{network.lines[start['line']]}, service {start['service']}\n"
            f"{network.stations[start['station']]} {format_clock(times_s[0])} to "
            f"{network.stations[end['station']]} {format_clock(times_s[1])}"
        ) + ("" if np.isnan(duty["km"]) else f", {duty['km']:,.1f} km")
        yield [*times_s, int(duty["train_units"]), int(duty["changed"]), about]
