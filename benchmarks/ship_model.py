"""Make the ensemble that ships in the package, from invented networks and invented demand alone.

Usage: python -m benchmarks.ship_model [--work DIR] [--workers W]. It resumes after an interruption.
"""

import shutil
from pathlib import Path

import typer

from controller.relabel import train_in_rounds
from datagen.dataset import Dataset
from datagen.executor import open_executor
from datagen.generate import generate
from datagen.settings import GenerateSettings
from datagen.states import SearchPolicy
from learn.settings import TrainSettings
from learn.store import METADATA, SHIPPED, WEIGHTS
from mpc.synthetic import random_case

NETWORKS = range(300)  # their seeds; benchmarks of unseen networks use others
INSTANCES = 9000
LABELLER = GenerateSettings(labels="search", effort=1500, disturbed_share=0.2)
TRAINING = TrainSettings(members=3, epochs=24, batch=48, decay=0.88, validation=0.08)
ROUNDS = 1


def main(work: Path = Path("out/ship"), workers: int | None = None) -> None:
    """Generate, train, and copy the result into the package."""
    with open_executor(workers) as executor:
        cases = [random_case(seed) for seed in NETWORKS]
        generate(cases, work / "data.h5", INSTANCES, LABELLER, executor, SearchPolicy(40, "short search"))
        del cases
        train_in_rounds(
            [Dataset(work / "data.h5")], work / "model", TRAINING, executor, ROUNDS, INSTANCES // 3, on_epoch=print
        )
    SHIPPED.mkdir(exist_ok=True)
    for name in METADATA, WEIGHTS:
        shutil.copyfile(work / "model" / name, SHIPPED / name)


if __name__ == "__main__":
    typer.run(main)
