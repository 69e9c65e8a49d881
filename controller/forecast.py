"""A state's forecast, corrected by the riders who have been counted so far."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from learn.nowcast.model import LearnedNowcast
from mpc.railway.case import Case
from mpc.railway.state import Counts
from mpc.simulation.counts import cells
from mpc.simulation.expected import expected_counts

# From the counts of the slots that have ended and the whole day's forecast, both by place and slot, to its factors.
Nowcast = Callable[[NDArray[np.float64], NDArray[np.float64]], NDArray[np.float64]]

MOST = 20.0  # A forecast is multiplied by no more than this.
SAME = 1e-3  # riders


class Forecaster:
    """A forecaster corrects a state's forecast from its counts.

    It remembers its last answer, as counts change only every few steps.
    """

    def __init__(self, case: Case, nowcast: Nowcast | None) -> None:
        self._case = case
        self._nowcast = nowcast
        self._asked: Counts | None = None
        self._factors: NDArray[np.float64] | None = None

    def factors(self, counts: Counts | None) -> NDArray[np.float64] | None:
        """Return the factor by which the counts correct each event's forecast, or None while there is nothing to
        correct.

        The same counts give the same array.
        """
        if counts is None or self._nowcast is None:
            return None
        if counts != self._asked:
            self._factors = self._correct(self._nowcast, counts)
            self._asked = Counts(counts.riders.copy(), None if counts.forecast is None else counts.forecast.copy())
        return self._factors

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle the forecaster without its remembered answer."""
        return Forecaster, (self._case, self._nowcast)

    def _correct(self, nowcast: Nowcast, counts: Counts) -> NDArray[np.float64] | None:
        ended = counts.riders.shape[1]
        forecast = expected_counts(self._case)
        if counts.forecast is not None:
            forecast = np.hstack([counts.forecast, forecast[:, ended:]])
        anticipates = isinstance(nowcast, LearnedNowcast) and nowcast.anticipates
        if not (anticipates or (np.abs(counts.riders - forecast[:, :ended]) > SAME).any()):
            return None
        factors = np.nan_to_num(nowcast(counts.riders, forecast), nan=1).clip(0, MOST)
        return None if (factors == 1).all() else factors.ravel()[self._cells]

    @cached_property
    def _cells(self) -> NDArray[np.intp]:
        return cells(self._case)
