"""The tables that a control room keeps beside a feed, and edits while trains run."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from mpc.railway.blockages import Blockage
from mpc.railway.case import Case
from railbase.errors import InputError
from railbase.inputs.arguments import Place
from railmpc.files.disturbances import read_blockages
from railmpc.files.service_day import NO_DAY
from railmpc.files.state.instructions import Instruction, read_instructions
from railmpc.files.state.sensed import Sensed, read_counts, read_loads
from railmpc.files.tables import Dialect
from railmpc.files.text import read_bytes

_READERS: dict[str, Callable[[Path, Case, Dialect | None, date | None], Any]] = {
    "blockages": read_blockages,
    "instructions": read_instructions,
    "counts": read_counts,
    "loads": read_loads,
}


@dataclass(frozen=True)
class Desk:
    """What the tables say of one service day."""

    blockages: Sequence[Blockage] = ()
    instructions: Sequence[Instruction] = ()
    sensed: Sensed = field(default_factory=Sensed)


class DeskTables:
    """The tables by their kinds: blockages, instructions, counts and loads. Each is read again once it has changed."""

    def __init__(self, case: Case, paths: Mapping[str, Place | None], dialect: Dialect | None = None) -> None:
        self._case = case
        self._paths = {kind: Path(path) for kind, path in paths.items() if path is not None}
        self._dialect = dialect
        self._day: date | None = None
        self._seen: dict[str, bytes | str] = {}  # each file's content, or why it could not be opened
        self._values: dict[str, Any] = {}

    def check(self) -> None:
        """Refuse a table that cannot be read, whichever day is to come."""
        for kind, path in self._paths.items():
            _READERS[kind](path, self._case, self._dialect, NO_DAY)

    def read(self, day: date | None, *, lenient: bool = False) -> Desk:
        """Return what they say now. If `lenient`, one that cannot be read draws a warning and stays as it was."""
        if day != self._day:
            self._day, self._seen, self._values = day, {}, {}
        for kind, path in self._paths.items():
            content: bytes | str = "unreadable"
            try:
                if (content := read_bytes(path)) != self._seen.get(kind):
                    self._values[kind] = _READERS[kind](path, self._case, self._dialect, day)
            except InputError as error:
                if not lenient:
                    raise
                if content != self._seen.get(kind):
                    logging.getLogger("railmpc").warning(f"{error} Until then, the {kind} stay as they were.")
            self._seen[kind] = content
        values = self._values
        sensed = Sensed(values.get("counts", {}), values.get("loads", {}))
        return Desk(values.get("blockages", ()), values.get("instructions", ()), sensed)
