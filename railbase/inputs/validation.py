"""Validate data, with messages that name the place, the value and the remedy."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from railbase.errors import InputError
from railbase.messages import brief, did_you_mean, printable, quote

Model = TypeVar("Model", bound=BaseModel)
Location = tuple[str | int, ...]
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
        raise explain(model, data, error, source, relocate) from None


def explain(
    model: type[BaseModel],
    data: Any,
    error: ValidationError,
    source: object,
    relocate: Callable[[Location], Location] | None = None,
) -> InputError:
    """Return the one fault of a validation that is most worth telling."""
    # A misspelt key is also a missing one, and its spelling is the better clue.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    location = relocate(fault["loc"]) if relocate else fault["loc"]
    if fault["type"] == "extra_forbidden":
        return unknown_key(source, data, location, list(_keys(model, fault["loc"][:-1])))
    value = fault["input"]
    if fault["type"] in ("value_error", "assertion_error"):
        reason = printable(str(fault["ctx"]["error"]))
        joint = ", " if re.match(r'\w+ "[^"]*"[:,] ', reason) else ": "  # the reason may name its own place
        return InputError(f"{place(source, data, location)}{joint}{reason}{'' if reason[-1:] in '.?' else '.'}")
    if fault["type"] == "missing":
        what = f"`{location[-1]}`" if isinstance(location[-1], str) else f"value {location[-1] + 1}"
        return InputError(f"{place(source, data, location[:-1])}: {what} is missing. Add it.")
    return InputError(f"{place(source, data, location)}: {_shown(value)} will not do. {_remedy(fault)}")


def unknown_key(source: object, data: Mapping[str, Any], location: Location, known: Sequence[str]) -> InputError:
    """Return the error for a key that does not belong at `location`."""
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
    if value is None:
        return "null"
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list):
        return f"a list of {len(value)}"
    return brief(value).lower() if isinstance(value, int | float) else quote(value)


def _remedy(fault: Mapping[str, Any]) -> str:
    kind = fault["type"]
    context = fault.get("ctx", {})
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
