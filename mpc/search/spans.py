"""List the spans of a horizon: the ways to give a service one unit more or fewer."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.horizon.layout import Horizon
from mpc.railway.depots import TOLERANCE_S
from mpc.railway.network import NONE
from mpc.search.trials import CHANGE, COUNTS, EXTENT, MAX_CHANGES, SAVED, SPAN, Trial
from railbase.compiled import inlined, kernel

MOST_FOLLOWED = 20_000  # calls in one trial
SPANS_A_LEG = 4  # at most: see `_list_spans`


def new_trial(horizon: Horizon) -> Trial:
    """Make the working memory for searching a horizon."""
    spans = np.empty(SPANS_A_LEG * len(horizon.legs), SPAN)
    spans = spans[: _list_spans(horizon, spans)]
    depots = np.arange(len(horizon.depot_stock) + 1)
    supplies = np.flatnonzero(spans["end_depot"] != spans["start_depot"])
    supplies = supplies[np.argsort(spans["end_depot"][supplies], kind="stable")]
    return Trial(
        spans=spans,
        spans_from=np.searchsorted(spans["start_depot"], depots).astype(np.int32),
        supplies=supplies.astype(np.int32),
        supplies_from=np.searchsorted(spans["end_depot"][supplies], depots).astype(np.int32),
        changes=np.zeros(MAX_CHANGES, CHANGE),
        extents=np.zeros(len(horizon.queues), EXTENT),
        touched=np.zeros(len(horizon.queues), np.int32),
        counts=np.zeros(1, COUNTS),
        saved=np.empty(min(2 * len(horizon.riders), MOST_FOLLOWED), SAVED),
    )


@kernel
def _list_spans(horizon: Horizon, spans: NDArray[Any]) -> int:
    """Return each leg alone, each pair of legs, and each run of legs from a service's first free one or to its last."""
    count = 0
    for move in horizon.moves:  # which stand by depot and time
        first = move["onto"]
        if first == NONE or horizon.legs[first]["min_units"] == horizon.legs[first]["max_units"]:
            continue
        leg = horizon.legs[first]
        opens = leg["before"] == NONE or horizon.legs[first - 1]["start_move"] == NONE
        for last in range(first, len(horizon.legs)):
            closes = last + 1 == len(horizon.legs) or horizon.legs[last + 1]["before"] == NONE
            if opens or closes or last <= first + 1:
                span = spans[count]
                start = horizon.moves[leg["start_move"]]
                end = horizon.moves[horizon.legs[last]["end_move"]]
                span["heir"] = NONE
                span["wish"] = span["exact_up"] = span["exact_down"] = 0
                span["first"] = first
                span["stop"] = last + 1
                span["call"] = leg["call"]
                span["start_depot"] = start["depot"]
                span["start_s"] = start["time_s"]
                span["end_depot"] = end["depot"]
                span["end_s"] = end["time_s"] + end["lag_s"]
                count += 1
            if closes:
                break
    return count


@inlined
def find_heir(trial: Trial, span: Any) -> int:
    """Return the first span that can take a span's units back to where they came from, or NONE."""
    first = trial.spans_from[span["end_depot"]]
    stop = end = trial.spans_from[span["end_depot"] + 1]
    while first < stop:
        middle = (first + stop) // 2
        if trial.spans[middle]["start_s"] < span["end_s"] - TOLERANCE_S:
            first = middle + 1
        else:
            stop = middle
    for k in range(first, end):
        if trial.spans[k]["end_depot"] == span["start_depot"]:
            return k
    return NONE


@inlined
def frees_unit(span: Any, depot: int, time_s: float) -> bool:
    """Say whether a span's units are away from its start depot at a time."""
    return span["start_s"] <= time_s and (span["end_depot"] != depot or span["end_s"] > time_s)
