"""The tables that name a dataset's rows, so that plain h5py is enough to learn from it."""

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from mpc.dispatch.scope import calm_view, disrupted_groups
from mpc.horizon import build_horizon
from mpc.horizon.names import name_calls, name_legs
from mpc.railway.case import Case
from mpc.railway.state import State

LEG_NAMES = "leg_names"


def leg_names(case: Case, state: State) -> NDArray[Any]:
    """Return a row for each row of an instance's `legs`. Blocked lines are shown as if they ran their timetable."""
    state = calm_view(case, state, disrupted_groups(case, state)) if state.blockages else state
    return as_table(vars(name_legs(case.network, build_horizon(case, state))))


def network_names(case: Case) -> dict[str, NDArray[Any]]:
    """Return a row for each of the day's events, each queue and each depot."""
    network = case.network
    queues = {
        "line": [network.lines[queue.line] for queue in network.queues],
        "station": [queue.station for queue in network.queues],
        "towards": [queue.towards or "" for queue in network.queues],
    }
    return {
        "events": as_table(vars(name_calls(network, slice(None)))),
        "queues": as_table(queues),
        "depots": as_table({"depot": network.depots}),
    }


def as_table(columns: Mapping[str, Any]) -> NDArray[Any]:
    """Join columns into a table. Texts have a fixed width, as HDF5 neither compresses nor checks any others."""
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    for name, values in arrays.items():
        if values.dtype.kind == "U":
            distinct, places = np.unique(values, return_inverse=True)
            texts = [text.encode(errors="replace") for text in distinct.tolist()]
            arrays[name] = np.array(texts, h5py.string_dtype("utf-8", max([1, *map(len, texts)])))[places]
    table = np.zeros(len(next(iter(arrays.values()))), [(name, values.dtype) for name, values in arrays.items()])
    for name, values in arrays.items():
        table[name] = values
    return table
