"""The riders' time for which a run is answerable, whether it covers the whole day or a part.

A call answers for the wait of those whose first train it is, for the further wait of those whom it leaves behind, and
for the ride and the next change of those who board. What falls to a line's calls outside the run is added to its first
or its last call within.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.journeys import Journeys
from mpc.riders.days import carry, entries, with_room_for_all

RULES = 2  # the version of the rules by which riders are carried and charged, which a run's summary states


class Account(NamedTuple):
    """What the riders of a run went through, for each call up to its end.

    Attributes:
        rides: Each call's record, with the fields of RIDE that a run's figures are made of.
        lost_s: The weighted time that riders lost by each call.
        walk_s: The mean walk to the first train.
        usual_s: The riders' time that `lost_s` leaves out, as the timetable itself takes it. None if it is not known.
        rules: The version of the rules by which they were counted.
    """

    rides: NDArray[Any]
    lost_s: NDArray[np.float64]
    walk_s: float
    usual_s: float | None
    rules: int = RULES


def account_for(case: Case, journeys: Journeys, outcomes: NDArray[Any], first: int) -> Account:
    """Charge the calls of a timetable from `first` on with all that they do to the day's riders.

    That is the difference between two whole days. One has the timetable up to its end and the other up to `first`, and
    both then go on with room for all. So the same riders count on both sides, wherever they are when the run ends.
    """
    stop = len(outcomes)
    rides = carry(case, journeys, outcomes)
    before = carry(case, journeys, outcomes[:first]) if first else with_room_for_all(case, journeys)
    lost_s = rides["spent_s"] - before["spent_s"]
    charged_s = np.zeros(stop)
    if first < stop:
        # What falls to a call before the run is charged to the run's first of that line, and likewise after it.
        line = case.network.events["line"]
        calls = np.arange(len(line))
        opening = np.full(len(case.lines), stop - 1)
        closing = np.full(len(case.lines), first)
        np.minimum.at(opening, line[first:stop], calls[first:stop])
        np.maximum.at(closing, line[first:stop], calls[first:stop])
        calls[:first] = opening[line[:first]]
        calls[stop:] = closing[line[stop:]]
        charged_s = np.bincount(calls, lost_s, stop).astype(float)
    come = entries(case, journeys)
    usual_s = before["spent_s"][first:stop].sum() + come.on_foot_s * before["entered"][first:stop].sum()
    return Account(rides[:stop], charged_s, come.walk_s, float(usual_s))
