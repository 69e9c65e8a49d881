"""Write docs/api.md from the docstrings and the declared settings: `make docs`."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import railmpc
from controller.settings import ControlSettings
from datagen.settings import GenerateSettings
from learn.nowcast.settings import NowcastSettings
from learn.recovery.settings import RecoverySettings
from learn.settings import TrainSettings
from railbase.settings import Settings, choices
from railmpc import mainline
from railmpc.cli.options import flag_of
from railmpc.gtfs.options import ImportSettings

PAGE = Path(__file__).with_name("api.md")
INTRODUCTION = """# API reference

This page describes everything that `import railmpc` exports. These names are public and will keep working; the other
packages are internal. [Using railmpc from Python](python.md) is the shorter introduction. The page is made from the
docstrings by `make docs`, and your editor shows the same text with the types."""
SECTIONS = {
    "Cases": "load_case save_case Case Journeys Standards Transfer Turnback import_gtfs Imported",
    "Running and comparing": (
        "simulate load_run Run Step Solve Riders Verdict verify Audit Fault compare Row Comparison "
        "sweep Sweep SweepPoint bound Bound write_report"
    ),
    "What goes wrong in a day": "Disturbances Delay Blockage Surge",
    "Planning step by step": (
        "Controller Decision Plant plan State Counts Plan Later state_from_json state_to_json write_program"
    ),
    "GTFS-Realtime": "read_trip_updates Snapshot Matching write_trip_updates follow",
    "Your own code": "Policy Proposer Proposal CostTerm Departure Situation Calls Legs Stretches",
    "Datasets and models": (
        "generate Progress merge summarise Summary Dataset Instance train Epoch load_model Ensemble "
        "evaluate Evaluation Score"
    ),
    "Correcting the forecast": "train_nowcast TrainedNowcast",
    "Recovering from blockages": "train_recovery TrainedRecovery",
    "Errors": "InputError",
}
SETTINGS: dict[str, type[Settings]] = {
    "The control settings": ControlSettings,
    "The generation settings": GenerateSettings,
    "The training settings": TrainSettings,
    "The nowcast settings": NowcastSettings,
    "The recovery settings": RecoverySettings,
    "The import settings": ImportSettings,
}
# Methods that serve railmpc's own packages, on classes that users also meet.
INTERNAL = {
    "Case": "network paths tracks section_km",
    "Journeys": "ends describe dump of",
    "Standards": "priced",
    "Dataset": "group stored reading",
    "Blockage": "as_known sections",
    "Delay": "event",
    "Ensemble": "check_fits propose",
    "Surge": "queues idle",
}


def page() -> str:
    """The whole of it."""
    blocks = [INTRODUCTION]
    for title, names in SECTIONS.items():
        blocks += [f"## {title}", *_entries(railmpc, names.split(), "")]
    blocks += ["## Settings", "Each is a keyword argument in Python, and an option of the matching command."]
    for title, settings in SETTINGS.items():
        blocks += [f"### {title}", _table(["name", "option", "default", "meaning"], list(_settings(settings)))]
    blocks += ["## Corridors", "These come from `from railmpc import mainline`; see [Mainline](mainline.md)."]
    return "\n\n".join([*blocks, *_entries(mainline, mainline.__all__, "mainline.")]) + "\n"


def described(thing: Any) -> tuple[str, dict[str, str]]:
    """A docstring's text, and what it says of each argument or attribute."""
    text, *listed = re.split(r"\n\n(?:Args|Attributes):\n", inspect.cleandoc(thing.__doc__ or ""))
    rows = re.findall(r"^    \**(\w+): (.*(?:\n        .*)*)", "".join(listed), re.MULTILINE)
    return text, {name: " ".join(meaning.split()) for name, meaning in rows}


def members(kind: type) -> Iterator[tuple[str, Any]]:
    """A class's own public methods and properties."""
    for name, member in vars(kind).items():
        public = not name.startswith(("_", "model_")) and name not in INTERNAL.get(kind.__name__, "").split()
        if public and (inspect.isfunction(member) or isinstance(member, property | cached_property)):
            yield name, member


def _entries(module: ModuleType, names: list[str], prefix: str) -> Iterator[str]:
    for name in names:
        thing = getattr(module, name)
        yield f"### `{prefix}{name}`"
        yield from _class(thing) if isinstance(thing, type) else _function(name, thing)


def _class(kind: type) -> Iterator[str]:
    text, attributes = described(kind)
    yield text
    if kind is railmpc.Instance:
        attributes |= described(kind.__mro__[1])[1]
    methods = {name: member for name, member in members(kind) if inspect.isfunction(member)}
    attributes |= {name: described(member)[0] for name, member in members(kind) if name not in methods}
    if attributes:
        yield _table(["attribute", "meaning"], [[f"`{name}`", meaning] for name, meaning in attributes.items()])
    for special in "__init__", "__call__":
        if special in vars(kind) and described(vars(kind)[special])[1]:
            yield from _function(kind.__name__ if special == "__init__" else "function", vars(kind)[special])
    for name, method in methods.items():
        yield from _function(f"{kind.__name__}.{name}", method)


def _function(name: str, function: Any) -> Iterator[str]:
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    bare = [p.replace(default=...) if isinstance(p.default, Path | FunctionType) else p for p in bare]
    shown = str(inspect.Signature(bare)).replace("Ellipsis", "...").replace(", /)", ")")
    returned = getattr(signature.return_annotation, "__name__", "None")
    text, arguments = described(function)
    yield f"`{name}{shown}`" + (f" → `{returned}`" if returned != "None" else "")
    yield text
    if arguments:
        links = {f"{title}.": f"[{title}](#{title.lower().replace(' ', '-')})." for title in SETTINGS}
        yield _table(
            ["argument", "meaning"], [[f"`{key}`", links.get(value, value)] for key, value in arguments.items()]
        )


def _settings(settings: type[Settings]) -> Iterator[list[str]]:
    for declared, about in settings.declared():
        words = ", ".join(f"`{word}`" for word in choices(declared.type))
        meaning = about.help + f" It is one of {words}." * bool(words) + " It takes a list." * (declared.default == ())
        default = "" if declared.default in (None, ()) else f"`{declared.default}`"
        yield [f"`{declared.name}`", f"`{flag_of(declared, about)}`", default, meaning]


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *rows])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    print(f"Wrote {PAGE}.")
