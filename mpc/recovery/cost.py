"""Price a dispatched timetable up to some time, by the same terms as a calm day's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.cost import call_cost, legs_cost
from mpc.cost.lateness import late_price
from mpc.cost.revisions import revision_cost
from mpc.cost.term import Departure, Prices
from mpc.dispatch.dispatcher import Dispatcher
from mpc.dispatch.engine import Railway, comes, goes_on
from mpc.horizon.layout import GIVEN, LEG
from mpc.horizon.riders import promises
from mpc.railway.cancellations import cancel_units
from mpc.railway.network import NONE
from mpc.recovery.measured import riders_of
from mpc.recovery.riders import Riders, carry
from mpc.recovery.turns import turns_of
from mpc.riders.prices import tariff_of
from railbase.compiled import inlined, kernel
from railbase.records import record

WITHDRAWAL = 1e13  # the price of a train that runs empty to its depot, which no plan should count on
USUAL_MARGIN = 1.25  # Another line's planner copes with this multiple of the usual riders who change to it.

CONNECTION = record("event", "riders held_s")  # so many more riders come for the call, and it must wait so long


class Costing:
    """The cost of a dispatcher's orders. It serves to compare timetables of the same lines up to the same time.

    Attributes:
        until_s: The time up to which it counts.
        prices: The weights of the terms. They have no price on a standard until `hold_to_standards`.
        second: What a second of one rider is worth.
        riders: The riders, whose flows are those of the last timetable that was priced.
        given: A row of GIVEN for each of the day's events, or none if no order has a price.
        work: That of the last trial, in departures that were timed and boarded.
    """

    def __init__(self, dispatcher: Dispatcher, until_s: float, own_terms: int = 0) -> None:
        case = dispatcher.case
        events = case.network.events
        tariff = tariff_of(case)
        self.until_s = until_s
        self.work = 0
        self.given = np.zeros(0, GIVEN)
        self.second = tariff.rider_weight
        self.riders = riders_of(dispatcher, until_s)
        self.prices = Prices(
            passenger_weight=0.0 if case.journeys else self.second,
            cost_weight=tariff.running_weight,
            late_price=late_price(case, self.second, journeys=True),
            own_terms=own_terms,
            rider_weight=self.second if case.journeys else 0.0,
        )
        self._dispatcher = dispatcher
        calls = self.riders.calls
        self._cancel_costs = np.empty(len(events))
        self._cancel_costs[calls] = cancel_units(case, events[calls]) * tariff.running[calls]
        # Each call is a leg of its own. So is the one before a train's first, which gives the length that it brings.
        before = events["previous"][calls]
        priced = np.zeros(len(events), np.bool_)
        priced[calls[events["next"][calls] != NONE]] = priced[before[before != NONE]] = True
        calls = case.tracks.along[priced[case.tracks.along]]
        self._legs = legs = np.zeros(len(calls), LEG)
        legs["event"] = calls
        legs["before"] = np.where(events["previous"][calls] == np.roll(calls, 1), np.arange(len(calls)) - 1, NONE)
        legs["energy"] = tariff.running[calls] * np.isnan(dispatcher.railway.first_trace["departure_s"][calls])
        legs["coupling_cost"] = events["coupling_cost"][calls]
        self._units = np.zeros(len(calls), np.int32)

    def hold_to_standards(self) -> bool:
        """Put the case's price on breaking a standard from now on, and say whether it has any."""
        case = self._dispatcher.case
        if case.journeys:
            self.prices = self.prices._replace(**promises(case))
        return bool(self.prices.breach_price or self.prices.crowded_price)

    def cost(self, in_order: bool = False) -> float:
        """Run the dispatcher's orders, and price them."""
        self._dispatcher.run(self.until_s, in_order)
        counts = self._dispatcher.railway.counts[0]
        self.work = int(counts["departed"]) + len(self.riders.gone) // 2
        return self.as_run() + WITHDRAWAL * counts["withdrawn"]

    def as_run(self) -> float:
        """Price the dispatcher's last run, which must have gone at least as far as this counts."""
        railway = self._dispatcher.railway
        carry(railway, self.riders, self.until_s)
        given = self._legs, self._units, self._dispatcher.wanted, self._cancel_costs, self.given
        return _price(railway, self.riders, self.prices, *given, self.until_s)

    def connections(self) -> NDArray[Any]:
        """Return a row of CONNECTION for each call of another line of which the last run asks something unusual."""
        turns = turns_of(self._dispatcher.case)
        carry(self._dispatcher.railway, self.riders, self.until_s)
        calls = self.riders.others["event"]
        flows = self.riders.flows[calls]
        usual = turns.changing[calls] * turns.own[turns.section[calls], self._dispatcher.group]
        rows = np.empty(len(calls), CONNECTION)
        rows["event"], rows["riders"], rows["held_s"] = calls, np.maximum(flows["changing"] - usual, 0), flows["held_s"]
        return rows[(flows["changing"] > USUAL_MARGIN * usual + 1) | (flows["held_s"] > 0)]


