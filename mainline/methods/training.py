"""Training any method, and telling whether an agent is whole and suits a corridor."""

from collections.abc import Sequence
from importlib import import_module
from time import process_time

import numpy as np

from mainline.dispatcher.problem import Problem
from mainline.methods.agent import Agent, Progress, perceptron_shapes, silent
from mainline.methods.course import Course
from mainline.methods.ddqn import policy as ddqn
from mainline.methods.guide import policy as guide
from mainline.methods.learned import policy as learned
from mainline.methods.muzero import model as muzero
from mainline.methods.qlearning.env import View
from mainline.model.scenario import Railway
from mainline.settings import MAX_EPISODES, MAX_SEED
from railbase.errors import InputError
from railbase.output import Output
from railbase.settings import Range

# Each method's trainer, imported only when it runs because three of them load torch, and its usual episodes.
TRAINED = {
    "learned": ("mainline.methods.learned.train", 600),
    "ddqn": ("mainline.methods.ddqn.train", 4000),
    "q-table": ("mainline.methods.qlearning.learn", 20_000),
    "muzero": ("mainline.methods.muzero.train", 2000),
}
PAPERS = ("ddqn", "q-learning", "q-table", "muzero", "random")
_LAYERS: dict[str, dict] = {
    "learned": learned.LAYERS,
    "ddqn": ddqn.LAYERS,
    "muzero": muzero.LAYERS,
    guide.METHOD: guide.LAYERS,
}


def training_episodes(method: str, corridors: int, seed: int, episodes: int | None) -> int:
    """Validate the settings, and return the number of episodes."""
    if method not in TRAINED:
        hint = " q-learning trains on the scenario at hand, inside `solve`." if method == "q-learning" else ""
        raise InputError(f'The method "{method}" cannot be trained.{hint} Choose one of {", ".join(TRAINED)}.')
    if corridors != 1 and (method != "learned" or not corridors):
        raise InputError(f'The method "{method}" cannot train on {corridors} corridors. Name one.')
    return checked_episodes(seed, TRAINED[method][1] if episodes is None else episodes)


def checked_episodes(seed: int, episodes: int) -> int:
    """Refuse a seed or a number that is out of range."""
    Range(0, MAX_SEED).check("seed", seed)
    Range(0, MAX_EPISODES).check("number of episodes", episodes)
    return episodes


def train(
    railways: Sequence[Railway],
    method: str,
    seed: int = 0,
    episodes: int | None = None,
    progress: Progress = silent,
    output: Output[Agent] | None = None,
) -> Agent:
    """Train on random delays. Only `learned` takes several corridors; no episodes give an untrained agent.

    With an `output`, the training is saved in its journal, and goes on from there.
    """
    episodes = training_episodes(method, len(railways), seed, episodes)
    for railway in railways:
        require_double_track(method, railway)
    course = Course(episodes, progress, output)
    began = process_time()
    trainer = import_module(TRAINED[method][0])
    weights = trainer.train(railways if method == "learned" else railways[0], seed, course)
    facts = {
        "corridors": [railway.corridor.name for railway in railways],
        "seed": seed,
        "episodes": episodes,
        "cpu_s": round(course.earlier_cpu_s + process_time() - began, 1),
    }
    return Agent(method, weights, facts | ({"resources": _resources(railways[0])} if method == "q-table" else {}))


def train_guide(
    problems: Sequence[Problem], seed: int, episodes: int, progress: Progress, output: Output[Agent] | None
) -> Agent:
    """Train the agent that guides the search of DISPLIB problems."""
    course = Course(episodes, progress, output)
    began = process_time()
    weights = import_module("mainline.methods.guide.train").train(problems, seed, course)
    facts = {"problems": [problem.name for problem in problems], "seed": seed, "episodes": episodes}
    return Agent(guide.METHOD, weights, facts | {"cpu_s": round(course.earlier_cpu_s + process_time() - began, 1)})


def _resources(railway: Railway) -> list[str]:
    """Return what each resource's number stands for."""
    corridor = railway.corridor
    return [" ".join(map(str, key)).strip() for key in (*corridor.yard_users, *corridor.open_track_users)]


def is_whole(agent: Agent) -> bool:
    """Say whether the arrays are the ones that the method needs, and finite."""
    shapes = {name: array.shape for name, array in agent.weights.items()}
    if agent.method not in (*TRAINED, guide.METHOD) or not all(
        np.isfinite(array).all() for array in agent.weights.values()
    ):
        return False
    if agent.method in _LAYERS:
        wanted = (perceptron_shapes(name, *sizes) for name, sizes in _LAYERS[agent.method].items())
        return shapes == {name: shape for network in wanted for name, shape in network.items()}
    states = agent.weights.get("states", np.zeros(0))
    resources = agent.facts.get("resources")
    if shapes != {"states": (states.size,), "values": (states.size, 2)} or not isinstance(resources, list):
        return False
    return states.dtype.kind == "i" and bool(((states >= 0) & (states < len(resources) * View().per_resource)).all())


def require_double_track(method: str, railway: Railway) -> None:
    """Refuse a corridor with single track, which the papers' methods do not have."""
    if method in PAPERS and railway.corridor.has_single_track:
        raise InputError(
            f'The method "{method}" needs a track for each direction, and "{railway.corridor.name}" has single track. '
            "Choose learned, search or milp."
        )


def require_fit(agent: Agent, railway: Railway) -> None:
    """Refuse an agent that does not fit the corridor.

    The networks read only local features, so they run anywhere. A table names its corridor's resources.
    """
    if agent.method == "q-table" and agent.facts["resources"] != _resources(railway):
        raise InputError(
            f'The q-table was trained on other stations or lines than those of "{railway.corridor.name}". '
            "Train one on this corridor."
        )
