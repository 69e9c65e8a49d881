"""Read a TOML file as people save it, and validate it with messages that name the place and the remedy."""

import re
import tomllib
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from mpc.errors import InputError
from railmpc.files.text import Decoded, decode, did_you_mean, printable, quote, read_bytes

MAX_TOML_BYTES = 50_000_000

Model = TypeVar("Model", bound=BaseModel)
Location = tuple[str | int, ...]

_HINTS = (
    (r"[“”„‘’]", 'Use straight quotation marks, as in name = "Red".'),
    (r'"[^"]*\\[^"]*"', "Write a path with forward slashes, or between single quotation marks."),
    (r"=\s*\[?\s*\d{1,2}:\d\d", 'Put a time in quotation marks, as in "08:00".'),
    (r"=\s*[\d.]+,\d", "Write numbers with a decimal point and no thousands separator, as in 1200.5."),
    (r"=\s*[^\W\d]", 'Put text in quotation marks, as in name = "Red".'),
)
_EXPECTED = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "string": "text in quotation marks",
    "bool": "true or false",
    "list": "a list in square brackets",
    "tuple": "a list in square brackets",
    "dict": "a table",
    "model": "a table",
}


def read_toml(path: Path | str) -> dict[str, Any]:
    """The file's tables, whatever its byte-order mark, UTF encoding or line ends."""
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


def locate(path: Path | str, kind: str, file_name: str, examples: Path) -> Path:
    """The file that `path` means: itself, the `file_name` in a folder, or else the shipped example of that name."""
    path, names = Path(path), sorted(file.parent.name for file in examples.glob(f"*/{file_name}"))
    file = path / file_name if path.is_dir() else path
    if file.exists():
        return file
    if str(path) in names:
        return examples / path / file_name
    raise InputError(
        f"{file}: there is no such {kind}.{did_you_mean(str(path), names)} "
        f"Name a {file_name}, its folder, or one of the examples: {', '.join(names)}."
    )


def validate(
    model: type[Model],
    data: Mapping[str, Any],
    source: object,
    relocate: Callable[[Location], Location] | None = None,
) -> Model:
    """Validate, or raise one `InputError` about `source`. `relocate` maps a fault to where the user wrote it."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also a missing one, and its spelling is the better clue.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    location = relocate(fault["loc"]) if relocate else fault["loc"]
    if fault["type"] == "extra_forbidden":
        raise unknown_key(source, data, location, list(_keys(model, fault["loc"][:-1])))
    value = fault["input"]
    if fault["type"] in ("value_error", "assertion_error"):
        reason = printable(str(fault["ctx"]["error"]))
        joint = ", " if re.match(r'\w+ "[^"]*"[:,] ', reason) else ": "  # the reason may name its own place
        raise InputError(f"{place(source, data, location)}{joint}{reason}{'' if reason[-1:] in '.?' else '.'}")
    if fault["type"] == "missing":
        what = f"`{location[-1]}`" if isinstance(location[-1], str) else f"value {location[-1] + 1}"
        raise InputError(f"{place(source, data, location[:-1])}: {what} is missing. Add it.")
    raise InputError(f"{place(source, data, location)}: {_shown(value)} will not do. {_remedy(fault)}")


def unknown_key(source: object, data: Mapping[str, Any], location: Location, known: Sequence[str]) -> InputError:
    """The error for a key that does not belong at `location`."""
    key = str(location[-1])
    near = did_you_mean(key, known).replace('"', "`") or f" Remove it, or use one of: {', '.join(known)}."
    return InputError(f"{place(source, data, location[:-1])}: `{printable(key)}` is not a known key.{near}")


def place(source: object, data: Any, location: Location) -> str:
    """Name a place as its author would: `case.toml, line "Red", `lengths_m`, value 2`."""
    parts = [str(source)]
    for depth, step in enumerate(location):
        if isinstance(step, int):
            data = data[step] if isinstance(data, list | tuple) and step < len(data) else None
            if isinstance(data, Mapping) and depth:
                kind = re.sub("(?<=ss)es$|s$", "", str(location[depth - 1]))
                parts[-1] = f"{kind} {quote(data['name']) if data.get('name') else step + 1}"
            else:
                parts.append(f"value {step + 1}")
        else:
            data = data.get(step) if isinstance(data, Mapping) else None
            table = depth == 0 and isinstance(data, Mapping)
            parts.append(f"[{printable(step)}]" if table else f"`{printable(step)}`")
    return ", ".join(parts)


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


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)


def _keys(model: type[BaseModel], location: Location) -> Iterator[str]:
    for step in location:
        for name, field in model.model_fields.items():
            if step == (field.alias or name):
                model = next(_models(field.annotation), model)
    return (field.alias or name for name, field in model.model_fields.items())


def _shown(value: Any) -> str:
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list):
        return f"a list of {len(value)}"
    return str(value).lower()[:40] if isinstance(value, int | float) else quote(value)


def _remedy(fault: Mapping[str, Any]) -> str:
    kind, context = fault["type"], fault.get("ctx", {})
    for key, words in (("ge", "{} or more"), ("gt", "more than {}"), ("le", "{} or less"), ("lt", "less than {}")):
        if isinstance(context.get(key), int | float):
            return f"Give {words.format(f'{context[key]:,.10g}')}."
    if kind == "string_too_short":
        return "Give some text."
    if kind in ("too_short", "too_long"):
        return f"Give at least {context['min_length']}." if kind == "too_short" else f"Give {context['max_length']}."
    if expected := context.get("expected") or _EXPECTED.get(kind.split("_")[0]):
        return f"Give {expected}."
    return f"{fault['msg']}."
