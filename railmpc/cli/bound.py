"""`railmpc bound`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from railbase.settings import BOUND_S
from railmpc.cli import options
from railmpc.cli.app import app, console
from railmpc.cli.trouble import TableOptions


@app.command()
@options.with_settings
def bound(
    *,
    case: options.CaseArgument,
    out: Annotated[Path | None, Option(metavar="BOUND.json", help="A file for the figures.")] = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="How long the proof may take.")] = BOUND_S,
    tables: TableOptions,
    overwrite: options.Overwrite = False,
) -> None:
    """Prove a lower bound on the cost of a whole calm day, counted by section."""
    from railmpc.api import bounding

    found = bounding.bound(tables.case(case), out, time_limit_s=time_limit, overwrite=overwrite)
    console.print(f"No valid plan of the whole day costs less than {found.lower_bound:,.1f}, counted by section.")
    console.print(f"The default's plan costs {found.cost:,.1f}, so it is within {found.gap:.2%} of the optimum.")
    if found.cut_short:
        console.print("The time limit ended the proof. The bound holds, and a longer --time-limit may raise it.")
    if out:
        console.print(f"Wrote {out}.")
