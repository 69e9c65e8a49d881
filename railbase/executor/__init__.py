"""The seam that every batch runs through: local worker processes, a Dask cluster, or this process."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager

from railbase.errors import InputError
from railbase.executor.local import InProcess, LocalPool
from railbase.executor.seam import Executor, Outcome, SharedFile, tell

__all__ = ["HANG_S", "Executor", "Outcome", "SharedFile", "available_cores", "open_executor", "tell"]

MAX_WORKERS = 1024
HANG_S = 600.0  # beyond what its work may take, before a task counts as hung. The first may have to compile.


def available_cores() -> int:
    """Return the cores that this process may use, which under Slurm are fewer than the node's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_executor(workers: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """Open the executor that runs a batch's tasks.

    One worker for each core by default; with 0, tasks run in this process. Workers start when first needed.

    With a `scheduler`, `workers` is the most tasks to have on the cluster at once.
    """
    if workers is not None and not bool(scheduler) <= workers <= MAX_WORKERS:
        raise InputError(f"The number of workers is {workers}. Give a number from 1 to {MAX_WORKERS:,}.")
    executor: Executor
    if scheduler:
        from railbase.executor.cluster import Cluster

        executor = Cluster(scheduler, workers)
    else:
        executor = InProcess() if workers == 0 else LocalPool(workers or available_cores())
    with closing(executor):
        yield executor
