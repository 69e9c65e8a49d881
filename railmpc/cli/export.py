"""`railmpc export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from railmpc.cli import options
from railmpc.cli.app import app, console
from railmpc.cli.trouble import TableOptions


@app.command()
@options.with_settings
def export(
    *,
    case: options.CaseArgument,
    run: Annotated[Path, Argument(metavar="RUN", help="A folder with timetable.csv and summary.json.")],
    gtfs: Annotated[Path | None, Option(metavar="FEED.zip", help="Write the plan as a static GTFS feed.")] = None,
    diagrams: Annotated[Path | None, Option(metavar="FILE.csv", help="Write each unit's day.")] = None,
    date: Annotated[str | None, Option(metavar="YYYY-MM-DD", help="The feed's one day. Default: every day.")] = None,
    tables: TableOptions,
    overwrite: Annotated[bool, Option("--overwrite", help="Not needed: only an export is ever replaced.")] = False,
) -> None:
    """Hand a run's plan over, as unit diagrams and as a GTFS feed."""
    from railmpc.api import exporting

    for path in exporting.export(tables.case(case), run, gtfs=gtfs, diagrams=diagrams, day=date):
        console.print(f"Wrote {path}.")
