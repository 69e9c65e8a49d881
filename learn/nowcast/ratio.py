"""The plain rule: the rest of the day will be as far from its forecast as the last hour was."""

import numpy as np
from numpy.typing import NDArray

LAST_HOUR = 4  # slots
FEW = 100.0  # riders: a place with so many forecast has as much say as the whole network, and the network as no change


def ratio_rule(counted: NDArray[np.float64], forecast: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return factors for the forecast, which has a row for each place and a column for each slot of the day.

    `counted` has the slots that have ended, and NaN where nobody counted. If counts come late, the last hour is the
    last one that has any.
    """
    seen = ~np.isnan(counted)
    ended = int(np.flatnonzero(seen[forecast.any(axis=1)].any(axis=0)).max(initial=-1)) + 1
    last = slice(max(ended - LAST_HOUR, 0), ended)
    come = np.nansum(counted[:, last], axis=1)
    due = (forecast[:, last] * seen[:, last]).sum(axis=1)
    overall = (come.sum() + FEW) / (due.sum() + FEW)
    return np.broadcast_to(((come + FEW * overall) / (due + FEW))[:, None], forecast.shape)
