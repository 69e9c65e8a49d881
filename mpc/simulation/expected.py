"""The day of a case's own demand, which is the forecast wherever nothing better is known."""

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.simulation.counts import count
from mpc.simulation.day import Day, draw_day
from railbase.kept import kept_with


@kept_with(lambda case: case.network)
def expected_day(case: Case) -> Day:
    """Return the day of the case's own demand and fleets."""
    return draw_day(case)


@kept_with(expected_day)
def expected_counts(case: Case) -> NDArray[np.float64]:
    """Return the counts of that day, by place and slot."""
    day = expected_day(case)
    return count(case, day.journeys, day.forecast)
