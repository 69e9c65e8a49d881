"""Two timetables for the same riders, side by side."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np
from markupsafe import Markup

from mpc.simulation.actual import demand_digest
from mpc.simulation.run import Run
from railmpc.report.changes import totals_table
from railmpc.report.conclusion import by_how_much, set_against
from railmpc.report.figures import period
from railmpc.report.page import heading, paragraph, section

SAME_RIDERS = 0.01  # the share of the trips in which two days may differ, as an import leaves out a few
TIMETABLE = ["line", "station", "planned_s", "planned_arrival_s", "timetabled_units"]
GUIDE = (
    "These runs carry the same riders on different timetables. The total cost has all the riders' time and the "
    "running, so it compares them. The plain cost does not, as it leaves out the time that each timetable itself takes."
)


def timetable_sections(runs: Mapping[str, Run]) -> Iterator[Markup]:
    """Yield a section for each set of runs with the same riders and more than one timetable. The first is the base."""
    sets: list[dict[str, Run]] = []
    for name, run in runs.items():
        if not (same := next((own for own in sets if _same_riders(run, next(iter(own.values())))), None)):
            sets.append(same := {})
        same[name] = run
    for same in sets:
        (base_name, base), *rest = same.items()
        if others := {name: run for name, run in rest if not _same_timetable(run, base)}:
            parts = []
            for name, run in others.items():
                opening = (
                    f"In total the first costs {by_how_much(run.total_cost or 0, base.total_cost or 0)} the second"
                )
                parts += [heading(f"{name} against {base_name}"), *set_against(run, base, opening)]
                parts += [paragraph(doubt, warning=True) for doubt in _doubts(run, base)]
            yield section("Timetables side by side", paragraph(GUIDE), *parts, totals_table(base_name, base, others))


def _same_timetable(a: Run, b: Run) -> bool:
    ours, theirs = (run.case.network.events for run in (a, b))
    return all(np.array_equal(ours[field], theirs[field]) for field in TIMETABLE)


def _same_riders(a: Run, b: Run) -> bool:
    """Say whether two runs had the same trips between each two stations, or else the same demand by section."""
    if a.total_cost is None or b.total_cost is None or bool(a.day.journeys) != bool(b.day.journeys):
        return False
    if not a.day.journeys:
        return not (a.actual or b.actual) and a.seed == b.seed and demand_digest(a.case) == demand_digest(b.case)
    ours, theirs = _trips(a), _trips(b)
    return ((ours - theirs) + (theirs - ours)).total() <= SAME_RIDERS * ours.total()


def _trips(run: Run) -> Counter[tuple[str, str]]:
    assert run.day.journeys
    names, rows = run.day.journeys.stations, run.day.journeys.rows
    pairs, index = np.unique(rows["origin"].astype(np.int64) * len(names) + rows["destination"], return_inverse=True)
    ends = ((names[pair // len(names)], names[pair % len(names)]) for pair in pairs.tolist())
    return Counter(dict(zip(ends, np.bincount(index, rows["trips"]).tolist(), strict=True)))


def _doubts(run: Run, base: Run) -> Iterator[str]:
    if _prices(run) != _prices(base):
        yield "The two cases have different prices or weights, so their costs do not compare."
    if not (_whole(run) and _whole(base)):
        yield f"Only whole days count the same riders on both sides. These ran {period(run)}, and {period(base)}."
    if run.approach != base.approach:
        yield f"One ran with {run.approach} and the other with {base.approach}, so not all of this is the timetable."
    if run.disturbances != base.disturbances:
        yield "The two days had different delays, surges or blockages."


def _whole(run: Run) -> bool:
    return run.controlled == slice(0, len(run.case.network.events))


def _prices(run: Run) -> tuple[float | None, float | None]:
    standards, control = run.case.standards, run.case.control
    if standards and standards.priced:
        return standards.rider_hour_price, standards.unit_km_price
    return control.passenger_weight, control.cost_weight
