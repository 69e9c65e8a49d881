"""What a cost term is: its value, its marginal, and its expression in a program."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from math import inf
from typing import Any, NamedTuple

from mpc.cost.symbols import Symbols
from mpc.railway.boarding import board
from railbase.compiled import inlined, kernel


class Departure(NamedTuple):
    """One call as a plan would run it. This is all that a cost term sees.

    Attributes:
        line: The line's position in `case.lines`.
        station: The station's position in `case.stations`.
        planned_s: The planned departure, in seconds after midnight.
        window_s: The time from the planned departure to the next one for the same passengers.
        unit_capacity: The passengers that one unit carries.
        units: The length with which the train leaves.
        late_s: How long after `planned_s` it leaves.
        queue: The passengers who are waiting at `planned_s`, or when the train ahead leaves if that is later.
        boarded: The passengers who are aboard as it leaves.
        left_behind: The passengers for whom it has no room.
        uncounted_s: The part of `late_s` before `queue` is counted, or after the day is over. Without a delay, 0.
        backlog_s: The passenger-seconds of those who come in later windows while it is overdue. Without a delay, 0.
            On a disrupted line, it is whatever else its passengers wait.
        leaving_share: With journeys, the share of `boarded` who get off at the next stop. Otherwise 1.
        next_train_s: With journeys, how long those left behind wait for a train that goes their way. Otherwise 0.
        arrival_rate: With journeys, the riders a second who have lately come to the platform. Otherwise 0.
        caught_s: With journeys, the seconds gained by those who came after `planned_s`, less those lost by riders
            whose connection it breaks. Otherwise 0. On a disrupted line, it is whatever else its riders gain.
        joined: With journeys, those of `boarded` who get on here. Otherwise 0.
        staying: With journeys, where the length may change, the riders who stay aboard from the stop before. They may
            be more than fit. Otherwise 0.
        cancel_cost: If the call is cancelled, what its line charges for that. Otherwise 0. A cancelled call is shown
            as the train that it would have been, with nobody aboard and a whole window late.
        overdue: On a disrupted line, 1 if the train has not left by the time up to which plans are compared. It is
            then shown as leaving at that time, with nobody aboard. Otherwise 0.
        still_waiting: For a platform's last call before that time, the passengers who then wait there. Otherwise 0.
        stranded: The same, where the day has no further train for them.
        held: 1 if it leaves late by an order that has yet to be given, or for want of units. Otherwise 0.
        revision_cost: If it departs from an order that has been given, the price of that. Otherwise 0.
    """

    line: int
    station: int
    planned_s: float
    window_s: float
    unit_capacity: float
    units: int
    late_s: float
    queue: float
    boarded: float
    left_behind: float
    uncounted_s: float = 0.0
    backlog_s: float = 0.0
    leaving_share: float = 1.0
    next_train_s: float = 0.0
    arrival_rate: float = 0.0
    caught_s: float = 0.0
    joined: float = 0.0
    staying: float = 0.0
    cancel_cost: float = 0.0
    overdue: float = 0.0
    still_waiting: float = 0.0
    stranded: float = 0.0
    held: float = 0.0
    revision_cost: float = 0.0


class Prices(NamedTuple):
    """What the terms are weighted by in one step."""

    passenger_weight: float
    cost_weight: float
    late_price: float
    own_terms: int  # the address of the user's compiled terms, or 0
    rider_weight: float = 0.0  # with journeys, it takes the place of `passenger_weight`
    max_load: float = inf  # this and the rest are the horizon's
    max_wait_s: float = inf
    punctual_s: float = inf
    breach_price: float = 0.0
    crowded_load: float = inf
    crowded_price: float = 0.0
    hold_price: float = 0.0


# What a call's marginal is taken of: one passenger more, or one second. The last two are what a change of length
# costs at the call, beyond what the marginals say of the passengers whom it takes aboard or leaves behind.
BOARDED, LEFT_BEHIND, QUEUE, LATENESS, ONE_UNIT_MORE, ONE_UNIT_FEWER = range(6)

# What a leg's marginal is taken of: one unit more, or a coupling at its start.
UNIT, COUPLING = range(2)

CallCost = Callable[[Prices, Departure], float]
CallMarginal = Callable[[Prices, Departure, int], float]


@dataclass(frozen=True)
class Term:
    """A term charges calls, legs or both. All its functions but `express` are kernels, and it may lack any of them.

    The search keeps a change only if the values say that it pays. The marginals choose the changes that it tries.
    """

    call_cost: CallCost | None = None
    call_marginal: CallMarginal | None = None
    legs_cost: Callable[..., float] | None = None  # (prices, legs, units, first, stop)
    leg_marginal: Callable[..., float] | None = None  # (prices, leg, UNIT or COUPLING)
    express: Callable[[Symbols], None] | None = None  # without it, the solvers do not see the term
    scored: bool = False  # whether the plant charges it too


def summed(kernels: Iterable[Callable[..., float] | None]) -> Callable[..., float]:
    """Return one kernel that adds up what some kernels give for its arguments, in their order."""

    def add(first: Callable[..., float], second: Callable[..., float]) -> Callable[..., float]:
        @inlined
        def total(*arguments: Any) -> float:
            return first(*arguments) + second(*arguments)

        return total

    return reduce(add, filter(None, kernels))


def by_differences(cost: CallCost) -> CallMarginal:
    """Return the marginal of any call's cost, from its values one passenger, one second or one unit away."""

    @kernel
    def change(prices: Prices, at: Departure, units: int, late_s: float, queue: float, on: float, off: float) -> float:
        """Return the cost of so many more units, seconds, and passengers in the queue, on the train and off it."""
        other = Departure(
            line=at.line,
            station=at.station,
            planned_s=at.planned_s,
            window_s=at.window_s,
            unit_capacity=at.unit_capacity,
            units=at.units + units,
            late_s=at.late_s + late_s,
            queue=at.queue + queue,
            boarded=at.boarded + on,
            left_behind=at.left_behind + off,
            uncounted_s=at.uncounted_s,
            backlog_s=at.backlog_s,
            leaving_share=at.leaving_share,
            next_train_s=at.next_train_s,
            arrival_rate=at.arrival_rate,
            caught_s=at.caught_s,
            joined=at.joined,
            staying=at.staying,
            cancel_cost=at.cancel_cost,
            overdue=at.overdue,
            still_waiting=at.still_waiting,
            stranded=at.stranded,
            held=at.held,
            revision_cost=at.revision_cost,
        )
        return cost(prices, other) - cost(prices, at)

    @kernel
    def marginal(prices: Prices, at: Departure, of: int) -> float:
        if of not in (ONE_UNIT_MORE, ONE_UNIT_FEWER):
            late_s = 1.0 if of == LATENESS else 0.0
            queue = 1.0 if of == QUEUE else 0.0
            on = 1.0 if of == BOARDED else 0.0
            off = 1.0 if of == LEFT_BEHIND else 0.0
            return change(prices, at, 0, late_s, queue, on, off)
        units = 1 if of == ONE_UNIT_MORE else -1
        boarded, _ = board(at.boarded + at.left_behind, at.units + units, at.unit_capacity)
        taken = boarded - at.boarded
        slope = change(prices, at, 0, 0.0, 0.0, 1.0, 0.0) - change(prices, at, 0, 0.0, 0.0, 0.0, 1.0)
        return change(prices, at, units, 0.0, 0.0, taken, -taken) - slope * taken

    return marginal
