"""What a network is told of each stretch. They are ratios and times, so that they fit any line."""

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE
from mpc.recovery.search import Recovery
from mpc.simulation.expected import expected_day

VERSION = 1  # a released version never changes
SCALE_S = 1800.0
NAMES = (
    "crosses",  # the closed track, in either direction
    "next_to_it",
    "away",
    "approaches",
    "closed",
    "since",
    "until",
    "due",
    "before_end",
    "takes",
    "turnaround",
    "first",
    "last",
    "start_room",
    "end_room",
    "start_spares",
    "end_spares",
    "headway",
    "load",
    "open",
)


def describe(recovery: Recovery) -> tuple[NDArray[np.float32], NDArray[np.intp]]:
    """Return a row of `NAMES` for each stretch, and where each service's begin, with one more at the end."""
    dispatcher = recovery.dispatcher
    case = dispatcher.case
    state = dispatcher.state
    events = case.network.events
    stretches = recovery.stretches
    rows = stretches.rows
    bearings = recovery.bearings
    begin = events[rows["event"]]
    finish = events[stretches.last_events]
    room = case.tracks.yard_room
    stock = np.pad(state.depot_stock, (0, len(room) - len(state.depot_stock)))
    stops = rows["stop"] - rows["first"]
    load = stretches.sums(expected_day(case).forecast) / stops / (begin["regular_units"] * begin["unit_capacity"])
    end_s = dispatcher.obstacles["end_s"].max(initial=state.now_s)
    columns = {
        "crosses": bearings.away == 0,
        "next_to_it": np.abs(bearings.away) == 1,
        "away": np.minimum(np.abs(bearings.away), 5) / 2,
        "approaches": bearings.approaches,
        "closed": bearings.closed,
        "since": _time(bearings.since_s),
        "until": _time(bearings.until_s),
        "due": _time(rows["planned_s"] - state.now_s),
        "before_end": _time(end_s - rows["planned_s"]),
        "takes": _time(2 * (finish["planned_s"] - rows["planned_s"])),
        "turnaround": (stops == 1) & (begin["station"] == finish["station"]),
        "first": begin["previous"] == NONE,
        "last": finish["next"] == NONE,
        "start_room": np.minimum(room[rows["start"]], 4) / 4,
        "end_room": np.minimum(room[rows["end"]], 4) / 4,
        "start_spares": np.minimum(stock[rows["start"]] / begin["regular_units"], 4) / 4,
        "end_spares": np.minimum(stock[rows["end"]] / begin["regular_units"], 4) / 4,
        "headway": _time(4 * begin["window_s"]),
        "load": np.log1p(np.minimum(load, 5)),
        "open": rows["open"],
    }
    services_from = np.flatnonzero(np.diff(rows["train"], prepend=NONE, append=NONE))
    return np.column_stack([columns[name] for name in NAMES]).astype(np.float32), services_from


def _time(time_s: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.clip(time_s / SCALE_S, -3, 3)
