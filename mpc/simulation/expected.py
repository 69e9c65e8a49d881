"""The day of a case's own demand, which is the forecast wherever nothing better is known."""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.network import Network
from mpc.simulation.counts import count
from mpc.simulation.day import Day, draw_day

_EXPECTED_DAYS: WeakKeyDictionary[Network, Day] = WeakKeyDictionary()
_EXPECTED_COUNTS: WeakKeyDictionary[Day, NDArray[np.float64]] = WeakKeyDictionary()


def expected_day(case: Case) -> Day:
    """The day of the case's own demand and fleets."""
    if case.network not in _EXPECTED_DAYS:
        _EXPECTED_DAYS[case.network] = draw_day(case)
    return _EXPECTED_DAYS[case.network]


def expected_counts(case: Case) -> NDArray[np.float64]:
    """The counts of that day, by place and slot. They are shared, so they must not be changed."""
    day = expected_day(case)
    if day not in _EXPECTED_COUNTS:
        _EXPECTED_COUNTS[day] = count(case, day.journeys, day.forecast)
    return _EXPECTED_COUNTS[day]
