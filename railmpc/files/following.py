"""The folder of `follow`: the newest plan in two forms, a log with a line for each plan, and what it resumes from."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from railbase.errors import InputError
from railbase.output import Layout, Output, atomic
from railbase.output.ownership import json_mark
from railbase.output.versions import refuse_newer
from railmpc.files.text.json_text import json_text, read_json
from railmpc.realtime import writing

FORMAT = 1
PLAN_FILE = "plan.json"
UPDATES_FILE = "trip-updates.pb"
LOG_FILE = "log.jsonl"
MEMORY = "memory"
LAYOUT = Layout(
    "followed feed",
    json_mark("following"),
    "following.json",
    {PLAN_FILE: json_mark("clock", "source"), UPDATES_FILE: writing.MARK, LOG_FILE: r'\{"clock": '},
    parts="following.parts",
    pieces=MEMORY,
)
LOGGED = ("clock", "source", "cost", "wall_s", "knowledge", "actions", "changes")


class FollowFolder:
    """The memory is saved before the plan is shown, so no plan is ever out that a resumed controller does not know."""

    def __init__(self, output: Output[bool]) -> None:
        self._output = output
        self._fresh = not output.stored

    def memory(self) -> bytes | None:
        """What the last process saved."""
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
        with (folder / LOG_FILE).open("a+b") as log:
            log.seek(max(log.tell() - 1, 0))
            torn = log.read(1) not in (b"", b"\n")  # by a full disk or a power cut
            log.write(b"\n" * torn + line.encode() + b"\n")
        with atomic.replacing(folder / UPDATES_FILE) as partial:
            partial.write_bytes(updates)
        atomic.write_text(folder / PLAN_FILE, json_text(plan))


@contextmanager
def open_following(path: Path, settings: Mapping[str, Any], *, overwrite: bool) -> Iterator[FollowFolder]:
    """Own the folder."""
    with Output(LAYOUT, path, settings, _read, overwrite=overwrite) as output:
        yield FollowFolder(output)


def _read(path: Path) -> tuple[Mapping[str, Any], bool]:
    record = read_json(path)
    refuse_newer(path, record.get("format"), FORMAT)
    if not isinstance(record.get("following"), dict):
        raise InputError(f"{path}: it is damaged, as it lacks `following`.")
    return record["following"], True
