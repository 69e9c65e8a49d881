"""The Typer application, and the consoles that every command prints to."""

from typing import Any

import typer
from rich.console import Console
from typer.core import TyperGroup

from railbase.messages import misspelt


class _Commands(TyperGroup):
    """The group of all commands.

    For an unknown option it offers only one that is spelt nearly the same, as another may do harm.
    """

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except Exception as error:
            found = vars(error)  # Typer has its own copy of Click's errors in some releases, and not in others
            if "option_name" in found and found.get("possibilities"):
                near = (name for name in found["possibilities"] if misspelt(found["option_name"], name))
                found["possibilities"] = list(near)
            raise


app = typer.Typer(
    cls=_Commands,
    help="Reschedule a metro network in real time: train lengths, depot units and departure times.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

# Without markup, a name such as "[red]" in a user's file stays text.
console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
errors = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)
