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
    """Some instances of one case, as they are stored. Iterate over it for each `Instance`."""

    path: Path
    packed_case: bytes
    rows: NDArray[Any]
    arrays: list[dict[str, NDArray[Any]]]

    @property
    def case(self) -> Case:
        """Their case. A process builds it once for successive bundles."""
        return _built(self.packed_case)

    def __iter__(self) -> Iterator[Instance]:
        return (read_instance(arrays, row, self.case) for arrays, row in zip(self.arrays, self.rows, strict=True))


@lru_cache(maxsize=1)
def _built(packed: bytes) -> Case:
    return PackedCases([packed]).build(0)


def bundles_of(datasets: Sequence[Dataset], choose: Choose) -> Iterator[Bundle]:
    """Read the chosen instances, case by case."""
    for dataset in datasets:
        chosen = np.flatnonzero(choose(dataset.rows))
        for case in np.unique(dataset.rows["case"][chosen]).tolist():
            own = chosen[dataset.rows["case"][chosen] == case]
            for part in np.array_split(own, -(-len(own) // MOST_INSTANCES)):
                with dataset.reading():
                    groups = map(dataset.group, part)
                    arrays = [{name: group[name][()] for name in group if name != LEG_NAMES} for group in groups]
                yield Bundle(dataset.path, dataset.cases.packed[case], dataset.rows[part], arrays)


def work_through(
    bundles: Iterable[Bundle], work: Callable[[Bundle], Result], executor: Executor
) -> Iterator[tuple[int, Bundle, Result]]:
    """Yield each bundle with its number and its result, as the workers finish them."""
    for outcome in executor.run(lambda task: work(task[1]), enumerate(bundles)):
        number, bundle = outcome.task
        if outcome.failure is not None:
            raise InputError(f"{bundle.path}: the work on some of its instances failed twice ({outcome.failure}).")
        yield number, bundle, outcome.result
