"""The folder of `follow`: the newest plan in two forms, a log for each service day, and what it resumes from."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from railbase.errors import InputError
from railbase.output import Output, OutputKind, atomic
from railbase.output.ownership import json_mark
from railbase.output.versions import refuse_newer
from railmpc.files.text.json_text import json_text, read_json

FORMAT = 1
PLAN_FILE = "plan.json"
UPDATES_FILE = "trip-updates.pb"
LOG_FILE = "log.jsonl"
MEMORY = "memory"
# How a snapshot of ours begins: the header, and then nothing, or an entity whose id has our name.
UPDATES_MARK = r"\n.\n\x032\.0\x10\x00\x18[\x80-\xff]*[\x00-\x7f](?:\Z|\x12.{1,3}\n.railmpc-)"
LAYOUT = OutputKind(
    "followed feed",
    json_mark("following"),
    "following.json",
    {PLAN_FILE: json_mark("clock", "source"), UPDATES_FILE: UPDATES_MARK, LOG_FILE: r'\{"clock": '},
    parts="following.parts",
    pieces=MEMORY,
)
_SERVICE_DAY = re.compile(rb'"knowledge": \{"service_day": "(\d{4}-\d\d-\d\d)"')
LOGGED = ("clock", "source", "cost", "wall_s", "knowledge", "alarms", "actions", "changes")


class FollowFolder:
    """The memory is saved before the plan is shown, so no plan is ever out that a resumed controller does not know."""

    def __init__(self, output: Output[bool]) -> None:
        self._output = output
        self._fresh = not output.stored
        self._day = ""  # of the log

    def memory(self) -> bytes | None:
        """Return what the last process that followed this feed saved for the next."""
        return self._output.piece(MEMORY)

    def add(self, memory: bytes, plan: Mapping[str, Any], updates: bytes, repairs: list[str]) -> None:
        """Keep the next plan. The log has only the `repairs` that are new."""
        output = self._output
        folder = output.path
        if self._fresh:
            (folder / LOG_FILE).unlink(missing_ok=True)
            atomic.write_text(output.record, json_text({"format": FORMAT, "following": output.settings}))
            self._fresh = False
        output.save(MEMORY, memory)
        line = json.dumps({key: plan[key] for key in LOGGED} | {"repairs": repairs}, ensure_ascii=False)
        self._turn_to(plan["knowledge"]["service_day"])
        _append(folder / LOG_FILE, line.encode() + b"\n")
        self._publish(updates)
        atomic.write_text(folder / PLAN_FILE, json_text(plan))

    def withdraw(self, memory: bytes, updates: bytes) -> None:
        """Replace what has been published, if anything has, by `updates` that have no trips."""
        if not self._fresh:
            self._output.save(MEMORY, memory)
            self._publish(updates)

    def _publish(self, updates: bytes) -> None:
        with atomic.replacing(self._output.path / UPDATES_FILE) as partial:
            partial.write_bytes(updates)

    def _turn_to(self, day: str) -> None:
        """Move the log of another service day to a file with its date."""
        log = self._output.path / LOG_FILE
        if self._day != day and log.exists():
            lines = log.read_bytes()
            if (days := _SERVICE_DAY.findall(lines)) and (last := days[-1].decode()) != day:
                _append(log.with_stem(f"{log.stem}-{last}"), lines)
                log.unlink()
        self._day = day


def _append(path: Path, lines: bytes) -> None:
    with atomic.naming(path), path.open("a+b") as log:
        log.seek(max(log.tell() - 1, 0))
        torn = log.read(1) not in (b"", b"\n")  # by a full disk or a power cut
        log.write(b"\n" * torn + lines)


@contextmanager
def open_following(path: Path, settings: Mapping[str, Any], *, overwrite: bool) -> Iterator[FollowFolder]:
    """Lock and open the folder that `follow` writes to, for the time of the block."""
    with Output(LAYOUT, path, settings, _read, overwrite=overwrite) as output:
        yield FollowFolder(output)


def _read(path: Path) -> tuple[Mapping[str, Any], bool]:
    record = read_json(path)
    refuse_newer(path, record.get("format"), FORMAT)
    if not isinstance(record.get("following"), dict):
        raise InputError(f"{path}: it is damaged, as it lacks `following`.")
    return record["following"], True
