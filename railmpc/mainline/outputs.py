"""The record that a corridor's solution and its comparison each keep, and the fingerprint of a corridor."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mainline.model.corridor import Corridor
from railbase.errors import InputError
from railbase.output import atomic
from railbase.output.ownership import json_mark
from railbase.output.versions import refuse_newer

FORMAT = 1
MARK = json_mark("settings", "corridor", "sha256")


def fingerprint(corridor: Corridor) -> dict[str, str]:
    """Changes with anything in the corridor."""
    return {"sha256": hashlib.sha256(json.dumps(asdict(corridor), default=float).encode()).hexdigest()[:16]}


def write_record(path: Path, settings: dict[str, Any], **content: Any) -> None:
    """Write what `read_record` reads."""
    atomic.write_text(path, json.dumps({"format": FORMAT, "settings": settings, **content}, indent=1) + "\n")


def read_record(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a record's settings, and the whole of it."""
    try:
        stored = dict(json.loads(path.read_bytes()))
        refuse_newer(path, stored["format"], FORMAT)
        settings = dict(stored["settings"])
        return settings | {"corridor": settings["corridor"]}, stored  # a metro run's summary has settings too
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: it is damaged, or not from this command.") from None
