"""MkDocs calls this to fill the reference from the code: the options, the API, the limits and a dataset's arrays."""

import html
import re
from typing import Any

import typer
from typer.cli import get_docs_for_click

from benchmarks.text import table
from controller.settings import ControlSettings
from datagen.meanings import OF_AN_INSTANCE
from datagen.settings import GenerateSettings
from docs.limits import GROUPS, written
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
INTERNAL = {
    "Case": ("network", "paths", "tracks", "section_km"),
    "Journeys": ("ends", "describe", "dump", "of"),
    "Standards": ("priced",),
    "Delay": ("event",),
    "Blockage": ("as_known", "sections"),
    "Surge": ("queues", "idle"),
    "Dataset": ("group", "stored", "reading"),
    "Ensemble": ("check_fits", "propose"),
}  # members of public classes that are not public


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Replace each comment that stands for a part of the reference, such as `<!-- commands -->`, by that part."""
    markdown = re.sub(r"<!-- settings (\w+) -->", lambda found: _settings(SETTINGS[found[1]]), markdown)
    markdown = re.sub(r"<!-- api -->\n\n((?:.+\n)+)", lambda found: _api(re.findall("`(.*?)`", found[1])), markdown)
    parts = {"commands": _commands, "limits": _limits, "arrays": _arrays}
    return re.sub(r"<!-- (\w+) -->", lambda found: parts[found[1]](), markdown)


def _api(names: list[str]) -> str:
    entries = []
    for name in names:
        hidden = "|".join(("_", "model_", *(f"{member}$" for member in INTERNAL.get(name, ()))))
        entries.append(f'::: railmpc.{name}\n    options: {{filters: ["!^({hidden})"]}}\n')
    return "\n".join(entries)


def _limits() -> str:
    tables = (
        f"## {name}\n\n" + table(["what", "limit"], [[what, written(limit)] for what, limit in limits.items()])
        for name, limits in GROUPS.items()
    )
    return "\n\n".join(tables)


def _arrays() -> str:
    return table(["array", "meaning"], [[f"`{name}`", meaning] for name, meaning in OF_AN_INSTANCE.items()])


def _commands() -> str:
    command = typer.main.get_command(all_commands())
    text = get_docs_for_click(obj=command, ctx=typer.Context(command), name="railmpc")
    return "\n" + text[text.index("## `railmpc") :]


def _settings(settings: type[Settings]) -> str:
    rows = []
    for declared, about in settings.declared():
        words = ", ".join(f"`{word}`" for word in choices(declared.type))
        meaning = html.escape(about.help, quote=False) + f" It is one of {words}." * bool(words)
        meaning += " It takes a list." * (declared.default == ())
        default = "" if declared.default in (None, ()) else f"`{declared.default}`"
        rows.append([f"`{declared.name}`", f"`{flag_of(declared, about)}`", default, meaning])
    return table(["name", "option", "default", "meaning"], rows)
