"""What a dispatched timetable costs up to some time: the riders' waits and delays, running, and cancellations.

The figure has an arbitrary zero, and serves only to compare timetables of the same lines up to the same time.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.dispatcher import Dispatcher
from mpc.dispatch.engine import Railway, comes, goes_on
from mpc.railway.cancellations import cancel_units
from mpc.railway.network import NONE
from mpc.recovery.rides import SLOT_S, rides_of
from mpc.riders.boarding import AGEING_S, REFUSED_WEIGHT
from mpc.riders.prices import tariff_of
from mpc.simulation.expected import expected_day
from railbase.bundles import by_address
from railbase.compiled import inlined, kernel

AFTER_S = 600.0  # that those who still wait at the end are taken to wait beyond it
OLDEST_S = 3600.0  # that those whom a full train leaves behind are taken to have waited in the mean
CREDIT = 0.5  # the share of the time that a late train makes up by which its riders gain, as many boarded it late
LATE_LOAD = 0.0005  # a second of lateness is charged as if this share of a regular train's capacity waited
BEHIND_S = 10_000.0  # the further lateness that is charged for each call that is overdue at the end
WITHDRAWAL_S = 1e15  # for a train that runs empty to its depot, which no plan should count on
BEFORE_S = 150.0  # before the state's first call, each ride is taken to have been served last


@by_address
class Loads(NamedTuple):
    """The `Rides`, with working memory. `first_taken` is where each trial begins."""

    offers: NDArray[Any]
    offered: NDArray[np.int32]
    along: NDArray[np.int32]
    come: NDArray[np.float32]
    taken: NDArray[np.float32]  # by ride: those who have boarded
    first_taken: NDArray[np.float32]
    refused: NDArray[np.float32]  # by ride: what each second of the wait of those left behind weighs, beyond 1
    alighting: NDArray[np.float32]  # by place
    aboard: NDArray[np.float64]  # by event
    stops: NDArray[np.int32]  # by event: how many more its train runs
    running: NDArray[np.float64]  # by event, for one unit, in riders' seconds
    cancel_units: NDArray[np.float64]  # by line
    aboard_weight: float  # of a second's delay aboard, which counts only with journeys
    coupling_weight: float


class Costing:
    """The riders of a dispatcher's lines. They are the forecast's, and each trial carries them through the past too.

    That is because a rider boards only a train that will run far enough, so a cancellation bears on who is aboard.

    Attributes:
        until_s: The time up to which it counts.
        rider_weight: What one of the seconds that it counts in is worth.
        work: That of the last trial, in departures that were timed and boarded.
    """

    def __init__(self, dispatcher: Dispatcher, until_s: float) -> None:
        case = dispatcher.case
        state = dispatcher.state
        events = case.network.events
        rides = rides_of(case)
        tariff = tariff_of(case)
        self.until_s = until_s
        self.work = 0
        self.rider_weight = max(tariff.rider_weight, 1e-12)
        self._dispatcher = dispatcher
        from_s = events["planned_s"][state.first] - BEFORE_S
        expected = expected_day(case).forecast[dispatcher.listed].sum()
        factor = state.forecast[dispatcher.listed - state.first].sum() / expected if expected > 0 else 1.0
        come = rides.come * np.float32(factor)
        taken = _come_by(come, from_s) * (state.first > 0)
        self._gone = dispatcher.gone[np.argsort(dispatcher.trace["departure_s"][dispatcher.gone], kind="stable")]
        if not case.journeys:  # the state has the queues, and a train's load is of no account
            from_s = state.now_s
            taken[1:] = _come_by(come, from_s)[1:] - state.queues - state.early
            self._gone = self._gone[:0]
        self._from_s = from_s
        weight = tariff.running_weight / self.rider_weight
        self.loads = Loads(
            offers=rides.offers,
            offered=rides.offered,
            along=rides.along,
            come=come,
            taken=taken.copy(),
            first_taken=taken,
            refused=np.zeros_like(taken),
            alighting=np.zeros(len(events), np.float32),
            aboard=np.zeros(len(events)),
            stops=np.zeros(len(events), np.int32),
            running=tariff.running * weight,
            cancel_units=cancel_units(case),
            aboard_weight=float(bool(case.journeys)),
            coupling_weight=weight,
        )

    def cost(self, in_order: bool = False, withdrawal_s: float = WITHDRAWAL_S) -> float:
        """Run the dispatcher's orders, and cost them."""
        railway = self._dispatcher.railway
        self._dispatcher.run(self.until_s, in_order)
        counts = railway.counts[0]
        self.work = int(counts["departed"]) + len(self._gone) // 2
        riders_s = -self.loads.first_taken.sum(dtype=float) * (self.until_s + AFTER_S - self._from_s)
        riders_s += _board(railway, self.loads, self._gone, self.until_s)
        return riders_s + _run_and_cancel(railway, self.loads, self.until_s) + withdrawal_s * counts["withdrawn"]


def extra_cost(disrupted: Dispatcher, calm: Dispatcher) -> float:
    """About how much more the lines of a dispatcher cost over the horizon, as they last ran, than on a calm day."""
    control = calm.case.control
    extra_s = 0.0
    for dispatcher, sign in (disrupted, 1), (calm, -1):
        costing = Costing(dispatcher, dispatcher.state.now_s)
        extra_s -= sign * costing.cost(dispatcher.in_order, withdrawal_s=0)
        costing.until_s += control.horizon * control.step_s
        extra_s += sign * costing.cost(dispatcher.in_order, withdrawal_s=0)
    return costing.rider_weight * max(extra_s, 0.0)


