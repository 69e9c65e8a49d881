"""Hand a run's plan over, as unit diagrams and as a GTFS feed."""

import logging
from datetime import date
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.simulation.diagrams import diagrams_of
from mpc.simulation.run import Run
from railbase.clock import format_clock
from railbase.command import command
from railbase.errors import InputError
from railbase.inputs.arguments import Place, public
from railbase.messages import printable
from railbase.output import atomic
from railbase.output.ownership import spare_stranger
from railmpc.api.inputs import AnyCase, as_case
from railmpc.api.verification import verify
from railmpc.files.run.diagrams import DIAGRAMS_MARK, diagrams_text
from railmpc.files.run.results import count_before, read_rows, read_summary
from railmpc.files.run.setup import case_difference
from railmpc.gtfs.exporter import FEED_MARK, feed_bytes
from railmpc.gtfs.importer import read_date
from railmpc.gtfs.notes import listed


@public
@command()
def export(
    case: AnyCase,
    run: Run | Place,
    *,
    gtfs: Place | None = None,
    diagrams: Place | None = None,
    day: date | str | None = None,
) -> list[Path]:
    """Write a run's unit diagrams, or its timetable as a static GTFS feed, or both. Return the files.

    An earlier export is replaced, and any other file never is.

    Args:
        case: The case that the run was made on, its path, or an example's name.
        run: A run, or its folder. A folder must pass `verify`.
        gtfs: The zip for the feed.
        diagrams: The CSV file for the diagrams.
        day: The one day on which the feed's trips run, as a date or as `YYYY-MM-DD`. By default they run on every day.
    """
    wanted = (diagrams, DIAGRAMS_MARK, "table of diagrams"), (gtfs, FEED_MARK, "feed")
    paths = [Path(place) for place, _, _ in wanted if place is not None]
    if not paths:
        raise InputError("There is nothing to export. Give --gtfs FEED.zip, --diagrams FILE.csv, or both.")
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(f"{paths[0]}: the feed and the diagrams would be one file. Give each its own.")
    one_day = None if day is None else read_date(day)
    case = as_case(case)
    outcomes = _timetable(case, run)
    for place, mark, noun in wanted:
        if place is not None:
            spare_stranger(Path(place), mark, noun)
    planned_s = case.network.events["planned_s"]
    warn = logging.getLogger("railmpc").warning
    if len(outcomes) < len(planned_s):
        warn(f"The run ends before {format_clock(planned_s[len(outcomes)])}, and so does its export. See --whole-day.")
    units = diagrams_of(case, outcomes)
    if diagrams is not None:
        atomic.write_text(Path(diagrams), diagrams_text(case, units))
    if gtfs is not None:
        if unplaced := [station for station in case.stations if station not in case.positions]:
            warn(printable(f"The feed has {listed(unplaced, 3)} at 0, 0. To place them, add [positions] to the case."))
        with atomic.replacing(Path(gtfs)) as partial:
            partial.write_bytes(feed_bytes(case, outcomes, units, one_day))
    return paths


def _timetable(case: Case, run: Run | Place) -> NDArray[Any]:
    if isinstance(run, Run):
        if differs := case_difference(run.case, case):
            raise InputError(f"This run is of another case: {differs}. Give the case that it was made on.")
        return run.outcomes
    if faults := verify(case, run).faults:
        raise InputError(printable(f"{run}: this run is not valid ({faults[0]}). `railmpc verify` lists its faults."))
    return read_rows(Path(run), case.network)[: count_before(case, read_summary(Path(run)).end_s)]
