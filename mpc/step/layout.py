"""A case's day, laid out when it is first needed."""

from collections import deque
from threading import RLock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.horizon.day import DayLayout
from mpc.horizon.riders import RiderLayout
from mpc.railway.case import Case
from mpc.simulation.expected import expected_day


class LazyLayout:
    """Call this to get the day's layout. It is only working memory, so a copy or a pickle starts without it.

    Attributes:
        lock: Whoever may share it between threads holds this for a step, as a layout serves one problem at a time.
        factors: By which the layout's forecast is to be corrected. It is told when they are another array.
        surge: The riders whom disrupted lines bring to each event of the others. It is told of them likewise.
    """

    def __init__(self, case: Case) -> None:
        self.lock = RLock()
        self.factors: NDArray[np.float64] | None = None
        self.surge: NDArray[np.float64] | None = None
        self._told: list[NDArray[np.float64] | None] = [None, None]
        self.case = case
        self._layout: DayLayout | None = None

    def __call__(self) -> DayLayout:
        if self._layout is None:
            kind = RiderLayout if self.case.journeys else DayLayout
            self._layout = kind(self.case, expected_day(self.case).forecast)
        if self.factors is not self._told[0]:
            self._layout.expect(self.factors)
        if self.surge is not self._told[1]:
            self._layout.expect_surge(self.surge)
        self._told = [self.factors, self.surge]
        return self._layout

    def __reduce__(self) -> tuple[Any, ...]:
        return LazyLayout, (self.case,)


_spare: deque[LazyLayout] = deque(maxlen=1)


def spare_layout(case: Case) -> LazyLayout:
    """Return a layout that is no controller's. The last one is kept, since successive steps ask for the same."""
    layout = next((kept for kept in list(_spare) if kept.case is case), None) or LazyLayout(case)
    _spare.append(layout)
    return layout
