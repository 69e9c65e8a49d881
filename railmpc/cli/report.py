"""`railmpc report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from railmpc.cli.app import app, console


@app.command()
def report(
    runs: Annotated[list[Path], Argument(metavar="RUN...", help="Folders of runs, comparisons, sweeps or models.")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The file to write. Default: report.html in the first folder.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Not needed: only a report is ever replaced.")] = False,
) -> None:
    """Write one HTML file, which works offline, on runs, comparisons, sweeps and models."""
    from railmpc.api import reporting

    console.print(f"Wrote {reporting.write_report(*runs, out=out, overwrite=overwrite)}")
