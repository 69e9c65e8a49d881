"""The command line. Commands import what they need when they run, so that `--help` answers at once."""

import logging
from importlib import import_module

from railbase.errors import InputError
from railmpc.cli.app import app, errors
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
    "verify",
    "report",
    "plan",
    "follow",
    "program",
    "gtfs",
    "dataset",
    "mainline",
)


class _Notes(logging.Handler):
    """Prints what the library has to say while it works."""

    def emit(self, record: logging.LogRecord) -> None:
        errors.print(record.getMessage())


def main(args: list[str] | None = None) -> None:
    """Run a command. Bad input ends in one message and exit status 2."""
    with stoppable(own_process=args is None):
        _run(args)


def _run(args: list[str] | None) -> None:
    from railbase.output.ownership import tracking_inputs

    for module in COMMAND_MODULES:
        import_module(f"railmpc.cli.{module}")
    log = logging.getLogger("railmpc")
    log.setLevel(logging.INFO)
    log.handlers = [_Notes()]
    try:
        with tracking_inputs():
            app(args, prog_name="railmpc")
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


@app.callback()
def _commands() -> None:
    pass