def extra_cost(disrupted: Dispatcher, calm: Dispatcher) -> float:
    """Estimate how much more a dispatcher's lines cost over the horizon, as they last ran, than on a calm day.

    A delay counts up to its end, as it does where nothing is cancelled.
    """
    until_s = calm.state.now_s + calm.case.control.horizon * calm.case.control.step_s
    until_s = float(disrupted.obstacles["end_s"][len(disrupted.railway.closures) :].max(initial=until_s))
    calm.run(until_s)
    return max(Costing(disrupted, until_s).as_run() - Costing(calm, until_s).as_run(), 0.0)


@kernel
def _price(
    railway: Railway,
    riders: Riders,
    prices: Prices,
    legs: NDArray[Any],
    units: NDArray[np.int32],
    wanted: NDArray[np.int32],
    cancel_costs: NDArray[np.float64],
    given: NDArray[Any],
    until_s: float,
) -> float:
    """Add up the terms. A cancelled call is shown to them as the empty train that it would be, a whole window late."""
    for k in range(len(legs)):
        e = legs[k]["event"]
        left = goes_on(railway, e) and railway.trace[e]["departure_s"] <= until_s
        units[k] = railway.trace[e]["units"] if left else railway.orders[e]["units"]
    total = legs_cost(prices, legs, units, 0, len(legs))
    for k in range(len(riders.calls) + len(riders.others)):
        if k < len(riders.calls):
            e = riders.calls[k]
            event = railway.events[e]
            trace = railway.trace[e]
            there = comes(railway, e) or goes_on(railway, e)
            overdue = there and not trace["departure_s"] <= until_s
            runs = goes_on(railway, e) or (there and event["next"] == NONE)
            length = trace["units"] if runs and not overdue else wanted[e]
            late_s = (until_s if overdue else trace["departure_s"]) - event["planned_s"] if runs else event["window_s"]
            cancel_cost = 0.0 if runs else cancel_costs[e]
            revised = revision_cost(given[e], length * runs, late_s, False) if len(given) else 0.0
        else:
            e, length = riders.others[k - len(riders.calls)]["event"], riders.others[k - len(riders.calls)]["units"]
            late_s, overdue, cancel_cost, revised = riders.flows[e]["held_s"], False, 0.0, 0.0
        departure = _departure(
            railway.events[e], riders.flows[e], prices, length, late_s, overdue, cancel_cost, revised
        )
        total += call_cost(prices, departure)
    return total


@inlined
def _departure(
    event: Any, flow: Any, prices: Prices, units: int, late_s: float, overdue: bool, cancel_cost: float, revised: float
) -> Departure:
    """Describe a call of a recovery to the cost terms.

    The riders' lost time is known here, so `caught_s` or `backlog_s` corrects what the terms estimate of it.
    """
    journeys = 1.0 if prices.rider_weight else 0.0
    joined = (flow["aboard"] - flow["through"]) * journeys if flow["aboard"] else 0.0
    unseen_s = flow["left"] * (flow["next_s"] - max(event["window_s"] - late_s, 0.0))
    return Departure(
        line=int(event["line"]),
        station=int(event["station"]),
        planned_s=event["planned_s"],
        window_s=event["window_s"],
        unit_capacity=event["unit_capacity"],
        units=int(units),
        late_s=late_s,
        queue=flow["queue"],
        boarded=flow["aboard"],
        left_behind=flow["left"],
        uncounted_s=late_s,
        backlog_s=(flow["lost_s"] + unseen_s) * (1 - journeys),
        leaving_share=flow["leaving_share"],
        next_train_s=flow["next_s"] * journeys,
        arrival_rate=max(flow["rate"], 1e-6) * journeys,
        caught_s=((joined + flow["aboard"] * flow["leaving_share"]) * late_s - flow["lost_s"]) * journeys,
        joined=joined,
        staying=min(flow["through"], flow["aboard"]) * (event["depot"] != NONE),
        cancel_cost=cancel_cost,
        overdue=1.0 * overdue,
        still_waiting=flow["still_waiting"],
        stranded=flow["stranded"],
        held=0.0,
        revision_cost=revised,
    )
