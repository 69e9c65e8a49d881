"""`railmpc follow`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from controller.settings import APPROACH, ControlSettings
from railbase.clock import format_clock
from railbase.errors import InputError
from railmpc.cli import options
from railmpc.cli.app import app, console, errors
from railmpc.cli.options import with_settings
from railmpc.cli.plan import Blockages, Counts, Deadline, Instructions, Lines, Loads, show, with_reason
from railmpc.cli.trouble import TableOptions
from railmpc.realtime.settings import POLL_S, TIMEOUT_S


@app.command()
@with_settings
def follow(
    *,
    case: options.CaseArgument,
    gtfs_rt: Annotated[str, Option(metavar="URL|FOLDER", help="An address to poll, or a folder of snapshots.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the plans. One that is there is resumed.")],
    blockages: Blockages = None,
    instructions: Instructions = None,
    counts: Counts = None,
    loads: Loads = None,
    line: Lines = None,
    poll: Annotated[
        float, Option(metavar="SECONDS", help="The seconds from one look at the feed to the next.")
    ] = POLL_S,
    timeout: Annotated[
        float, Option(metavar="SECONDS", help="The seconds that a whole answer may take, with any redirects.")
    ] = TIMEOUT_S,
    header: Annotated[
        list[str] | None, Option(metavar="'NAME: VALUE'", help="A header of each request. Give it again for more.")
    ] = None,
    deadline: Deadline = None,
    steps: Annotated[int | None, Option(metavar="N", help="Stop after so many plans.")] = None,
    give_up: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop after so long without news; 0 stops at a folder's end.")
    ] = None,
    approach: options.Approach = APPROACH,
    model: options.Model = None,
    settings: ControlSettings,
    tables: TableOptions,
    overwrite: options.Overwrite = False,
) -> None:
    """Keep planning from a GTFS-Realtime feed.

    It runs until it is stopped. The same command goes on with what it knew.
    """
    from railmpc.api import following

    if not all(":" in given for given in header or ()):
        raise InputError("A --header has no colon. Write it as 'Name: value'.")
    headers = {name.strip(): value.strip() for name, value in (given.split(":", 1) for given in header or ())}
    shown: set[str] = set()

    def tell(planned: dict[str, Any]) -> None:
        console.print(_headline(planned))
        show("Alarms", [alarm["text"] for alarm in planned["alarms"] if alarm["text"] not in shown])
        show("Do now", [with_reason(action) for action in planned["actions"] if action["text"] not in shown])
        show("Changed", [change["text"] for change in planned["changes"]])
        shown.clear()
        shown.update(action["text"] for action in (*planned["actions"], *planned["alarms"]))

    made = following.follow(
        case,
        gtfs_rt,
        out,
        blockages=blockages,
        instructions=instructions,
        counts=counts,
        loads=loads,
        lines=line or (),
        poll_s=poll,
        timeout_s=timeout,
        headers=headers,
        deadline_s=deadline,
        steps=steps,
        give_up_s=give_up,
        on_plan=tell,
        overwrite=overwrite,
        approach=approach,
        model=model,
        **asdict(tables),
        **asdict(settings),
    )
    if not made and not (out / "plan.json").exists():
        errors.print("No plan was made, as no snapshot came that one could be made from.")
        raise Exit(1)
    console.print(f"Plans made: {made:,}. The newest is {out / 'plan.json'}.")


def _headline(planned: dict[str, Any]) -> str:
    known = planned["knowledge"]
    age = "Nothing is known of the trains" if known["age_s"] is None else f"Knowledge is {known['age_s']:,.0f} s old"
    feed = (
        f", since {known['trouble']}" if known["trouble"] else f"; {known['matched']} of {known['trips']} trips match"
    )
    return f"{format_clock(planned['clock'])} Planned {len(planned['calls']):,} departures. {age}{feed}."
