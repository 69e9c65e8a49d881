"""Cases in, a dataset of labelled states out. Running it again resumes or extends the dataset."""

import json
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass
from functools import partial
from math import inf
from pathlib import Path
from typing import Any

import h5py

from datagen.cases import PackedCases
from datagen.dataset import LAYOUT, Dataset, makers
from datagen.instance import FORMAT, Instance
from datagen.labels import label_state
from datagen.settings import GenerateSettings
from datagen.states import Rollout, SearchRollout, draw_state, periods_of
from datagen.writer import pack_instance, real_file, unpack_instance, write_dataset
from mpc.railway.case import Case
from mpc.simulation.actual import demand_digest
from railbase.errors import InputError
from railbase.executor import HANG_S, Executor
from railbase.messages import printable, quote
from railbase.output import Output
from railbase.output.experiment import Experiment
from railbase.output.ownership import tracking_inputs
from railbase.release import release_of
from railbase.settings import Range
from railbase.solvers import SOLVERS, require

MAX_INSTANCES = 10_000_000
MOST_FAILED = 0.01  # of a batch's instances
MOST_NAMED = 5  # reasons of failure in a message, and workers for each
SOLVES_A_LABEL = 4
NODE_LIMITED_S = 3600.0  # allowed for a solve with no time limit


@dataclass
class Progress:
    """How far `generate` has come, in instances.

    Attributes:
        total: Those that the dataset will account for.
        done: Those that are finished, with the `failed` and the `kept` among them.
        failed: Those that could not be labelled.
        kept: Those that an earlier command made.
    """

    total: int
    done: int
    failed: int
    kept: int


def read_shard(shard: str | tuple[int, int] | None) -> tuple[int, int]:
    """Return the two numbers of `K/N`. Without a shard they are 1 and 1."""
    text = "/".join(map(str, shard)) if isinstance(shard, tuple) else "1/1" if shard is None else shard
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"The shard is {quote(text)}. Give K/N, as in 3/8, where K counts from 1 to N.")
    return int(match[1]), int(match[2])


def make_instance(
    cases: Sequence[Case], settings: GenerateSettings, rollout: Rollout, index: int, actual: Sequence[Case] = ()
) -> bytes:
    """Draw, label and pack one instance. The cases take turns, and each meets the `actual` ones in turn."""
    turn, number = divmod(index, len(cases))
    case = cases[number]
    drawn = draw_state(case, settings, index, rollout, actual[turn % len(actual)] if len(actual) else None)
    label = label_state(case, drawn.state, settings)
    return pack_instance(Instance(case=case, **vars(drawn), **vars(label)), index, number, _solver_releases(settings))


def generate(
    cases: Sequence[Case],
    out: str | Path,
    instances: int,
    settings: GenerateSettings,
    executor: Executor,
    rollout: Rollout | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    *,
    actual: Sequence[Case] = (),
    overwrite: bool = False,
    retry_failed: bool = False,
    timeout_s: float | None = None,
    shard: tuple[int, int] = (1, 1),
) -> Progress:
    """Make the instances from 0 to `instances` that `out` lacks. It is replaced only once all are finished.

    Shard K of N has every Nth instance, from the Kth on.
    """
    _check(cases, instances, settings)
    wanted = range(shard[0] - 1, instances, shard[1])
    rollout = rollout or SearchRollout()
    report = on_progress or (lambda _: None)
    before = {} if overwrite else _begun_with(real_file(out))
    begun = 1 if before.get("format") == 1 else FORMAT
    policy = before["policy"] if before.get("policy") in getattr(rollout, "former_names", ()) else rollout.name
    if begun < FORMAT or settings.labels != "search":
        cases = _by_section(cases, f"{out} was begun" if begun < FORMAT else f"the labels {settings.labels} are")
    packed, days = PackedCases.of(cases), PackedCases.of(actual)
    origin = {"format": begun, "cases": packed.digests(), **asdict(settings), "policy": policy}
    origin["actual"] = [demand_digest(day) for day in actual]
    if timeout_s is None:
        timeout_s = HANG_S + SOLVES_A_LABEL * (settings.solve_s if settings.solve_s < inf else NODE_LIMITED_S)
    with ExitStack() as stack:
        output = stack.enter_context(Output(LAYOUT, real_file(out), origin, _open_to_extend, overwrite=overwrite))
        old = None if output.stored is None else stack.enter_context(output.stored)
        stored = {int(index): k for k, index in enumerate(old.rows["index"])} if old is not None else {}
        failures = {failure["index"]: failure for failure in old.failures} if old is not None else {}
        saved = _read_pieces(output, failures) - stored.keys()
        failures = {
            index: failure
            for index, failure in failures.items()
            if not (index in saved or index in stored or (retry_failed and index in wanted))
        }
        missing = [k for k in wanted if k not in stored and k not in saved and k not in failures]
        if missing:
            _warn_of_releases(output, saved, settings)
        kept = len(stored) + len(saved) + len(failures)
        progress = Progress(total=kept + len(missing), done=kept, failed=len(failures), kept=kept)
        report(progress)

        for outcome in executor.run(partial(make_instance, packed, settings, rollout, actual=days), missing, timeout_s):
            index = outcome.task
            if outcome.failure is None:
                output.save(str(index), outcome.result)
                saved.add(index)
            else:
                failures[index] = {"origin": 0, "index": index, "reason": outcome.failure}
                failures[index] |= {"worker": outcome.worker} if outcome.worker else {}
                output.save(f"failed-{index}", json.dumps(failures[index]).encode())
            progress.done += 1
            progress.failed = len(failures)
            report(progress)

        listed = [failures[index] for index in sorted(failures)]
        if old is None or saved or listed != old.failures:
            before_now = Experiment.read(old.experiment.encode()) if old is not None else None
            record = output.experiment and output.experiment.after(before_now)
            write_dataset(output.path, packed, [origin], _in_order(output, stored, saved), listed, record)
        output.finish()
    if listed:
        logging.getLogger("railmpc").warning(_why_failed(listed, progress.total))
    return progress


