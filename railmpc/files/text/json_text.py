"""JSON text, for states, plans and a run's summary."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

from railbase.errors import InputError
from railbase.messages import quote
from railmpc.files.text import decode, long_number, read_bytes

MAX_JSON_BYTES = 100_000_000


_ENCODER = json.JSONEncoder(ensure_ascii=False, allow_nan=False)


def read_json(path: Path | str) -> dict[str, Any]:
    """Return a file's object, whatever its byte-order mark or UTF encoding. A repeated key is refused, not dropped."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: the key {quote(key)} appears twice in one object. Keep one.")
        return found

    decoded = decode(read_bytes(Path(path), MAX_JSON_BYTES), path)
    if decoded.doubtful:
        raise InputError(f"{path}: it is in a legacy code page. Save it as UTF-8.")
    try:
        data = json.loads(decoded.text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        near = quote(decoded.text[max(error.pos - 30, 0) : error.pos + 30].strip())
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}) near {near}. Correct it."
        ) from None
    except InputError:
        raise
    except RecursionError:
        raise InputError(f"{path}: its lists are nested too deeply. Check its brackets.") from None
    except ValueError:
        raise long_number(path, decoded.text) from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: it holds no JSON object. Put its keys between {{ and }}.")
    return data


def json_text(value: Any, indent: str = "") -> str:
    """JSON with a line for each key, and for each object of a list."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        rows = (f"{inner}{_flat(key)}: {json_text(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(rows) + f"\n{indent}}}" + ("" if indent else "\n")
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + _flat(item) for item in value) + f"\n{indent}]"
    return _flat(value)


def _flat(value: Any) -> str:
    return _ENCODER.encode(value)
