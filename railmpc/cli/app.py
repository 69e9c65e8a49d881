"""The Typer application, and the consoles that every command prints to."""

import typer
from rich.console import Console

app = typer.Typer(
    help="Reschedule a metro network in real time: train lengths, depot units and departure times.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

# Without markup, a name such as "[red]" in a user's file stays text.
console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
errors = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)
