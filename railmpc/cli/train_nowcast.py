"""`railmpc train-nowcast`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from learn.nowcast.settings import NowcastSettings
from railmpc.cli import options
from railmpc.cli.app import app, console, errors
from railmpc.cli.options import with_settings
from railmpc.cli.trouble import TableOptions

if TYPE_CHECKING:
    from learn.training.checkpoint import Epoch


@app.command("train-nowcast")
@with_settings
def train_nowcast(
    *,
    case: Annotated[Path | None, Argument(metavar="[CASE]", help="The case whose demand is the forecast.")] = None,
    days: Annotated[
        list[Path] | None, Argument(metavar="[DAY]...", help="Cases of the same network, with past days' demand.")
    ] = None,
    out: Annotated[Path, Option(metavar="NOWCAST", help="The nowcast's folder.")],
    base: Annotated[
        str | None, Option("--from", metavar="NOWCAST", help="Fine-tune this one. Default with days: `shipped`.")
    ] = None,
    settings: NowcastSettings,
    tables: TableOptions,
    overwrite: options.Overwrite = False,
) -> None:
    """Fine-tune the forecast's correction on past days.

    Without a case and days, it trains a new one on invented days. The same command resumes.
    """
    from railmpc.api import nowcasting

    def show(epoch: "Epoch", last: bool) -> None:
        if errors.is_terminal:  # a log has each epoch already
            errors.print(
                f"{'Stopped at epoch' if last else 'Epoch'} {epoch.epoch}: validation loss {epoch.validation_loss:.4f}."
            )

    trained = nowcasting.train_nowcast(
        case, days or (), out=out, base=base, overwrite=overwrite, on_epoch=show, **asdict(tables), **asdict(settings)
    )
    console.print("On the days that were held out, the next two hours' error is this share of the forecast's:")
    shares = {"Ratio rule": trained.ratio_error, "Before fine-tuning": trained.base_error, "Now": trained.error}
    for name, share in shares.items():
        if share is not None:
            console.print(f"  {name:<20}{share:>6.0%}")
    if trained.base_error is not None and trained.error >= trained.base_error:
        console.print("Fine-tuning has not helped on those days. Keep the nowcast that you had, or give more days.")
    console.print(f"Wrote {out}. Use it with --nowcast {out}.")
