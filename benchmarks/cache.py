"""Keep each finished measurement, so that an interrupted benchmark goes on where it stopped."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from railbase.output.atomic import write_text


def cached(path: Path, measure: Callable[[], Any], *, quiet: bool = False) -> Any:
    """Return what `measure` gives, as JSON holds it."""
    if not path.exists():
        if not quiet:
            print(f"measuring {path.with_suffix('')}", flush=True)
        write_text(path, json.dumps(measure()))
    return json.loads(path.read_text())
