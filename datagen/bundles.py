"""Instances in bundles of one case, so that workers can go through a dataset without reading its file."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from datagen.cases import PackedCases
from datagen.dataset import Dataset
from datagen.instance import Instance, read_instance
from datagen.names import LEG_NAMES
from mpc.railway.case import Case
from railbase.errors import InputError
from railbase.executor import Executor

MOST_INSTANCES = 24
Result = TypeVar("Result")
Choose = Callable[[NDArray[Any]], NDArray[np.bool_]]  # from a dataset's rows to whether each is wanted


@dataclass(frozen=True, eq=False)
class Bundle:
    """A bundle holds some instances of one case, as they are stored. Iterate over it for each `Instance`."""

    path: Path
    packed_case: bytes
    rows: NDArray[Any]
    arrays: list[dict[str, NDArray[Any]]]

    @property
    def case(self) -> Case:
        """Return the case of the bundle's instances. A process builds it once for successive bundles."""
        return _built(self.packed_case)

    def __iter__(self) -> Iterator[Instance]:
        return (read_instance(arrays, row, self.case) for arrays, row in zip(self.arrays, self.rows, strict=True))


@lru_cache(maxsize=1)
def _built(packed: bytes) -> Case:
    return PackedCases([packed]).build(0)


def portions(dataset: Dataset, choose: Choose) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """Yield the case and the places of each bundle of chosen instances. A full one stays so as the dataset grows."""
    chosen = np.flatnonzero(choose(dataset.rows))
    cases = dataset.rows["case"][chosen]
    for case in np.unique(cases).tolist():
        own = chosen[cases == case]
        yield from ((case, own[first : first + MOST_INSTANCES]) for first in range(0, len(own), MOST_INSTANCES))


def bundle_of(dataset: Dataset, places: NDArray[np.intp]) -> Bundle:
    """Read some instances of one case."""
    with dataset.reading():
        arrays = [
            {name: group[name][()] for name in group if name != LEG_NAMES} for group in map(dataset.group, places)
        ]
    rows = dataset.rows[places]
    return Bundle(dataset.path, dataset.cases.packed[rows["case"][0]], rows, arrays)


def bundles_of(datasets: Sequence[Dataset], choose: Choose) -> Iterator[Bundle]:
    """Read the chosen instances, case by case."""
    return (bundle_of(dataset, places) for dataset in datasets for _, places in portions(dataset, choose))


def work_through(
    bundles: Iterable[Bundle], work: Callable[[Bundle], Result], executor: Executor
) -> Iterator[tuple[int, Bundle, Result]]:
    """Yield each bundle with its number and its result, as the workers finish them."""
    for outcome in executor.run(lambda task: work(task[1]), enumerate(bundles)):
        number, bundle = outcome.task
        if outcome.failure is not None:
            raise InputError(f"{bundle.path}: the work on some of its instances failed twice ({outcome.cause}).")
        yield number, bundle, outcome.result
