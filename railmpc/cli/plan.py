"""`railmpc plan`."""

from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from controller.settings import APPROACH, LATER, ControlSettings
from railbase.clock import SECOND_MS, format_clock
from railbase.digests import DIGITS
from railbase.errors import InputError
from railbase.messages import printable
from railmpc.cli import options
from railmpc.cli.app import app, console
from railmpc.cli.options import with_settings
from railmpc.cli.trouble import TableOptions

MARK = r'\{\s+"format": \d+,\s+"clock": [\d.]+,\s+"source": .*?"inputs": "'  # how a plan's file begins
SHOWN = 8  # lines of a list

Deadline = Annotated[
    float | None, Option(metavar="SECONDS", help="The seconds that planning may take, once all is loaded.")
]
Blockages = Annotated[Path | None, Option(metavar="FILE", help="A table of closed track, beside --gtfs-rt.")]
Instructions = Annotated[Path | None, Option(metavar="FILE", help="A table of orders to lock, refuse or replace.")]
Counts = Annotated[Path | None, Option(metavar="FILE", help="A table of the riders counted, beside --gtfs-rt.")]
Loads = Annotated[Path | None, Option(metavar="FILE", help="A table of trains' loads and lengths, beside --gtfs-rt.")]
Lines = Annotated[
    list[str] | None, Option("--line", metavar="NAME", help="Print only this line's orders. Give it again for more.")
]


@app.command()
@with_settings
def plan(
    *,
    case: options.CaseArgument,
    state: Annotated[Path | None, Option(metavar="STATE.json", help=options.STATE_HELP)] = None,
    gtfs_rt: Annotated[Path | None, Option(metavar="FILE", help="Trip updates, in place of --state.")] = None,
    out: Annotated[Path | None, Option(metavar="PLAN.json", help="Where to write the plan.")] = None,
    out_gtfs_rt: Annotated[Path | None, Option(metavar="FILE", help="Where to write it as trip updates.")] = None,
    date: Annotated[
        datetime | None,
        Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="The service day of a --state. Default: today's."),
    ] = None,
    blockages: Blockages = None,
    instructions: Instructions = None,
    counts: Counts = None,
    loads: Loads = None,
    line: Lines = None,
    strict: Annotated[bool, Option("--strict", help="Refuse measurements that would need a repair.")] = False,
    deadline: Deadline = None,
    approach: options.Approach = APPROACH,
    model: options.Model = None,
    settings: ControlSettings,
    tables: TableOptions,
    overwrite: options.Overwrite = False,
) -> None:
    """Plan the next step from a measured state, or from GTFS-Realtime."""
    import hashlib

    from controller.control import check_deadline
    from railbase.output import atomic
    from railbase.output.ownership import spare_stranger
    from railmpc.api.planning import Controller
    from railmpc.api.realtime import read_snapshot, write_trip_updates
    from railmpc.files.following import UPDATES_MARK
    from railmpc.files.state.desk import DeskTables
    from railmpc.files.state.measured import about, state_from_json
    from railmpc.files.state.plan import for_lines, lines_named, with_notes
    from railmpc.files.text.json_text import json_text, read_json
    from railmpc.realtime.days import today_of

    check_deadline(deadline)
    _check_choices(state, gtfs_rt, blockages or counts or loads, date, out, out_gtfs_rt)
    notes: dict[str, Any] = {}
    data: object
    with tables.mapped:
        loaded = tables.case(case)
        paths = {"blockages": blockages, "instructions": instructions, "counts": counts, "loads": loads}
        desk_tables = DeskTables(loaded, paths, tables.dialect())
        if gtfs_rt:
            snapshot = read_snapshot(loaded, gtfs_rt, desk_tables.read, strict=strict)
            desk = desk_tables.read(day := snapshot.service_day)
            data, measured = (gtfs_rt.read_bytes(), list(desk.blockages)), snapshot.state
            notes["knowledge"] = {"service_day": day.isoformat()} | asdict(snapshot.matching)
            console.print(f"{snapshot.matching} The service day is {day}.")
        elif state:
            data = read_json(state)
            measured = state_from_json(loaded, data, state, strict=strict)
            if out_gtfs_rt:
                day = date.date() if date else today_of(loaded, measured.now_s)
            desk = desk_tables.read(date.date() if date else None)
    lines = lines_named(loaded, line or ())
    further = [desk.instructions, desk.sensed] if instructions or counts or loads else []
    given = loaded.model_dump_json(), data, approach, str(model), *_stated(settings), *further
    inputs = hashlib.sha256(ascii(given).encode()).hexdigest()[:DIGITS]
    if out:
        _check_output(out, inputs, overwrite)
    if out_gtfs_rt:
        spare_stranger(out_gtfs_rt, UPDATES_MARK, "snapshot")
    controller = Controller(loaded, approach, model, strict=strict, **asdict(settings))
    with about(state or gtfs_rt):
        decision = controller.step(measured, deadline, instructions=desk.instructions)
    planned = with_notes(decision.to_json(), inputs=inputs, **notes)
    if out_gtfs_rt:
        with atomic.replacing(out_gtfs_rt) as partial:
            partial.write_bytes(write_trip_updates(decision, day))
    if out:
        atomic.write_text(out, json_text(planned))
    _tell(for_lines(planned, lines))
    for path in filter(None, (out, out_gtfs_rt)):
        console.print(f"Wrote {path}.")


