"""The riders of a whole day at once: through a timetable that ran, and through the one that was planned."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.journeys import Journeys
from mpc.railway.network import NONE
from mpc.railway.paths import Paths
from mpc.riders.crowd import Crowd
from mpc.riders.streams import Entries, entries_of
from railbase.compiled import kernel
from railbase.kept import kept_with
from railbase.records import record

KEPT = 2  # the forecast's and the day's


@kept_with()
def _last_entries(paths: Paths) -> list[tuple[Journeys, Entries]]:
    return []


def entries(case: Case, journeys: Journeys) -> Entries:
    """Return some journeys on a case's paths. The last few are kept, as one run asks for them several times."""
    kept = _last_entries(case.paths)
    found = next((made for given, made in kept if given is journeys), None) or entries_of(case, journeys)
    kept[:] = [(journeys, found), *(pair for pair in kept if pair[0] is not journeys)][:KEPT]
    return found


def carry(case: Case, journeys: Journeys, outcomes: NDArray[Any]) -> NDArray[Any]:
    """Carry every rider through the whole day, and return a row of RIDE for each event.

    Args:
        case: The case.
        journeys: Its riders' journeys on that day.
        outcomes: The `units`, `arrival_s` and `departure_s` of the day's first calls. The others have room for all, and
            are as punctual as these let them be.
    """
    day = punctual(case)
    for column in day.dtype.names or ():
        day[column][: len(outcomes)] = outcomes[column]
    _catch_up(case.network.events, day, len(outcomes))
    crowd = Crowd(case, entries(case, journeys))
    calls = np.arange(len(day))
    crowd.move(day, calls, calls, unlimited_from=len(outcomes))
    crowd.close()
    return crowd.rides


def punctual(case: Case, units: str = "regular_units") -> NDArray[Any]:
    """Return the timetable as planned, in the form that `carry` takes, with one of the events' lengths."""
    events = case.network.events
    outcomes = np.empty(len(events), record("units", "arrival_s departure_s"))
    outcomes["units"] = events[units]
    outcomes["arrival_s"] = events["planned_arrival_s"]
    outcomes["departure_s"] = events["planned_s"]
    return outcomes


@kept_with(entries)
def with_room_for_all(case: Case, journeys: Journeys) -> NDArray[Any]:
    """Return the rides of the punctual timetable, if no train were ever full."""
    return carry(case, journeys, np.zeros(0, punctual(case).dtype))


@kernel
def _catch_up(events: NDArray[Any], day: NDArray[Any], first: int) -> None:
    """Make the calls from `first` on as late as they must be after those before them."""
    for e in range(first, len(events)):
        event = events[e]
        arrival_s = event["planned_arrival_s"]
        if event["previous"] != NONE:
            arrival_s = max(arrival_s, day[event["previous"]]["departure_s"] + event["min_run_s"])
        if event["leader"] != NONE:
            arrival_s = max(arrival_s, day[event["leader"]]["departure_s"] + event["min_headway_s"])
        day[e]["arrival_s"] = arrival_s
        day[e]["departure_s"] = max(event["planned_s"], arrival_s + event["min_dwell_s"])
