"""Cost over whole days: against the best plan known, and against doing nothing on many seeded days."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import railmpc
from benchmarks.cache import cached
from datagen.cases import PackedCases
from mpc.railway.case import Case
from mpc.railway.lifelike import lifelike_case
from mpc.railway.parts import MAX_HORIZON
from mpc.railway.synthetic import Shape, random_case
from railbase.executor import Executor
from railmpc.files.run.results import write_results
from railmpc.files.run.setup import RunSettings

FRESH_SEED = 30_000  # neither the shipped model nor the search's settings have seen a network from here on
FRESH = Shape(lines=(2, 3), stations=(5, 12), horizon=(15, 25), uneven=0.7, shared_depot=0.6, coupling=0.6)
SMALL = replace(
    FRESH, lines=(1, 3), stations=(2, 5), horizon=(1, 12), hours=(6, 10), spare_fleet=(1, 1.4), explicit=0.4
)
RUNS = {"regular": ("regular", 1), "learned": ("learned", 1), "search": ("search", 1), "alone": ("learned", 0)}
THOROUGH = 60  # the effort of the plans that may be the best known
DELAYS_PER_HOUR = (0.5, 1, 2, 4)
MEAN_DELAYS_S = (120, 300, 600, 1800)
TIMEOUT_S = 3600


def fresh_networks(count: int) -> list[Case]:
    """Regular and lifelike ones in turn."""
    seeds = range(FRESH_SEED, FRESH_SEED + count)
    return [lifelike_case(seed, (2, 3)) if seed % 2 else random_case(seed, FRESH) for seed in seeds]


def with_whole_day(case: Case) -> Case:
    """Return the case with a horizon in which a plan lists the whole day, so that its cost is the day's."""
    data = case.model_dump()
    data["control"]["horizon"] = MAX_HORIZON
    return Case.model_validate(data)


def whole_days(cases: list[Case], work: Path, executor: Executor) -> list[dict[str, Any]]:
    """Return a row for each case, on its expected demand."""
    packed = PackedCases.of(cases)
    largest_first = sorted(range(len(cases)), key=lambda k: -len(cases[k].network.events))
    rows = _all(executor, partial(_whole_day, packed, work), largest_first)
    return [rows[k] for k in range(len(cases))]


def seeded_days(count: int, work: Path, executor: Executor) -> dict[str, list[dict[str, Any]]]:
    """Calm days and days with delays, a third of them on `tiny` and each other on a small network of its own."""
    tasks = [(FRESH_SEED + k, delayed) for delayed in (True, False) for k in range(count)]
    rows = _all(executor, partial(_seeded_day, work), tasks)
    return {kind: [rows[task] for task in tasks if task[1] == (kind == "delays")] for kind in ("calm", "delays")}


def _all(executor: Executor, work: Any, tasks: list[Any]) -> dict[Any, Any]:
    found = {}
    for outcome in executor.run(work, tasks, TIMEOUT_S):
        if outcome.failure:
            raise RuntimeError(f"{outcome.task}: {outcome.failure}")
        found[outcome.task] = outcome.result
    return found


def _whole_day(cases: PackedCases, work: Path, index: int) -> dict[str, Any]:
    def measure() -> dict[str, Any]:
        case = cases[index]
        runs = {
            name: railmpc.simulate(case, approach=approach, effort=effort, whole_day=True)
            for name, (approach, effort) in RUNS.items()
        }
        whole = with_whole_day(case)
        dawn = railmpc.Plant(whole, runs["regular"].start_s).state()
        plans = [railmpc.Controller(whole, name, effort=THOROUGH).step(dawn).cost for name in ("learned", "search")]
        return {name: run.cost for name, run in runs.items()} | {
            "name": case.name,
            "calls": len(case.network.events),
            "best": min(*plans, *(run.cost for run in runs.values())),
            "lateness_s": runs["learned"].mean_lateness_s,
            "faulty": _faulty(runs["learned"]),
        }

    row: dict[str, Any] = cached(work / "days" / f"{cases.digests()[index]}.json", measure)
    return row


def _seeded_day(work: Path, task: tuple[int, bool]) -> dict[str, Any]:
    seed, delayed = task

    def measure() -> dict[str, Any]:
        random = np.random.default_rng(seed)
        case = random_case(seed, SMALL) if seed % 3 else railmpc.load_case("tiny")
        rate = float(random.choice(DELAYS_PER_HOUR)) * delayed
        trouble = railmpc.Disturbances(delays_per_hour=rate, mean_delay_s=float(random.choice(MEAN_DELAYS_S)))
        runs = [
            railmpc.simulate(case, approach=name, whole_day=True, seed=seed, disturbances=trouble)
            for name in ("regular", "learned")
        ]
        return {"change": runs[1].cost / runs[0].cost - 1, "faulty": sum(map(_faulty, runs))}

    row: dict[str, Any] = cached(work / "seeded" / f"{seed}-{int(delayed)}.json", measure, quiet=True)
    return row


def _faulty(run: railmpc.Run) -> bool:
    """Say whether `verify` finds a fault in the run's files."""
    settings = RunSettings(approach=run.approach, start_s=run.start_s, seed=run.seed, disturbances=run.disturbances)
    with TemporaryDirectory() as folder:
        write_results(Path(folder), run, settings)
        return bool(railmpc.verify(run.case, folder).faults)
