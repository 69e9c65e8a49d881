"""The record that a corridor's solution and its comparison each keep, and the fingerprint of a corridor."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mainline.dispatcher.problem import Problem
from mainline.model.corridor import Corridor
from railbase.digests import DIGITS
from railbase.errors import InputError
from railbase.output import atomic
from railbase.output.ownership import json_mark
from railbase.output.versions import refuse_newer
from railmpc.files.corridor import agent

FORMAT = 1
MARK = json_mark("settings", "corridor", "sha256")
UNUSED = ("single", False), ("weight", None)  # keys that the format has gained, which count only where they are used
FORMERLY_SHIPPED = ("50176887831d18bb",)


def fingerprint(corridor: Corridor) -> dict[str, str]:
    """Return a fingerprint that changes with anything in the corridor."""
    data = asdict(corridor, dict_factory=lambda pairs: dict(pair for pair in pairs if pair not in UNUSED))
    return {"sha256": hashlib.sha256(json.dumps(data, default=float).encode()).hexdigest()[:DIGITS]}


def problem_fingerprint(problem: Problem) -> dict[str, str]:
    """Return a fingerprint that changes with anything in the problem but its name."""
    return {"sha256": hashlib.sha256(ascii((problem.trains, problem.terms)).encode()).hexdigest()[:DIGITS]}


def with_shipped_agent(digest: Any) -> Any:
    """Let an output that was made with an earlier shipped agent go on with this release's.

    An output that was made with an earlier release's shipped agent goes on with this one's.
    """
    return agent.digest(agent.load_agent()) if digest in FORMERLY_SHIPPED else digest


def write_record(path: Path, settings: dict[str, Any], **content: Any) -> None:
    """Write what `read_record` reads."""
    atomic.write_text(path, json.dumps({"format": FORMAT, "settings": settings, **content}, indent=1) + "\n")


def read_record(path: Path, subject: str = "corridor") -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a record's settings, and the whole of it."""
    try:
        stored = dict(json.loads(path.read_bytes()))
        refuse_newer(path, stored["format"], FORMAT)
        settings = dict(stored["settings"])
        return settings | {subject: settings[subject]}, stored  # a metro run's summary has settings too
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: it is damaged, or not from this command.") from None
