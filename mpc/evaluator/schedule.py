"""The evaluator's working memory: a horizon's decisions, and all that follows from them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.horizon.layout import Horizon
from railbase.bundles import by_address
from railbase.records import record

# hold_s is a decision: leave no sooner than this. wait_s is what the depot forces. Both are lateness, as late_s is.
TIME = record("queued logged", "late_s hold_s wait_s")

# The queue is counted `overlap_s` after the planned time. queue_value is the cost of one more passenger in it, and
# board_value that of one more aboard, through transfers.
FLOW = record("", "queue overlap_s transfers boarded left_behind cost queue_value board_value")

# A depot's moves are kept in order of time. `place` is a move's own place in that order. `rank` is the move that
# stands at this place, and `balance` the stock after it, which is negative while a draw waits. patient: it may wait.
STOCK = record("rank place drawn balance patient", "time_s")

# The places from `first` to `stop` have changed since the depot was settled, and those from `logged_first` to
# `logged_stop` since the last commit. A stop of 0 stands for none.
DEPOT = record("first stop logged_first logged_stop", "")

# head and tail: of the ring of pending calls. logged: the length of the log. moved: whether any depot has changed
# since the last commit. patience: the share of its window that a draw may newly wait for units. gained: by the
# trials that were kept. spare_s: the lateness that they may still add. own_terms and late_price are as in `Prices`.
# crowded_price: what the search has added to the horizon's.
TALLY = np.dtype(
    [(name, "i8") for name in ("head", "tail", "logged", "moved", "work", "own_terms")]
    + [(name, "f8") for name in ("late_price", "crowded_price", "patience", "gained", "spare_s")]
)

# The search's budget is counted in work, where 1 is about what it takes to board one train.
PASS_WORK = 2  # of a call, in a pass over all of them
TIMING_WORK = 4  # of working out a call's time again
MOVE_WORK = 2  # of a depot move, when its depot is settled


@by_address
class Schedule(NamedTuple):
    """Lengths and holds, with their times and passengers."""

    units: NDArray[np.int32]  # per leg
    times: NDArray[Any]  # of TIME, per call
    saved: NDArray[Any]  # of TIME: what `times` held at the last commit, for the calls that are `logged`
    flows: NDArray[Any]  # of FLOW, per call
    fed: NDArray[np.float64]  # per call: the riders that a trial is about to add to its transfers, and otherwise 0
    carried: NDArray[np.int32]  # per queue: `flows` holds for its calls before this one
    stock: NDArray[Any]  # of STOCK, per move
    depots: NDArray[Any]  # of DEPOT
    pending: NDArray[np.int32]  # a ring of the calls whose time must be worked out again
    log: NDArray[np.int32]  # the calls changed since the last commit
    tally: NDArray[Any]  # one TALLY


def new_schedule(horizon: Horizon, earlier: Schedule | None = None) -> Schedule:
    """Memory for a horizon, with nothing decided yet. It takes over that of an `earlier` one for the same calls."""
    calls = len(horizon.calls)
    stock = np.zeros(len(horizon.moves), STOCK)
    stock["rank"] = stock["place"] = np.arange(len(stock))
    stock["patient"] = 1
    tally = np.zeros(1, TALLY)
    tally["patience"] = 1
    tally["spare_s"] = np.inf
    return Schedule(
        units=np.zeros(len(horizon.legs), np.int32),
        times=earlier.times if earlier else np.zeros(calls, TIME),
        saved=earlier.saved if earlier else np.empty(calls, TIME),
        flows=earlier.flows if earlier else np.zeros(calls, FLOW),
        fed=earlier.fed if earlier else np.zeros(len(horizon.riders)),
        carried=horizon.queues["stop"].copy(),
        stock=stock,
        depots=np.zeros(len(horizon.depot_stock), DEPOT),
        pending=earlier.pending if earlier else np.empty(calls + 1, np.int32),
        log=earlier.log if earlier else np.empty(calls, np.int32),
        tally=tally,
    )