def show(title: str, sentences: list[str]) -> None:
    """Print the first of a plan's sentences, if there are any."""
    if sentences:
        console.print(f"{title}:")
        for sentence in sentences[:SHOWN]:
            console.print(f"- {printable(sentence)}")
    if len(sentences) > SHOWN:
        console.print(f"  The plan's file has {len(sentences) - SHOWN:,} more.")


def with_reason(action: dict[str, Any]) -> str:
    """Return an order's sentence, with why it is given and what it gains."""
    return f"{action['text']} {action['why']}" + f" Gain: {action['gain']:,.0f}." * (round(action["gain"]) > 0)


def _tell(planned: dict[str, Any]) -> None:
    show("Repaired", planned["repairs"])
    console.print(
        f"Planned {len(planned['calls']):,} departures from {format_clock(planned['clock'])} in "
        f"{planned['wall_s'] * SECOND_MS:,.1f} ms. Source: {planned['source']}. "
        f"Cost over the horizon: {planned['cost']:,.2f}."
    )
    if planned["disturbed"]:
        console.print("A delay or a disruption keeps some trains past their windows, or longer between stations.")
    show("Alarms", [alarm["text"] for alarm in planned["alarms"]])
    show("Do now", list(map(with_reason, planned["actions"])))
    show("Changed", [change["text"] for change in planned["changes"]])


def _check_choices(
    state: Path | None,
    gtfs_rt: Path | None,
    table: Path | None,
    date: datetime | None,
    out: Path | None,
    out_gtfs_rt: Path | None,
) -> None:
    for wrong, message in (
        (bool(state) == bool(gtfs_rt), "Give either --state or --gtfs-rt."),
        (state and table, "--blockages, --counts and --loads go with --gtfs-rt. A state has keys of its own for them."),
        (date and (gtfs_rt or not out_gtfs_rt), "--date is only for writing the plan of a --state with --out-gtfs-rt."),
        (out and out_gtfs_rt and out.resolve() == out_gtfs_rt.resolve(), "Give --out and --out-gtfs-rt two names."),
    ):
        if wrong:
            raise InputError(message)


def _stated(settings: ControlSettings) -> tuple[object, ...]:
    """Return the settings as a plan's digest covers them.

    A later one counts only if it is given, so old plans stay ours.
    """
    record = settings.record()
    solver, time_limit_s, gap, effort, benchmark_s, nowcast, recovery, *_ = record.values()
    given = [benchmark_s, nowcast] if benchmark_s or nowcast or recovery else []
    later = [value if name == "improve" else {name: value} for name, value in record.items() if name in LATER]
    return solver, time_limit_s, gap, effort, *given, *([recovery] if recovery else []), *later


def _check_output(out: Path, inputs: str, overwrite: bool) -> None:
    from railbase.output.ownership import spare_stranger

    spare_stranger(out, MARK, "plan")
    if not out.exists():
        return
    with out.open("rb") as file:
        same = f'"inputs": "{inputs}"'.encode() in file.read(100_000)
    if not (same or overwrite):
        raise InputError(f"{out}: it is not the plan for these inputs. Choose another name, or give --overwrite.")
