"""The terms that a user gives as plain functions.

They are compiled on their own, and the kernels reach them by their address. So the search is not compiled again for
them, and its cache serves every user.
"""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, cast, runtime_checkable

import numba
import numpy as np
from llvmlite import ir
from numba.core.errors import NumbaError
from numba.extending import intrinsic, is_jitted

from mpc.cost.term import Departure, Prices, Term, by_differences
from railbase.compiled import inlined
from railbase.errors import InputError

_FIELDS = tuple(numba.int64 if kind is int else numba.float64 for kind in Departure.__annotations__.values())
_SIGNATURE = numba.float64(numba.types.NamedTuple(_FIELDS, Departure))


@runtime_checkable
class CostTerm(Protocol):
    """A plain function that charges one call. Give one, or a list of them, as `cost_terms`.

    Numba compiles it, so it may use arithmetic, `math`, and global numbers and NumPy arrays, which are frozen then.
    """

    def __call__(self, departure: Departure, /) -> float:
        """Return what the departure adds to the cost that the search minimises.

        Args:
            departure: The call as a plan would run it.
        """


class OwnTerms:
    """A user's cost terms, compiled and added up. Its `address` is good for as long as this object lives."""

    def __init__(self, functions: Sequence[CostTerm]) -> None:
        self._parts = [(getattr(function, "__name__", repr(function)), _compile(function)) for function in functions]
        total = self._parts[0][1]
        for _, part in self._parts[1:]:
            total = _add(total, part)

        @numba.cfunc(_SIGNATURE)
        def bridge(departure: Departure) -> float:
            value = total(departure)
            return value if np.isfinite(value) else 0.0

        self._bridge = bridge
        self.address = cast(int, bridge.address)

    def try_on(self, departure: Departure) -> None:
        """Raise `InputError` if a function fails. Inside the search, nothing could catch that."""
        for name, part in self._parts:
            try:
                value = part(departure)
            except Exception as error:
                raise InputError(f"The cost term {name} raises {error!r} for {departure}. Correct it.") from error
            if not np.isfinite(value):
                raise InputError(f"The cost term {name} gives {value} for {departure}. Make it give a finite number.")


def _compile(function: Any) -> Callable[[Departure], float]:
    try:
        plain = function.py_func if is_jitted(function) else function
        return numba.njit(_SIGNATURE, error_model="numpy", boundscheck=True)(plain)
    except (NumbaError, TypeError) as error:
        lines = [line.strip(" >") for line in str(error).splitlines() if line.strip() and "Failed in" not in line]
        cause = " ".join(lines[:2]) if lines[0].endswith(":") else lines[0]
        raise InputError(
            f"The cost term {getattr(function, '__name__', function)} cannot be compiled ({cause}). Give a "
            "plain function from one Departure to a number, which uses only arithmetic, `math` and NumPy arrays."
        ) from error


def _add(first: Callable[[Departure], float], second: Callable[[Departure], float]) -> Callable[[Departure], float]:
    return numba.njit(lambda departure: first(departure) + second(departure))


def _lower_call(typing_context: Any, address: Any, departure: Any) -> Any:
    """Call the C function at an address with a departure."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        fields = [
            context.cast(builder, builder.extract_value(arguments[1], k), departure[k], kind)
            for k, kind in enumerate(_FIELDS)
        ]
        value = context.make_tuple(builder, _SIGNATURE.args[0], fields)
        function = ir.FunctionType(ir.DoubleType(), [value.type])
        return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), [value])

    return numba.float64(address, departure), generate


_call: Any = intrinsic(_lower_call)


@inlined
def cost(prices: Prices, departure: Departure) -> float:
    """Return the sum of the user's terms."""
    return _call(prices.own_terms, departure) if prices.own_terms else 0.0


_differences = by_differences(cost)


@inlined
def marginal(prices: Prices, departure: Departure, of: int) -> float:
    """Return how fast a user's own terms grow with one quantity. Without such terms, this costs one comparison."""
    return _differences(prices, departure, of) if prices.own_terms else 0.0


TERM = Term(call_cost=cost, call_marginal=marginal)
