"""Between plans, which list events, and schedules, which list legs and calls."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.evaluator.schedule import Schedule
from mpc.horizon.layout import Horizon
from mpc.railway.network import NONE
from railbase.compiled import kernel

Rows = tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.float64]]  # the calls, units and holds of a `Later`


@kernel
def read_plan(
    horizon: Horizon,
    plan: tuple[int, NDArray[np.int32], NDArray[np.float64]],
    regular: bool,
    units: NDArray[np.int32],
    hold_s: NDArray[np.float64],
) -> None:
    """Take lengths and holds from a plan. Past its end, services run as in the timetable or at the least length."""
    first, planned_units, departure_s = plan
    for k in range(len(horizon.legs)):
        leg = horizon.legs[k]
        place = horizon.calls[leg["call"]]["event"] - first if leg["call"] != NONE else NONE
        if 0 <= place < len(planned_units):
            wanted = planned_units[place]
        elif leg["before"] != NONE and not (regular and leg["recouples"]):
            wanted = units[k - 1]
        else:
            wanted = leg["regular_units"] if regular else leg["min_units"]
        units[k] = min(max(wanted, leg["min_units"]), leg["max_units"])
    for queue in horizon.queues:
        for c in range(queue["first"], queue["stop"]):
            place = horizon.calls[c]["event"] - first
            if place >= len(departure_s):
                break
            if place >= 0:
                hold_s[c] = max(departure_s[place] - horizon.calls[c]["planned_s"], 0.0)


@kernel
def read_later(
    horizon: Horizon,
    position: NDArray[np.int32],
    stop: int,
    later: Rows,
    units: NDArray[np.int32],
    hold_s: NDArray[np.float64],
) -> None:
    """Take holds from `Plan.later`, and the lengths from event `stop` on. `position` has each event's call."""
    events, lengths, holds_s = later
    for k in range(len(events)):
        if events[k] >= len(position):  # the plan is of another case
            continue
        c = position[events[k]]
        hold_s[c] = holds_s[k]
        leg = horizon.legs[horizon.calls[c]["leg"]]
        if events[k] >= stop and leg["call"] == c:
            units[horizon.calls[c]["leg"]] = min(max(lengths[k], leg["min_units"]), leg["max_units"])


@kernel
def write_later(horizon: Horizon, schedule: Schedule, stop: int, later: Rows) -> int:
    """Fill in `Plan.later` for a plan that ends before event `stop`, and return its length."""
    events, lengths, holds_s = later
    count = 0
    for k in range(len(horizon.legs)):
        leg = horizon.legs[k]
        if leg["event"] >= stop and not schedule.times[leg["call"]]["hold_s"] > 0:
            events[count] = leg["event"]
            lengths[count] = schedule.units[k]
            holds_s[count] = 0.0
            count += 1
    for queue in horizon.queues:
        for c in range(queue["first"], queue["stop"]):
            if schedule.times[c]["hold_s"] > 0:
                events[count] = horizon.calls[c]["event"]
                lengths[count] = schedule.units[horizon.calls[c]["leg"]]
                holds_s[count] = schedule.times[c]["hold_s"]
                count += 1
    return count


@kernel
def write_plan(
    horizon: Horizon,
    schedule: Schedule,
    events: NDArray[Any],
    past: tuple[int, float, NDArray[np.float64]],
    wanted_arrival_s: NDArray[np.float64],
    plan: tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.float64]],
) -> None:
    """Fill in the calls of a plan that holds the past. Each train arrives as near the wanted time as it may."""
    first, now_s, expected_arrival_s = past
    units, arrival_s, departure_s = plan
    for queue in horizon.queues:
        for c in range(queue["first"], queue["stop"]):
            call = horizon.calls[c]
            k = call["event"] - first
            if k >= len(units):
                break
            units[k] = schedule.units[call["leg"]]
            departure_s[k] = call["planned_s"] + schedule.times[c]["late_s"]
    for k in range(len(units)):
        if not np.isnan(arrival_s[k]):
            continue
        event = events[first + k]
        low_s = np.fmax(now_s, expected_arrival_s[k])
        high_s = departure_s[k] - event["min_dwell_s"]
        if event["leader"] != NONE:
            low_s = max(low_s, departure_s[event["leader"] - first] + event["min_headway_s"])
        if event["previous"] != NONE:
            left_s = departure_s[event["previous"] - first]
            high_s -= event["coupling_s"] * (units[k] != units[event["previous"] - first])
            low_s = max(low_s, left_s + event["min_run_s"])
            high_s = min(high_s, left_s + event["max_run_s"])
        arrival_s[k] = max(low_s, min(wanted_arrival_s[k], high_s))
