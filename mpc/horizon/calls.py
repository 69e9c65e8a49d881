"""Fill in a horizon's calls: their links, their bounds and their passengers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.horizon.layout import CALL_RANGE
from mpc.railway.boarding import LEAST_WINDOW_S, come_by
from mpc.railway.network import NONE
from railbase.compiled import kernel


@kernel
def _call_of(position: NDArray[np.int32], first: int, event: int) -> int:
    return position[event - first] if first <= event < first + len(position) else NONE


@kernel
def bound_times(
    events: NDArray[Any],
    outlook: NDArray[Any],
    first: int,
    now_s: float,
    known_s: tuple[NDArray[np.float64], ...],
    position: NDArray[np.int32],
    chosen: NDArray[np.intp],
    calls: NDArray[Any],
) -> None:
    """Turn rules (1) to (8) into gaps between departures. Arrivals are substituted out.

    A departed neighbour becomes a bound. So does one beyond the horizon, which must stay able to keep the reserve.
    """
    arrival_s, departure_s, expected_arrival_s, expected_departure_s = known_s
    stop = first + len(position)
    for k in chosen:
        event = events[first + k]
        view = outlook[first + k]
        call = calls[position[k]]
        planned_s = event["planned_s"]
        dwell_s = event["min_dwell_s"]
        previous = event["previous"]
        leader = event["leader"]
        blocker = view["blocker"]
        blocked = view["blocked"]
        call["event"] = first + k
        call["line"] = event["line"]
        call["station"] = event["station"]
        call["queue"] = event["queue"]
        call["planned_s"] = planned_s
        call["sets_out_s"] = view["sets_out_s"]
        call["previous"] = _call_of(position, first, previous)
        call["next"] = _call_of(position, first, event["next"])
        call["leader"] = _call_of(position, first, leader)
        call["follower"] = _call_of(position, first, event["follower"])
        call["blocker"] = _call_of(position, first, blocker)
        call["blocked"] = _call_of(position, first, blocked)
        call["coupling_s"] = event["coupling_s"]
        call["energy"] = event["energy"]
        call["move"] = NONE
        call["couples"] = event["depot"] != NONE and previous != NONE and event["next"] != NONE
        call["run_gap_s"] = events[previous]["planned_s"] + event["min_run_s"] + dwell_s - planned_s
        call["headway_gap_s"] = events[leader]["planned_s"] + event["min_headway_s"] + dwell_s - planned_s
        call["block_gap_s"] = events[blocker]["planned_s"] + view["block_gap_s"] - planned_s

        arrives_s = arrival_s[k]
        if np.isnan(arrives_s):
            arrives_s = np.fmax(now_s, expected_arrival_s[k])
            if previous != NONE and call["previous"] == NONE:
                arrives_s = max(arrives_s, departure_s[previous - first] + event["min_run_s"])
            if leader != NONE and call["leader"] == NONE:
                arrives_s = max(arrives_s, departure_s[leader - first] + event["min_headway_s"])
        call["ready_s"] = arrives_s + dwell_s - planned_s

        earliest_s = np.fmax(max(planned_s, now_s), expected_departure_s[k])
        latest_s = view["latest_s"]
        if first <= blocker < stop and call["blocker"] == NONE:
            earliest_s = max(earliest_s, min(departure_s[blocker - first] + view["block_gap_s"], latest_s))
        if blocked >= stop:
            latest_s = min(latest_s, outlook[blocked]["on_time_s"] - outlook[blocked]["block_gap_s"])
        elif blocked != NONE and call["blocked"] == NONE:
            latest_s = min(latest_s, departure_s[blocked - first] - outlook[blocked]["block_gap_s"])
        for after, is_next in ((event["next"], True), (event["follower"], False)):
            if after >= stop:
                gap_s = events[after]["min_run_s"] if is_next else events[after]["min_headway_s"]
                latest_s = min(latest_s, outlook[after]["on_time_s"] - gap_s - events[after]["min_dwell_s"])
        call["earliest_s"] = earliest_s - planned_s
        call["latest_s"] = latest_s - planned_s


@kernel
def feed_passengers(
    events: NDArray[Any],
    day_transfers: NDArray[Any],
    transfers_from: NDArray[np.int32],
    first: int,
    now_s: float,
    demand: tuple[NDArray[np.float64], ...],
    position: NDArray[np.int32],
    chosen: NDArray[np.intp],
    calls: NDArray[Any],
    queues: NDArray[Any],
    transfers: NDArray[Any],
    packed: bool,
) -> int:
    """Fill in the constants of (16) to (22), and return the number of transfers between calls.

    Unless they are `packed`, a call's transfers begin at the same row as among the day's.
    """
    forecast, boarded, waiting, early, departure_s = demand
    count = 0
    for k in chosen:
        e = first + k
        event = events[e]
        call = calls[position[k]]
        planned_s = event["planned_s"]
        ahead = event["ahead"]
        call["window_s"] = event["window_s"]
        call["unit_capacity"] = event["unit_capacity"]
        call["rate"] = forecast[k] / max(event["window_s"], LEAST_WINDOW_S)
        call["inflow"] = 0.0
        if _call_of(position, first, ahead) != NONE:
            call["fresh"] = forecast[ahead - first]
        elif planned_s < now_s:
            call["fresh"] = waiting[event["queue"]] - come_by(events, forecast, first, e, now_s)
            if ahead != NONE and departure_s[ahead - first] > planned_s:
                queues[event["queue"]]["overlap_s"] = departure_s[ahead - first] - planned_s
                queues[event["queue"]]["come"] = come_by(events, forecast, first, e, departure_s[ahead - first])
        elif ahead == NONE:
            call["fresh"] = waiting[event["queue"]] + early[event["queue"]]
        else:
            coming = forecast[ahead - first] - come_by(events, forecast, first, ahead, now_s)
            call["fresh"] = waiting[event["queue"]] + coming

        if not packed:
            count = transfers_from[e]
        call["transfers_from"] = count
        for t in range(transfers_from[e], transfers_from[e + 1]):
            source = day_transfers[t]["source"] - first
            rate = day_transfers[t]["rate"]
            if position[source] == NONE:
                call["inflow"] += rate * boarded[source]
            else:
                row = transfers[count]
                row["source"] = position[source]
                row["target"] = position[k]
                row["queue"] = event["queue"]
                row["rate"] = rate
                count += 1
        call["transfers_to"] = count
    return count


def order_calls(calls: NDArray[Any], queues: NDArray[Any], transfers: NDArray[Any]) -> NDArray[Any]:
    """Return an order in which passengers can board. It stays in a queue as long as transfers allow.

    Order of time would do as well, but on a large network it misses the cache at every call.
    """
    order = np.empty(len(queues) + len(transfers), CALL_RANGE)
    return order[: _order_calls(calls, queues, transfers, queues["first"].copy(), order)]


@kernel
def _order_calls(
    calls: NDArray[Any], queues: NDArray[Any], transfers: NDArray[Any], reached: NDArray[np.int32], order: NDArray[Any]
) -> int:
    count = 0
    before = -1
    while before < count:
        before = count
        for queue in range(len(queues)):
            first = reached[queue]
            for c in range(first, queues[queue]["stop"]):
                fed = True
                for t in range(calls[c]["transfers_from"], calls[c]["transfers_to"]):
                    fed &= transfers[t]["source"] < reached[calls[transfers[t]["source"]]["queue"]]
                if not fed:
                    break
                reached[queue] = c + 1
            if reached[queue] > first:
                order[count]["queue"] = queue
                order[count]["first"] = first
                order[count]["stop"] = reached[queue]
                count += 1
    return count
