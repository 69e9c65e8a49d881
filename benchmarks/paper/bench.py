"""What the sections of the benchmark share: their sizes, the case, and the scores measured so far."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.cache import cached_score
from controller.comparison.episodes import Episode, Score, score_closed_loop, spread_episodes
from controller.control import Controller
from controller.recipe import Recipe
from controller.settings import STEPS, ControlSettings
from learn.model.ensemble import Ensemble
from learn.model.store import FILES
from mpc.railway.case import Case
from railmpc.api.datasets import generate
from railmpc.api.training import train

ARCHITECTURES = ("legs", "paper")
COLD_MINLP_S = 60.0  # in 10 s SCIP finds no plan at all


@dataclass(frozen=True)
class Sizes:
    """How much of everything to run."""

    episodes: int = 20
    steps: int = STEPS
    time_limit_s: float | None = None  # each solver's default
    open_states: int = 4
    slow_steps: int = 4  # of the closed loop with the nonlinear approaches
    networks: int = 2
    instances: int = 2000  # to train a model on the case
    label_instances: int = 40


SHORT = Sizes(
    episodes=2,
    steps=6,
    time_limit_s=2.0,
    open_states=1,
    slow_steps=1,
    networks=1,
    instances=40,
    label_instances=10,
)


@dataclass(frozen=True)
class Bench:
    """Measurements are kept under `work`. Delete a folder there to measure it again."""

    case: Case
    work: Path
    sizes: Sizes

    @cached_property
    def episodes(self) -> list[Episode]:
        """Seeded days, with starts spread across the day."""
        return spread_episodes(self.case, self.sizes.episodes, self.sizes.steps, 0)

    @cached_property
    def models(self) -> dict[str, Ensemble]:
        """An ensemble of each architecture, trained on the same instances of the case with the commands' defaults."""
        data = generate([self.case], self.work / "own" / "data.h5", self.sizes.instances)
        return {name: train(data, self.work / "own" / name, architecture=name) for name in ARCHITECTURES}

    def training(self) -> dict[str, dict[str, float]]:
        """The size of each of those, and the range of its members' accuracy on the days that were held out."""
        found = {}
        for name, model in self.models.items():
            best = json.loads((self.work / "own" / name / FILES.metadata).read_bytes())["training"]["best"]
            accuracy = [epoch["validation_accuracy"] for epoch in best]
            weights = sum(tensor.size for member in model.weights for tensor in member.values())
            found[name] = {"members": len(model), "weights": weights, "least": min(accuracy), "most": max(accuracy)}
        return found

    def controller(self, name: str) -> Controller:
        """An approach. A name such as `learned+paper` has the model of that architecture, not the shipped one."""
        approach, _, architecture = name.partition("+")
        settings = ControlSettings(time_limit_s=self.sizes.time_limit_s or (COLD_MINLP_S if name == "minlp" else None))
        return Controller(self.case, Recipe(approach, self.models[architecture] if architecture else None, settings))

    def scores(
        self,
        section: str,
        name: str,
        episodes: list[Episode],
        score: Callable[[Controller, Episode], Score] = score_closed_loop,
    ) -> list[Score]:
        """An approach's score on each episode."""
        controller = self.controller(name)
        return [cached_score(self.work / section / name, controller, episode, score) for episode in episodes]


def summarise(scores: list[Score], reference: list[Score], regular: list[Score] | None = None) -> dict[str, Any]:
    """One row of a table. The reference may cover more episodes than the scores."""
    cost = np.array([score.cost for score in scores])
    best = np.array([score.cost for score in reference[: len(scores)]])
    steps = [step for score in scores for step in score.steps]
    wall_s = [step.wall_s for step in steps]
    gap = cost / best - 1
    row = {
        "episodes": len(scores),
        "cost": cost.sum(),
        "gap_total": cost.sum() / best.sum() - 1,
        "gap_mean": gap.mean(),
        "gap_worst": gap.max(),
        "gap_best": gap.min(),
        "lateness_s": max(score.mean_lateness_s for score in scores),
        "mean_s": np.mean(wall_s),
        "fallback": np.mean([step.source == "fallback" for step in steps]),
    }
    for name in "raw_feasible", "decoded_feasible":
        known = [getattr(step, name) for step in steps if getattr(step, name) is not None]
        row[name] = np.mean(known) if known else None
    if regular:
        uncontrolled = sum(score.cost for score in regular[: len(scores)])
        row["saving"] = (uncontrolled - cost.sum()) / (uncontrolled - best.sum())
    return row
