"""Find the paths by the timetable again, one goal at a time.

A journey's worth is its planned arrival, with 240 seconds for each of its trains, and less is better.

- Of equal journeys, a rider boards the first. They get off at the stop that is nearest to their destination, or else at
  the first. Nearness is the least time by train and on foot, with no waits.
- A rider whose planned train is late, full or cancelled takes the next one that serves. A train serves if the best
  journey on it leaves it nearer to the destination, after no more than twice the time saved and 4 minutes.
- A line is a ring if one of its trips ends where it began, without turning back. Going on through that station is no
  change. Those riders take the first places on the next lap that is planned, or on a later train if theirs is too late.
- A rider thinks of walking to the 13 nearest stations at most. A walk from the street is rounded to 30 seconds.
- A change that takes no time reaches a train that leaves at the moment of the arrival.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc.railway.network import NONE
from mpc.verification.riders.cohorts import ENTRY, TICK_MS
from mpc.verification.riders.fixed import TRAIN_WEIGHT_S, Signs
from mpc.verification.riders.ways import ABOARD, Ways, distances_ms
from railbase.clock import SECOND_MS
from railbase.compiled import compiled

MOST_NEARBY = 14  # stations that a rider thinks of boarding at, their own among them
ERA_MS = 1e10  # longer than any day, so that a station and a time make one number


class _Boards:
    """The departure boards of all stations, one after another, and the stations that are near each."""

    def __init__(self, calls: NDArray[Any], walk_ms: NDArray[np.float64]) -> None:
        self.walk_ms = walk_ms
        self.nearby = np.full((len(walk_ms), min(np.isfinite(walk_ms).sum(axis=0).max(), MOST_NEARBY)), NONE)
        for station, row in enumerate(walk_ms):
            near = sorted(np.flatnonzero(np.isfinite(row)).tolist(), key=row.__getitem__)[:MOST_NEARBY]
            self.nearby[station, : len(near)] = near
        self._listed = np.append(np.argsort(calls["station"], kind="stable"), NONE)
        self._keys = np.append((calls["station"] * ERA_MS + calls["planned_ms"])[self._listed[:-1]], np.inf)

    def first(self, stations: NDArray[Any], times_ms: NDArray[np.float64]) -> NDArray[np.int64]:
        """Return the first call that is planned at each of some stations from a time on, or NONE."""
        place = self._keys.searchsorted(stations * ERA_MS + times_ms)
        return np.where(self._keys[place] < (stations + 1) * ERA_MS, self._listed[place], NONE)

    def choose(self, worth: NDArray[np.float64], goal: int, origins: NDArray[Any], ticks: NDArray[Any]) -> NDArray[Any]:
        """Return the station that those walk to who enter in some ticks, given the `worth` of waiting for each call."""
        stations = self.nearby[origins]
        walk_ms = np.where(stations == NONE, 0, self.walk_ms[origins[:, None], stations])
        enters_ms = (ticks[:, None] + 0.5) * TICK_MS
        by_train = worth[self.first(stations, enters_ms + TICK_MS * np.floor(walk_ms / TICK_MS + 0.5))]
        options = np.where(stations == goal, enters_ms + walk_ms, np.where(stations == NONE, np.inf, by_train))
        return np.where(origins == goal, goal, stations[np.arange(len(origins)), options.argmin(axis=1)])


def timetabled_ways(
    calls: NDArray[Any], signs: Signs, entering: NDArray[Any], ending: NDArray[np.intp]
) -> tuple[Ways, NDArray[Any]]:
    """Return the ways, and the rows of ENTRY at the first platforms for those that are `entering` from the street.

    Trains end early at the calls of `ending`. Those who walk all the way have their goal as their station.
    """
    walk_ms, rest_ms = distances_ms(signs)
    boards = _Boards(calls, walk_ms)
    stations = boards.nearby[calls["station"]]
    change_ms = calls["leave_ms"][:, None] + np.where(stations == NONE, 0, walk_ms[calls["station"][:, None], stations])
    change_ms[:, 0] = calls["change_ms"]
    connections = boards.first(stations, calls["planned_arrival_ms"][:, None] + change_ms)
    rivals = boards.first(calls["station"], calls["planned_ms"])
    along = calls["next"].copy()

    stops, onward = np.zeros((2, len(walk_ms), len(calls)), np.int16)
    put_off = np.zeros((len(walk_ms), len(ending)), np.int16)
    gone = np.floor(calls["departure_ms"][ending] / TICK_MS + 0.5)
    entering = entering[np.argsort(entering["goal"], kind="stable")]
    entries = []
    for goal, rows in enumerate(np.split(entering, entering["goal"].searchsorted(np.arange(1, len(walk_ms))))):
        exits = stations, connections, walk_ms[goal, calls["station"]], rest_ms[goal, calls["station"]]
        worth = _weigh(calls, along, exits, goal, rivals, stops[goal], onward[goal])
        put_off[goal] = boards.choose(worth, goal, calls["station"][ending], gone)
        free = (boards.nearby[rows["station"], 1:] != NONE).any(axis=1)
        entries += [rows[~free], _at_platforms(boards, worth, goal, rows[free])]
    return Ways(np.arange(len(calls)), stops, onward, put_off, walk_ms, rest_ms), np.concatenate(entries)


def _at_platforms(boards: _Boards, worth: NDArray[np.float64], goal: int, rows: NDArray[Any]) -> NDArray[Any]:
    """Let each tick of some rows choose its platform, and join the successive ticks that choose the same."""
    row = np.repeat(np.arange(len(rows)), rows["ticks"])
    tick = (rows["came_ms"] // TICK_MS - rows["ticks"].cumsum() + rows["ticks"])[row] + np.arange(len(row))
    platform = boards.choose(worth, goal, rows["station"][row], tick)
    firsts = np.flatnonzero(np.diff(row, prepend=NONE) | np.diff(platform, prepend=NONE))
    entries = np.zeros(len(firsts), ENTRY)
    entries["station"] = platform[firsts]
    entries["goal"] = goal
    entries["ticks"] = np.diff(firsts, append=len(row))
    entries["walk_ms"] = boards.walk_ms[rows["station"][row[firsts]], platform[firsts]]
    entries["came_ms"] = (tick[firsts] + 0.5 + np.floor(entries["walk_ms"] / TICK_MS + 0.5)) * TICK_MS
    entries["riders"] = rows["riders"][row[firsts]]
    return entries


@compiled
def _weigh(
    calls: NDArray[Any],
    along: NDArray[np.int32],
    exits: tuple[NDArray[Any], ...],
    goal: int,
    rivals: NDArray[np.int64],
    stops: NDArray[np.int16],
    onward: NDArray[np.int16],
) -> NDArray[np.float64]:
    """Fill in one goal's row of `stops` and of `onward`, and return the worth of waiting for each call.

    For each call, `exits` has the nearby stations, the first call that can be reached at each, and the walk and
    the least time to the goal. `rivals` has the first call that is planned at its station no sooner than itself.
    """
    stations, connections, walk_ms, rest_ms = exits
    riding = np.full(len(calls) + 1, np.inf)  # the spare last ones answer for NONE
    waiting = np.full(len(calls) + 1, np.inf)
    alighting = np.full(len(calls), np.inf)
    then = np.full(len(calls), ABOARD)
    exit_at = np.arange(len(calls))
    for e in range(len(calls) - 1, -1, -1):
        if calls[e]["reach"]:
            off = along[e]
            alighting[off] = riding[calls[off]["next_lap"]]
            for k in range(stations.shape[1]):
                on_foot = stations[off, k] == goal
                worth = calls[off]["planned_arrival_ms"] + walk_ms[off] if on_foot else waiting[connections[off, k]]
                if stations[off, k] != NONE and worth < alighting[off]:
                    alighting[off] = worth
                    then[off] = stations[off, k]
        off = e
        for ridden in range(1, calls[e]["reach"] + 1):
            off = along[off]
            as_good = alighting[off] == riding[e] < np.inf
            if alighting[off] < riding[e] or (as_good and rest_ms[off] < rest_ms[exit_at[e]]):
                riding[e] = alighting[off]
                exit_at[e] = off
                stops[e] = ridden
                onward[e] = then[off]
        waiting[e] = min(riding[e] + SECOND_MS * TRAIN_WEIGHT_S, waiting[calls[e]["later"]])
    for e in range(len(calls)):
        if calls[e]["station"] == goal:
            stops[e] = 0
        elif riding[e] + SECOND_MS * TRAIN_WEIGHT_S > waiting[rivals[e]]:
            nearer_ms = rest_ms[e] - rest_ms[exit_at[e]]
            ride_ms = calls[exit_at[e]]["planned_arrival_ms"] - calls[e]["planned_ms"]
            stops[e] *= -1 if nearer_ms > 0 and ride_ms <= 2 * nearer_ms + SECOND_MS * TRAIN_WEIGHT_S else 0
    return waiting
