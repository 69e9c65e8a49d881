"""Rounds of relabelling (DAgger): label the states that the learned controller itself reaches, and train again."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from controller.rollouts import UnaidedRollout
from datagen.dataset import Dataset
from datagen.generate import generate, require_solvers
from datagen.settings import GenerateSettings
from learn.model.ensemble import Ensemble
from learn.model.store import METADATA
from learn.settings import TrainSettings
from learn.training.fit import OnEpoch, complete, train
from railbase.executor import Executor
from railbase.output.ownership import spare_input

FEWER_EPOCHS = 3  # times, in fine-tuning
SLOWER = 4  # times, its learning rate
SEED_STEP = 1_000_003  # from one round's days to the next's


def train_in_rounds(
    datasets: Sequence[Dataset],
    out: Path,
    settings: TrainSettings,
    executor: Executor,
    rounds: int,
    instances: int,
    *,
    base: Ensemble | None = None,
    overwrite: bool = False,
    on_epoch: OnEpoch | None = None,
) -> Ensemble:
    """Each round adds `instances`, on the first dataset's cases and by its labeller, and fine-tunes on all so far.

    The rounds' datasets and models stay under `out`, so that running it again resumes.
    """
    datasets = list(datasets)
    origin = datasets[0].origins[0]
    labeller = GenerateSettings(**{key: origin[key] for key in GenerateSettings.__dataclass_fields__ if key in origin})
    if rounds:  # before hours are spent
        require_solvers(labeller)
        spare_input(out / METADATA)
    settings = complete(settings, base)
    epochs = -(-settings.epochs // FEWER_EPOCHS)
    gentler = replace(
        settings, epochs=epochs, learning_rate=(settings.learning_rate or 0) / SLOWER, sizes=(), dropouts=()
    )
    for number in range(1, rounds + 1):
        folder = out / "rounds" / str(number)
        base = train(datasets, folder, settings, executor, base=base, overwrite=overwrite, on_epoch=on_epoch)
        fresh = replace(labeller, seed=(labeller.seed + SEED_STEP * number) % 2**63, regular_share=0.0)
        generate(
            datasets[0].cases, folder / "data.h5", instances, fresh, executor, UnaidedRollout(base), overwrite=overwrite
        )
        datasets.append(Dataset(folder / "data.h5"))
        settings = gentler
    return train(datasets, out, settings, executor, base=base, overwrite=overwrite, on_epoch=on_epoch)
