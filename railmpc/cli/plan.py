"""`railmpc plan`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from controller.settings import APPROACH, ControlSettings
from railbase.errors import InputError
from railmpc.cli import options
from railmpc.cli.app import app, console
from railmpc.cli.options import with_settings

MARK = r'\{\s+"format": \d+,\s+"clock": [\d.]+,\s+"source": .*?"inputs": "'  # how a plan's file begins


@app.command()
@with_settings
def plan(
    *,
    case: options.CaseArgument,
    state: options.StateFile,
    out: Annotated[Path, Option(metavar="PLAN.json", help="Where to write the plan.")],
    deadline: Annotated[float | None, Option(metavar="SECONDS", help="For planning, once all is loaded.")] = None,
    approach: options.Approach = APPROACH,
    model: options.Model = None,
    settings: ControlSettings,
    column: options.Column = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Plan the next step from a measured state."""
    import hashlib

    from controller.control import check_deadline
    from railbase.clock import format_clock
    from railbase.output import atomic
    from railmpc.api.planning import Controller
    from railmpc.files.case.reading import load_case
    from railmpc.files.state.measured import about, state_from_json
    from railmpc.files.text.json_text import json_text, read_json

    check_deadline(deadline)
    loaded = load_case(case, column=column)
    data = read_json(state)
    measured = state_from_json(loaded, data, state)
    given = loaded.model_dump_json(), data, approach, str(model), *_stated(settings)
    inputs = hashlib.sha256(ascii(given).encode()).hexdigest()[:16]
    _check_output(out, inputs, overwrite)
    controller = Controller(loaded, approach, model, **asdict(settings))
    with about(state):
        decision = controller.step(measured, deadline)
    planned = decision.to_json()
    calls = planned.pop("calls")
    atomic.write_text(out, json_text(planned | {"inputs": inputs, "calls": calls}))
    console.print(
        f"Planned {len(calls):,} departures from {format_clock(measured.now_s)} in {decision.wall_s * 1000:,.1f} ms. "
        f"Source: {decision.source}. Cost over the horizon: {decision.cost:,.2f}."
    )
    if decision.disturbed:
        console.print("A delay keeps some trains past their departure windows, or longer between stations.")
    console.print(f"Wrote {out}.")


def _stated(settings: ControlSettings) -> tuple[object, ...]:
    """The settings as a plan's digest covers them. A later one counts only if it is given, so old plans stay ours."""
    solver, time_limit_s, gap, effort, *later = asdict(settings).values()
    benchmark_s, nowcast, recovery = later
    given = [benchmark_s, nowcast] if any(later) else []
    return solver, time_limit_s, gap, effort, *given, *([recovery] if recovery else [])


def _check_output(out: Path, inputs: str, overwrite: bool) -> None:
    from railbase.output.ownership import spare_stranger

    spare_stranger(out, MARK, "plan")
    if not out.exists():
        return
    with out.open("rb") as file:
        same = f'"inputs": "{inputs}"'.encode() in file.read(100_000)
    if not (same or overwrite):
        raise InputError(f"{out}: it is not the plan for these inputs. Choose another name, or give --overwrite.")
