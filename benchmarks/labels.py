"""How fast labels are made, and how batches scale: `python -m benchmarks.labels CASE`. It needs two quiet cores."""

import argparse
import json
import logging
import resource
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time, sleep
from typing import Any

from datagen.cases import PackedCases
from datagen.dataset import Dataset
from datagen.generate import generate, make_instance
from datagen.settings import GenerateSettings
from datagen.states import SearchRollout
from datagen.summary import summarise_dataset
from mpc.railway.case import Case
from railbase.executor import Executor, open_executor
from railmpc.files.case.reading import load_case

PAPER_INSTANCES = 96_000
PAPER_CORES = 60
DASK_TASKS = 200

# Nearly the same work for every instance, so that a batch's growth is not hidden by the luck of its draws.
UNIFORM = GenerateSettings(labels="search", effort=0, regular_share=1, disturbed_share=0)


def measure_labels(case: Case, instances: int = 80, batch: int = 100) -> dict[str, Any]:
    """Measure how fast labels are made.

    Times leave out the workers' start, which is given apart. `batch` is the smaller of the two sizes compared.
    """
    settings = GenerateSettings()
    with TemporaryDirectory() as name:
        folder = Path(name)
        one, two = (_timed(case, folder / f"{workers}.h5", instances, settings, workers) for workers in (1, 2))
        summary = summarise_dataset(Dataset(folder / "1.h5"))
        same = summary.fingerprint == Dataset(folder / "2.h5").fingerprint
        small, large = (_in_a_new_process(case, folder / f"batch-{n}.h5", n) for n in (batch, 10 * batch))
    instance_s = one["wall_s"] / instances
    overhead_s = _dask_overhead_s()
    # One process hands out the tasks and saves the results, however many workers there are.
    serial_s = overhead_s + one["own_cpu_s"] / instances
    return {
        "case": case.name,
        "settings": asdict(settings),
        "instances": summary.instances,
        "failures": len(summary.failures),
        "labels_per_core_hour": 3600 * summary.instances / one["wall_s"],
        "gap_mean": summary.gap_mean,
        "gap_worst": summary.gap_worst,
        "bounded": summary.bounded,
        "bytes_per_instance": summary.size_bytes / instances,
        "one_worker": one,
        "two_workers": two,
        "two_worker_speedup": one["wall_s"] / two["wall_s"],
        "same_labels_with_two_workers": same,
        "small_batch": small,
        "large_batch": large,
        "tenfold_time_ratio": large["wall_s"] / small["wall_s"],
        "tenfold_memory_ratio": large["peak_mb"] / small["peak_mb"],
        "dask_overhead_s": overhead_s,
        "projection": {
            "instances": PAPER_INSTANCES,
            "cores": PAPER_CORES,
            "method": "the workers' share, plus all of the scheduling and saving as if none of it overlapped",
            "workers_h": PAPER_INSTANCES * instance_s / PAPER_CORES / 3600,
            "hours": (one["start_s"] + PAPER_INSTANCES * (instance_s / PAPER_CORES + serial_s)) / 3600,
        },
    }


def _timed(case: Case, out: Path, instances: int, settings: GenerateSettings, workers: int) -> dict[str, float]:
    began = perf_counter()
    with open_executor(workers) as executor:
        _warm_up(case, settings, executor, workers)
        warm = perf_counter()
        cpu = process_time()
        generate([case], out, instances, settings, executor)
        return {"start_s": warm - began, "wall_s": perf_counter() - warm, "own_cpu_s": process_time() - cpu}


def _warm_up(case: Case, settings: GenerateSettings, executor: Executor, workers: int) -> None:
    """Give each worker one task, so that it loads its compiled code."""
    other = replace(settings, seed=settings.seed + 1, nodes=0)
    list(executor.run(partial(make_instance, PackedCases.of([case]), other, SearchRollout()), range(workers)))


def _in_a_new_process(case: Case, out: Path, instances: int) -> dict[str, float]:
    with open_executor(1) as executor:
        (outcome,) = executor.run(partial(_make_and_read, PackedCases.of([case]), out), [instances])
    if outcome.failure:
        raise RuntimeError(outcome.failure)
    return dict(outcome.result)


def _make_and_read(cases: PackedCases, out: Path, instances: int) -> dict[str, float]:
    with open_executor(0) as executor:
        _warm_up(cases[0], UNIFORM, executor, 1)
        began = perf_counter()
        generate(cases, out, instances, UNIFORM, executor)
    made = perf_counter()
    read = sum(1 for _ in Dataset(out))
    return {"instances": read, "wall_s": made - began, "read_s": perf_counter() - made, "peak_mb": peak_mb()}


def peak_mb() -> float:
    """Return the most memory that this process has held."""
    if sys.platform == "linux":  # where `ru_maxrss` would start from the parent's
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


@contextmanager
def loopback_cluster(workers: int) -> Iterator[Any]:
    """Yield a Dask scheduler and worker processes that listen on this machine only."""
    from distributed import LocalCluster

    any_port = "127.0.0.1:0"
    with LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=any_port,
        worker_dashboard_address=any_port,
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    ) as cluster:
        yield cluster


def _dask_overhead_s() -> float:
    """Return the time of the whole round trip of a task that does nothing."""
    with loopback_cluster(1) as cluster, open_executor(1, cluster.scheduler_address) as executor:
        list(executor.run(sleep, [0]))
        began = perf_counter()
        done = sum(outcome.failure is None for outcome in executor.run(sleep, [0] * DASK_TASKS))
        return (perf_counter() - began) / done


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    parser.add_argument("--instances", type=int, default=80, help="to label with one worker, and again with two")
    parser.add_argument("--batch", type=int, default=100, help="the smaller of the two batch sizes compared")
    given = parser.parse_args()
    print(json.dumps(measure_labels(load_case(given.case), given.instances, given.batch), indent=1))
