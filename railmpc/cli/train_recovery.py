"""`railmpc train-recovery`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from learn.recovery.settings import RecoverySettings
from railmpc.cli import batches, options
from railmpc.cli.app import app, console, errors
from railmpc.cli.options import with_settings
from railmpc.cli.trouble import TableOptions


@app.command("train-recovery")
@with_settings
def train_recovery(
    *,
    cases: Annotated[
        list[Path] | None, Argument(metavar="[CASE]...", help="The cases to draw blockages on. Default: invented ones.")
    ] = None,
    out: Annotated[Path, Option(metavar="RECOVERY", help="The recovery model's folder.")],
    settings: RecoverySettings,
    workers: Annotated[
        int | None, Option(metavar="W", help="The number of local processes. Default: one for each core.")
    ] = None,
    scheduler: batches.Scheduler = None,
    tables: TableOptions,
    overwrite: options.Overwrite = False,
) -> None:
    """Teach an ensemble what to cancel during a blockage.

    It labels random blockages by a long search, and trains on them. The same command resumes.
    """
    with batches.watching("blockages", out, scheduler) as advance:
        from railmpc.api import recovering

        def show(doing: str, done: int, wanted: int) -> None:
            if doing == "Labelling":
                advance(done, wanted)
            else:
                errors.print(f"Trained member {done} of {wanted}.")

        with tables.mapped:
            loaded = list(map(tables.case, cases or ()))
        trained = recovering.train_recovery(
            loaded,
            out=out,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            on_progress=show,
            **asdict(settings),
        )
    console.print(
        f"On the blockages that were held out, it finds {trained.found:.0%} of the search's cancellations, "
        f"and {trained.right:.0%} of its own are the search's too."
    )
    console.print(f"Wrote {out}. Use it with --recovery {out}.")
