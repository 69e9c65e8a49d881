"""`railmpc evaluate`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from railmpc.cli import batches
from railmpc.cli.app import app, console


@app.command()
def evaluate(
    model: Annotated[Path, Argument(metavar="MODEL", help="A folder that `train` wrote, or `shipped`.")],
    datasets: Annotated[list[Path], Argument(metavar="DATA.h5...", help="Datasets that it was not trained on.")],
    workers: Annotated[
        int | None, Option(metavar="W", help="The number of local processes. Default: one for each core.")
    ] = None,
    scheduler: batches.Scheduler = None,
    as_json: Annotated[bool, Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Give the accuracy, the feasibility and the cost of a model's plans, for each member and for the ensemble."""
    from railmpc.api import training
    from railmpc.report.model import evaluation_lines

    found = training.evaluate(model, datasets, workers=workers, scheduler=scheduler)
    console.print(json.dumps(asdict(found), indent=1) if as_json else "\n".join(evaluation_lines(found)))
