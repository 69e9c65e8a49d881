"""Sequences of rows in a scratch file, read a batch at a time, so that a dataset may be larger than memory."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from datagen.dataset import Dataset
from learn.model.architecture import Floats
from learn.training.kept import Features, described
from learn.training.split import Split
from railbase.errors import InputError
from railbase.executor import Executor
from railbase.output.atomic import naming, remove_partials, scratch

SEQUENCE = np.dtype([("row", "i8"), ("rows", "i4")])
VALIDATION_BATCH = 256


@dataclass(frozen=True, eq=False)
class Sequences:
    """Batches from the scratch file. A batch holds only sequences of one length, so nothing is padded."""

    file: os.PathLike[str]
    columns: int
    sequences: NDArray[np.void]  # of SEQUENCE
    size: int
    seed: tuple[int, ...] = (0,)

    def __len__(self) -> int:
        return int(np.ceil(np.bincount(self.sequences["rows"]) / self.size).sum())

    def __iter__(self) -> Iterator[Floats]:
        random = np.random.default_rng(self.seed)
        shuffled = random.permutation(self.sequences)
        shuffled = shuffled[np.argsort(shuffled["rows"], kind="stable")]
        alike = np.split(shuffled, np.flatnonzero(np.diff(shuffled["rows"])) + 1)
        batches = [part for group in alike for part in np.array_split(group, -(-len(group) // self.size))]
        with Path(self.file).open("rb", buffering=0) as file:
            for index in random.permutation(len(batches)):
                batch = np.empty((len(batches[index]), batches[index]["rows"][0], self.columns), np.float32)
                for rows, first in zip(batch, batches[index]["row"], strict=True):
                    file.seek(first * self.columns * batch.itemsize)
                    if file.readinto(rows.data.cast("B")) != rows.nbytes:
                        raise OSError(f"{self.file} is shorter than it was written")
                yield batch


@contextmanager
def written_examples(
    datasets: Sequence[Dataset], features: Features, split: Split, path: Path, batch: int, executor: Executor
) -> Iterator[tuple[Sequences, Sequences]]:
    """Gather some features into a scratch file, and yield its training and validation batches."""
    days = set(split.held_out.tolist())
    every = [*datasets, *split.fixed]
    found: dict[tuple[bool, int, int, int], NDArray[np.void]] = {}
    row = columns = 0
    remove_partials(path)
    with scratch(path) as examples:
        with naming(examples), examples.open("wb") as file:
            for (number, case, places, _), built in described(every, features, executor):
                for place, day, (rows, sequences) in zip(places, every[number].rows["day"][places], built, strict=True):
                    file.write(rows.tobytes())
                    sequences["row"] += row
                    found[number >= len(datasets) if split.fixed else day in days, number, case, place] = sequences
                    row, columns = row + len(rows), rows.shape[1]
        # Workers finish in any order, and the batches must not depend on that.
        training, validation = (
            np.concatenate([np.zeros(0, SEQUENCE), *(found[key] for key in sorted(found) if key[0] == held)])
            for held in (False, True)
        )
        if not len(training) or not len(validation):
            source = every[-1 if len(training) else 0].path
            raise InputError(f"{source}: too few instances have a service to decide. Generate more instances.")
        shared = executor.share_file(examples)
        yield Sequences(shared, columns, training, batch), Sequences(shared, columns, validation, VALIDATION_BATCH)
