"""`railmpc generate`."""

import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from datagen.settings import GenerateSettings
from railmpc.cli import batches, options
from railmpc.cli.app import app, console, errors
from railmpc.cli.experiments import Result, experiment
from railmpc.cli.trouble import TableOptions


@app.command()
@experiment
def generate(
    *,
    cases: Annotated[list[Path], Argument(metavar="CASE...", help="A case.toml, its folder, or an example's name.")],
    out: Annotated[Path, Option(metavar="DATA.h5", help="The dataset. One that is there is resumed or extended.")],
    instances: Annotated[int, Option(metavar="N", help="How many states to label, over all the cases.")],
    settings: GenerateSettings,
    actual: Annotated[
        list[Path] | None,
        Option(metavar="OTHER_CASE", help="A past day's demand, which comes against the case's. Give it for each day."),
    ] = None,
    approach: Annotated[
        str | None,
        Option(metavar="NAME", help="Controls the rollouts. Default: a short search, or learned with --model."),
    ] = None,
    model: options.Model = None,
    shard: Annotated[
        str | None, Option(metavar="K/N", help="Make only part K of N, to join later with `railmpc dataset merge`.")
    ] = None,
    workers: Annotated[
        int | None, Option(metavar="W", help="The number of local processes. Default: one for each core.")
    ] = None,
    scheduler: batches.Scheduler = None,
    timeout_s: batches.Timeout = None,
    retry_failed: Annotated[bool, Option("--retry-failed", help="Try the instances that failed again.")] = False,
    tables: TableOptions,
    overwrite: options.Overwrite = False,
) -> Result:
    """Draw states of the cases and solve them, into a dataset for training."""
    with batches.watching("instances", out, scheduler) as advance:
        from datagen.generate import is_spoilt
        from datagen.summary import certified_gaps, summarise_dataset
        from railmpc.api.datasets import generate as run

        with tables.mapped:
            loaded = [tables.case(case) for case in cases]
            days = [tables.case(day) for day in actual or []]
        dataset = run(
            loaded,
            out,
            instances,
            actual=days,
            shard=shard,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            retry_failed=retry_failed,
            timeout_s=timeout_s,
            on_progress=lambda progress: advance(progress.done, progress.total),
            approach=approach,
            model=model,
            **asdict(settings),
        )
    gaps = certified_gaps(dataset.rows)
    quality = f", at a mean certified gap of {gaps.mean():.2%}" if len(gaps) else ""
    console.print(f"{out} holds {len(dataset):,} instances{quality}.")
    if spoilt := is_spoilt(dataset):
        errors.print("So many failures leave a skewed sample. Remove their cause, and add --retry-failed.")
    elif dataset.failures:
        errors.print("To try them again, add --retry-failed.")
    if shard and not spoilt:
        console.print("To join the parts when all are made: railmpc dataset merge PART.h5... --out DATA.h5")
    elif not spoilt:
        console.print(f"To train on it: railmpc train {shlex.quote(str(out))} --out model")
    return Result(lambda: asdict(summarise_dataset(dataset)), spoilt)
