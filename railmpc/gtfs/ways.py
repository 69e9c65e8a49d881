"""How an import's riders get about: where they may walk, how long a journey takes, and which paths they choose."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import median

import numpy as np
from numpy.typing import NDArray

from mpc.railway.case import Case
from mpc.railway.journeys import MAX_WALK_S, Walk
from mpc.railway.network import NONE
from mpc.railway.paths import CHANGE_S, Paths
from mpc.riders.days import with_room_for_all
from railmpc.gtfs.changes import TRANSFER_S, WALK_S
from railmpc.gtfs.graph import Graph
from railmpc.gtfs.notes import Notes

FREQUENT_GAIN = 0.03  # the share of the mean journey that `frequent` must save to be chosen


def walks_of(graph: Graph) -> list[Walk]:
    """A walk takes what transfers.txt gives for it, less the usual change. One that it forbids is left out."""
    changes_s = defaultdict(list)
    for ((_, _, alight), (_, board, _)), time_s in graph.changes.times_s.items():
        changes_s[frozenset((alight, board))].append(time_s - TRANSFER_S)
    ruled = set(graph.changes.stations)
    pairs = sorted({(min(pair), max(pair)) for pair in graph.walks})
    times_s = {pair: changes_s[frozenset(pair)] if pair[0] in ruled else [WALK_S] for pair in pairs}
    return [
        Walk(stations=pair, time_s=min(max(median(given_s), TRANSFER_S), MAX_WALK_S))
        for pair, given_s in times_s.items()
        if given_s
    ]


def journey_times_s(paths: Paths, stations: Sequence[str]) -> NDArray[np.float64]:
    """Between any two `stations`: the rides and the walks, and a usual wait for each train. Infinite with no path."""
    grid: NDArray[np.intp] = np.indices(paths.boards_at.shape)
    here = grid[0]
    goal = grid[1]
    times_s = np.where(paths.boards_at == NONE, np.inf, 0.0)
    going = np.isfinite(times_s) & (here != goal)
    while going.any():
        times_s[going] += paths.walk_s[here[going], goal[going]]
        here[going] = paths.boards_at[here[going], goal[going]]
        going &= here != goal
        off = paths.gets_off[here[going], goal[going]]
        times_s[going] += paths.ride_s[here[going], off] + CHANGE_S
        here[going] = off
        going &= here != goal
    places = {name: k for k, name in enumerate(paths.stations)}
    order = [places[name] for name in stations]
    return times_s[np.ix_(order, order)]


def varied(case: Case, **changes: object) -> Case:
    """The case with other riders, unchecked. It keeps its network, and its paths unless the changes bear on them."""
    other = case.model_copy(update=changes)
    if "path_choice" in changes:
        vars(other).pop("paths", None)
    return other


def with_path_choice(case: Case, notes: Notes) -> Case:
    """Riders take the quickest paths, unless those leave them waiting for rare through trains."""
    frequent = varied(case, path_choice="frequent")
    quickest_s, frequent_s = map(mean_journey_s, (case, frequent))
    if frequent_s >= (1 - FREQUENT_GAIN) * quickest_s:
        return case
    notes.add(
        'Riders weigh how often trains run (`path_choice = "frequent"`). On the quickest paths they would wait for '
        f"rare through trains, and the mean journey would take {quickest_s / 60:.1f} minutes in place of "
        f"{frequent_s / 60:.1f}."
    )
    return frequent


def mean_journey_s(case: Case) -> float:
    """From the first platform to the destination, on the punctual timetable with room for all."""
    assert case.journeys
    rides = with_room_for_all(case, case.journeys)
    spent_s = sum(rides[key].sum() for key in ("wait_s", "ride_s", "change_s"))
    return float(spent_s / max(rides["entered"].sum(), 1e-9))
