"""The search's move: take a few trains out, route them again one by one, and then those that they have harmed most.

A train that is routed goes first wherever that seems to pay, and pushes the others later. How boldly it does so is
drawn anew each time, since only the retiming shows what a push really costs.
"""

import numpy as np
from numpy.typing import NDArray

from mainline.dispatcher.conflicts import MOST_TRAINS, is_among
from mainline.dispatcher.layout import NONE, TICKS, Layout
from mainline.dispatcher.routing import Router, route_train
from mainline.dispatcher.start import ANY_COST
from mainline.dispatcher.timetable import Timetable, below, retime, take_out, uniform
from railbase.compiled import inlined, kernel

MOST_CHOSEN = 2 * MOST_TRAINS
LONGEST_PUSH_S = 3000
HIGHEST_TOLL_S = 60
BOLD = 0.5  # the price of a push, where the pushed train may then be routed again

# Chances.
ANY_ORDER = 0.3  # the chance that the trains go back in a random order
CLOSE_UP = 0.6  # the chance that the others move up before they do
REPAIR = 0.4  # the chance that one more harmed train may be routed again

# How far the cost may rise for the moment, in the mean loss of a train.
UNTIL_CLOSED_UP = 1.0
UNTIL_REPAIRED = 6.0


@kernel
def try_move(
    layout: Layout, table: Timetable, router: Router, chosen: NDArray[np.int32], count: int, most: float, loss: float
) -> bool:
    """Move the first so many `chosen` trains, and return whether the timetable is valid and costs at most `most`.

    Otherwise it must be taken back. `loss` is the mean that a train loses to the others.
    """
    if uniform(table) < ANY_ORDER:
        for k in range(count - 1, 0, -1):
            other = below(table, k + 1)
            chosen[k], chosen[other] = chosen[other], chosen[k]
    for train in chosen[:count]:
        take_out(layout, table, train)
    spare = UNTIL_CLOSED_UP * loss
    if uniform(table) < CLOSE_UP:
        spare = 0.0
        if not retime(layout, table, ANY_COST):
            return False
    repairs = 0
    while count + repairs < MOST_CHOSEN and uniform(table) < REPAIR:
        repairs += 1
    for train in chosen[:count]:
        if not _put_back(
            layout, table, router, train, most + spare + UNTIL_REPAIRED * loss * (repairs > 0), repairs > 0
        ):
            return False
        spare = 0.0
    while repairs and table.counts[0]["cost"] > most:
        repairs -= 1
        train = chosen[count] = _most_harmed(table, chosen[:count])
        if train == NONE:
            return False
        count += 1
        take_out(layout, table, train)
        if not retime(layout, table, ANY_COST):
            return False
        if not _put_back(layout, table, router, train, most + UNTIL_REPAIRED * loss * (repairs > 0), False):
            return False
    return table.counts[0]["cost"] <= most


@kernel
def _put_back(layout: Layout, table: Timetable, router: Router, train: int, most: float, bold: bool) -> bool:
    manner = router.manner[0]
    manner["reach"] = int(LONGEST_PUSH_S * uniform(table) ** 2 * TICKS)
    manner["price"] = np.exp(2 * uniform(table) - 1) * (BOLD if bold else 1.0)
    manner["trust"] = min(2 * uniform(table), 1.0)
    manner["toll"] = HIGHEST_TOLL_S * uniform(table) ** 4
    counts = table.counts[0]
    own = most - counts["cost"] + layout.trains[train]["least"]
    may_fall = counts["seeds"] > 0
    return route_train(layout, table, router, train, own) and retime(layout, table, ANY_COST if may_fall else most)


@inlined
def _most_harmed(table: Timetable, chosen: NDArray[np.int32]) -> int:
    found = NONE
    most = 0.0
    for k in range(table.counts[0]["runs"]):
        train = table.runs_at[k]
        harm = (table.runs[train]["cost"] - table.saved_runs[k]["cost"]) * (0.5 + uniform(table))
        if harm > most and not is_among(chosen, train):
            most = harm
            found = train
    return found
