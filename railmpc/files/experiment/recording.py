"""Turning the arguments of a command, or of a call in Python, into the `Experiment` that its output records."""

import inspect
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import wraps
from numbers import Integral, Real
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from controller.comparison.rows import Row
from datagen.dataset import Dataset
from mpc.simulation.disturbances import Disturbances
from railbase.clock import MINUTE_S, format_clock
from railbase.command import command
from railbase.output.experiment import Experiment, Underway, running
from railbase.settings import Settings
from railbase.sources import source_of
from railmpc.files.experiment.places import PLACES, placed

P = ParamSpec("P")
T = TypeVar("T")

RUNNING = ("workers", "scheduler", "timeout_s", "overwrite", "retry_failed")  # which do not decide the result
LISTS = ("cases", "datasets", "validate_on", "approaches")  # for which one item stands for a list of it
# A feed's address and its headers may hold a key.
LEFT_OUT = ("out", "feed", "headers", "progress", "on_progress", "on_epoch", "on_plan")


def recorded(name: str, settings: type[Settings] = Settings) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Make a function a command whose output, `out`, records its arguments. `settings` declares its keywords."""
    defaults = {declared.name: declared.default for declared, _ in settings.declared()}

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        signature = inspect.signature(function)

        @wraps(function)
        def run(*args: P.args, **kwargs: P.kwargs) -> T:
            bound = signature.bind(*args, **kwargs)
            bound.apply_defaults()
            given = bound.arguments
            given |= {key: list(value) for key, value in given.items() if isinstance(value, Iterator)}
            plain = {key: value for key, value in given.items() if key != "settings"}
            with command(), recording(name, plain | defaults | given.get("settings", {})):
                return function(*bound.args, **bound.kwargs)

        return run

    return decorate


def recording(name: str, given: Mapping[str, Any], repeats: Experiment | None = None) -> AbstractContextManager[None]:
    """Return the context in which the output of a command records some arguments, among which is its path."""
    if given["out"] is None:
        return nullcontext()
    arguments, objects = written_arguments({key: value for key, value in given.items() if key not in LEFT_OUT})
    how = {key: arguments.pop(key) for key in RUNNING if key in arguments}
    return running(Underway(Experiment(name, arguments, objects, how), Path(given["out"]), repeats))


def written_arguments(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the arguments that are set, as TOML holds them, and a description of each that it cannot hold."""
    arguments, objects = {}, {}
    for name, value in given.items():
        try:
            written = None if value is None else _written(name, _as_typed(name, value))
        except (TypeError, ValueError, OverflowError):
            objects[name] = _described(value)
        else:
            if written not in (None, [], {}):
                arguments[name] = [written] if name in LISTS and not isinstance(written, list) else written
    return arguments, objects


def _as_typed(name: str, value: Any) -> Any:
    """Return a value that has a form of its own in Python as it is typed on the command line."""
    if name == "start" and not isinstance(value, str):
        return (
            format_clock(value)
            if value % 1 == 0
            else f"{format_clock(value // MINUTE_S * MINUTE_S)}:{value % MINUTE_S:09.6f}"
        )
    if name == "shard" and isinstance(value, tuple):
        return "/".join(map(str, value))
    if name == "solver_options" and isinstance(value, Mapping):
        return [f"{key}={one}" for key, one in value.items()]
    if name == "vary" and isinstance(value, Mapping):
        return [
            f"{key}={','.join(str(one).lower() for one in _written(name, values))}" for key, values in value.items()
        ]
    return value


def _written(name: str, value: Any) -> Any:
    """Return a value as TOML holds it, or raise `TypeError`."""
    if isinstance(value, Dataset) and value.whole:
        value = value.path
    if isinstance(value, Row):
        value = value._text()
    if source := source_of(value):
        return source
    if isinstance(value, str | os.PathLike):
        return placed(name, value) if name in PLACES else os.fspath(value)
    if isinstance(value, Disturbances):
        return value.model_dump(mode="json", exclude_defaults=True)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, list | tuple | range | np.ndarray):
        return ["none" if item is None else _written(name, item) for item in value]
    if isinstance(value, Collection) and not isinstance(value, Dataset) and not value:
        return None
    raise TypeError


def _described(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={_described(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_described, value))}]"
    if value is None or isinstance(value, str | Real):
        return str(value)
    return str(source_of(value) or getattr(value, "__qualname__", type(value).__qualname__))
