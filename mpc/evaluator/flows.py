"""Passengers and cost for given lengths and times, and what one more passenger would cost."""

from math import inf
from typing import Any

from numpy.typing import NDArray

from mpc.cost import call_cost, call_marginal, legs_cost, scored_call_cost, scored_legs_cost
from mpc.cost.holds import LEAST_HOLD_S
from mpc.cost.revisions import revision_cost
from mpc.cost.term import BOARDED, LEFT_BEHIND, QUEUE, Departure, Prices
from mpc.evaluator.schedule import PASS_WORK, Schedule
from mpc.horizon.layout import Horizon
from mpc.railway.boarding import board
from mpc.railway.network import NONE
from railbase.compiled import inlined, kernel
from railbase.records import copied

EVERY_EVENT = 2**31
BEYOND = 2  # the trains of each queue that are always carried past the services that were asked for
FULL_FROM = 1e-6  # passengers left behind: from here on, one more who comes is left too


@inlined
def prices_of(horizon: Horizon, schedule: Schedule) -> Prices:
    """Return the weights of the cost terms."""
    tally = schedule.tally[0]
    with_journeys = len(horizon.riders) > 0
    return Prices(
        passenger_weight=0.0 if with_journeys else horizon.passenger_weight,
        cost_weight=horizon.cost_weight,
        late_price=tally["late_price"],
        own_terms=tally["own_terms"],
        rider_weight=horizon.passenger_weight if with_journeys else 0.0,
        max_load=horizon.max_load,
        max_wait_s=horizon.max_wait_s,
        punctual_s=horizon.punctual_s,
        breach_price=horizon.breach_price,
        crowded_load=horizon.crowded_load,
        crowded_price=horizon.crowded_price + tally["crowded_price"],
        hold_price=horizon.hold_price,
    )


@kernel
def _overrun(
    calls: NDArray[Any], queues: NDArray[Any], c: int, overlap_s: float, late_s: float
) -> tuple[float, float, float, float]:
    """Follow a queue between two moments, and return those who come, `uncounted_s`, `backlog_s` and `caught_s`.

    The plant counts a queue at each planned departure and charges that count until the next, and so does this.
    """
    queue = queues[calls[c]["queue"]]
    until_s = min(late_s, queue["closes_s"] - calls[c]["planned_s"])
    come = backlog_s = caught_s = opens_s = 0.0
    while opens_s < until_s:
        known = c < queue["stop"]
        ends_s = opens_s + calls[c]["window_s"] if known else until_s
        within_s = max(min(ends_s, until_s) - max(opens_s, overlap_s), 0.0)
        backlog_s += come * within_s
        coming = calls[c]["rate"] * within_s if known else 0.0
        come += coming
        caught_s += coming * ends_s
        opens_s = ends_s
        c += 1
    return come, late_s - max(until_s - overlap_s, 0.0), backlog_s, caught_s


@inlined
def is_held(horizon: Horizon, schedule: Schedule, c: int) -> bool:
    """Say whether a call's time is set by a hold or by its wait for units. One that is overdue needs no new order."""
    time = schedule.times[c]
    ordered_s = max(time["hold_s"], time["wait_s"])
    return LEAST_HOLD_S <= time["late_s"] <= ordered_s and horizon.calls[c]["earliest_s"] < LEAST_HOLD_S


