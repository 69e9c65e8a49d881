"""`railmpc demo`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from railmpc.cli import options
from railmpc.cli.app import app, console, errors

if TYPE_CHECKING:
    from mpc.simulation.run import Run


@app.command()
def demo(
    out: Annotated[Path, Option(metavar="DIR", help="The folder for all that it makes.")] = Path("railmpc-demo"),
    overwrite: options.Overwrite = False,
) -> None:
    """Generate, train and control on a small network, compare four approaches, and show what learning adds."""
    from time import perf_counter

    from rich.progress import Progress

    began = perf_counter()
    console.print("An invented town with two lines, its riders' journeys and its standards.")
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task("Loading", total=None)

        def show(stage: str, done: int, total: int) -> None:
            if stage != bar.tasks[0].description:
                errors.print(f"[{perf_counter() - began:3.0f} s] {stage}")
            bar.update(task, description=stage, completed=done, total=total)

        from railmpc.api import demo as pipeline
        from railmpc.report.figures import period

        made = pipeline.demo(out, overwrite=overwrite, progress=show)
    _print_table(f"The morning, {period(made.runs['regular'])}:", "approach", made.runs)
    console.print(
        "milp and learned-slp follow the paper: they count by section, know no standards and do not plan the day."
    )
    console.print(f"To keep the demo short, the solver had at most {pipeline.TIME_LIMIT_S:g} s a step.")
    learning = "What learning adds, over the whole day. The estimate's and the model's lengths get only holds on top:"
    _print_table(learning, "lengths from", made.days)
    _print_table(f"The same day with a blockage. {made.blockage}:", "choices from", made.blocked_days)
    console.print(f"Picture, with train length as line width: {made.picture}")
    console.print(f"Report, to open in a browser: {made.report}")
    console.print(f"To weigh running against waiting, try: railmpc sweep {pipeline.CASE} --out sweep")


def _print_table(title: str, first: str, runs: dict[str, "Run"]) -> None:
    """Print the demo's runs as a table. The first run is the regular timetable's."""
    from rich.box import SIMPLE_HEAD
    from rich.table import Column, Table

    from railmpc.report.figures import leading_figures

    numbers = "mean\nwait", "riders\nrefused", "unit-\nkm", "cost", "change", "standards\nmet"
    columns = (Column(name, justify="right") for name in numbers)
    table = Table(first, *columns, box=SIMPLE_HEAD, collapse_padding=True, pad_edge=False)
    regular = next(iter(runs.values()))
    for name, run in runs.items():
        wait, refused, _, running, _ = map(str, leading_figures(run))
        met = f"{sum(verdict.met for verdict in run.standards)} of {len(run.standards)}"
        table.add_row(name, wait, refused, running, f"{run.cost:,.0f}", f"{run.cost / regular.cost - 1:+.1%}", met)
    console.print(f"\n{title}")
    console.print(table)
