"""The command line. Commands import what they need when they run, so that `--help` answers at once."""

import logging
from importlib import import_module
from typing import Annotated

from typer import Exit, Option, Typer

from railbase import progress
from railbase.errors import InputError
from railmpc.cli.app import app, console, errors
from railmpc.cli.stopping import stoppable

COMMAND_MODULES = (
    "demo",
    "generate",
    "train",
    "evaluate",
    "train_nowcast",
    "train_recovery",
    "simulate",
    "compare",
    "sweep",
    "bound",
    "verify",
    "report",
    "export",
    "plan",
    "follow",
    "program",
    "gtfs",
    "dataset",
    "mainline",
)


class _Notes(logging.Handler):
    """Prints what the library has to say while it works. In a terminal, bars stand in for its lines of progress."""

    def emit(self, record: logging.LogRecord) -> None:
        if not (record.name == progress.log.name and errors.is_terminal):
            errors.print(record.getMessage())


def main(args: list[str] | None = None) -> None:
    """Run the command line. Bad input ends in one message and exit status 2."""
    with stoppable(own_process=args is None):
        _run(args)


def all_commands() -> Typer:
    """Return the application, with every command added to it."""
    for module in COMMAND_MODULES:
        import_module(f"railmpc.cli.{module}")
    return app


def _run(args: list[str] | None) -> None:
    from railbase.output.ownership import tracking_inputs

    commands = all_commands()
    log = logging.getLogger("railmpc")
    log.setLevel(logging.INFO)
    log.handlers = [_Notes()]
    try:
        with tracking_inputs():
            commands(args, prog_name="railmpc")
    except InputError as error:
        errors.print(str(error))
        raise SystemExit(2) from None
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        errors.print(f"{place}{error.strerror or error}. Put that right, then run the same command again.")
        raise SystemExit(2) from None
    except MemoryError:
        errors.print("There is not enough memory for this. Allow the command more, or give it a smaller input.")
        raise SystemExit(2) from None


def _print_version(wanted: bool) -> None:
    if wanted:
        from railbase.release import release_of

        console.print(f"railmpc {release_of('railmpc')}")
        raise Exit


@app.callback()
def _commands(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the release, and exit.")
    ] = False,
) -> None:
    pass
