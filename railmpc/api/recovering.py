"""Training the model that proposes what to cancel in a blockage."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Unpack

import numpy as np

from datagen.cases import PackedCases
from datagen.dataset import Dataset
from datagen.generate import generate
from datagen.invented import invented_metros
from datagen.labels import STEP_EFFORT
from datagen.settings import GenerateSettings
from learn.evaluation import score_cancellations
from learn.recovery.settings import RecoveryOptions, RecoverySettings
from learn.training.members import Workshop
from learn.training.recovery.fit import TrainedRecovery, open_recovery, train_cancellations
from mpc.recovery.features import VERSION
from railbase.executor import open_executor
from railbase.inputs.arguments import Place, public
from railmpc.api.inputs import AnyCase, as_cases
from railmpc.files.experiment.recording import recorded

DATA_FILE = "blockages.h5"
MOST_INVENTED = 2000  # networks, which then take turns


@public
@recorded("train-recovery", RecoverySettings)
def train_recovery(
    cases: AnyCase | Iterable[AnyCase] = (),
    *,
    out: Place,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    on_progress: Callable[[str, int, int], None] | None = None,
    **settings: Unpack[RecoveryOptions],
) -> TrainedRecovery:
    """Label random blockages by a long search, and teach an ensemble to propose the same cancellations.

    This is `generate` with a blockage in every state, and then the part of `train` that learns from those.

    Args:
        cases: The cases to draw blockages on. Without any, each is on an invented network.
        out: The model's folder. Work that was begun there, with the same settings, is resumed or extended.
        workers: How many processes label. By default one for each core; 0 stays in this process.
        scheduler: The address of a Dask scheduler, in place of local workers.
        overwrite: Whether to replace a model that was made with other settings or cases.
        on_progress: Is told `"Labelling"` or `"Training"`, how many are done, and how many there are.
        **settings: The recovery settings.
    """
    chosen = RecoverySettings.of(settings)
    packed = PackedCases.of(as_cases(cases))
    tell = on_progress or (lambda *_: None)
    origin = {"cases": packed.digests(), "features": VERSION} | asdict(chosen)
    del origin["epochs"]
    effort = STEP_EFFORT * chosen.effort
    labels = GenerateSettings(
        chosen.seed, "search", effort=effort, regular_share=1, disturbed_share=0, blockage_share=1
    )
    data = Path(out) / DATA_FILE
    with open_executor(workers, scheduler) as executor, open_recovery(Path(out), origin, overwrite=overwrite) as output:
        if not len(packed):
            first = chosen.seed * MOST_INVENTED
            packed = invented_metros(range(first, first + min(chosen.instances, MOST_INVENTED)), executor)
        generate(
            packed,
            data,
            chosen.instances,
            labels,
            executor,
            on_progress=lambda progress: tell("Labelling", progress.done, progress.total),
            overwrite=overwrite,
        )
        trained: list[int] = []

        def count(member: int, epoch: object, last: bool) -> None:
            if last:
                trained.append(member)
                tell("Training", len(trained), chosen.members)

        with Dataset(data) as dataset:
            model = train_cancellations([dataset], output, chosen.schedule(), Workshop(executor, overwrite, count))
            held_out = model.training["validation_days"]
            shares = score_cancellations(model, [dataset], executor, lambda rows: np.isin(rows["day"], held_out))
    return TrainedRecovery(Path(out), model.fingerprint, shares["found"] or 0.0, shares["right"] or 0.0)
