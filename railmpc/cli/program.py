"""`railmpc program`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from railbase.errors import InputError
from railmpc.cli import options
from railmpc.cli.app import app, console
from railmpc.cli.trouble import TableOptions


@app.command()
@options.with_settings
def program(
    *,
    case: options.CaseArgument,
    out: Annotated[Path, Option(metavar="FILE", help="The file to write, whose name ends in .mps or .lp.")],
    start: Annotated[
        str | None, Option(metavar="HH:MM", help="The step at this time of the regular timetable.")
    ] = None,
    state: Annotated[Path | None, Option(metavar="STATE.json", help="The step from this measured state.")] = None,
    objective: Annotated[str, Option(metavar="NAME", help="linear (milp), tangent or true (minlp).")] = "linear",
    tables: TableOptions,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a file that has other content.")] = False,
) -> None:
    """Write one step's mixed-integer program as an MPS or an LP file."""
    from railmpc.api.plant import Plant
    from railmpc.api.programs import write_program

    if start is not None and state is not None:
        raise InputError("--start and --state each say which step to write. Give only one.")
    loaded = tables.case(case)
    path = write_program(loaded, state or Plant(loaded, start).state(), out, objective=objective, overwrite=overwrite)
    console.print(f"Wrote {path}.")
