"""What a timetable's trains are charged for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.network import NONE


def charged_units(case: Case, rows: NDArray[Any], scored: NDArray[np.bool_]) -> tuple[NDArray[np.float64], float]:
    """Return the units whose running each `scored` row pays for, cancelled or not, and the cost of those rows'
    couplings.
    """
    events = case.network.events[: len(rows)]
    units = rows["units"]
    price = np.array([line.cancel_price for line in case.lines])[events["line"]]
    before = np.where(events["previous"] == NONE, 0, units[events["previous"] * (events["previous"] != NONE)])
    couples = (units != before) & (units * before != 0)
    charged = np.where(units == 0, price * events["regular_units"], units)
    return charged[scored], float(events["coupling_cost"][couples & scored].sum())
