"""`min` and `max` of numbers as a few instructions. Numba compiles a function for each mix of types and options."""

from collections.abc import Callable
from functools import update_wrapper
from types import FunctionType
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _extreme(better: str) -> Any:
    """Make a compiled `min` or `max`. As in Python, the first of equals wins, and so does a NaN that comes first."""

    def extreme(typing: Any, *numbers: Any) -> Any:
        given: Any = numbers[0] if isinstance(numbers[0], types.BaseTuple) else numbers
        kind = typing.unify_types(*map(types.unliteral, given))
        if not isinstance(kind, types.Integer | types.Float):
            return None

        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = zip(cgutils.unpack_tuple(builder, arguments[0]), signature.args[0], strict=True)
            best, *others = (context.cast(builder, value, its, kind) for value, its in values)
            whole = builder.icmp_signed if getattr(kind, "signed", False) else builder.icmp_unsigned
            compare = builder.fcmp_ordered if isinstance(kind, types.Float) else whole
            for other in others:
                best = builder.select(compare(better, other, best), other, best)
            return best

        return kind(types.StarArgTuple.from_types(given)), build

    return intrinsic(extreme)


_BUILTINS = {"min": _extreme("<"), "max": _extreme(">")}


def with_quick_extremes(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a copy of a function for Numba to compile."""
    names = _BUILTINS | function.__globals__
    copy = FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)
    return update_wrapper(copy, function)
