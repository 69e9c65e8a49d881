"""`railmpc import-gtfs`."""

import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from railmpc.cli.app import app, console
from railmpc.cli.options import with_settings
from railmpc.gtfs.options import ImportSettings


@app.command("import-gtfs")
@with_settings
def import_gtfs(
    *,
    feed: Annotated[Path, Argument(metavar="FEED", help="A static GTFS feed: a zip or a folder.")],
    date: Annotated[str, Option(metavar="YYYY-MM-DD", help="The service day.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for case.toml and its tables.")],
    settings: ImportSettings,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a different case in --out.")] = False,
) -> None:
    """Turn one day of a GTFS feed into a case, with real or synthetic demand."""
    from railbase.messages import printable
    from railmpc.gtfs import importer
    from railmpc.gtfs.fleets import fleets
    from railmpc.gtfs.notes import listed

    imported = importer.import_gtfs(feed, date, **asdict(settings))
    path = imported.save(out, overwrite=overwrite)
    fleet_of = {line: fleet for fleet in fleets(imported.case.lines, imported.case.depots) for line in fleet.lines}
    console.print("Warnings, to check before you trust a result:" if imported.warnings else "There are no warnings.")
    for warning in imported.warnings:
        console.print(f"- {printable(warning)}")
    console.print()
    for line in imported.case.lines:
        fleet = fleet_of[line.name]
        others = listed(name for name in fleet.lines if name != line.name)
        console.print(
            f"{printable(line.name)}: {len(line.stations)} stations, {len(line.services or [])} services, "
            f"{fleet.units} units{f' shared with {others}' * bool(others)}, minimum headway {line.min_headway_s:g} s"
        )
    console.print(f"\nWrote {path}, with {len(imported.notes) - len(imported.warnings)} more notes as comments.")
    console.print("Run it with the default approach, `learned`, which needs no solver and no training:")
    console.print(f"railmpc simulate {shlex.quote(str(out))} --out run")
