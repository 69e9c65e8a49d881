"""Whether counts differ from their forecast by more than riders who each decide for themselves would make them."""

import numpy as np
from numpy.typing import NDArray

from learn.nowcast.ratio import LAST_HOUR

# In standard deviations. They are wide, as the question is asked every quarter of an hour, and of every place.
UNUSUAL = 4.0
UNUSUAL_FOR_ONE = 5.0


def within_chance(counted: NDArray[np.float64], forecast: NDArray[np.float64]) -> bool:
    """Say whether chance alone could explain how the counts differ from the forecast.

    The last hour and the day so far are each tested in the network's total, at each place, and in the places' scatter.
    """
    seen = ~np.isnan(counted)
    both = np.where(seen, np.maximum([counted, forecast[:, : counted.shape[1]]], 0), 0)
    for sums in both[..., -LAST_HOUR:].sum(axis=2), both.sum(axis=2):
        gaps = _gaps(*sums)
        places = max(int(sums.any(axis=0).sum()), 1)
        spread = 2 / (9 * places)  # the cube root of a chi-squared mean is nearly normal, with this variance
        scatter = (np.cbrt(gaps @ gaps / places) - 1 + spread) / np.sqrt(spread)
        if max(abs(_gaps(*sums.sum(axis=1))), scatter) > UNUSUAL or np.abs(gaps).max() > UNUSUAL_FOR_ONE:
            return False
    return True


def _gaps(come: NDArray[np.float64], due: NDArray[np.float64]) -> NDArray[np.float64]:
    """Twice the root of a Poisson count has a standard deviation of about 1, whatever its mean."""
    return 2 * (np.sqrt(come + 3 / 8) - np.sqrt(due + 3 / 8))
