"""The timed event graph as a Gymnasium environment."""

import numpy as np
from gymnasium import spaces

from mainline.methods import pairs
from mainline.methods.environment import CorridorEnv, Info, Observation, Step, feature_box
from mainline.methods.swaps import with_order
from mainline.model.dispatch import Timing, dispatch, unordered
from mainline.model.graph import NEVER, Ints
from mainline.model.scenario import Railway
from railbase.clock import MINUTE_S

EDGES = 16
SLOTS = EDGES + 1  # the last holds the action that changes nothing
ACTIONS = 2 * SLOTS
KEEP = 2 * EDGES
REORDER = 0
REROUTE = 1
FEATURES = pairs.FEATURES + 8
TURNS = 6
REWARD_SCALE = 1e-3  # per passenger-minute


class GraphEnv(CorridorEnv):
    """The graph starts as first come, first served, with every train on the station track that has been free longest.

    Its edges between trains are the 16 on which the second train loses most. Action `2k` re-orders the trains of edge
    `k`, and `2k + 1` binds the second to another track of that station; taken again, each undoes itself.
    `info["action_mask"]` leaves out those that deadlock, and such an action changes nothing. The reward is the fall in
    passenger delay. `options` may hold a `start` of (after, route) and the `span_s` of times to take edges from.
    """

    _after: Ints
    _route: Ints

    def __init__(self, railway: Railway) -> None:
        super().__init__(railway)
        self.action_space = spaces.Discrete(ACTIONS)
        self.observation_space = feature_box(SLOTS, FEATURES)

    def _begin(self, options: Info) -> tuple[Observation, Info]:
        graph = self.graph
        release = self.scenario.release
        self._after, self._route = options.get("start") or (unordered(graph), np.full(len(graph.section), -1))
        self._start = timing = dispatch(graph, release, self._after, self._route)
        period_s = options.get("span_s", (-NEVER, NEVER))
        firsts, seconds = pairs.rivals(graph, self.scenario.earliest, timing.times, timing.sequence, *period_s)
        x = pairs.describe(graph, release, timing.times, timing.sequence, firsts, seconds)
        critical = np.lexsort((-x[:, pairs.SECOND_LOSS], -x[:, pairs.LOSS_IF_KEPT]))[:EDGES]
        critical = critical[np.argsort(timing.times[firsts[critical]], kind="stable")]
        self.firsts = firsts[critical]
        self.seconds = seconds[critical]

        self._visits = self.seconds // 2
        capacity = np.diff(graph.first_track)[graph.resource[2 * self._visits]]
        self._other_track = (timing.tracks[self._visits] + 1) % capacity
        self.offered = np.arange(ACTIONS) == KEEP
        self.offered[REORDER : 2 * len(critical) : 2] = True
        once = np.unique(self._visits, return_index=True)[1]
        self.offered[2 * once + REROUTE] = capacity[once] > 1
        self.restart()
        return self._observe()

    def restart(self) -> None:
        """Go back to the graph that the episode began with."""
        self.taken = np.zeros(ACTIONS, bool)
        self.timing = self._start
        self.turns = self.fallbacks = 0

    def plan(self, taken: Observation) -> tuple[Ints, Ints]:
        """Return the exceptions to first come, first served and the tracks, with the given actions in force."""
        after = self._after
        route = self._route.copy()
        for action in np.flatnonzero(taken[:KEEP]).tolist():
            edge, kind = divmod(action, 2)
            if kind == REORDER:
                after = with_order(self.graph, after, self.firsts[edge], self.seconds[edge])
            else:
                route[self._visits[edge]] = self._other_track[edge]
        return after, route

    def _try(self, action: int) -> tuple[Observation, Timing]:
        taken = self.taken.copy()
        taken[action] ^= action != KEEP
        return taken, dispatch(self.graph, self.scenario.release, *self.plan(taken))

    def take(self, action: int) -> bool:
        """Take an action if it is allowed, without the cost of observing."""
        if not self.offered[action]:
            return False
        taken, timing = self._try(action)
        if timing.cost < np.inf:
            self.taken = taken
            self.timing = timing
        return timing.cost < np.inf

    def step(self, action: int) -> Step:
        """Take one action, which reorders trains, gives one another track, or keeps the graph as it is."""
        before = self.timing.cost
        allowed = self.take(int(action))
        self.fallbacks += not allowed
        self.turns += 1
        observation, info = self._observe() if allowed and action != KEEP else self._seen
        reward = REWARD_SCALE * (before - self.timing.cost) / MINUTE_S
        return observation.copy(), reward, False, self.turns >= TURNS, {"action_mask": info["action_mask"].copy()}

    def _observe(self) -> tuple[Observation, Info]:
        graph = self.graph
        _, times, tracks, sequence = self.timing
        count = len(self.firsts)
        mask = self.offered.copy()
        for action in np.flatnonzero(mask[:KEEP]).tolist():
            mask[action] = self._try(action)[1].cost < np.inf
        x = np.zeros((SLOTS, FEATURES), np.float32)
        x[:count, :-8] = pairs.describe(graph, self.scenario.release, times, sequence, self.firsts, self.seconds)
        x[:, -8:-6] = self.taken.reshape(-1, 2)
        x[:, -6:-4] = mask.reshape(-1, 2)
        x[:count, -4] = tracks[self.firsts // 2] == tracks[self._visits]
        x[:count, -3] = np.arcsinh((times - self._start.times)[2 * self._visits] / 120)
        x[:, -2] = np.arcsinh(REWARD_SCALE * (self.timing.cost - self._start.cost) / MINUTE_S)
        x[EDGES, -1] = 1
        self._seen = x.copy(), {"action_mask": mask.astype(np.int8)}
        return x, {"action_mask": mask.astype(np.int8)}
