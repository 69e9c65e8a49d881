"""A command's arguments from a TOML file or from an earlier output, and the same written out."""

import json
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import time
from pathlib import Path
from textwrap import wrap
from typing import Any

import tomli_w

from datagen.dataset import LAYOUT, Dataset
from railbase.errors import InputError
from railbase.messages import did_you_misspell, printable, quote
from railbase.output.experiment import Experiment, record_file
from railbase.output.ownership import has_mark, tracking_inputs
from railmpc.files.experiment.places import PLACES, ROWS, placed
from railmpc.files.text.toml import read_toml

COMMANDS = ("generate", "train", "simulate", "compare", "sweep")
WIDTH = 100
_KINDS: dict[type, tuple[str, tuple[type, ...]]] = {
    bool: ("true or false", (bool,)),
    int: ("a whole number", (int,)),
    float: ("a number", (int, float)),
    str: ("text in quotation marks", (str, int, float, time)),
    Path: ("a path in quotation marks", (str,)),
}


@dataclass(frozen=True)
class Key:
    """One argument of a command, as a file gives it.

    Attributes:
        name: Its name in Python.
        flag: Its name on the command line, or what stands for it there if it has no flag.
        kind: The type of its value, or of each of its values.
        many: Whether it is a list.
        help: What it means.
        check: Raises `InputError` for a value that it cannot have.
    """

    name: str
    flag: str
    kind: type
    many: bool
    help: str
    check: Callable[[Any], object] | None = None


@dataclass(frozen=True)
class Config:
    """A config holds arguments by their names in Python, with any experiment that they are taken from."""

    arguments: dict[str, Any] = field(default_factory=dict)
    repeats: Experiment | None = None


def read_config(path: Path, command: str, keys: Sequence[Key]) -> Config:
    """Read the arguments of a command. Those of an output also name that output as `out`."""
    dataset = path.is_file() and path.stat().st_size and has_mark(path, LAYOUT.mark)
    if path.is_dir() or dataset or LAYOUT.parts_folder(path).is_dir():
        earlier: Experiment | None = Experiment.of(_record(path, command), path)
        table = {"out": str(path.absolute())}
    else:
        table = read_toml(path)
        earlier = Experiment.of(table, path) if "record" in table else None
        table = {} if earlier else table
    if (named := earlier.command if earlier else table.pop("command", command)) != command:
        raise InputError(f"{path}: it has the arguments of {quote(named)}, and this command is {quote(command)}.")
    sections = {name: table.pop(name) for name in COMMANDS if isinstance(table.get(name), dict)}
    if sections and command not in sections and not table:
        raise InputError(f"{path}: it has no table [{command}], but only [{'], ['.join(sections)}].")
    arguments: dict[str, Any] = {}
    parts: list[Any] = [earlier.arguments if earlier else {}, table, sections.get(command, {})]
    for part in parts:
        arguments |= _arguments(part, keys, path, command)
    return Config(arguments, earlier)


def write_config(command: str, arguments: Mapping[str, Any], keys: Sequence[Key]) -> str:
    """Return TOML with each argument under its help. One that is not set is a comment."""
    blocks = [tomli_w.dumps({"command": command})]
    for key in keys:
        comment = "".join(f"# {line}\n" for line in wrap(f"{key.flag}: {key.help}", WIDTH, break_on_hyphens=False))
        setting = tomli_w.dumps({key.name: arguments[key.name]}) if key.name in arguments else f"# {key.name} =\n"
        blocks.append(comment + setting)
    return "\n".join(blocks)


def _record(output: Path, command: str) -> dict[str, Any]:
    """Return the tables of an output's record: that of the command if there is one, or else that of another."""
    if output.is_dir():
        files = [record_file(output, command), *sorted(output.glob(record_file(output, "*").name))]
        text = next((file.read_bytes() for file in files if file.is_file()), b"")
    else:
        with tracking_inputs(), Dataset(output) as dataset:  # which the command may then extend
            text = dataset.experiment.encode()
    if not text:
        raise InputError(
            f"{output}: it holds no record of an experiment. It is no output of railmpc, or one of release 0.1.0, "
            "which kept none. Give the arguments as flags or in a TOML file."
        )
    try:
        return tomllib.loads(text.decode())
    except (ValueError, RecursionError):
        return {}


def _arguments(table: Mapping[str, Any], keys: Sequence[Key], path: Path, command: str) -> dict[str, Any]:
    by_name = {_spelling(key.name).removesuffix("s"): key for key in keys if key.many}
    by_name |= {_spelling(name): key for key in keys for name in (key.flag, key.name)}
    found = {}
    for written, value in table.items():
        if not (key := by_name.get(_spelling(written))):
            near = did_you_misspell(written, [key.name for key in keys]) or " --print-config lists those that it has."
            raise InputError(f"{path}: `railmpc {command}` has no argument {quote(written)}.{near}")
        if key.name in found:
            raise InputError(f"{path}: it gives {quote(key.name)} twice, once as {quote(written)}. Keep one.")
        try:
            found[key.name] = _value(key, value, path.parent)
        except InputError as error:
            raise InputError(f"{path}, `{printable(written)}`: {error}") from None
    return found


def _spelling(name: str) -> str:
    return name.strip().lstrip("-").replace("-", "_").lower()


def _value(key: Key, value: Any, folder: Path) -> Any:
    """Return a value as the command line would have passed it on."""
    if isinstance(value, dict) and key.name == "disturbances":
        value = json.dumps(value, default=str)
    elif isinstance(value, dict) and key.many and key.kind is str:  # such as vary = {max_load = [0.8, 0.9]}
        value = [f"{name}={','.join(map(str, _listed(items)))}" for name, items in value.items()]
    items = [_item(key, item, folder) for item in (_listed(value) if key.many else [value])]
    converted = items if key.many else items[0]
    if key.check:
        key.check(converted)
    return converted


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _item(key: Key, value: Any, folder: Path) -> Any:
    wanted, kinds = _KINDS[Path if key.name in PLACES and key.name not in ROWS else key.kind]
    whole = key.kind is int and isinstance(value, float) and value.is_integer()
    if not (type(value) in kinds or whole) or (key.name in PLACES and (not value or "\0" in value)):
        shown = str(value).lower() if isinstance(value, bool) else value
        raise InputError(f"It is {quote(shown)}. Give {wanted}{', or a list of such' * key.many}.")
    try:
        return key.kind(placed(key.name, value, folder) if key.name in PLACES else value)
    except (OverflowError, RuntimeError) as error:  # too large a number, or an unknown home folder
        raise InputError(f"It is {quote(value)}, which cannot be used ({error}).") from None
