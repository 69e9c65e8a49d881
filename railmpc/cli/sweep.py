"""`railmpc sweep`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from controller.settings import APPROACH, ControlSettings
from railbase.errors import InputError
from railbase.messages import printable, quote
from railmpc.cli import batches, options
from railmpc.cli.app import app, console, errors
from railmpc.cli.experiments import Result, experiment
from railmpc.cli.trouble import TroubleOptions

VARY_HELP = (
    "A standard, price or weight, or fleet, and its values. Give it again for more keys: every combination is run. "
    "Default: rider_hour_price, or without prices passenger_weight, from a tenth of the case's to ten times it."
)


@app.command()
@experiment
def sweep(
    *,
    case: options.CaseArgument,
    out: Annotated[Path, Option(metavar="DIR", help="The folder. A sweep there is resumed, or gains points.")],
    vary: Annotated[list[str] | None, Option(metavar="KEY=V1,V2,...", help=VARY_HELP)] = None,
    approach: options.Approach = APPROACH,
    model: options.Model = None,
    seed: Annotated[int | None, Option(metavar="S", help="Draw the day's demand and fleets.")] = None,
    actual: Annotated[str | None, Option(metavar="OTHER_CASE", help="Take the day's demand from this case.")] = None,
    trouble: TroubleOptions,
    settings: ControlSettings,
    workers: Annotated[
        int | None, Option(metavar="W", help="The number of local processes. Default: one for each core.")
    ] = None,
    scheduler: batches.Scheduler = None,
    timeout_s: batches.Timeout = None,
    overwrite: options.Overwrite = False,
) -> Result:
    """Run a whole day over a range of standards or prices, and draw running against waiting."""
    ranges = _ranges(vary or [])
    with batches.watching("days", out, scheduler) as advance:
        from railmpc.api import sweeping
        from railmpc.report.sweep import sweep_lines

        with trouble.mapped:
            loaded = trouble.case(case)
            true = None if actual is None else trouble.case(actual)
            disturbances = trouble.read(loaded, 0)
        result = sweeping.sweep(
            loaded,
            out,
            vary=ranges,
            approach=approach,
            model=model,
            seed=seed,
            actual=true,
            disturbances=disturbances,
            on_progress=advance,
            workers=workers,
            scheduler=scheduler,
            timeout_s=timeout_s,
            overwrite=overwrite,
            **asdict(settings),
        )
    for line in sweep_lines(result):
        console.print(printable(line))
    console.print(f"\nWrote {out}. Open {out / sweeping.REPORT_FILE} in a browser to see the picture.")
    if failures := [point.failure for point in (result.regular, *result.points) if point.failure]:
        errors.print(
            f"{len(failures):,} of the days failed twice, the first with: {printable(failures[0])}. "
            "The same command tries them again."
        )
    return Result(result.model_dump, bool(failures))


def _ranges(options: list[str]) -> dict[str, list[float | None]]:
    """Read the values of each `--vary`. A key that is given twice has the values of both."""
    ranges: dict[str, list[float | None]] = {}
    for option in options:
        key, _, values = option.partition("=")
        if not key.strip() or not values.strip():
            raise InputError(f"--vary is {quote(option)}. Give a key and its values, as in max_load=0.8,0.9,1.")
        ranges.setdefault(key.strip(), []).extend(_value(option, text.strip()) for text in values.split(","))
    return ranges


def _value(option: str, text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(
            f"--vary {quote(option)}: {quote(text)} is not a number. Put commas between the values, and write "
            "decimals with a point."
        ) from None
