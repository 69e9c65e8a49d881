"""Comparing the settings that an output was made with to those that are asked for, both as JSON holds them."""

import json
from typing import Any

from railbase.messages import printable

SHOWN = 60  # characters of a value


def difference(there: Any, here: Any, place: str = "") -> str | None:
    """Return the first way in which two values differ, for a message. A missing key is the same as None."""
    if there == here:
        return None
    if isinstance(there, dict) and isinstance(here, dict):
        found = (difference(there.get(key), here.get(key), f"{place}.{key}".lstrip(".")) for key in here | there)
        return next(filter(None, found), None)
    if isinstance(there, list) and isinstance(here, list) and len(there) == len(here):
        found = (difference(item, here[k], f"{place}[{k}]") for k, item in enumerate(there))
        return next(filter(None, found), None)
    return printable(f"`{place}` is {_shown(there)} there and {_shown(here)} here")


def grown(there: Any, here: Any) -> tuple[Any, Any]:
    """Return both values of a setting that may grow, each with what only the other has.

    What both have must still agree.
    """
    if isinstance(there, dict) and isinstance(here, dict):
        return here | there, there | here
    return (here if there is None else there), (there if here is None else here)


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"a list of {len(value)}"
    return "unset" if value is None else json.dumps(value, ensure_ascii=False)[:SHOWN]
