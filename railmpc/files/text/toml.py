"""Read a TOML file as people save it, and validate it with messages that name the place and the remedy."""

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from railbase.errors import InputError
from railbase.messages import did_you_mean, printable, quote
from railmpc.files.text import Decoded, decode, long_number, read_bytes

MAX_TOML_BYTES = 50_000_000


_HINTS = (
    (r"[“”„‘’]", 'Use straight quotation marks, as in name = "Red".'),
    (r'"[^"]*\\[^"]*"', "Write a path with forward slashes, or between single quotation marks."),
    (r"=\s*\[?\s*\d{1,2}:\d\d", 'Put a time in quotation marks, as in "08:00".'),
    (r"=\s*[\d.]+,\d", "Write numbers with a decimal point and no thousands separator, as in 1200.5."),
    (r"=\s*[^\W\d]", 'Put text in quotation marks, as in name = "Red".'),
)


def read_toml(path: Path | str) -> dict[str, Any]:
    """Return the file's tables, whatever its byte-order mark, UTF encoding or line ends."""
    decoded = decode(read_bytes(Path(path), MAX_TOML_BYTES), path)
    text = re.sub(r"\r+\n?", "\n", decoded.text)
    # Spaces pasted from a page or a word processor, outside strings.
    text = re.sub(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[\xa0\u202f\u200b\u3000]""", lambda m: m[1] or " ", text)
    try:
        return _tidy(tomllib.loads(text), path, decoded)
    except tomllib.TOMLDecodeError as error:
        if decoded.doubtful:
            raise InputError(
                f"{path}: it is in a legacy code page, and not valid TOML ({error}). Save it as UTF-8."
            ) from None
        raise _syntax_error(path, text, str(error)) from None
    except RecursionError:
        raise InputError(f"{path}: its lists are nested too deeply. Check its brackets.") from None
    except InputError:
        raise
    except ValueError:
        raise long_number(path, text) from None


def locate(path: Path | str, kind: str, file_name: str, examples: Path) -> Path:
    """Return the file that `path` means: itself, the `file_name` in a folder, or else the shipped example
    of that name.
    """
    path = Path(path)
    names = sorted(file.parent.name for file in examples.glob(f"*/{file_name}"))
    file = path / file_name if path.is_dir() else path
    if file.exists():
        return file
    if str(path) in names:
        return examples / path / file_name
    raise InputError(
        f"{file}: there is no such {kind}.{did_you_mean(str(path), names)} "
        f"Name a {file_name}, its folder, or one of the examples: {', '.join(names)}."
    )


def _tidy(value: Any, path: Path | str, decoded: Decoded) -> Any:
    if isinstance(value, dict):
        return {_tidy(key, path, decoded): _tidy(item, path, decoded) for key, item in value.items()}
    if isinstance(value, list):
        return [_tidy(item, path, decoded) for item in value]
    if not isinstance(value, str):
        return value
    if not decoded.doubtful.isdisjoint(value):
        line = decoded.text.count("\n", 0, max(decoded.text.find(value), 0)) + 1
        raise InputError(f"{path}, line {line}: {quote(value)} is in a legacy code page. Save the file as UTF-8.")
    return unicodedata.normalize("NFC", value.strip())


def _syntax_error(path: Path | str, text: str, message: str) -> InputError:
    reason, _, position = message.rpartition(" (at ")
    lines = text.split("\n")
    number = int(match[1]) if (match := re.search(r"line (\d+)", position)) else len(lines)
    line = lines[number - 1].strip()
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "Correct it.")
    if re.search("overwrite|twice", reason):
        hint = "Give each key and each table once."
    return InputError(f"{path}, line {number}: this is not valid TOML ({printable(reason)}): {quote(line)}. {hint}")
