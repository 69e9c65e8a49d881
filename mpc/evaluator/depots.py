"""The depots within a horizon: which return supplies which draw, and how long a draw waits for it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.evaluator.changes import touch
from mpc.evaluator.schedule import MOVE_WORK, Schedule
from mpc.horizon.layout import Horizon
from mpc.railway.depots import TOLERANCE_S
from mpc.railway.network import NONE
from railbase.compiled import inlined, kernel

SAME_S = 1e-10  # a smaller change of a time is not passed on
TIE_S = TOLERANCE_S / 2  # puts a return after a draw of the same moment, which then knows that it needs that return


@inlined
def gives_way(horizon: Horizon, call: Any) -> bool:
    """Say whether a delay has freed a call from its window and from the longest running time."""
    return call["planned_s"] <= horizon.queues[call["queue"]]["gives_way_until_s"]


@inlined
def drawn_by(move: Any, units: NDArray[np.int32]) -> int:
    """Return the units that a move takes from its depot. A return is negative."""
    onto = units[move["onto"]] if move["onto"] != NONE else 0
    return move["units"] + onto - (units[move["off"]] if move["off"] != NONE else 0)


@kernel
def longest_wait_s(horizon: Horizon, schedule: Schedule, m: int) -> float:
    """Return how late a call may be for the sake of its draw."""
    call = horizon.calls[horizon.moves[m]["call"]]
    patience = schedule.tally[0]["patience"] * schedule.stock[m]["patient"]
    if patience == 1:
        return np.inf if gives_way(horizon, call) else call["latest_s"]
    return max(schedule.times[horizon.moves[m]["call"]]["late_s"], patience * call["latest_s"])


@inlined
def _rank_moves(horizon: Horizon, schedule: Schedule, depot: int) -> tuple[int, int]:
    """Put returns in order of when they are ready, and draws of when they want to leave. Return the changed places."""
    stock = schedule.stock
    first = low = int(schedule.depots[depot]["first"])
    stop = int(schedule.depots[depot]["stop"])
    for k in range(first, stop):
        move = horizon.moves[stock[k]["rank"]]
        drawn = drawn_by(move, schedule.units)
        time_s = move["time_s"]
        if move["call"] != NONE:
            time = schedule.times[move["call"]]
            time_s += time["late_s"] + move["lag_s"] if drawn < 0 else time["hold_s"]
        stock[stock[k]["rank"]]["drawn"] = drawn
        stock[stock[k]["rank"]]["time_s"] = time_s + TIE_S * (drawn < 0)
    for k in range(first, horizon.moves_from[depot + 1]):  # by insertion, as the order hardly changes
        m = stock[k]["rank"]
        place = k
        while place > horizon.moves_from[depot]:
            other = stock[place - 1]["rank"]
            if stock[other]["time_s"] < stock[m]["time_s"] or (
                stock[other]["time_s"] == stock[m]["time_s"] and other < m
            ):
                break
            stock[place]["rank"] = other
            stock[other]["place"] = place
            place -= 1
        if k >= stop and place == k:
            break
        stock[place]["rank"] = m
        stock[m]["place"] = place
        low = min(low, place)
        stop = max(stop, k + 1)
    return low, stop


@kernel
def settle_depot(horizon: Horizon, schedule: Schedule, depot: int, lenient: bool) -> int:
    """Serve the draws in order, each waiting for the returns that it needs (14, 15). Return one that fails, or NONE.

    It goes only as far as a change reaches, so a trial costs no more in a whole day than in an hour.
    """
    rows = schedule.stock
    first, stop = _rank_moves(horizon, schedule, depot)
    end = horizon.moves_from[depot + 1]
    while first > horizon.moves_from[depot] and rows[first - 1]["balance"] < 0:
        first -= 1
    balance = stock = rows[first - 1]["balance"] if first > horizon.moves_from[depot] else horizon.depot_stock[depot]
    ready_s = -np.inf
    coming = k = first
    failed = NONE
    while k < end:
        m = rows[k]["rank"]
        move = horizon.moves[m]
        row = rows[m]
        c = move["call"]
        # Where windows give way, the reserve comes after every call, and `defer_reserve` deals with it.
        drawn = 0 if lenient and c == NONE and row["drawn"] > 0 else row["drawn"]
        balance -= drawn
        if drawn > 0 or k >= coming:
            stock -= drawn
        coming = max(coming, k + 1)
        wait_s = 0.0
        if drawn > 0 and balance < 0:
            while stock < 0 and coming < end:
                other = rows[rows[coming]["rank"]]
                if other["drawn"] < 0:
                    stock -= other["drawn"]
                    ready_s = other["time_s"] - TIE_S
                coming += 1
            limit_s = row["time_s"]
            if c != NONE:
                limit_s = np.inf if lenient else move["time_s"] + longest_wait_s(horizon, schedule, m)
            if stock < 0 or ready_s > limit_s + TOLERANCE_S:
                failed = m
                break
            wait_s = ready_s - move["time_s"] if ready_s > move["time_s"] + SAME_S else 0.0
        if c != NONE and wait_s != schedule.times[c]["wait_s"]:
            touch(schedule, c)
            schedule.times[c]["wait_s"] = wait_s
        same = rows[k]["balance"] == balance >= 0
        rows[k]["balance"] = balance
        k += 1
        if same and k >= stop:
            break
    changed = schedule.depots[depot]
    stop = max(stop, min(k + (failed != NONE), end))
    changed["logged_first"] = min(changed["logged_first"], first) if changed["logged_stop"] else first
    changed["logged_stop"] = max(changed["logged_stop"], stop)
    changed["first"] = first
    changed["stop"] = 0 if failed == NONE else stop
    schedule.tally[0]["work"] += MOVE_WORK * (stop - first)
    return failed


@kernel
def defer_reserve(horizon: Horizon, schedule: Schedule) -> None:
    """Put off the reserve's draws that this schedule cannot meet until it can. Dropped, they would free their units."""
    for depot in range(len(horizon.depot_stock)):
        first = horizon.moves_from[depot]
        stop = horizon.moves_from[depot + 1]
        spare = horizon.depot_stock[depot]
        owed = 0
        for m in range(first, stop):
            if horizon.moves[m]["call"] != NONE and schedule.stock[m]["drawn"] > 0:
                spare -= schedule.stock[m]["drawn"]
        for k in range(first, stop):
            m = schedule.stock[k]["rank"]
            move = horizon.moves[m]
            if schedule.stock[m]["drawn"] < 0:
                spare -= schedule.stock[m]["drawn"]
            elif move["call"] == NONE:
                owed += move["units"]
                move["units"] = min(owed, max(spare, 0))
                spare = spare - move["units"]
                owed = owed - move["units"]


class Supply(NamedTuple):
    """One depot's units, handed to its draws first in, first out. Each array has an entry for each unit drawn."""

    draws: NDArray[np.intp]  # the move that draws it
    sources: NDArray[np.intp]  # the move that returned it, or NONE if it stood in the depot
    ready_s: NDArray[np.float64]


def supplies(horizon: Horizon, schedule: Schedule) -> Iterator[Supply]:
    """Yield each depot's `Supply` in a valid schedule, at the times at which its trains really leave."""
    moves = horizon.moves
    drawn = schedule.stock["drawn"]
    times_s = moves["time_s"] + np.append(schedule.times["late_s"], 0)[moves["call"]] + moves["lag_s"] * (drawn < 0)
    for depot, stock in enumerate(horizon.depot_stock):
        here = np.arange(horizon.moves_from[depot], horizon.moves_from[depot + 1])
        here = here[np.argsort(times_s[here], kind="stable")]
        draws = np.repeat(here, np.maximum(drawn[here], 0))
        sources = np.append(np.full(stock, NONE), np.repeat(here, np.maximum(-drawn[here], 0)))[: len(draws)]
        yield Supply(draws, sources, np.where(sources == NONE, -np.inf, times_s[sources]))
