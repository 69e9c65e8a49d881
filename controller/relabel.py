"""Rounds of relabelling (DAgger): label the states that the learned controller itself reaches, and train again."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from controller.rollouts import UnaidedRollout
from datagen.dataset import Dataset
from datagen.generate import generate, require_solvers
from datagen.settings import GenerateSettings
from learn.model.ensemble import Ensemble
from learn.model.store import FILES
from learn.training.fit import Brief
from learn.training.members import Workshop
from learn.training.tasks import train_model
from railbase.output.ownership import spare_input

FEWER_EPOCHS = 3  # times, in fine-tuning
SLOWER = 4  # times, its learning rate
SEED_STEP = 1_000_003  # from one round's days to the next's


def train_in_rounds(
    datasets: Sequence[Dataset], out: Path, brief: Brief, workshop: Workshop, rounds: int, instances: int
) -> Ensemble:
    """Train a model in rounds of relabelling.

    Each round adds `instances`, on the first dataset's cases and by its labeller, and fine-tunes on all so far.

    The rounds' datasets and models stay under `out`, so that running it again resumes.
    """
    datasets = list(datasets)
    origin = datasets[0].origins[0]
    labeller = GenerateSettings(**{key: origin[key] for key in GenerateSettings.__dataclass_fields__ if key in origin})
    if rounds:  # before hours are spent
        require_solvers(labeller)
        spare_input(out / FILES.metadata)
    for number in range(1, rounds + 1):
        folder = out / "rounds" / str(number)
        model = train_model(datasets, folder, brief, workshop)
        fresh = replace(labeller, seed=(labeller.seed + SEED_STEP * number) % 2**63, regular_share=0.0)
        given = datasets[0].cases, folder / "data.h5", instances, fresh, workshop.executor, UnaidedRollout(model)
        generate(*given, overwrite=workshop.overwrite)
        datasets.append(Dataset(folder / "data.h5"))
        settings = brief.completed().settings
        if number == 1:
            epochs, rate = -(-settings.epochs // FEWER_EPOCHS), (settings.learning_rate or 0) / SLOWER
            settings = replace(
                settings, epochs=epochs, learning_rate=rate, sizes=(), dropouts=(), members=None, head=None
            )
        brief = replace(brief, settings=settings, base=model)
    return train_model(datasets, out, brief, workshop)
