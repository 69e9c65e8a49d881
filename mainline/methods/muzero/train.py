"""Self-play, and the loss (2) over five unrolled steps."""

from collections import deque
from typing import NamedTuple

import numpy as np
import torch

from mainline.methods.agent import Weights
from mainline.methods.course import Course
from mainline.methods.environment import Observation
from mainline.methods.muzero.env import ACTIONS, TURNS, GraphEnv
from mainline.methods.muzero.model import LAYERS, Model
from mainline.methods.muzero.policy import numpy_model
from mainline.methods.muzero.tree import DEPTH, DISCOUNT, Forest
from mainline.methods.networks import pack_learner, perceptrons, seeded, unpack_learner, weights_of
from mainline.model.scenario import Railway, training_rng

GAMES_AT_ONCE = 32
UPDATES_PER_ROUND = 32
BATCH = 64
BUFFER = 1500
LEARNING_RATE = 3e-3
REGULARISATION = 1e-4
MOST_GRADIENT = 5.0  # a longer gradient is cut to this norm
MASKED = -1e4  # the logit of an action that is not allowed


class Game(NamedTuple):
    """The record of one episode, turn by turn."""

    observation: Observation
    mask: Observation
    shares: Observation
    action: Observation
    reward: Observation
    value: Observation


def _softened(rewards: Observation) -> Observation:
    """Shrink large losses, which would swamp the squared error, so that undoing an action still cancels its reward."""
    gain = np.cumsum(rewards, 0)
    return np.diff(np.where(gain > 0, gain, -np.log1p(2 * np.abs(gain)) / 2), axis=0, prepend=0)


def self_play(envs: list[GraphEnv], model: Model, rng: np.random.Generator) -> list[Game]:
    """Play one game in each environment, drawing actions by their visits."""
    starts = [env.reset(options={"scenario": env.railway.draw(rng)}) for env in envs]
    steps = [(observation, 0.0, False, False, info) for observation, info in starts]
    offered = np.stack([env.offered for env in envs])
    turns = []
    for _ in range(TURNS):
        observation = np.stack([s[0] for s in steps])
        mask = np.stack([s[4]["action_mask"] for s in steps]) == 1
        shares, value = Forest(model, observation, mask, offered).search(rng)
        action = (shares.cumsum(1) > rng.random((len(envs), 1))).argmax(1)
        steps = [env.step(choice) for env, choice in zip(envs, action, strict=True)]
        turns.append((observation, mask, shares, action, [step[1] for step in steps], value))
    observation, mask, shares, action, reward, value = (np.array(column) for column in zip(*turns, strict=True))
    reward = _softened(reward)
    value[:-1] = reward[:-1] + DISCOUNT * value[1:]
    columns = observation, mask, shares, np.eye(ACTIONS)[action], reward, value
    return [Game(*(c[:, game].astype(np.float32) for c in columns)) for game, env in enumerate(envs) if len(env.firsts)]


def loss(model: Model, games: list[Game], rng: np.random.Generator) -> torch.Tensor:
    """Cross-entropy for the policy, and squared errors for value and reward."""
    turns = rng.integers(TURNS, size=(len(games), 1)) + np.arange(DEPTH + 1)
    rows = np.arange(len(games))[:, None], np.minimum(turns, TURNS - 1)
    seen = Game(*(np.stack(column)[rows] for column in zip(*games, strict=True)))
    observation, mask, shares, action, reward, value = map(torch.from_numpy, seen)
    played = torch.from_numpy(turns < TURNS)
    latent = model.represent(observation[:, 0])
    total = torch.zeros(())
    alive = torch.arange(len(games))
    for k in range(DEPTH + 1):
        latent = latent[played[alive, k]]
        alive = alive[played[alive, k]]
        if not len(alive):
            break
        logits, predicted_value = model.predict(latent)
        if k == 0:  # deeper in the tree there is no mask, so the policy has to learn it
            logits = logits.masked_fill(mask[:, 0] == 0, MASKED)
        latent, predicted_reward = model.advance(latent, action[alive, k])
        errors = (predicted_value - value[alive, k]) ** 2 / 2 + 2 * (predicted_reward - reward[alive, k]) ** 2
        errors = errors - (shares[alive, k] * logits.log_softmax(1)).sum(1)
        total = total + errors.sum() / (1 if k == 0 else 2)
    return total / len(games)


def train(railway: Railway, seed: int, course: Course) -> Weights:
    """Alternate self-play and updates. With no episodes, this gives the untrained networks."""
    rng = training_rng(seed)
    envs = [GraphEnv(railway) for _ in range(GAMES_AT_ONCE)]
    games: deque[Game] = deque(maxlen=BUFFER)
    with seeded(seed):
        networks = perceptrons(LAYERS)
        weights = weights_of(networks)
        model = Model(torch, lambda name, x: networks[name](x))
        optimiser = torch.optim.AdamW(networks.parameters(), weight_decay=REGULARISATION, fused=True)

        def pack() -> Weights:
            played = {name: np.array([getattr(game, name) for game in games]) for name in Game._fields}
            return pack_learner(networks, optimiser) | played

        def unpack(arrays: Weights) -> None:
            unpack_learner(networks, optimiser, arrays)
            games.extend(map(Game, *(arrays[name] for name in Game._fields)))

        for done in course.run(rng, pack, unpack, GAMES_AT_ONCE):
            optimiser.param_groups[0]["lr"] = LEARNING_RATE * min(1.0, 2 * (1 - done / course.episodes))
            games += self_play(envs[: course.episodes - done], numpy_model(weights), rng)
            for _ in range(UPDATES_PER_ROUND if games else 0):
                optimiser.zero_grad()
                loss(model, [games[index] for index in rng.integers(len(games), size=BATCH)], rng).backward()
                torch.nn.utils.clip_grad_norm_(networks.parameters(), MOST_GRADIENT)
                optimiser.step()
    return weights
