"""`railmpc train`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from learn.settings import TrainSettings
from railbase.progress import counted
from railmpc.cli.app import app, console, errors
from railmpc.cli.experiments import Result, experiment

if TYPE_CHECKING:
    from learn.training.checkpoint import Epoch


@app.command()
@experiment
def train(
    *,
    datasets: Annotated[list[Path], typer.Argument(metavar="DATA.h5...", help="Datasets from `generate`.")],
    out: Annotated[Path, typer.Option(help="The model's folder.")],
    settings: TrainSettings,
    base: Annotated[str | None, typer.Option("--from", help="Fine-tune this model, or `shipped`.")] = None,
    validate_on: Annotated[
        list[Path] | None,
        typer.Option(metavar="DATA.h5", help="Validate on this dataset, and hold out no days. Give it again for more."),
    ] = None,
    rounds: Annotated[int, typer.Option(help="The rounds of relabelling the states that the ensemble reaches.")] = 0,
    round_instances: Annotated[
        int | None, typer.Option(help="The new states in each round.  [default: half the first dataset]")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="The number of local processes.  [default: one for each core]")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(help="Address of a Dask scheduler to run on.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a model made with other settings.")] = False,
) -> Result:
    """Train a model on whatever some datasets hold. The same command resumes."""
    from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

    from railmpc.api import training
    from railmpc.files.model import load_training
    from railmpc.report.model import member_lines

    columns = TextColumn("{task.description}"), BarColumn(), TextColumn("{task.fields[news]}"), TimeElapsedColumn()
    bars: dict[int, TaskID] = {}
    with Progress(*columns, console=errors, disable=not errors.is_terminal) as progress:

        def show(member: int, epoch: "Epoch", last: bool) -> None:
            news = f"epoch {epoch.epoch}, validation loss {epoch.validation_loss:.3f}"
            news += f", {epoch.validation_accuracy:.1%} of lengths right"
            if member not in bars:
                bars[member] = progress.add_task(f"Network {member + 1}", total=settings.epochs, news=news)
            progress.update(bars[member], completed=settings.epochs if last else epoch.epoch, news=news)

        ensemble = training.train(
            datasets,
            out,
            base=base,
            validate_on=validate_on or (),
            rounds=rounds,
            round_instances=round_instances,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            on_epoch=show,
            **asdict(settings),
        )
    for task, members in load_training(out).tasks.items():
        if lines := member_lines(members):
            console.print("\n  ".join([f"{task}:", *lines]))
    console.print(f"Wrote {counted(len(ensemble), 'member')} to {out}. Use the model with --model {out}.")
    record = {key: value for key, value in ensemble.training.items() if key not in ("trained_on", "validation_days")}
    return Result(lambda: {"fingerprint": ensemble.fingerprint, "members": len(ensemble), **record})