@inlined
def depart(
    horizon: Horizon, c: int, units: int, late_s: float, queue: float, overlap_s: float, transfers: float, held: bool
) -> Departure:
    """Board a call, which finds `queue` at its planned time, or `overlap_s` later as the train ahead leaves."""
    call = horizon.calls[c]
    come = call["rate"] * late_s
    caught_s = come * call["window_s"]
    uncounted_s = backlog_s = 0.0
    if late_s > call["window_s"] or overlap_s > 0:
        come, uncounted_s, backlog_s, caught_s = _overrun(horizon.calls, horizon.queues, c, overlap_s, late_s)
    waiting = queue + call["inflow"] + transfers + come
    leaving_share = 1.0
    next_train_s = arrival_rate = staying = 0.0
    through = inf
    if len(horizon.riders):
        rider = horizon.riders[c]
        waiting = max(waiting + rider["inflow"], 0.0) + rider["catching"] * (late_s > rider["catch_s"])
        through = max(transfers + call["inflow"] - rider["changing"], 0.0)
        staying = through * call["couples"]
        leaving_share = rider["leaving_share"]
        next_train_s = rider["next_s"]
        arrival_rate = rider["rate"]
        if next_train_s < call["window_s"]:  # another line would have taken them sooner
            caught_s *= next_train_s / call["window_s"]
        if late_s > rider["break_s"]:
            caught_s -= rider["breaking"]
    else:
        caught_s = 0.0
    boarded, left_behind = board(waiting, units, call["unit_capacity"])
    revised = revision_cost(horizon.given[c], units, late_s, held) if len(horizon.given) else 0.0
    return Departure(
        line=int(call["line"]),
        station=int(call["station"]),
        planned_s=call["planned_s"],
        window_s=call["window_s"],
        unit_capacity=call["unit_capacity"],
        units=units,
        late_s=late_s,
        queue=max(queue, 0.0),  # a wrong forecast can put an overdue train's just below zero
        boarded=boarded,
        left_behind=left_behind,
        uncounted_s=uncounted_s,
        backlog_s=backlog_s,
        leaving_share=leaving_share,
        next_train_s=next_train_s,
        arrival_rate=arrival_rate,
        caught_s=caught_s,
        joined=max(boarded - through, 0.0),
        staying=staying,
        cancel_cost=0.0,
        overdue=0.0,
        still_waiting=0.0,
        stranded=0.0,
        held=1.0 * held,
        revision_cost=revised,
    )


@inlined
def departure_of(horizon: Horizon, schedule: Schedule, c: int) -> Departure:
    """Return a call as it was last boarded."""
    flow = schedule.flows[c]
    units = schedule.units[horizon.calls[c]["leg"]]
    late_s, held = schedule.times[c]["late_s"], is_held(horizon, schedule, c)
    return depart(horizon, c, units, late_s, flow["queue"], flow["overlap_s"], flow["transfers"], held)


@inlined
def queue_behind(horizon: Horizon, c: int, late_s: float, overlap_s: float, left_behind: float) -> tuple[float, float]:
    """Return the queue that the next train finds, and its overlap, if call `c` leaves this late and this many."""
    call = horizon.calls[c]
    late_s = max(late_s, overlap_s)
    if late_s > call["window_s"]:
        return left_behind, late_s - call["window_s"]
    return horizon.calls[c + 1]["fresh"] + (left_behind - call["rate"] * late_s), 0.0


def carry(horizon: Horizon, schedule: Schedule, until_s: float = inf) -> float:
    """Board the services that start before a time, and a few more of each queue, until one leaves nobody behind.

    With journeys a train's load needs all that came before, so the calls that are planned before that time are boarded.
    Return the sum of all the cost terms, for those calls and for every leg.
    """
    return _carry(horizon, schedule, float(until_s), EVERY_EVENT, horizon.legs)


def scored_cost(horizon: Horizon, schedule: Schedule, stop: int) -> float:
    """Return what the plant will charge for the calls before event `stop`, which it carries."""
    legs = copied(horizon.legs)
    legs["energy"] = 0.0
    legs["before"][legs["event"] >= stop] = NONE
    return _carry(horizon, schedule, inf, stop, legs)