def _come_by(come: NDArray[np.float32], time_s: float) -> NDArray[np.float32]:
    slot, share = divmod(min(max(time_s / SLOT_S, 0), len(come) - 1.001), 1)
    return come[int(slot)] + np.float32(share) * (come[int(slot) + 1] - come[int(slot)])


@kernel
def _board(railway: Railway, loads: Loads, gone: NDArray[np.intp], until_s: float) -> float:
    """Board the calls that have `gone`, and then those of the last run. Return the riders' seconds.

    Whoever boards is spared the wait until the end, and all share the room alike.
    """
    for k in range(len(loads.taken)):
        loads.taken[k] = loads.first_taken[k]
        loads.refused[k] = 0
    total = 0.0
    for k in range(len(gone) + railway.counts[0]["departed"]):
        e = gone[k] if k < len(gone) else railway.departed[k - len(gone)]
        event = railway.events[e]
        trace = railway.trace[e]
        offer = loads.offers[e]
        previous = event["previous"]
        came = previous >= railway.first and comes(railway, e)
        if came and not loads.aboard_weight and not np.isnan(railway.first_trace[previous]["departure_s"]):
            came = False
        late_s = trace["departure_s"] - event["planned_s"]
        load = 0.0
        if not came:
            _take_up(railway, loads, e)
        else:
            load = loads.aboard[previous]
            loads.stops[e] = loads.stops[previous] - 1
            arrived_late_s = trace["arrival_s"] - event["planned_arrival_s"]
            delay_s = load * (arrived_late_s - _late_s(railway, previous))
            load = max(load - loads.alighting[offer["place"]], 0.0)
            delay_s += load * (late_s - arrived_late_s)
            total += loads.aboard_weight * delay_s * (CREDIT if delay_s < 0 else 1.0)
        total += LATE_LOAD * event["regular_units"] * event["unit_capacity"] * late_s

        at = min(max(trace["departure_s"] / SLOT_S, 0.0), len(loads.come) - 1.001)
        slot = int(at)
        part = np.float32(at - slot)
        stops = min(offer["count"], loads.stops[e])
        waiting = 0.0
        for stop in range(stops):
            waiting += float(_waiting(loads, loads.offered[offer["first"] + stop], slot, part))
        joined = min(waiting, max(trace["units"] * event["unit_capacity"] - load, 0.0))
        share = np.float32(joined / waiting if waiting > 0 else 0.0)
        spared = joined
        for stop in range(stops):
            ride = loads.offered[offer["first"] + stop]
            riders = _waiting(loads, ride, slot, part)
            loads.taken[ride] += share * riders
            loads.alighting[offer["place"] + stop + 1] += share * riders
            spared += loads.refused[ride]
            loads.refused[ride] = 0
            if joined < waiting and loads.aboard_weight:
                left = (1 - share) * riders
                rate = (loads.come[slot + 1, ride] - loads.come[slot, ride]) / SLOT_S
                age_s = min(left / max(rate, 1e-6) / 2, OLDEST_S)
                loads.refused[ride] = left * (REFUSED_WEIGHT - 1 + age_s / AGEING_S)
                spared -= loads.refused[ride]
        loads.aboard[e] = load + joined
        total -= spared * (until_s + AFTER_S - trace["departure_s"])
    return total


@inlined
def _waiting(loads: Loads, ride: int, slot: int, part: np.float32) -> np.float32:
    before = loads.come[slot, ride]
    return max(before + part * (loads.come[slot + 1, ride] - before) - loads.taken[ride], np.float32(0))


@inlined
def _late_s(railway: Railway, e: int) -> float:
    return railway.trace[e]["departure_s"] - railway.events[e]["planned_s"]


@kernel
def _take_up(railway: Railway, loads: Loads, e: int) -> None:
    """Begin to follow a train, with nobody aboard."""
    place = end = loads.offers[e]["place"]
    loads.alighting[place] = 0
    while goes_on(railway, loads.along[end]):
        end += 1
        loads.alighting[end] = 0
    loads.stops[e] = end - place


@kernel
def _run_and_cancel(railway: Railway, loads: Loads, until_s: float) -> float:
    """Of the calls that are planned before the end, with what those that are overdue by then have lost so far."""
    total = 0.0
    for e in railway.pending:
        event = railway.events[e]
        if event["planned_s"] > until_s:
            break
        trace = railway.trace[e]
        previous = event["previous"]
        overdue = np.isnan(trace["departure_s"])
        if not goes_on(railway, e):
            total += loads.cancel_units[event["line"]] * loads.running[e]
            if not comes(railway, e):
                continue
        elif overdue:
            total += railway.orders[e]["units"] * loads.running[e]
        else:
            total += trace["units"] * loads.running[e]
            if comes(railway, e) and trace["units"] != railway.trace[previous]["units"]:
                total += loads.coupling_weight * event["coupling_cost"]
        if overdue:
            late_s = until_s - event["planned_s"]
            total += LATE_LOAD * event["regular_units"] * event["unit_capacity"] * (late_s + BEHIND_S)
            if previous != NONE and comes(railway, e) and not np.isnan(railway.trace[previous]["departure_s"]):
                total += loads.aboard_weight * loads.aboard[previous] * (late_s - _late_s(railway, previous))
    return total
