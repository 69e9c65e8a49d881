"""Train a model and evaluate it, from paths."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any, Unpack

from controller.relabel import train_in_rounds
from datagen.generate import MAX_INSTANCES
from learn.evaluation import Evaluation, score_cancellations, score_members
from learn.model.ensemble import Ensemble
from learn.model.own import Network
from learn.recovery.store import shipped_recovery
from learn.settings import TrainOptions, TrainSettings
from learn.training.checkpoint import Epoch
from learn.training.fit import Brief
from learn.training.members import Workshop
from railbase.errors import InputError
from railbase.executor import available_cores, open_executor
from railbase.inputs.arguments import Place, public
from railbase.settings import Range
from railbase.sources import loaded_from
from railmpc.api.datasets import AnyDatasets, as_datasets
from railmpc.api.inputs import load_model
from railmpc.files.experiment.recording import recorded

MAX_ROUNDS = 100
FEW_INSTANCES = 200  # which take less time than starting workers


@public
@recorded("train", TrainSettings)
def train(
    datasets: AnyDatasets,
    out: Place,
    *,
    base: Ensemble | Place | None = None,
    validate_on: AnyDatasets = (),
    network: Network | None = None,
    trainer: Mapping[str, Any] | None = None,
    rounds: int = 0,
    round_instances: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    on_epoch: Callable[[int, Epoch, bool], None] | None = None,
    **settings: Unpack[TrainOptions],
) -> Ensemble:
    """Train a model on whatever the datasets hold, and return it.

    Calm states teach train lengths, blockages teach cancellations, and past days teach the forecast's correction.
    The setting `loss` may also be a function of a tensor of logits, with a row for each leg, and a tensor of the
    labels' columns, as `torch.nn.functional.cross_entropy` is.

    Args:
        datasets: A dataset or its file, or a list of these.
        out: The model's folder. Training that was begun there, with the same settings, is resumed or extended.
        base: A model to fine-tune, its folder, or the word `shipped`. The new model keeps its architecture, its
            features, and its members with their sizes.
        validate_on: Datasets of other days to validate on. Without any, the share `validation` of the days is held out.
        network: The class of your own torch module, to propose the lengths in place of our LSTM. It is called with the
            numbers of inputs and of outputs, and with each member's `hidden` and `dropout` if it takes those.
        trainer: Arguments for Lightning's `Trainer`, such as `logger`, `callbacks`, `precision` and `accelerator`.
        rounds: How many times to label states that the ensemble itself reaches, and to fine-tune on them too.
        round_instances: How many states each round labels. By default, half as many as the first dataset has.
        workers: How many processes to use. With 0, the work stays in this process. By default there is one for
            each core, or 0 with `trainer`, so that your logger and your callbacks are not copies.
        scheduler: The address of a Dask scheduler, in place of local workers.
        overwrite: Whether to replace a model that was made with other settings or data.
        on_epoch: For the lengths, it is given a member's place in the order of seeds, its `Epoch`, and whether that was
            its last.
        **settings: The training settings.
    """
    loss = given if callable(given := settings.get("loss")) else None
    chosen = TrainSettings.of(dict(settings, loss=None) if loss else settings)
    Range(0, MAX_ROUNDS).check("number of rounds", rounds)
    if round_instances is not None:
        Range(1, MAX_INSTANCES if rounds else inf).check("number of instances in a round", round_instances)
    opened = as_datasets(datasets)
    if not opened:
        raise InputError("There is no dataset to train on. Give at least one.")
    if base is not None and not isinstance(base, Ensemble):
        base = load_model(base, network=network)
    brief = Brief(chosen, base, network, loss, as_datasets(validate_on))
    members = brief.completed().settings.members or 1
    if trainer:
        from learn.training.member import new_trainer

        new_trainer(trainer, 1)  # so that a wrong argument is found before any work is done
    if workers is None and scheduler is None:
        workers = 0 if trainer else None if rounds else min(available_cores(), members)
    instances = round_instances or max(len(opened[0]) // 2, 1)
    with open_executor(workers, scheduler) as executor:
        workshop = Workshop(executor, overwrite, on_epoch, trainer or {})
        model = train_in_rounds(opened, Path(out), brief, workshop, rounds, instances)
    return model if network else loaded_from(str(Path(out).absolute()), model)


@public
def evaluate(
    model: Ensemble | Place, datasets: AnyDatasets, *, workers: int | None = None, scheduler: str | None = None
) -> Evaluation:
    """Return the accuracy, the feasibility and the cost of each member's proposals, and of the ensemble's.

    Args:
        model: A model, its folder, or the word `shipped`.
        datasets: A dataset or its file, or a list of these.
        workers: How many processes to use. By default one for each core, or 0 for few instances, which stays here.
        scheduler: The address of a Dask scheduler, in place of local workers.
    """
    loaded = model if isinstance(model, Ensemble) else load_model(model)
    opened = as_datasets(datasets)
    if not (count := sum(map(len, opened))):
        raise InputError("There is no instance to evaluate on. Give a dataset that has some.")
    here = workers is None and scheduler is None and count <= FEW_INSTANCES
    with open_executor(0 if here else workers, scheduler) as executor:
        recovery = loaded.parts.get("recovery") or shipped_recovery()
        return replace(score_members(loaded, opened, executor), **score_cancellations(recovery, opened, executor))
