"""Options that several commands share, and the expansion of declared settings into options."""

import inspect
from collections.abc import Callable
from dataclasses import Field
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args, get_origin

from typer import Argument, Option

from controller.registry import APPROACHES
from railbase.messages import quote
from railbase.settings import About, Settings, choices

T = TypeVar("T")

CaseArgument = Annotated[
    Path, Argument(metavar="CASE", help="A case.toml, its folder, or tiny, harbour or three-lines.")
]
Approach = Annotated[str, Option(metavar="NAME", help=f"One of {', '.join(APPROACHES)}.")]
Model = Annotated[Path | None, Option("--model", metavar="MODEL", help="A trained model. Default: the shipped one.")]
STATE_HELP = 'The measured state. The least is {"clock": "08:00"}.'
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an output that has other settings.")]


def settings_groups(command: Callable[..., Any]) -> dict[str, type[Settings]]:
    """Return the parameters of a command whose type is some `Settings`, each with that type."""
    kinds = {name: parameter.annotation for name, parameter in inspect.signature(command).parameters.items()}
    return {name: kind for name, kind in kinds.items() if isinstance(kind, type) and issubclass(kind, Settings)}


def with_settings(command: Callable[..., T]) -> Callable[..., T]:
    """Give a command an option for each setting of each parameter whose type is some `Settings`."""
    parameters: list[inspect.Parameter] = []
    groups = settings_groups(command)
    for name, parameter in inspect.signature(command).parameters.items():
        if name in groups:
            parameters += [_option(declared, about) for declared, about in groups[name].declared()]
        else:
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))

    @wraps(command)
    def expanded(**given: Any) -> T:
        for name, kind in groups.items():
            values = {declared.name: given.pop(declared.name) for declared, _ in kind.declared()}
            given[name] = kind(**{key: value for key, value in values.items() if value is not None})
        return command(**given)

    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


def flag_of(declared: Field[Any], about: About) -> str:
    """Return a setting's name on the command line."""
    name = declared.name.replace("_", "-")
    switch = bool in get_args(declared.type)  # which may be on, off or left open
    return about.flag or (f"--{name}/--no-{name}" if switch else f"--{name}")


def _option(declared: Field[Any], about: About) -> inspect.Parameter:
    many = get_origin(declared.type) is tuple
    words = choices(declared.type)
    # The setting checks its own words, so that the command line and Python give one message.
    item: Any = str if words else (get_args(declared.type) or [declared.type])[0]
    kind = list[item] if many else item
    text = about.help + f" One of {', '.join(map(quote, words))}." * bool(words) + " Give it again for more." * many
    option = Option(flag_of(declared, about), metavar=about.metavar, help=text)
    default = None if many else declared.default
    return inspect.Parameter(
        declared.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind | None, option]
    )
