"""What riders' time and running cost in a case with journeys."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from railbase.clock import HOUR_S


class Tariff(NamedTuple):
    """The cost is `rider_weight` for each second of a rider, and `running_weight` times running and couplings."""

    rider_weight: float
    running_weight: float
    running: NDArray[np.float64]  # of one unit, from each event to the next stop


def tariff_of(case: Case) -> Tariff:
    """Return the prices of riders' time and of running.

    They are in money if the standards have prices, and otherwise in the weights and the energy of the section model.
    """
    standards = case.standards
    if standards and standards.rider_hour_price is not None and standards.unit_km_price is not None:
        return Tariff(standards.rider_hour_price / HOUR_S, 1.0, standards.unit_km_price * case.section_km)
    return Tariff(case.control.passenger_weight, case.control.cost_weight, case.network.events["energy"])
