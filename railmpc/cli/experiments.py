"""What the commands that run experiments share: `--config`, `--print-config`, `--json`, and the record of a run."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from functools import partial, wraps
from pathlib import Path
from types import NoneType
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, get_args, get_origin

from typer import Context, Exit, Option

from railbase.errors import InputError
from railbase.messages import printable
from railbase.settings import checked
from railmpc.cli.app import console
from railmpc.cli.options import settings_groups, with_settings

if TYPE_CHECKING:
    from railmpc.files.experiment.config import Config, Key

# A flag of one of these pairs takes the place of the other's value in a file.
RIVALS = ("steps", "whole_day"), ("seed", "expected_demand")


class Result(NamedTuple):
    """How a command has ended: a function that gives its figures for `--json`, and whether it exits with 1."""

    figures: Callable[[], dict[str, Any]]
    failed: bool = False


def _excuse(ctx: Context, value: Any) -> Any:
    """Let arguments be missing, as a file may have them or nothing is run. The command then asks for the rest."""
    for parameter in ctx.command.params if value else ():
        parameter.required = False
    return value


def _shared(
    ctx: Context,
    config: Annotated[
        Path | None,
        Option(
            metavar="FILE.toml",
            help="Take the arguments from this file, or from an earlier output. Flags override them.",
            callback=_excuse,
            is_eager=True,
        ),
    ] = None,
    print_config: Annotated[
        bool,
        Option("--print-config", help="Print the arguments as TOML, and run nothing.", callback=_excuse, is_eager=True),
    ] = False,
    as_json: Annotated[
        bool, Option("--json", help="Print the result as JSON, and send all other text to stderr.")
    ] = False,
) -> None:
    """Declare the options that every experiment gains."""


def experiment(command: Callable[..., Result]) -> Callable[..., None]:
    """Make a command of a function as `with_settings` does, with `--config`, `--print-config` and `--json`."""
    expanded = with_settings(command)
    own = inspect.signature(expanded).parameters
    name = command.__name__

    @wraps(command)
    def run(ctx: Context, config: Path | None, print_config: bool, as_json: bool, **given: Any) -> None:
        from railmpc.files.experiment.config import Config, read_config, write_config
        from railmpc.files.experiment.recording import recording, written_arguments

        keys = list(_keys(command, own, ctx))
        filed = read_config(config, name, keys) if config else Config()
        flagged = {key: value for key, value in given.items() if _was_typed(ctx, key) and value not in (None, [], ())}
        displaced = {
            other for pair in RIVALS for one, other in (pair, pair[::-1]) if flagged.get(one, False) is not False
        }
        given |= {key: value for key, value in filed.arguments.items() if key not in flagged.keys() | displaced}
        _refuse_objects(config, filed, flagged, keys)
        if print_config:
            for key in (key for key in keys if key.check and key.name in flagged):
                key.check(given[key.name])  # type: ignore[misc]
            arguments = written_arguments(given)[0]
            console.print(_json(arguments) if as_json else write_config(name, arguments, keys).rstrip())
            return
        for key in keys:
            if own[key.name].default is inspect.Parameter.empty and given[key.name] in (None, [], ()):
                raise InputError(f"{config}: it has no `{key.name}`. Add that, or give {key.flag}.")
        with _aside(as_json), recording(name, {key.name: given[key.name] for key in keys}, filed.repeats):
            result = expanded(**given)
        if as_json:
            console.print(_json({"out": str(given["out"]), **result.figures()}))
        if result.failed:
            raise Exit(1)

    shared = (one.replace(kind=one.KEYWORD_ONLY) for one in inspect.signature(_shared).parameters.values())
    parameters = [*map(_with_opposite, own.values()), *shared]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _with_opposite(parameter: inspect.Parameter) -> inspect.Parameter:
    """Give a switch its `--no-` form, by which a flag can override a file that turns it on."""
    kind, option = get_args(parameter.annotation)
    if parameter.default is not False:
        return parameter
    option = copy(option)
    option.default, option.show_default = f"{option.default}/--no-{option.default[2:]}", False
    return parameter.replace(annotation=Annotated[kind, option])


def _keys(command: Callable[..., Result], own: Any, ctx: Context) -> Iterator["Key"]:
    """Describe each argument of a command, from its annotation and from the declaration of its setting."""
    from railmpc.files.experiment.config import Key

    checks = {
        declared.name: partial(checked, kind=declared.type, about=about)
        for group in settings_groups(command).values()
        for declared, about in group.declared()
    }
    flags = {one.name: one.opts[0] if one.opts[0].startswith("-") else str(one.metavar) for one in ctx.command.params}
    for name, parameter in own.items():
        kind, option = get_args(parameter.annotation)
        if NoneType in get_args(kind):
            kind = get_args(kind)[0]
        many = get_origin(kind) is list
        yield Key(name, flags[name], get_args(kind)[0] if many else kind, many, option.help or "", checks.get(name))


def _was_typed(ctx: Context, name: str) -> bool:
    source = ctx.get_parameter_source(name)
    return source is not None and source.name == "COMMANDLINE"


def _refuse_objects(config: Path | None, filed: "Config", flagged: dict[str, Any], keys: list["Key"]) -> None:
    """Refuse to repeat an experiment without an argument that was a Python object, unless a flag stands in for it."""
    flags = {key.name: key.flag for key in keys}
    for name, kind in filed.repeats.objects.items() if filed.repeats else ():
        if name not in flagged:
            remedy = f", or give {flags[name]} in its place" if name in flags else ""
            raise InputError(
                f"{config}: it was made from Python with an object as `{printable(name)}` ({printable(str(kind))}), "
                f"which no file holds. Run that script again{remedy}."
            )


@contextmanager
def _aside(wanted: bool) -> Iterator[None]:
    """Send what a command says to standard error, if standard output is wanted for something else."""
    console.stderr = wanted
    try:
        yield
    finally:
        console.stderr = False


def _json(figures: dict[str, Any]) -> str:
    from pydantic_core import to_json

    return to_json(figures, indent=1, inf_nan_mode="null", ensure_ascii=True).decode()
