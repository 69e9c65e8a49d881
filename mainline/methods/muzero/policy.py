"""Solving with MuZero, and with the random search that it is measured against."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from mainline.methods.agent import Weights, forward
from mainline.methods.environment import Info, Observation
from mainline.methods.muzero.env import ACTIONS, KEEP, TURNS, GraphEnv
from mainline.methods.muzero.model import Model
from mainline.methods.muzero.tree import SIMULATIONS, Forest
from mainline.model.dispatch import Timing, dispatch
from mainline.model.graph import NEVER
from mainline.model.scenario import Scenario, training_rng

Player = Callable[[GraphEnv, Observation, Info], Iterator[None]]  # yields after each action
EPISODE_S = 3600


def numpy_model(weights: Weights) -> Model:
    """Return the three learned functions of MuZero, in a form that needs no torch."""
    return Model(np, partial(forward, weights))


def _play(scenario: Scenario, player: Player) -> tuple[Timing, int]:
    """Play one episode for each hour of the timetable, each from the best graph so far."""
    graph = scenario.graph
    env = GraphEnv(scenario.railway)
    starts = graph.planned[graph.first_event[:-1]]
    bounds = [-NEVER, *range(int(starts.min()) + EPISODE_S, int(starts.max()), EPISODE_S), NEVER]
    best = dispatch(graph, scenario.release)
    plan = None
    fallbacks = 0
    for period_s in pairwise(bounds):
        observation, info = env.reset(options={"scenario": scenario, "start": plan, "span_s": period_s})
        for _ in player(env, observation, info) if len(env.firsts) else ():
            if env.timing.cost < best.cost:
                best = env.timing
                plan = env.plan(env.taken)
        fallbacks += env.fallbacks
    return best, fallbacks


def solve(scenario: Scenario, weights: Weights) -> tuple[Timing, int]:
    """Search before each action, and return the best graph that was met."""
    model = numpy_model(weights)

    def player(env: GraphEnv, observation: Observation, info: Info) -> Iterator[None]:
        # Putting a good action off costs the search only its discount. So it may not stand still, or repeat one that
        # changed no delay; the best graph is kept anyway.
        untried = np.ones(ACTIONS, bool)
        for _ in range(TURNS):
            mask = (info["action_mask"] == 1) & untried
            shares, _ = Forest(model, observation[None], mask[None], env.offered[None]).search()
            if not shares[0, :KEEP].any():
                return
            action = int(shares[0, :KEEP].argmax())
            observation, reward, _, _, info = env.step(action)
            untried[action] = reward != 0
            yield

    return _play(scenario, player)


def random_search(scenario: Scenario, seed: int = 0) -> tuple[Timing, int]:
    """Random walks over the same allowed actions, with one true evaluation for each of MuZero's simulations."""
    rng = training_rng(seed)

    def player(env: GraphEnv, observation: Observation, info: Info) -> Iterator[None]:
        for _ in range(SIMULATIONS):
            env.restart()
            for _ in range(TURNS):
                if any(env.take(action) for action in rng.permutation(np.flatnonzero(env.offered[:KEEP])).tolist()):
                    yield

    return _play(scenario, player)