def is_spoilt(dataset: Dataset) -> bool:
    """Say whether so many instances have failed that the rest may be a skewed sample."""
    return len(dataset.failures) > MOST_FAILED * (len(dataset) + len(dataset.failures))


def _why_failed(failures: list[dict[str, Any]], total: int) -> str:
    """Return a message with the commonest reasons, and the workers on which each was last met."""
    lines = [f"{len(failures):,} of the {total:,} instances failed twice or more ({len(failures) / total:.1%}):"]
    reasons = Counter(failure["reason"] for failure in failures)
    for reason, count in reasons.most_common(MOST_NAMED):
        workers = Counter(one["worker"] for one in failures if one["reason"] == reason and "worker" in one)
        named = ", ".join(worker for worker, _ in workers.most_common(MOST_NAMED))
        lines.append(printable(f"  {count:,} with {reason}" + f" (on {named})" * bool(named)))
    if len(reasons) > MOST_NAMED:
        lines.append(f"  The other {len(reasons) - MOST_NAMED:,} reasons are in the dataset's `failures`.")
    return "\n".join(lines)


def _check(cases: Sequence[Case], instances: int, settings: GenerateSettings) -> None:
    if not cases:
        raise InputError("There is no case to draw from. Give at least one.")
    Range(1, MAX_INSTANCES).check("number of instances", instances)
    require_solvers(settings)
    for case in cases if settings.hours else ():
        periods_of(case, settings)


def _solver_releases(settings: GenerateSettings) -> str:
    return ", ".join(f"{solver} {release_of(SOLVERS[solver])}" for solver in settings.solvers)


def _warn_of_releases(output: Output[Dataset], saved: set[int], settings: GenerateSettings) -> None:
    """Warn if the instances so far were made by other releases than those that will make the rest."""
    rows = list(output.stored.rows) if output.stored is not None else []
    for index in sorted(saved)[:1]:
        rows += [row for row, _ in unpack_instance(output.piece(str(index)) or b"")]
    ours = makers(
        [{"railmpc_version": release_of("railmpc").encode(), "solver_version": _solver_releases(settings).encode()}]
    )
    if others := [maker for maker in makers(rows) if maker not in ours]:
        logging.getLogger("railmpc").warning(
            f"{output.path} was begun by {' and by '.join(others)}, and {ours[0]} goes on with it. It may then differ "
            "from a dataset that one release made. Each instance records its own."
        )


def require_solvers(settings: GenerateSettings) -> None:
    """Raise `InputError` unless those that make the labels work."""
    for solver in settings.solvers:
        require(solver)


def _begun_with(path: Path) -> Mapping[str, Any]:
    """Return the settings with which a dataset was begun, or none if there is none that can be read."""
    origin = LAYOUT.begun_with(path)
    with tracking_inputs(), suppress(InputError), Dataset(path) as old:
        origin = old.origins[0]
    return origin


def _by_section(cases: Sequence[Case], subject: str) -> list[Case]:
    """Return the cases without their journeys, and warn if they had any."""
    if any(case.journeys for case in cases):
        logging.getLogger("railmpc").warning(
            f"Journeys and standards are left out, as {subject} counted by section. "
            "A new dataset with --labels search has them."
        )
    return [case.without_journeys() for case in cases]


def _open_to_extend(path: Path) -> tuple[dict[str, Any], Dataset]:
    old = Dataset(path)
    if len(old.origins) != 1:
        raise InputError(f"{path} was merged from several datasets, and cannot be extended. Choose another output.")
    return old.origins[0], old


def _read_pieces(output: Output[Dataset], failures: dict[int, dict[str, Any]]) -> set[int]:
    """Return the instances that are saved, and add the failures that are."""
    saved = set()
    for name, data in output.pieces():
        if name.isdecimal():
            saved.add(int(name))
        else:
            failure = json.loads(data)
            failures[failure["index"]] = failure
    return saved


def _in_order(output: Output[Dataset], stored: dict[int, int], saved: set[int]) -> Iterator[tuple[Any, h5py.Group]]:
    for index in sorted(saved | stored.keys()):
        if output.stored is not None and index in stored:
            yield from output.stored.stored([stored[index]])
        elif image := output.piece(str(index)):
            yield from unpack_instance(image)
        else:
            raise InputError(f"{output.path}: instance {index} was lost or damaged. Run the same command again.")
