"""MkDocs calls this to fill the reference with the options that the commands and the settings declare."""

import html
import re
from typing import Any

import typer
from typer.cli import get_docs_for_click

from controller.settings import ControlSettings
from datagen.settings import GenerateSettings
from learn.nowcast.settings import NowcastSettings
from learn.recovery.settings import RecoverySettings
from learn.settings import TrainSettings
from railbase.settings import Settings, choices
from railmpc.cli import all_commands
from railmpc.cli.options import flag_of
from railmpc.gtfs.options import ImportSettings

SETTINGS: dict[str, type[Settings]] = {
    kind.__name__: kind
    for kind in (ControlSettings, GenerateSettings, TrainSettings, NowcastSettings, RecoverySettings, ImportSettings)
}


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Replace `<!-- commands -->` by every command's options, and `<!-- settings NAME -->` by a table of settings."""
    markdown = re.sub(r"<!-- settings (\w+) -->", lambda found: _settings(SETTINGS[found[1]]), markdown)
    return re.sub(r"<!-- commands -->", lambda _: _commands(), markdown)


def _commands() -> str:
    command = typer.main.get_command(all_commands())
    text = get_docs_for_click(obj=command, ctx=typer.Context(command), name="railmpc")
    return "\n" + text[text.index("## `railmpc") :]


def _settings(settings: type[Settings]) -> str:
    rows = ["| name | option | default | meaning |", "| --- | --- | --- | --- |"]
    for declared, about in settings.declared():
        words = ", ".join(f"`{word}`" for word in choices(declared.type))
        meaning = html.escape(about.help, quote=False) + f" It is one of {words}." * bool(words)
        meaning += " It takes a list." * (declared.default == ())
        default = "" if declared.default in (None, ()) else f"`{declared.default}`"
        rows.append(f"| `{declared.name}` | `{flag_of(declared, about)}` | {default} | {meaning} |")
    return "\n".join(rows)
