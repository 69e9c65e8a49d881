"""`railmpc simulate`."""

import shlex
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from controller.settings import APPROACH, FALLBACK, STEPS, ControlSettings
from railbase.errors import InputError
from railbase.progress import counted
from railmpc.cli import options
from railmpc.cli.app import app, console, errors
from railmpc.cli.experiments import Result, experiment
from railmpc.cli.trouble import TroubleOptions


@app.command()
@experiment
def simulate(
    *,
    case: options.CaseArgument,
    out: Annotated[Path, Option(metavar="RUN", help="The run's folder. A run there is resumed or extended.")],
    approach: options.Approach = APPROACH,
    model: options.Model = None,
    start: Annotated[
        str | None, Option(metavar="HH:MM", help="When control starts. Default: 30 minutes before the busiest hour.")
    ] = None,
    steps: Annotated[
        int | None, Option(metavar="K", help=f"The steps to run. Default: {STEPS}, or fewer if the day ends.")
    ] = None,
    whole_day: Annotated[
        bool, Option("--whole-day", help="Run from the first train, or --start, to the last.")
    ] = False,
    seed: Annotated[int | None, Option(metavar="S", help="Draw the day's demand and fleets.")] = None,
    expected_demand: Annotated[
        bool, Option("--expected-demand", help="Use the case's own demand and fleets (default).")
    ] = False,
    actual: Annotated[
        str | None,
        Option(metavar="OTHER_CASE", help="Take the day's demand from this case, and leave CASE's as the forecast."),
    ] = None,
    trouble: TroubleOptions,
    settings: ControlSettings,
    overwrite: options.Overwrite = False,
) -> Result:
    """Run an approach in closed loop, and write its timetable and summary."""
    from rich.progress import MofNCompleteColumn, Progress

    from mpc.simulation.caveats import caveats_of
    from railbase.messages import printable
    from railmpc.api import simulation
    from railmpc.api.plant import choose_period
    from railmpc.files.run.results import SUMMARY_FILE
    from railmpc.files.text.json_text import read_json
    from railmpc.report.figures import NO_JOURNEYS, headline, period, sources

    if seed is not None and expected_demand:
        raise InputError("--seed draws a day, and --expected-demand takes the case as it stands. Give only one.")
    with trouble.mapped:
        loaded = trouble.case(case)
        true = None if actual is None else trouble.case(actual)
        start_s, steps = choose_period(loaded, start, steps, whole_day)
        disturbances = trouble.read(loaded, start_s)
    bar = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=errors,
        transient=True,
        disable=not errors.is_terminal,
    )
    task = bar.add_task("Preparing", total=None)

    def advance(done: int, wanted: int) -> None:
        if done and bar.tasks[0].total is None:
            console.print(f"{out} has {done} of the {wanted} steps already.")
        bar.update(task, description="Simulating", completed=done, total=wanted)

    try:
        with bar:
            run = simulation.simulate(
                loaded,
                out,
                approach=approach,
                model=model,
                start=start_s,
                steps=steps,
                seed=seed,
                disturbances=disturbances,
                actual=true,
                overwrite=overwrite,
                progress=advance,
                **asdict(settings),
            )
    except KeyboardInterrupt:
        errors.print(f"Steps done: {bar.tasks[0].completed:,.0f}.")
        raise
    console.print(f"{approach}, {period(run)}")
    rows = [*headline(run), ("Plans from", sources(run.steps))]
    if limits := [limit for step in run.steps for limit in {solve.limit for solve in step.solves} if limit]:
        rows.append(
            (
                "Solves cut short",
                ", ".join(f"{limit} in {counted(count, 'step')}" for limit, count in Counter(limits).items()),
            )
        )
    if run.feasibility_rate is not None and not any(step.repair_expected for step in run.steps):
        rows.append(("Feasible without repair", f"{run.feasibility_rate:.1%} of steps"))
    if notes := [step.note for step in run.steps if step.source == FALLBACK and step.note]:
        rows.append(("First fallback", printable(notes[0])))
    width = max(len(label) for label, _ in rows) + 2
    for label, value in rows:
        console.print(f"  {label:<{width}}{value}")
    for verdict in run.standards:
        console.print(f"{'Met' if verdict.met else 'MISSED'} `{verdict.standard}`: {verdict}.")
    if run.riders is None:
        console.print(NO_JOURNEYS)
    for caveat in caveats_of(run):
        console.print(printable(caveat))
    console.print(f"Wrote {out}. To see it: railmpc report {shlex.quote(str(out))}")
    return Result(lambda: read_json(out / SUMMARY_FILE))
