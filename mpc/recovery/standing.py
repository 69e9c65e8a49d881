"""Hold a recovery to the orders that stand."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.dispatcher import Dispatcher
from mpc.horizon.given import given_of
from mpc.railway.network import NONE
from mpc.railway.orders import FIXED, INSTRUCTED, PRICED
from mpc.recovery.cost import Costing
from mpc.recovery.stretches import Stretches

FORBIDDEN = 1e11  # the price of changing a length that is fixed and can be had, which is less than a `WITHDRAWAL`


def keep_orders(dispatcher: Dispatcher, stretches: Stretches, costing: Costing) -> None:
    """Close the stretches whose fate is fixed, and put a price on changing any other order.

    A stretch that is fixed to run has become impossible, and stays open, if it would now end more than the notice
    later than it was to. A length has become impossible if the depot cannot give it.
    """
    orders = dispatcher.kept
    if not len(orders):
        return
    size = len(dispatcher.orders)

    def within(rows: NDArray[Any]) -> NDArray[np.bool_]:
        return stretches.sums(np.bincount(rows["event"], minlength=size).astype(float)) > 0

    asked = orders[orders["firmness"] == INSTRUCTED]
    run, cancel = (within(asked[asked["runs"] == runs]) for runs in (1, 0))
    stretches.cancel((stretches.cancelled | cancel) & ~run)
    dispatcher.run(costing.until_s)
    fixed = within(orders[orders["firmness"] == FIXED]) & (stretches.cancelled | ~_overtaken(dispatcher, stretches))
    stretches.rows["open"][run | cancel | fixed] = False

    costing.given = given_of(dispatcher.case, orders, orders["event"], size)
    firm = orders[(orders["firmness"] != PRICED) & (orders["units"] > 0)]
    firm = firm[dispatcher.trace["units"][firm["event"]] == firm["units"]]
    firm = firm[~dispatcher.comes(firm["event"]) | (dispatcher.case.network.events["depot"][firm["event"]] != NONE)]
    for name, values in ("units", firm["units"]), ("runs", NONE), ("units_price", FORBIDDEN):
        costing.given[name][firm["event"]] = values


def _overtaken(dispatcher: Dispatcher, stretches: Stretches) -> NDArray[np.bool_]:
    """Say of each stretch whether, in the dispatcher's last run, it ends more than the notice later than it was to."""
    case, plan = dispatcher.case, dispatcher.state.plan
    events = case.network.events
    due_s = events["planned_arrival_s"].copy()
    if plan:
        due_s[plan.events] = plan.arrival_s
    first, last = stretches.rows["event"], stretches.last_events
    ends_s = np.maximum(due_s[last], events["planned_arrival_s"][last] + (due_s - events["planned_arrival_s"])[first])
    notices_s = np.array([line.notice_s for line in case.lines])[events["line"][first]]
    return ~(dispatcher.trace["arrival_s"][last] <= ends_s + notices_s)
