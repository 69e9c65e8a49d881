"""The riders of a whole timetable at once: of one that ran, and of the one that was planned."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.journeys import Journeys
from mpc.railway.paths import Paths
from mpc.riders.crowd import Crowd
from mpc.riders.streams import Entries, entries_of
from railbase.records import record

_LAST_ENTRIES: WeakKeyDictionary[Paths, list[tuple[Journeys, Entries]]] = WeakKeyDictionary()
KEPT = 2  # the forecast's and the day's


def entries(case: Case, journeys: Journeys) -> Entries:
    """Some journeys on a case's paths. The last few are kept, as one run asks for them several times."""
    kept = _LAST_ENTRIES.setdefault(case.paths, [])
    found = next((made for given, made in kept if given is journeys), None) or entries_of(case.paths, journeys)
    kept[:] = [(journeys, found), *(pair for pair in kept if pair[0] is not journeys)][:KEPT]
    return found


def carry(case: Case, journeys: Journeys, outcomes: NDArray[Any], *, room: bool = False) -> NDArray[Any]:
    """A row of RIDE for each of the day's first calls, whose `units`, `arrival_s` and `departure_s` are given."""
    crowd = Crowd(case, entries(case, journeys), outcomes["units"])
    calls = np.arange(len(outcomes))
    crowd.move(outcomes, calls, calls, room=room)
    crowd.close(len(outcomes))
    return crowd.rides[: len(outcomes)]


def punctual(case: Case, units: str = "regular_units") -> NDArray[Any]:
    """The timetable as planned, in the form that `carry` takes, with one of the events' lengths."""
    events = case.network.events
    outcomes = np.empty(len(events), record("units", "arrival_s departure_s"))
    outcomes["units"] = events[units]
    outcomes["arrival_s"] = events["planned_arrival_s"]
    outcomes["departure_s"] = events["planned_s"]
    return outcomes


def with_room_for_all(case: Case, journeys: Journeys, stop: int | None = None) -> NDArray[Any]:
    """The rides of the punctual timetable up to an event, if no train were ever full."""
    return carry(case, journeys, punctual(case)[:stop], room=True)
