"""Double deep Q-learning with the settings of Zhang's Table 1."""

from copy import deepcopy

import numpy as np
import torch
from torch import nn

from mainline.methods.agent import Weights
from mainline.methods.course import Course
from mainline.methods.ddqn.env import ACTIONS, STATE_SIZE, OrderEnv
from mainline.methods.ddqn.policy import LAYERS, greedy
from mainline.methods.networks import pack_learner, perceptrons, seeded, unpack_learner, weights_of
from mainline.model.scenario import Railway, training_rng

BUFFER = 10_000
BATCH = 128
LEARNING_RATE = 1e-3
REGULARISATION = 1e-4
DISCOUNT = 0.99
EXPLORATION = 0.8
EXPLORATION_DECAY = 1e-3  # per episode
TARGET_PERIOD = 100  # updates between copies; the paper gives none


class Replay:
    """The latest transitions: state, action, reward, next state, its mask, and whether the episode goes on."""

    def __init__(self) -> None:
        shapes = (STATE_SIZE,), (), (), (STATE_SIZE,), (ACTIONS,), ()
        self.columns = [np.zeros((BUFFER, *shape), np.float32) for shape in shapes]
        self.count = 0

    def add(self, *transition: object) -> None:
        """Store a transition, in place of the oldest once the memory is full."""
        for column, value in zip(self.columns, transition, strict=True):
            column[self.count % BUFFER] = value
        self.count += 1

    def pack(self) -> Weights:
        """Return the stored transitions as named arrays, for a checkpoint."""
        filled = {f"replay/{k}": column[: self.count] for k, column in enumerate(self.columns)}
        return filled | {"replay/count": np.array([self.count])}

    def unpack(self, arrays: Weights) -> None:
        """Take back the transitions that `pack` returned."""
        self.count = int(arrays["replay/count"][0])
        for k, column in enumerate(self.columns):
            column[: self.count] = arrays[f"replay/{k}"]

    def sample(self, rng: np.random.Generator) -> list[torch.Tensor]:
        """Draw a batch of transitions, with replacement."""
        rows = rng.integers(min(self.count, BUFFER), size=BATCH)
        return [torch.from_numpy(column[rows]) for column in self.columns]


def loss(online: nn.Module, target: nn.Module, batch: list[torch.Tensor]) -> torch.Tensor:
    """Return the loss (24), in which the online network picks the next action and the target network values it."""
    state, action, reward, following, mask, goes_on = batch
    with torch.no_grad():
        best = online(following).masked_fill(mask == 0, -torch.inf).argmax(1, keepdim=True)
        wanted = reward + DISCOUNT * goes_on * target(following).gather(1, best)[:, 0]
    return nn.functional.mse_loss(online(state).gather(1, action.long()[:, None])[:, 0], wanted)


def train(railway: Railway, seed: int, course: Course) -> Weights:
    """Train on random scenarios, with one update per step."""
    rng = training_rng(seed)
    env = OrderEnv(railway)
    replay = Replay()
    with seeded(seed):
        networks = perceptrons(LAYERS)
        online = networks["q"]
        target = deepcopy(networks["q"])
        weights = weights_of(networks)
        optimiser = torch.optim.AdamW(online.parameters(), LEARNING_RATE, weight_decay=REGULARISATION, fused=True)
        both = nn.ModuleList([online, target])

        def unpack(arrays: Weights) -> None:
            unpack_learner(both, optimiser, arrays)
            replay.unpack(arrays)

        for episode in course.run(rng, lambda: pack_learner(both, optimiser) | replay.pack(), unpack):
            exploration = EXPLORATION * (1 - EXPLORATION_DECAY) ** episode
            # Most orders differ by a thousandth of a reward, which steps of the full size would blur.
            optimiser.param_groups[0]["lr"] = LEARNING_RATE * min(1.0, 2 * (1 - episode / course.episodes))
            state, info = env.reset(options={"scenario": railway.draw(rng)})
            while (mask := info["action_mask"]).sum() > 1:
                explore = rng.random() < exploration
                action = int(rng.choice(np.flatnonzero(mask))) if explore else greedy(weights, state, mask)
                following, reward, done, _, info = env.step(action)
                replay.add(state, action, reward, following, info["action_mask"], not done)
                state = following
                optimiser.zero_grad()
                loss(online, target, replay.sample(rng)).backward()
                optimiser.step()
                if replay.count % TARGET_PERIOD == 0:
                    target.load_state_dict(online.state_dict())
    return weights
