"""`railmpc compare`."""

import shlex
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from controller.registry import APPROACHES
from controller.settings import COMPARED, EPISODES, STEPS, ControlSettings
from railmpc.cli import batches, options
from railmpc.cli.app import app, console, errors
from railmpc.cli.experiments import Result, experiment
from railmpc.cli.trouble import TroubleOptions

if TYPE_CHECKING:
    from controller.comparison.results import Comparison


@app.command()
@experiment
def compare(
    *,
    case: options.CaseArgument,
    out: Annotated[Path, Option(metavar="DIR", help="The folder. A comparison there is resumed or extended.")],
    approaches: Annotated[
        list[str] | None,
        Option(
            "--approach",
            metavar="NAME",
            help=f"Once for each of {', '.join(APPROACHES)} that you want. "
            f"Default: {', '.join(COMPARED)}. regular always runs. "
            "A row may have its own model, settings and count, as in learned-lp:decode=masked,model=M,episodes=50.",
        ),
    ] = None,
    reference: Annotated[
        str | None, Option(metavar="NAME", help="The approach that gaps refer to. Default: each episode's cheapest.")
    ] = None,
    model: options.Model = None,
    episodes: Annotated[int, Option(metavar="N", help="Seeded days, with starts spread over the day.")] = EPISODES,
    steps: Annotated[int | None, Option(metavar="K", help=f"The steps in each episode. Default: {STEPS}.")] = None,
    seed: Annotated[int, Option(metavar="S", help="Decides the days and the starts.")] = 0,
    open_loop: Annotated[bool, Option("--open-loop", help="Score one plan in each episode.")] = False,
    start: Annotated[str | None, Option(metavar="HH:MM", help="One start for every episode.")] = None,
    whole_day: Annotated[
        bool, Option("--whole-day", help="Run from the first train, or --start, to the last.")
    ] = False,
    actual: Annotated[
        list[str] | None,
        Option(
            metavar="OTHER_CASE",
            help="A case with a real day's demand, which becomes an episode. Give it for each day.",
        ),
    ] = None,
    trouble: TroubleOptions,
    settings: ControlSettings,
    workers: Annotated[
        int | None,
        Option(metavar="W", help="The number of local processes. Default: 1, as more disturb the step times."),
    ] = None,
    scheduler: batches.Scheduler = None,
    timeout_s: batches.Timeout = None,
    overwrite: options.Overwrite = False,
) -> Result:
    """Run approaches on the same seeded days, and tabulate their cost, lateness and speed."""
    with batches.watching("episodes", out, scheduler) as advance:
        from mpc.simulation.plant import check_start
        from railbase.messages import printable
        from railmpc.api.comparing import compare as run

        with trouble.mapped:
            loaded = trouble.case(case)
            days = [trouble.case(day) for day in actual or ()]
            disturbances = trouble.read(loaded, 0 if start is None else check_start(loaded, start))
        comparison = run(
            loaded,
            out,
            approaches=approaches or COMPARED,
            reference=reference,
            model=model,
            episodes=episodes,
            steps=None if open_loop else steps,
            seed=seed,
            open_loop=open_loop,
            start=start,
            whole_day=whole_day,
            actual=days,
            disturbances=disturbances,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            timeout_s=timeout_s,
            on_progress=advance,
            **asdict(settings),
        )
    if open_loop and steps not in (None, 1):
        errors.print("--steps has no effect with --open-loop, where an episode is one plan.")
    for line in table_lines(comparison):
        console.print(printable(line))
    console.print(f"\nWrote {out}. To see it: railmpc report {shlex.quote(str(out))}")
    if failed := [result for result in comparison.episodes if result.failure]:
        errors.print(
            f"{len(failed):,} failed twice, the first with: {printable(failed[0].failure or '')} "
            f"({failed[0].approach}, episode {failed[0].episode}). The same command tries them again."
        )
    return Result(comparison.model_dump, bool(failed))


def table_lines(comparison: "Comparison") -> list[str]:
    """Return the tables as lines. They are padded by hand, as Rich would cut figures short in a narrow terminal."""
    from controller.comparison.results import about_gaps
    from railmpc.report.columns import TABLES
    from railmpc.report.days import of_days, savings

    loop = "open loop" if comparison.open_loop else f"closed loop, {comparison.settings['steps']:,} steps an episode"
    lines = [f"{comparison.case or 'The case'}: {loop}", about_gaps(comparison)]
    for columns in TABLES:
        rows = [["", *(column.over for column in columns)], ["approach", *(column.title for column in columns)]]
        rows += [[result.approach, *(column.of(result) for column in columns)] for result in comparison.approaches]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        lines += ["", *("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)]
    return [*lines, "", *savings(comparison)] if of_days(comparison) else lines
