"""The arrays of one step's problem, which the evaluator, the formulation and the features all read."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from railbase.bundles import by_address
from railbase.records import record

CALL = record(
    # event: its index in the network. The links are indices among the calls, NONE where that train has departed or
    # lies beyond the horizon. move: its depot move, if it has one. couples: whether the length may change here.
    "event line station queue leg move couples previous next leader follower blocker blocked "
    "transfers_from transfers_to",
    # Times are lateness, in seconds after `planned_s`. Without a hold, a call leaves at the greatest of `earliest_s`,
    # the blocker's lateness + `block_gap_s`, and (`coupling_s` if it couples) + the greatest of `ready_s`, the previous
    # stop's lateness + `run_gap_s` and the leader's + `headway_gap_s`.
    "planned_s earliest_s latest_s ready_s run_gap_s headway_gap_s block_gap_s coupling_s "
    # The queue at the planned time is `fresh` + the call ahead's left_behind - its rate × lateness. Those waiting as
    # it leaves are that + `inflow` + transfers + `rate` × lateness. Past its window, the later calls' rates apply.
    # `sets_out_s` is the outlook's.
    "window_s rate fresh inflow unit_capacity energy sets_out_s",
)

# A part of one service over which its length cannot change (presolve 5.3). A train under way starts with a leg
# whose length is fixed (presolve 5.4). A service's legs stand together, in order. `call` is the first, if any.
# `event` is where it starts, or for a train under way the last stop that it has left.
# recouples: whether the regular timetable changes the length at its start.
# Where changes of length have a price, `turned_from` is the last leg of the service whose train it takes over, and
# `turns_into` the first of the one that takes over its own. If the state no longer has the length of the former,
# `whole_units` stands for it.
LEG = record(
    "event line train before call calls min_units max_units regular_units start_move end_move "
    "recouples turned_from turns_into whole_units",
    "energy coupling_cost change_price",
)

# Units drawn from a depot: those of leg `onto`, less those of leg `off`, plus `units`. A negative number is a return.
# A move without a call has happened, or lies beyond the horizon, and takes effect at `time_s`.
MOVE = record("depot call onto off units", "time_s lag_s")

FEED = record("source target queue", "rate")  # `rate` of those aboard the source come to the target, in its queue

# first and stop: its calls that have yet to leave. If the train ahead of the first left after that one was due, it did
# so `overlap_s` later, by when `come` more passengers had come. Nobody is charged after `closes_s`. After a delay, the
# windows and the longest running times of the calls that are planned up to `gives_way_until_s` are no limit.
# From call `quiet` on, the state forces no lateness by itself.
QUEUE = record("first stop quiet", "overlap_s come closes_s gives_way_until_s")

# With journeys, beside each call. `inflow` adds to the call's own. `changing` of its transfers come from other lines.
# `load` is who would be aboard with room for all. The next three are `Departure`'s `leaving_share`, `next_train_s` and
# `arrival_rate`. If it is later than `catch_s`, it takes `catching` riders from another line who would have missed it.
# If it is later than `break_s`, its own riders lose `breaking` seconds by a missed connection. Its rows of
# `Horizon.feeds` are from `feeds_from` to `feeds_to`.
RIDER = record(
    "feeds_from feeds_to", "inflow changing load leaving_share next_s rate catch_s catching break_s breaking"
)

# Beside each call, the orders that it has been given, as in KEPT, and the price of changing either.
GIVEN = record("units runs", "late_s units_price hold_price")

CALL_RANGE = record("queue first stop", "")  # successive calls of one queue


@by_address
class Horizon(NamedTuple):
    """The calls that a step plans: the events that have not departed, within the horizon or to the end of the day."""

    calls: NDArray[Any]  # of CALL, queue by queue, so that a change travels along adjacent memory
    queues: NDArray[Any]  # of QUEUE
    order: NDArray[Any]  # of CALL_RANGE: each call comes after the call ahead and the calls that feed it
    transfers: NDArray[Any]  # of FEED
    legs: NDArray[Any]  # of LEG
    moves: NDArray[Any]  # of MOVE, depot by depot; those beyond the horizon are the reserve
    moves_from: NDArray[np.int32]
    depot_stock: NDArray[np.int32]
    passenger_weight: float
    cost_weight: float
    riders: NDArray[Any] = np.zeros(0, RIDER)  # empty unless it plans for journeys
    feeds: NDArray[Any] = np.zeros(0, FEED)  # then the day's transfers, by source
    given: NDArray[Any] = np.zeros(0, GIVEN)  # empty unless some order has a price
    max_load: float = np.inf  # the standards, each infinite if it is not stated, and the price of breaking any
    max_wait_s: float = np.inf
    punctual_s: float = np.inf
    breach_price: float = 0.0
    crowded_load: float = np.inf  # these four are the case's standards of the same names
    crowded_price: float = 0.0
    max_crowded_share: float = np.inf
    hold_price: float = 0.0

    @property
    def queues_from(self) -> NDArray[np.int32]:
        """Return each queue's first call, and one more at the end."""
        return np.append(self.queues["first"], np.int32(len(self.calls)))
