"""Results that are worked out once, and kept for as long as the object that they describe."""

from collections.abc import Callable
from functools import update_wrapper
from typing import Any, Generic, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

P = ParamSpec("P")
R = TypeVar("R")


class Kept(Generic[P, R]):
    """A function whose `results` are shared by all calls with the same owner, so callers must not change them."""

    def __init__(self, function: Callable[P, R], owner: Callable[..., object]) -> None:
        update_wrapper(self, function)
        self.results: WeakKeyDictionary[Any, R] = WeakKeyDictionary()
        self._function = function
        self._owner = owner

    def __call__(self, *arguments: P.args, **keywords: P.kwargs) -> R:
        owner = self._owner(*arguments, **keywords)
        if (result := self.results.get(owner)) is None:
            result = self.results[owner] = self._function(*arguments, **keywords)
        return result


def kept_with(owner: Callable[..., object] = lambda first: first) -> Callable[[Callable[P, R]], Kept[P, R]]:
    """Make a decorator that keeps a function's result with an object.

    `owner` takes the function's arguments, and returns the object on which alone the result depends.
    """
    return lambda function: Kept(function, owner)
