"""Tabular Q-learning with the settings of Zhu's Section IV-A."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mainline.methods.agent import Weights
from mainline.methods.course import Course
from mainline.methods.qlearning.env import View
from mainline.methods.qlearning.simulator import CONFLICT_REWARD, GO, HOLD, act, next_event, start, state_of
from mainline.model.dispatch import Timing, dispatch, retime
from mainline.model.graph import Graph, Ints
from mainline.model.scenario import Railway, Scenario, training_rng
from railbase.compiled import compiled

Table = NDArray[np.float32]

EPISODES_AT_HAND = 50
DISCOUNT = 0.9  # of Q-learning, whose learning rate is 1
EXPLORATION = 0.5
EXPLORATION_DECAY = 0.9
INITIAL = -1.0, 1.0
PATIENCE = 60  # holds of one event, after which it goes as soon as it can: a table can hold a train for ever


class Outcome(NamedTuple):
    """`best` is the best conflict-free episode, retimed; the rest is of the final table's greedy run."""

    best: Timing | None
    final_times: Ints
    final_overruled: int


@compiled
def episode(
    graph: Graph,
    release: Ints,
    table: Table,
    n: int,
    delay_min: int,
    noise: float,
    learn: bool,
    rng: np.random.Generator,
) -> tuple[int, Ints]:
    """Return how often the table was overruled, and the times. A conflict ends a learning episode, with -1."""
    traffic = start(graph, release)
    holds = np.full(len(release), 0)
    overruled = 0
    event = next_event(graph, traffic)
    state = state_of(graph, traffic, event, n, delay_min)
    while event >= 0:
        action = GO if table[state, GO] >= table[state, HOLD] else HOLD
        if rng.random() < noise:
            action = GO if rng.random() < 0.5 else HOLD
        forced = action == HOLD and holds[event] >= PATIENCE
        action = GO if forced else action
        reward = act(graph, release, traffic, event, action)
        conflict = reward == CONFLICT_REWARD
        if conflict and learn and not forced:
            table[state, GO] = reward
            return -1, traffic.times
        overruled += conflict != forced
        if conflict:
            action = HOLD
            reward = act(graph, release, traffic, event, action)
        holds[event] += 1
        event = next_event(graph, traffic)
        before = state
        if event >= 0:
            state = state_of(graph, traffic, event, n, delay_min)
            reward += DISCOUNT * max(table[state, HOLD], table[state, GO])
        if learn:
            table[before, action] = reward
    return overruled, traffic.times


def new_table(graph: Graph, view: View) -> Table:
    """Return a table of action values before any training. Going is preferred until it has led to a conflict."""
    return np.tile(np.array(INITIAL, np.float32), (graph.resources * view.per_resource, 1))


def _run(
    scenario: Scenario, table: Table, view: View, rng: np.random.Generator, noise: float | None = None
) -> tuple[int, Ints]:
    n = view.resources
    delay_min = view.largest_delay_min
    return episode(scenario.graph, scenario.release, table, n, delay_min, noise or 0.0, noise is not None, rng)


def learn_at_hand(scenario: Scenario, seed: int = 0, view: View | None = None) -> Outcome:
    """Train a new table for 50 episodes on one scenario, as the paper does."""
    view = view or View()
    rng = training_rng(seed)
    table = new_table(scenario.graph, view)
    runs = [_run(scenario, table, view, rng, EXPLORATION * EXPLORATION_DECAY**k) for k in range(EPISODES_AT_HAND)]
    runs.append(_run(scenario, table, view, rng))
    clean = (retime(scenario.graph, scenario.release, times) for overruled, times in runs if overruled == 0)
    return Outcome(min(clean, key=lambda timing: timing.cost, default=None), runs[-1][1], runs[-1][0])


def solve_at_hand(scenario: Scenario, seed: int = 0) -> tuple[Timing, int]:
    """Return the best episode, or first come, first served if every one met a conflict."""
    best = learn_at_hand(scenario, seed).best
    return (dispatch(scenario.graph, scenario.release), 1) if best is None else (best, 0)


def train(railway: Railway, seed: int, course: Course) -> Weights:
    """Train one table on random scenarios, with the paper's exploration stretched over them. Keep what changed."""
    rng = training_rng(seed)
    table = new_table(railway.graph, View())

    def pack() -> Weights:
        states = np.flatnonzero((table != INITIAL).any(axis=1))
        return {"states": states, "values": table[states]}

    def unpack(saved: Weights) -> None:
        table[saved["states"]] = saved["values"]

    for done in course.run(rng, pack, unpack):
        noise = EXPLORATION * EXPLORATION_DECAY ** (EPISODES_AT_HAND * done / course.episodes)
        _run(railway.draw(rng), table, View(), rng, noise)
    return pack()


def solve(scenario: Scenario, weights: Weights) -> tuple[Timing, int]:
    """Follow a trained table and retime. Going into a conflict becomes a hold, and is counted."""
    table = new_table(scenario.graph, View())
    table[weights["states"]] = weights["values"]
    overruled, times = _run(scenario, table, View(), training_rng(0))
    return retime(scenario.graph, scenario.release, times), overruled
