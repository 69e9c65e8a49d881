"""Making datasets, looking into them and joining them."""

import os
from collections.abc import Callable, Iterable
from itertools import product
from pathlib import Path
from typing import Unpack

from controller.control import Controller
from controller.rollouts import ControlledRollout
from controller.seams.protocols import Policy
from controller.settings import APPROACH, ControlSettings
from datagen import generate as generation
from datagen.dataset import Dataset
from datagen.generate import Progress
from datagen.merge import merge_datasets
from datagen.settings import GenerateOptions, GenerateSettings
from datagen.summary import Summary, summarise_dataset
from mpc.simulation.actual import check_actual
from railbase.executor import open_executor
from railbase.inputs.arguments import Place, public
from railbase.output.ownership import note_input
from railmpc.api.inputs import AnyCase, AnyModel, as_cases, as_recipe
from railmpc.files.experiment.recording import recorded

AnyDatasets = Dataset | Place | Iterable[Dataset | Place]


@public
@recorded("generate", GenerateSettings)
def generate(
    cases: AnyCase | Iterable[AnyCase],
    out: Place,
    instances: int,
    *,
    actual: AnyCase | Iterable[AnyCase] = (),
    approach: str | Policy | None = None,
    model: AnyModel | None = None,
    shard: str | tuple[int, int] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    retry_failed: bool = False,
    timeout_s: float | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    **settings: Unpack[GenerateOptions],
) -> Dataset:
    """Draw states, label each with a solved plan, and return the dataset.

    Instances that cannot be labelled are left out with a warning, and are listed in the dataset's `failures`.

    Args:
        cases: A case, the path of one or an example's name; or a list of these, which take turns.
        out: The HDF5 file. One that is there already, with the same settings, is resumed or extended.
        instances: How many states the dataset is to have.
        actual: Cases of the same network with past days' demand. These days then take turns to come, against the
            case's demand as the forecast, and `train` also learns from them how to correct that forecast.
        approach: What controls the rollouts that lead to the states: an approach's name, or your own `Policy`. It
            runs with the default control settings. By default it is a short search, or `learned` if a model is given.
        model: What that approach asks, as for `Controller`.
        shard: Part K of N, as `"K/N"` or `(K, N)`, where K counts from 1. Only that part of the `instances` is made,
            and `merge` joins the parts into the dataset that one batch would have made.
        workers: How many processes to use. By default one for each core; with 0, the work stays in this process.
        scheduler: The address of a Dask scheduler, in place of local workers.
        overwrite: Whether to replace a dataset that was made with other settings.
        retry_failed: Whether to try again the instances that failed before.
        timeout_s: The seconds after which an instance counts as hung.
        on_progress: Is given a `Progress` at the start and after each instance.
        **settings: The generation settings.
    """
    chosen = GenerateSettings.of(settings)
    part = generation.read_shard(shard)
    loaded, days = as_cases(cases), as_cases(actual)
    for case, (number, day) in product(loaded, enumerate(days, 1)):
        check_actual(case, day, f"actual day {number}")
    rollout = None
    if approach is not None or model is not None:
        recipe = as_recipe(APPROACH if approach is None else approach, model, (), ControlSettings())
        rollout = ControlledRollout(recipe)
        for case in loaded[:1]:  # so that a missing solver is found before any work is done
            Controller(case, recipe)
    with open_executor(workers, scheduler) as executor:
        generation.generate(
            loaded,
            Path(out),
            instances,
            chosen,
            executor,
            rollout,
            on_progress,
            actual=days,
            overwrite=overwrite,
            retry_failed=retry_failed,
            timeout_s=timeout_s,
            shard=part,
        )
    return Dataset(out)


@public
def summarise(dataset: Dataset | Place) -> Summary:
    """Return a dataset's size, the balance of its labels, its gaps and its failures.

    Args:
        dataset: A dataset, or its file. Every instance is read, so damage comes to light.
    """
    return summarise_dataset(as_datasets(dataset)[0])


@public
@recorded("merge")
def merge(datasets: AnyDatasets, out: Place, *, overwrite: bool = False) -> Dataset:
    """Join datasets into a new one, and return it. An instance that several have is kept once.

    Args:
        datasets: The datasets, or their files.
        out: The new HDF5 file.
        overwrite: Whether to replace a dataset that has other data.
    """
    merge_datasets(as_datasets(datasets), Path(out), overwrite=overwrite)
    return Dataset(out)


def as_datasets(datasets: AnyDatasets) -> list[Dataset]:
    """Return one dataset or several, opened if they are paths."""
    given = [datasets] if isinstance(datasets, Dataset | str | os.PathLike) else datasets
    opened = [dataset if isinstance(dataset, Dataset) else Dataset(dataset) for dataset in given]
    for dataset in opened:
        note_input(dataset.path)  # it may have been opened before this call
    return opened
