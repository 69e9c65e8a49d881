"""The event-triggered loop as a Gymnasium environment."""

from itertools import combinations, pairwise

import numpy as np
from gymnasium import spaces

from mainline.methods import pairs
from mainline.methods.environment import CorridorEnv, Info, Observation, Step, feature_box
from mainline.model.dispatch import dispatch, unordered
from mainline.model.scenario import Railway
from railbase.clock import MINUTE_S

TRAINS = 5
ACTIONS = 2 ** (TRAINS - 1)
PAIRS = list(combinations(range(TRAINS), 2))
STATE_SIZE = len(PAIRS) * pairs.FEATURES + 4
REWARD_SCALE = 1e-4  # K, per passenger-minute


def departure_order(action: int) -> list[int]:
    """Return the trains, numbered by arrival, in order of departure.

    Bit `k` lets train `k + 1` pass the one that waits.

    These are all the orders that two tracks allow, so four binaries settle the twenty of (1).
    """
    order = []
    waiting = 0
    for train in range(1, TRAINS):
        if action >> (train - 1) & 1:
            order.append(train)
        else:
            order.append(waiting)
            waiting = train
    return [*order, waiting]


_ORDERS = [departure_order(action) for action in range(ACTIONS)]
_SWAPS = np.array([[order.index(a) > order.index(b) for a, b in PAIRS] for order in _ORDERS])
_FIRST, _SECOND = np.array(PAIRS).T


class OrderEnv(CorridorEnv):
    """A step orders the next five trains that leave one station in one direction.

    It is triggered, as in (19), when a train reaches a station with room to pass and it or the next is late. The last
    of the five to leave is the first of that station's next step. Trains that are not yet ordered are forecast first
    come, first served, and the reward is the fall in the forecast of (21), so an episode's rewards add up to (21) less
    a constant. `info["action_mask"]` holds the pruned actions; any other, or a deadlock, keeps the forecast's orders.
    """

    def __init__(self, railway: Railway) -> None:
        super().__init__(railway)
        self.action_space = spaces.Discrete(ACTIONS)
        self.observation_space = feature_box(STATE_SIZE)
        graph = self.graph
        self._direction = np.array([railway.corridor.direction(train) for train in railway.corridor.trains])[
            graph.train
        ]
        self._choices = [event for event in np.flatnonzero(graph.contested).tolist() if event % 2]
        self._upstream = {e: before for before, e in pairwise(self._choices) if graph.train[before] == graph.train[e]}

    def _begin(self, options: Info) -> tuple[Observation, Info]:
        self.after = unordered(self.graph)
        self.fallbacks = 0
        self.timing = dispatch(self.graph, self.scenario.release)
        self._open: dict[int, list[int]] = {}  # by section, the departures that are not yet ordered
        for event in self._choices:
            self._open.setdefault(int(self.graph.resource[event]), []).append(event)
        self._undecided = set(self._choices)
        self._last: dict[int, int] = {}
        return self._advance()

    def step(self, action: int) -> Step:
        """Apply an order, and go on to the next trigger."""
        before = self.timing.cost
        if group := self._group:
            order = [group[train] for train in _ORDERS[action] if train < len(group)]
            after = self.after.copy()
            after[order] = [self._last.get(int(self.graph.resource[order[0]]), -1), *order[:-1]]
            timing = dispatch(self.graph, self.scenario.release, after)
            if self._mask[action] and timing.cost < np.inf:
                self.after = after
                self.timing = timing
            else:
                self.fallbacks += 1
            for event in sorted(group, key=lambda event: self.timing.times[event])[:-1]:
                self._settle(event)
        observation, info = self._advance()
        return observation, REWARD_SCALE * (before - self.timing.cost) / MINUTE_S, not self._group, False, info

    def _settle(self, event: int) -> None:
        section = int(self.graph.resource[event])
        self._open[section].remove(event)
        self._undecided.remove(event)
        self._last[section] = event

    def _next_group(self, times: list[int]) -> list[int]:
        """Return the earliest five trains whose order of arrival is settled."""
        groups = (events[:TRAINS] for events in self._open.values() if events)
        due = (group for group in groups if self._undecided.isdisjoint(map(self._upstream.get, group)))
        return min(due, key=lambda group: times[group[0] - 1], default=[])

    def _advance(self) -> tuple[Observation, Info]:
        times = self.timing.times.tolist()
        for events in self._open.values():
            events.sort(key=lambda event: times[event - 1])
        observation = np.zeros(STATE_SIZE, np.float32)
        self._mask = np.arange(ACTIONS) == 0
        while group := self._next_group(times):
            if len(group) > 1 and self._may_pass(np.array(group[:1]), np.array(group[1:2]))[1][0]:
                real = len(group) > _SECOND
                trains = np.array(group)
                features = np.zeros((len(PAIRS), pairs.FEATURES))
                allowed = np.zeros(len(PAIRS), bool)
                features[real], allowed[real] = self._may_pass(trains[_FIRST[real]], trains[_SECOND[real]])
                observation[:] = np.append(features * allowed[:, None], self._context(group[0]))
                self._mask = ~(_SWAPS & ~allowed).any(axis=1)
                break
            self._settle(group[0])
        self._group = group
        return observation, {"action_mask": self._mask.astype(np.int8)}

    def _context(self, event: int) -> list[float]:
        """Return the place, the direction, and the delay that trains cause each other in the next hour, each way."""
        corridor = self.railway.corridor
        times = self.timing.times
        train, call = corridor.visits[event // 2]
        soon = (times >= times[event]) & (times < times[event] + 3600)
        loss = self.graph.weight * (times - self.scenario.earliest) * soon / 60_000
        same = self._direction == self._direction[event]
        place = corridor.position[call.station] / len(corridor.stations)
        return [place, corridor.direction(train), np.arcsinh(loss[same].sum()), np.arcsinh(loss[~same].sum())]

    def _may_pass(self, firsts: Observation, seconds: Observation) -> tuple[Observation, Observation]:
        """Prune the pairs in which both are on time, or the second is far behind or has nothing to gain."""
        timing = self.timing
        x = pairs.describe(self.graph, self.scenario.release, timing.times, timing.sequence, firsts, seconds)
        late = (x[:, pairs.FIRST_DELAY] > 0) | (x[:, pairs.SECOND_DELAY] > 0)
        gains = (x[:, pairs.LOSS_IF_KEPT] > 0) | (x[:, pairs.SECOND_LOSS] > 0)
        near = self.scenario.earliest[seconds] - timing.times[firsts] <= pairs.REACH_S
        return x, (late & gains & near) | (x[:, pairs.SECOND_IS_LATER] < 0)
