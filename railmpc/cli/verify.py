"""`railmpc verify`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from railmpc.cli import options
from railmpc.cli.app import app, console
from railmpc.cli.trouble import TableOptions

SHOWN_PER_RULE = 5


@app.command()
@options.with_settings
def verify(
    *,
    case: options.CaseArgument,
    run: Annotated[Path, Argument(metavar="RUN", help="A folder with timetable.csv and summary.json.")],
    everything: Annotated[bool, Option("--all", help=f"List every fault, not {SHOWN_PER_RULE} of each rule.")] = False,
    diagrams: Annotated[Path | None, Option(metavar="FILE", help="A table of unit diagrams to check too.")] = None,
    tables: TableOptions,
) -> None:
    """Check a run's rules, passengers, units and cost. The exit status is 1 if it has a fault."""
    from railbase.messages import printable
    from railmpc.api import verification

    with tables.mapped:
        found = verification.verify(tables.case(case), run, diagrams=diagrams, **tables.keywords())
    seen: Counter[str] = Counter()
    for fault in found.faults:
        seen[fault.rule] += 1
        if everything or seen[fault.rule] <= SHOWN_PER_RULE:
            console.print(printable(str(fault)))
    if seen:
        console.print(f"{run} is not valid. Faults: {', '.join(f'{rule} ({count})' for rule, count in seen.items())}.")
        raise Exit(1)
    console.print(f"{run} is valid: {found.departures:,} departures keep the rules, and passengers are conserved.")
    if found.excused:
        console.print(f"Delays or blockages forced {found.excused:,} times past a window or a longest running time.")
    console.print(
        f"Recounted: cost {found.figures['cost']:,.2f}, waiting {found.figures['waiting_h']:,.1f} passenger-hours."
    )
    units, changes = (found.figures[name] for name in ("peak_units", "length_changes"))
    console.print(f"Units: {units:,.0f} make up every train, with {changes:,.0f} changes of length.")
    if "riders.trips" in found.figures:
        trips, wait_min, refused = (found.figures[f"riders.{name}"] for name in ("trips", "wait_min", "refused"))
        console.print(f"Riders: {trips:,.0f} trips, a mean wait of {wait_min:.2f} minutes, and {refused:,.0f} refused.")
