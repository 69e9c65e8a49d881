"""The guard on each public function: a misspelt argument, or one of the wrong kind, is an `InputError`."""

import inspect
import reprlib
import sys
from collections.abc import Callable
from functools import wraps
from numbers import Integral, Real
from os import PathLike
from types import NoneType, UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike

from railbase.errors import InputError
from railbase.messages import MAX_DIGITS, brief, did_you_misspell, printable

Place = str | PathLike[str]  # a file or a folder

P = ParamSpec("P")
T = TypeVar("T")

_LARGEST_WHOLE = 10**MAX_DIGITS - 1
_WORDS = {int: "a whole number", float: "a number", str: "text", bool: "True or False", PathLike: "a path"}
_WORDS |= {NoneType: "None"}
_ABSTRACT = {"Callable": "a function", "Iterable": "a list", "Sequence": "a list", "Mapping": "a dict"}


def public(function: Callable[P, T]) -> Callable[P, T]:
    """Check each argument against its annotation, without looking inside lists. Ranges are the function's to check.

    A `**` parameter must be annotated with an unpacked `TypedDict`, which gives the further names.
    """
    signature = inspect.signature(function)
    title = function.__qualname__.removesuffix(".__init__")
    known = argument_names(function)

    @wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        for name in kwargs.keys() - known:
            near = did_you_misspell(name, known).replace('"', "`") or f" Use one of: {', '.join(known)}."
            raise InputError(f"{title} has no option `{printable(name)}`.{near}")
        try:
            given = signature.bind(*args, **kwargs).arguments
        except TypeError as error:
            raise InputError(f"{title}: {error}. It takes {', '.join(known)}.") from None
        for name, value in given.items():
            parameter = signature.parameters[name]
            if parameter.kind != parameter.VAR_KEYWORD and name != "self":
                for item in value if parameter.kind == parameter.VAR_POSITIONAL else [value]:
                    require(f"{title}: `{name}`", item, parameter.annotation)
        return function(*args, **kwargs)

    return checked


def argument_names(function: Callable[..., Any]) -> list[str]:
    """Return the names that a function takes, with those that its `**` parameter stands for."""
    names: list[str] = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind == parameter.VAR_KEYWORD:
            names += get_args(parameter.annotation)[0].__annotations__
        elif name != "self":
            names.append(name)
    return names


def require(what: str, value: Any, annotation: Any) -> None:
    """Refuse a value that is not of an annotation's kind. An array is the function's to check."""
    if annotation is ArrayLike:
        return
    options = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    kinds = [str if get_origin(option) is Literal else get_origin(option) or option for option in options]
    if isinstance(value, int) and abs(value) > (sys.float_info.max if float in kinds else _LARGEST_WHOLE):
        raise InputError(f"{what} is {brief(value)}, which is too large. Give a smaller number.")
    if not any(_fits(value, kind) for kind in kinds):
        *others, last = dict.fromkeys(map(_word, kinds))
        wanted = f"{', '.join(others)} or {last}" if others else last
        raise InputError(f"{what} is {printable(reprlib.repr(value))}. Give {wanted}.")


def _fits(value: Any, kind: Any) -> bool:
    if kind is bool:
        return value is None or (isinstance(value, Integral | np.bool_) and value in (0, 1))
    if kind in (int, float):
        return isinstance(value, Integral if kind is int else Real) and not isinstance(value, bool)
    return isinstance(value, kind)


def _word(kind: Any) -> str:
    name = kind.__name__
    return _WORDS.get(kind) or _ABSTRACT.get(name) or f"{'an' if name[0] in 'AEIOU' else 'a'} {name}"
