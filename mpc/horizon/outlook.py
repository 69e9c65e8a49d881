"""What each step needs to know about the rest of the day, worked out once for a network."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpc.railway.depots import TOLERANCE_S
from mpc.railway.network import NONE, Network, group_by
from mpc.railway.parts import Control
from railbase.compiled import kernel
from railbase.kept import kept_with

SLACK_S = 1e-7  # less than any real difference of times, and more than their rounding
OUTLOOK = np.dtype(
    [
        # A train cannot wait on open track beyond its longest running time, so it leaves only when the train
        # ahead is about to clear the next platform. That departure is its `blocker`, and it is that one's `blocked`.
        ("blocker", "i4"),
        ("blocked", "i4"),
        ("block_gap_s", "f8"),  # least time from the blocker's departure to this one; usually negative
        ("train", "i4"),  # the service, numbered across lines
        ("lookback", "i4"),  # the first event on which this one or any later one directly depends
        ("latest_s", "f8"),  # the latest departure that lets every later event keep its window
        ("on_time_s", "f8"),  # the latest that also brings every later return in for the draw that it is planned for
        ("sets_out_s", "f8"),  # the soonest that its service, or that of a later train in its queue, starts
        ("due_s", "f8"),  # from this time on, it or a later event may bear on what really happens
    ],
    align=True,
)


class Outlook(NamedTuple):
    """What each step must know about the rest of the day, as arrays beside the network's events."""

    events: NDArray[Any]  # of OUTLOOK
    ends: NDArray[np.int32]  # first and last stops, by depot and then by `ends_s`
    ends_s: NDArray[np.float64]  # when their units are drawn, or can be counted on again
    ends_from: NDArray[np.int32]  # each depot's first row in `ends`, and one more at the end
    openers: NDArray[np.int32]  # each queue's first train
    line_groups: NDArray[np.int32]  # lines that share depots, and their depots, have the number of one of those depots
    depot_groups: NDArray[np.int32]
    closes_s: NDArray[np.float64]  # the end of each queue's last window
    queue: NDArray[np.uint16 | np.int32]  # each event's, in the narrowest type, as that sorts fastest
    planned_s: NDArray[np.float64]  # contiguous copies, for bisection
    due_s: NDArray[np.float64]


def state_events(network: Network, control: Control, now_s: float, first_pending: int) -> slice:
    """Return the events that a state covers. A very short horizon is stretched to all that bear on the coming step."""
    outlook = outlook_of(network)
    stop = max(
        outlook.planned_s.searchsorted(now_s + control.horizon * control.step_s),
        outlook.due_s.searchsorted(now_s + control.step_s),
    )
    first = outlook.events["lookback"][first_pending] if first_pending < len(outlook.events) else first_pending
    return slice(int(first), int(max(first, stop)))