@kernel
def _carry(horizon: Horizon, schedule: Schedule, until_s: float, stop: int, legs: NDArray[Any]) -> float:
    """Given a `stop`, it leaves out the terms that only steer, and adds each call's energy to `legs`."""
    scored = stop < EVERY_EVENT
    prices = prices_of(horizon, schedule)
    journeys = len(horizon.riders) > 0
    sources_carried = journeys or until_s == inf
    total = 0.0
    work = 0
    for k in range(len(horizon.queues)):
        schedule.carried[k] = horizon.queues[k]["first"]
    for stretch in horizon.order:
        platform = horizon.queues[stretch["queue"]]
        c = schedule.carried[stretch["queue"]]
        while stretch["first"] <= c < stretch["stop"]:
            call = horizon.calls[c]
            queue = call["fresh"] + platform["come"]
            overlap_s = platform["overlap_s"]
            waiting = 0.0
            if c > platform["first"]:
                waiting = schedule.flows[c - 1]["left_behind"]
                late_s = schedule.times[c - 1]["late_s"]
                queue, overlap_s = queue_behind(horizon, c - 1, late_s, schedule.flows[c - 1]["overlap_s"], waiting)
            beyond = c >= platform["first"] + BEYOND and horizon.calls[c - BEYOND]["sets_out_s"] >= until_s
            if call["event"] >= stop or (call["planned_s"] >= until_s if journeys else beyond and waiting < FULL_FROM):
                break
            transfers = 0.0
            for k in range(call["transfers_from"], call["transfers_to"]):
                transfer = horizon.transfers[k]
                transfers += transfer["rate"] * _aboard(horizon, schedule, transfer["source"], sources_carried)
            units = schedule.units[call["leg"]]
            held = is_held(horizon, schedule, c)
            departure = depart(horizon, c, units, schedule.times[c]["late_s"], queue, overlap_s, transfers, held)
            flow = schedule.flows[c]
            flow["queue"] = queue
            flow["overlap_s"] = overlap_s
            flow["transfers"] = transfers
            flow["boarded"] = departure.boarded
            flow["left_behind"] = departure.left_behind
            flow["board_value"] = 0.0
            flow["cost"] = call_cost(prices, departure)
            if scored:
                legs[call["leg"]]["energy"] += call["energy"]
            total += scored_call_cost(prices, departure) if scored else flow["cost"]
            work += PASS_WORK
            c += 1
        schedule.carried[stretch["queue"]] = c
    schedule.tally[0]["work"] += work
    if scored:
        return total + scored_legs_cost(prices, legs, schedule.units, 0, len(legs))
    return total + legs_cost(prices, legs, schedule.units, 0, len(legs))


@inlined
def _aboard(horizon: Horizon, schedule: Schedule, c: int, surely_carried: bool) -> float:
    """Return the passengers aboard a call.

    A call that has not been carried left nobody behind when last seen, so it takes those who come for it.
    """
    call = horizon.calls[c]
    if surely_carried or c < schedule.carried[call["queue"]]:
        return schedule.flows[c]["boarded"]
    return min(call["fresh"], schedule.units[call["leg"]] * call["unit_capacity"])


@inlined
def board_value(prices: Prices, departure: Departure, flow: Any) -> float:
    """Return the cost of one more passenger aboard a call: at the call itself, and in the queues that it feeds."""
    return call_marginal(prices, departure, BOARDED) + flow["board_value"]


@inlined
def left_value(horizon: Horizon, schedule: Schedule, c: int, departure: Departure) -> float:
    """Return the cost of one more passenger left behind by a call, and so one fewer aboard."""
    prices = prices_of(horizon, schedule)
    value = call_marginal(prices, departure, LEFT_BEHIND) - board_value(prices, departure, schedule.flows[c])
    if c + 1 < schedule.carried[horizon.calls[c]["queue"]]:
        value += schedule.flows[c + 1]["queue_value"]
    return value


@kernel
def price(horizon: Horizon, schedule: Schedule) -> None:
    """Work out every marginal cost in one backward pass, which is the adjoint of the `carry` that must have
    just run.
    """
    prices = prices_of(horizon, schedule)
    work = 0
    for place in range(len(horizon.order) - 1, -1, -1):
        stretch = horizon.order[place]
        first = max(stretch["first"], horizon.queues[stretch["queue"]]["first"])
        for c in range(min(stretch["stop"], schedule.carried[stretch["queue"]]) - 1, first - 1, -1):
            call = horizon.calls[c]
            flow = schedule.flows[c]
            departure = departure_of(horizon, schedule, c)
            value = board_value(prices, departure, flow)
            if flow["left_behind"] > FULL_FROM:
                value += left_value(horizon, schedule, c, departure)
            flow["queue_value"] = value + call_marginal(prices, departure, QUEUE)
            for k in range(call["transfers_from"], call["transfers_to"]):
                transfer = horizon.transfers[k]
                schedule.flows[transfer["source"]]["board_value"] += transfer["rate"] * value
            work += PASS_WORK
    schedule.tally[0]["work"] += work
