"""How well a nowcast foretells some days, without running a train."""

from collections.abc import Callable, Iterable

import numpy as np

from datagen.forecasts import CountedDay, Table

AHEAD = 8  # slots: the two hours within which a train's length meets its loads
EVERY = 3  # slots, so that the moments fall on each quarter of the hour in turn


def share_of_error(nowcast: Callable[[Table, Table], Table], days: Iterable[CountedDay]) -> float:
    """Return the riders by which a nowcast misses each place's next slots, as a share of the forecast's miss."""
    corrected = uncorrected = 1.0  # a rider, so that days without any error give a share too
    for forecast, true, counted in days:
        for ended in range(1, forecast.shape[1], EVERY):
            ahead = slice(ended, ended + AHEAD)
            corrected += np.abs(nowcast(counted[:, :ended], forecast) * forecast - true)[:, ahead].sum()
            uncorrected += np.abs(forecast - true)[:, ahead].sum()
    return float(corrected / uncorrected)
