"""What an output records of the command that made it: its arguments, and the releases that ran it.

The record is TOML. Its top level has the form of a file for `--config`, and the rest is in the table `record`.
"""

import json
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields, replace
from datetime import UTC, datetime
from hashlib import sha256
from pathlib import Path
from typing import Any, Self

import tomli_w

from railbase.errors import InputError
from railbase.messages import printable
from railbase.output.versions import refuse_newer
from railbase.release import releases

FORMAT = 1
MARK = r'\s*command = "[\w -]+"'
COUNTS = ("instances", "episodes", "epochs")  # an output keeps the most of these that any command has asked for


@dataclass(frozen=True)
class Experiment:
    """One command, as its output records it.

    Attributes:
        command: Its name, such as `simulate`.
        arguments: Those that decide its result, by their names in Python.
        objects: The type of each further one that was a Python object, which no file can hold.
        running: Those that only say where and how it ran, such as `workers`.
        date: The day on which it ran.
        releases: The versions of railmpc, and of the packages on which a result may depend.
        fingerprints: A short hash of each of the output's settings, among which are its cases, data and model.
        earlier: The date and the releases of other installations that have worked on the same output.
    """

    command: str
    arguments: dict[str, Any]
    objects: dict[str, str] = field(default_factory=dict)
    running: dict[str, Any] = field(default_factory=dict)
    date: str = field(default_factory=lambda: datetime.now(UTC).date().isoformat())
    releases: dict[str, str] = field(default_factory=releases)
    fingerprints: dict[str, str] = field(default_factory=dict)
    earlier: list[dict[str, str]] = field(default_factory=list)

    def text(self) -> str:
        """Return the record as TOML."""
        rest = {name: value for name, value in vars(self).items() if value and name not in ("command", "arguments")}
        text = tomli_w.dumps({"command": self.command, **self.arguments, "record": {"format": FORMAT, **rest}})
        return text.encode(errors="replace").decode()  # a path may hold bytes that are no text

    @classmethod
    def of(cls, table: Mapping[str, Any], source: object) -> Self:
        """Read a record from its TOML tables. `source` names it in messages."""
        arguments = dict(table)
        damaged = InputError(f"{source}: its record of the experiment is damaged. Restore it, or give the arguments.")
        if not isinstance(record := arguments.pop("record", None), dict):
            raise damaged
        refuse_newer(source, record.get("format"), FORMAT)
        known: dict[str, Any] = {"date": "", "releases": {}}
        known |= {one.name: record[one.name] for one in fields(cls)[2:] if one.name in record}
        found = cls(arguments.pop("command", None), arguments, **known)
        if list(map(type, vars(found).values())) != list(map(type, vars(cls("", {})).values())):
            raise damaged
        return found

    @classmethod
    def read(cls, text: bytes | None) -> Self | None:
        """Return the record that an output holds, or None if it has none that can be read."""
        try:
            return cls.of(tomllib.loads((text or b"").decode()), "")
        except (InputError, ValueError, RecursionError):
            return None

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """Return the experiment with the fingerprints of an output's settings."""
        texts = {name: json.dumps(value, sort_keys=True) for name, value in settings.items() if value is not None}
        return replace(self, fingerprints={name: sha256(text.encode()).hexdigest()[:8] for name, text in texts.items()})

    def after(self, before: "Experiment | None") -> Self:
        """Return the record of an output that `before` began and this command extends, so that it covers both."""
        if before is None or before.command != self.command:
            return self
        ours, theirs = dict(self.arguments), before.arguments
        for name in (name for name in ours if type(ours[name]) is type(theirs.get(name))):
            if name in COUNTS:
                ours[name] = max(ours[name], theirs[name])
            elif name == "approaches" or (name == "vary" and _keys(ours[name]) == _keys(theirs[name])):
                ours[name] = theirs[name] + [item for item in ours[name] if item not in theirs[name]]
        if ours.get("shard") != theirs.get("shard"):
            ours.pop("shard", None)
        others = [{"date": before.date, **before.releases}] * (before.releases != self.releases)
        earlier = self.earlier + [one for one in before.earlier + others if one not in self.earlier]
        return replace(self, arguments=ours, objects=before.objects | self.objects, earlier=earlier)

    def other_releases(self, other: "Experiment") -> str:
        """Name each package of which another experiment had another release, with both releases."""
        both = ((name, other.releases.get(name, ours), ours) for name, ours in self.releases.items())
        named = (f"{name} {theirs} there and {ours} here" for name, theirs, ours in both if theirs != ours)
        return printable(", ".join(named))


def _keys(ranges: list[Any]) -> set[str]:
    return {str(one).partition("=")[0].strip() for one in ranges}


def record_file(folder: Path, command: str) -> Path:
    """Return where a folder holds the record of a command."""
    return folder / f"railmpc-{command.replace(' ', '-')}.toml"


@dataclass
class Underway:
    """The experiment that is running, with the path of its output, and any earlier one that it `repeats`."""

    experiment: Experiment
    out: Path
    repeats: Experiment | None = None
    claimed: bool = False


_underway: ContextVar[Underway | None] = ContextVar("underway", default=None)


@contextmanager
def running(underway: Underway) -> Iterator[None]:
    """Have an output record an experiment, unless an outer block already has one that waits for that output."""
    outer = _underway.get()
    token = _underway.set(outer if outer and not outer.claimed and outer.out == underway.out else underway)
    try:
        yield
    finally:
        _underway.reset(token)


def claim(path: Path) -> Underway | None:
    """Return the running experiment to the first output that is opened at its path, and None to any other."""
    underway = _underway.get()
    if underway is None or underway.claimed or underway.out.resolve() != path.resolve():
        return None
    underway.claimed = True
    return underway