@kept_with()
def outlook_of(network: Network) -> Outlook:
    """Return the network's outlook."""
    events = network.events
    transfers = network.transfers
    index = np.arange(len(events))
    onward = events["next"]
    rows = np.zeros(len(events), OUTLOOK)
    rows["blocker"] = np.where(onward == NONE, NONE, events["leader"][onward])
    rows["blocked"] = np.where(events["follower"] == NONE, NONE, events["previous"][events["follower"]])
    rows["block_gap_s"] = events["min_headway_s"][onward] - events["max_run_s"][onward]
    rows["train"] = np.unique(events["line"] * np.int64(len(events)) + events["service"], return_inverse=True)[1]

    oldest = np.min(
        [np.where(events[link] == NONE, index, events[link]) for link in ("previous", "leader", "ahead")], 0
    )
    np.minimum.at(oldest, transfers["target"], transfers["source"])
    rows["lookback"] = np.minimum.accumulate(oldest[::-1])[::-1]

    starts_s = np.full(rows["train"].max(initial=0) + 1, np.inf)
    np.minimum.at(starts_s, rows["train"], events["planned_s"])
    rows["sets_out_s"] = starts_s[rows["train"]]

    rows["latest_s"] = rows["on_time_s"] = events["planned_s"] + events["max_late_s"]
    ends = np.flatnonzero((events["previous"] == NONE) | (onward == NONE))
    for here in (ends[some] for some in group_by(events["depot"][ends])):
        returns = here[onward[here] == NONE]
        draws_s = np.append(events["planned_s"][here[onward[here] != NONE]], np.inf)
        lag_s = events["depot_s"][returns]
        needed_s = draws_s[np.searchsorted(draws_s, events["planned_s"][returns] + lag_s - TOLERANCE_S)] - lag_s
        rows["on_time_s"][returns] = np.minimum(rows["on_time_s"][returns], needed_s)
    soonest_s = events["planned_s"][events["previous"]] + events["min_run_s"]
    rows["due_s"] = np.where(events["previous"] == NONE, events["planned_arrival_s"], soonest_s)
    stop = len(events)
    while stop := _pull_back(events, rows, stop):
        pass
    rows["due_s"] = np.minimum.accumulate(rows["due_s"][::-1])[::-1]

    draws = onward[ends] != NONE
    ends_s = np.where(draws, events["planned_s"][ends], rows["on_time_s"][ends] + events["depot_s"][ends] - SLACK_S)
    order = np.lexsort((draws, ends_s, events["depot"][ends]))
    closes_s = np.zeros(len(network.queues))
    np.maximum.at(closes_s, events["queue"], events["planned_s"] + events["window_s"])
    line_groups, depot_groups = _group(network)
    return Outlook(
        events=rows,
        ends=ends[order].astype(np.int32),
        ends_s=ends_s[order],
        ends_from=np.searchsorted(events["depot"][ends[order]], np.arange(len(network.depots) + 1)).astype(np.int32),
        openers=np.unique(events["queue"], return_index=True)[1].astype(np.int32),
        line_groups=line_groups,
        depot_groups=depot_groups,
        closes_s=closes_s,
        queue=events["queue"].astype(np.uint16 if len(network.queues) <= 2**16 else np.int32),
        planned_s=events["planned_s"].copy(),
        due_s=rows["due_s"].copy(),
    )


def _group(network: Network) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    at_depot = network.events["depot"] != NONE
    lines = network.events["line"][at_depot]
    depots = network.events["depot"][at_depot]
    depot_groups = np.arange(len(network.depots), dtype=np.int32)
    line_groups = np.full(len(network.lines), len(network.depots), np.int32)
    while (line_groups[lines] != depot_groups[depots]).any():
        np.minimum.at(line_groups, lines, depot_groups[depots])
        np.minimum.at(depot_groups, depots, line_groups[lines])
    return line_groups, depot_groups


@kernel
def _pull_back(events: NDArray[Any], rows: NDArray[Any], stop: int) -> int:
    """Carry the deadlines of the events before `stop` back to those that they wait for. Return the next such stop."""
    moved = 0
    for e in range(stop - 1, -1, -1):
        event = events[e]
        row = rows[e]
        if event["behind"] != NONE:
            row["sets_out_s"] = min(row["sets_out_s"], rows[event["behind"]]["sets_out_s"])
        for before, gap_s in (
            (event["previous"], event["min_run_s"] + event["min_dwell_s"]),
            (event["leader"], event["min_headway_s"] + event["min_dwell_s"]),
            (row["blocker"], row["block_gap_s"]),
        ):
            if before == NONE:
                continue
            other = rows[before]
            total = other["latest_s"] + other["on_time_s"] + other["due_s"]
            other["latest_s"] = min(other["latest_s"], row["latest_s"] - gap_s)
            other["on_time_s"] = min(other["on_time_s"], row["on_time_s"] - gap_s)
            other["due_s"] = min(other["due_s"], row["due_s"])
            if before > e and other["latest_s"] + other["on_time_s"] + other["due_s"] < total - SLACK_S:
                moved = max(moved, before + 1)
    return moved
