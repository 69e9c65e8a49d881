"""Monte Carlo tree search in the learned model, for many games at once."""

import numpy as np

from mainline.methods.environment import Observation
from mainline.methods.muzero.env import ACTIONS
from mainline.methods.muzero.model import Model
from mainline.model.graph import Floats, Ints

SIMULATIONS = 32
DEPTH = 5  # K: the model is trained to look no further
DISCOUNT = 0.99
C1 = 1.25
C2 = 19652.0
NOISE_SHARE = 0.25
NOISE_ALPHA = 0.3
FIRST_SPREAD = 0.05  # values are scaled by their range, which is this much on either side of the root's at first


def _softmax(logits: Observation, mask: Observation) -> Floats:
    logits = np.where(mask, logits, -np.inf)
    weights = np.exp(logits - logits.max(1, keepdims=True))
    return weights / weights.sum(1, keepdims=True)


class Forest:
    """One tree per game. Node 0 is the root, and simulation `k` adds node `k`.

    Only the root knows which actions deadlock; below it, all that are `offered` are open.
    """

    def __init__(self, model: Model, observation: Observation, mask: Observation, offered: Observation) -> None:
        self.model = model
        self.mask = mask
        self.offered = offered
        self.games = np.arange(len(mask))
        shape = SIMULATIONS + 1, len(mask), ACTIONS
        self.prior, self.reward, self.visits, self.total = (np.zeros(shape) for _ in range(4))
        self.child = np.zeros(shape, np.int64)
        self.value = np.zeros(shape[:2])
        root = model.represent(observation)
        self.latent = np.zeros((SIMULATIONS + 1, *root.shape), np.float32)
        self._expand(0, root, mask)
        self.low = self.value[0] - FIRST_SPREAD
        self.high = self.value[0] + FIRST_SPREAD

    def _expand(self, node: int, latent: Observation, mask: Observation) -> None:
        logits, self.value[node] = self.model.predict(latent)
        self.latent[node] = latent
        self.prior[node] = _softmax(logits, mask)

    def _select(self, node: Ints) -> Ints:
        """Choose actions by the upper confidence bound of (1), with Q scaled to the range that the tree has seen."""
        at = node, self.games
        visits = self.visits[at]
        parent = visits.sum(1, keepdims=True) + 1
        mean = (self.total[at].sum(1, keepdims=True) + self.value[at][:, None]) / parent
        q = np.where(visits > 0, self.total[at] / np.maximum(visits, 1), mean)
        bonus = self.prior[at] * np.sqrt(parent) / (1 + visits) * (C1 + np.log((parent + C2) / C2))
        score = (q - self.low[:, None]) / (self.high - self.low)[:, None] + bonus
        return np.where(np.where(node[:, None] == 0, self.mask, self.offered), score, -np.inf).argmax(1)

    def _simulate(self, new: int) -> None:
        node = np.zeros_like(self.games)
        going = np.ones(len(self.games), bool)
        path = []
        while going.any():
            action = self._select(node)
            path.append((node[going], self.games[going], action[going]))
            child = self.child[node, self.games, action]
            going = going & (child > 0) & (len(path) < DEPTH)
            node = np.where(going, child, node)
        leaf = node, self.games, action
        one_hot = np.eye(ACTIONS, dtype=np.float32)[action]
        latent, self.reward[leaf] = self.model.advance(self.latent[node, self.games], one_hot)
        self.child[leaf] = new
        self._expand(new, latent, self.offered)
        value = self.value[new].copy()
        for edge in reversed(path):
            games = edge[1]
            value[games] = self.reward[edge] + DISCOUNT * value[games]
            self.visits[edge] += 1
            self.total[edge] += value[games]
            q = self.total[edge] / self.visits[edge]
            self.low[games] = np.minimum(self.low[games], q)
            self.high[games] = np.maximum(self.high[games], q)

    def search(self, rng: np.random.Generator | None = None) -> tuple[Floats, Floats]:
        """Return each root's share of visits by action, and the Q of its most visited. `rng` adds noise to explore."""
        if rng is not None:
            noise = (rng.gamma(NOISE_ALPHA, size=self.mask.shape) + 1e-12) * self.mask
            self.prior[0] += NOISE_SHARE * (noise / noise.sum(1, keepdims=True) - self.prior[0])
        for new in range(1, SIMULATIONS + 1):
            self._simulate(new)
        best = 0, self.games, self.visits[0].argmax(1)
        return self.visits[0] / SIMULATIONS, self.total[best] / self.visits[best]
