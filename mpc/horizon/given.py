"""Bring the orders that a plan is to keep into its problem, as bounds on lengths and as prices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.horizon.layout import GIVEN, Horizon
from mpc.railway.case import Case
from mpc.railway.network import NONE
from mpc.railway.orders import PRICED
from mpc.riders.prices import tariff_of
from railbase.clock import HOUR_S

INSTRUCTED_HOLD_H = 100  # of riders' time, which must be at stake before a dispatcher's own time is passed


def given_of(case: Case, orders: NDArray[Any], places: NDArray[Any], size: int) -> NDArray[Any]:
    """Return so many rows of GIVEN, with each of some rows of KEPT at its place. A later row stands."""
    events = case.network.events[orders["event"]]
    prices = np.array([line.revision_price for line in case.lines])[events["line"]]
    prices[orders["firmness"] != PRICED] = INSTRUCTED_HOLD_H * HOUR_S * tariff_of(case).rider_weight
    given = np.zeros(size, GIVEN)
    held = ~np.isnan(orders["departure_s"])
    given["late_s"][places[held]] = (orders["departure_s"] - events["planned_s"])[held]
    given["hold_price"][places[held]] = prices[held]
    made_up = ~held & (orders["firmness"] == PRICED)
    for name, values in ("units", orders["units"]), ("runs", orders["runs"]), ("units_price", prices):
        given[name][places[made_up]] = values[made_up]
    return given


def with_orders(case: Case, horizon: Horizon, orders: NDArray[Any] | None) -> Horizon:
    """Return the horizon with some rows of KEPT. A length that is fixed becomes the only one that its leg allows."""
    if orders is None or not len(orders):
        return horizon
    legs = horizon.legs
    fixed = orders[(orders["firmness"] != PRICED) & (orders["units"] > 0)]
    wanted = np.zeros(len(case.network.events), np.int32)
    wanted[fixed["event"]] = fixed["units"]
    bound = np.flatnonzero((wanted[legs["event"]] > 0) & (legs["start_move"] != NONE))
    units = wanted[legs["event"][bound]].clip(legs["min_units"][bound], legs["max_units"][bound])
    for name in "min_units", "regular_units", "max_units":
        legs[name][bound] = units
    priced = orders[(orders["firmness"] == PRICED) | ~np.isnan(orders["departure_s"])]
    if not len(priced):
        return horizon
    position = np.full(len(wanted), NONE)
    position[horizon.calls["event"]] = np.arange(len(horizon.calls))
    priced = priced[position[priced["event"]] != NONE]
    return horizon._replace(given=given_of(case, priced, position[priced["event"]], len(horizon.calls)))
