"""Training the model that proposes what to cancel in a blockage."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Unpack

from datagen.cases import PackedCases
from learn.recovery.settings import RecoveryOptions, RecoverySettings
from learn.training.recovery.fit import TrainedRecovery, train
from mpc.railway.case import Case
from railbase.command import command
from railbase.executor import open_executor
from railbase.inputs.arguments import Place, public
from railmpc.api.inputs import AnyCase, as_case


@public
@command()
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
    listed = [cases] if isinstance(cases, Case | str | os.PathLike) else list(cases)
    packed = PackedCases.of([as_case(case) for case in listed])
    with open_executor(workers, scheduler) as executor:
        return train(packed, Path(out), chosen, executor, overwrite=overwrite, report=on_progress or (lambda *_: None))
