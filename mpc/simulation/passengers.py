"""What a timetable does to the day's passengers. These are the figures by which every approach is scored."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.horizon.outlook import outlook_of
from mpc.railway.boarding import board, come_by
from mpc.railway.network import NONE, Network
from railbase.compiled import kernel

OUTCOME = np.dtype(
    [
        ("units", "i4"),
        ("arrival_s", "f8"),
        ("departure_s", "f8"),
        ("boarded", "f8"),
        ("left_behind", "f8"),
        ("passenger_delay_s", "f8"),  # (24)
        ("waiting_s", "f8"),  # the area under the queue over the event's window
        ("operating_cost", "f8"),  # (25)
    ],
    align=True,
)


@kernel
def queue_at(
    events: NDArray[Any], arrivals: NDArray[np.float64], outcomes: NDArray[Any], gone: int, time_s: float
) -> float:
    """Return the queue at `time_s`, if `gone` was the last train to leave it."""
    since = come_by(events, arrivals, 0, gone, time_s) - come_by(
        events, arrivals, 0, gone, outcomes[gone]["departure_s"]
    )
    return outcomes[gone]["left_behind"] + since


def carry(
    network: Network, arrivals: NDArray[np.float64], early: NDArray[np.float64], outcomes: NDArray[Any], first: int = 0
) -> None:
    """Board the passengers of the `outcomes` from event `first` on, (16) to (23), and cost them."""
    _carry(network.events, network.transfers, network.transfers_from, arrivals, early, outcomes, first)


@kernel
def _carry(
    events: NDArray[Any],
    transfers: NDArray[Any],
    transfers_from: NDArray[np.int32],
    arrivals: NDArray[np.float64],
    early: NDArray[np.float64],
    outcomes: NDArray[Any],
    first: int,
) -> None:
    for e in range(first, len(outcomes)):
        event = events[e]
        outcome = outcomes[e]
        if event["ahead"] == NONE:
            waiting = early[event["queue"]] + come_by(events, arrivals, 0, e, outcome["departure_s"])
        else:
            waiting = queue_at(events, arrivals, outcomes, event["ahead"], outcome["departure_s"])
        for t in range(transfers_from[e], transfers_from[e + 1]):
            waiting += transfers[t]["rate"] * outcomes[transfers[t]["source"]]["boarded"]
        outcome["boarded"], outcome["left_behind"] = board(waiting, outcome["units"], event["unit_capacity"])
        couples = event["previous"] != NONE and outcomes[event["previous"]]["units"] != outcome["units"]
        outcome["operating_cost"] = outcome["units"] * event["energy"] + couples * event["coupling_cost"]
        _charge_window(events, arrivals, early, outcomes, e)


def carry_as_run(
    network: Network, arrivals: NDArray[np.float64], early: NDArray[np.float64], outcomes: NDArray[Any]
) -> NDArray[Any]:
    """Board the day's first calls, whose trains may have left a queue in any order, and return them by their places.

    The train that leaves a queue first takes the place of the one that was planned first, with its window and its
    transfers, and so on. A cancelled one leaves on time, with no room.
    """
    queue = outlook_of(network).queue[: len(outcomes)]
    trains = np.empty(len(outcomes), np.intp)
    trains[np.argsort(queue, kind="stable")] = np.lexsort((np.round(outcomes["departure_s"], 3), queue))
    places = outcomes[trains]
    carry(network, arrivals, early, places)
    for name in "boarded", "left_behind":
        outcomes[name][trains] = places[name]
    for name in "passenger_delay_s", "waiting_s":
        outcomes[name] = places[name]
    return places


@kernel
def _charge_window(
    events: NDArray[Any], arrivals: NDArray[np.float64], early: NDArray[np.float64], outcomes: NDArray[Any], e: int
) -> None:
    """Count the queue at the planned departure and at each actual one within the window. With (1) that is (24)."""
    event = events[e]
    time_s = event["planned_s"]
    end_s = event["planned_s"] + event["window_s"]
    train = e
    while events[train]["ahead"] != NONE and outcomes[events[train]["ahead"]]["departure_s"] >= time_s:
        train = events[train]["ahead"]
    if events[train]["ahead"] == NONE:
        count = early[event["queue"]] + come_by(events, arrivals, 0, train, time_s)
    else:
        count = queue_at(events, arrivals, outcomes, events[train]["ahead"], time_s)
    charged = growth = 0.0
    while time_s < end_s:
        until_s = min(outcomes[train]["departure_s"], end_s) if NONE < train <= e else end_s
        charged += count * (until_s - time_s)
        growth += arrivals[e] / event["window_s"] * (until_s - time_s) ** 2 / 2
        if until_s < end_s:
            count = outcomes[train]["left_behind"]
            train = events[train]["behind"]
        time_s = until_s
    outcomes[e]["passenger_delay_s"] = charged
    outcomes[e]["waiting_s"] = charged + growth


@kernel
def count_queues(
    events: NDArray[Any],
    arrivals: NDArray[np.float64],
    early: NDArray[np.float64],
    outcomes: NDArray[Any],
    openers: NDArray[np.int32],
    last_gone: NDArray[Any],
    now_s: float,
    queues: NDArray[np.float64],
) -> None:
    """Count every queue at `now_s`. Those who come before the day's first train count from when it is due."""
    for queue in range(len(queues)):
        if last_gone[queue] != NONE:
            queues[queue] = max(queue_at(events, arrivals, outcomes, last_gone[queue], now_s), 0.0)
        elif events[openers[queue]]["planned_s"] < now_s:
            queues[queue] = early[queue] + come_by(events, arrivals, 0, openers[queue], now_s)
