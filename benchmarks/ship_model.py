"""Make the model that ships in the package, from invented networks and invented demand alone.

The networks with journeys have peaks of 0.5 to 1.6 times the regular trains' capacity, and the others of 0.6 to 3.4
times. About a sixth of the labels come from days with delays, surges and forecast error.
"""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import railmpc
from datagen.cases import PackedCases
from datagen.generate import generate
from datagen.invented import invented_metros
from datagen.settings import GenerateSettings
from datagen.states import SearchRollout
from learn.model.files import SHIPPED
from mpc.railway.lifelike import lifelike_case
from mpc.railway.synthetic import random_case
from railbase.executor import Executor, open_executor

SEARCH = GenerateSettings(labels="search", effort=3000, disturbed_share=0.15, rollout_steps=20)
# For each dataset: the kind of its networks, their seeds, its instances, and its settings.
DATASETS = {
    "riders": ("metro", range(1200), 1800, SEARCH),
    "days": ("by section", range(720), 1080, replace(SEARCH, whole_day=True, seed=1)),
    "tight": ("tight metro", range(1200, 1700), 1000, replace(SEARCH, effort=2000, seed=4)),
    "horizons": ("by section", range(360), 720, replace(SEARCH, effort=1500, seed=2)),  # for the paper's approaches
    "blockages": ("metro", range(300), 750, replace(SEARCH, effort=1500, blockage_share=1, rollout_steps=3, seed=3)),
}


def make_datasets(work: Path, executor: Executor) -> list[Path]:
    """Generate the training datasets that do not exist yet, and return the paths of all of them."""
    for name, (kind, seeds, instances, settings) in DATASETS.items():
        if not (path := work / f"{name}.h5").exists():
            if kind == "by section":
                cases = PackedCases.of(lifelike_case(seed) if seed % 3 else random_case(seed) for seed in seeds)
            else:
                cases = invented_metros(seeds, executor, tight=kind == "tight metro")
            generate(cases, path, instances, settings, executor, SearchRollout(40, "short"))
        print(f"{path} is there.", flush=True)
    return [work / f"{name}.h5" for name in DATASETS]


def main(
    work: Annotated[Path, typer.Option(help="The data and checkpoints; a rerun resumes.")] = Path("out/ship"),
    workers: int | None = None,
) -> None:
    """Generate, train, and copy the result into the package."""
    with open_executor(workers) as executor:
        datasets = make_datasets(work, executor)
    model = work / "model"
    railmpc.train(
        datasets, model, members=3, sizes=[32], epochs=12, batch=24, decay=0.75, validation=0.08, workers=workers
    )
    railmpc.train_nowcast(out=model)
    for path in *model.glob("*.json"), *model.glob("*.safetensors"):
        shutil.copyfile(path, SHIPPED / path.name)


if __name__ == "__main__":
    typer.run(main)
