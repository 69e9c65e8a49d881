"""Training, from paths."""

from collections.abc import Callable
from math import inf
from pathlib import Path
from typing import Unpack

from controller.relabel import train_in_rounds
from datagen.generate import MAX_INSTANCES
from learn.model.ensemble import Ensemble
from learn.settings import TrainOptions, TrainSettings
from learn.training.checkpoint import Epoch
from learn.training.fit import complete
from railbase.command import command
from railbase.errors import InputError
from railbase.executor import available_cores, open_executor
from railbase.inputs.arguments import Place, public
from railbase.settings import Range
from railmpc.api.datasets import AnyDatasets, as_datasets
from railmpc.api.inputs import load_model

MAX_ROUNDS = 100


@public
@command()
def train(
    datasets: AnyDatasets,
    out: Place,
    *,
    base: Ensemble | Place | None = None,
    rounds: int = 0,
    round_instances: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    on_epoch: Callable[[int, Epoch, bool], None] | None = None,
    **settings: Unpack[TrainOptions],
) -> Ensemble:
    """Train an ensemble of LSTMs, and return it.

    Args:
        datasets: A dataset or its file, or a list of these.
        out: The model's folder. Training that was begun there, with the same settings, is resumed or extended.
        base: A model to fine-tune, its folder, or the word `shipped`. The new model keeps its architecture, its
            features, and its members with their sizes.
        rounds: How many times to label states that the ensemble itself reaches, and to fine-tune on them too.
        round_instances: How many states each round labels. By default, half as many as the first dataset has.
        workers: How many processes to use. By default one for each core; with 0, the work stays in this process.
        scheduler: The address of a Dask scheduler, in place of local workers.
        overwrite: Whether to replace a model that was made with other settings or data.
        on_epoch: Is given a member's number, its `Epoch`, and whether that was its last.
        **settings: The training settings.
    """
    chosen = TrainSettings.of(settings)
    Range(0, MAX_ROUNDS).check("number of rounds", rounds)
    if round_instances is not None:
        Range(1, MAX_INSTANCES if rounds else inf).check("number of instances in a round", round_instances)
    opened = as_datasets(datasets)
    if not opened:
        raise InputError("There is no dataset to train on. Give at least one.")
    if base is not None and not isinstance(base, Ensemble):
        base = load_model(base)
    chosen = complete(chosen, base)
    if workers is None and scheduler is None and not rounds:
        workers = min(available_cores(), chosen.members or 1)
    instances = round_instances or max(len(opened[0]) // 2, 1)
    with open_executor(workers, scheduler) as executor:
        return train_in_rounds(
            opened, Path(out), chosen, executor, rounds, instances, base=base, overwrite=overwrite, on_epoch=on_epoch
        )
