"""Telling a user's objects apart, so that no output is resumed with another object than the one that began it.

The digest covers an object's attributes and its code. It errs on one side only: equal objects may get different
digests, and the output is then refused. What an object reads from files or from the network cannot be seen.
"""

import hashlib
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, GetSetDescriptorType, MemberDescriptorType, ModuleType
from typing import Any
from uuid import uuid4

import numpy as np

from railbase.digests import DIGITS

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib"))
_OURS = ("railbase", "mpc", "datagen", "learn", "controller", "mainline", "railmpc")
_BOOKKEEPING = {"__module__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl", "__annotations__"}
_BOOKKEEPING |= {"__dataclass_fields__", "__dataclass_params__", "__orig_bases__"}


def identity(value: object) -> str:
    """Return a short digest that is the same in every process. An object that cannot be looked into never repeats."""
    given = value if isinstance(value, tuple) else (value,)
    walk = _Walk({_package(getattr(item, "__module__", None)) for item in given})
    try:
        return walk.digest(value).hex()[:DIGITS]
    except Exception:
        return f"unknown-{uuid4().hex[:16]}"


class _Walk:
    def __init__(self, own_packages: set[str]) -> None:
        """Prepare to walk through an object.

        The code of `own_packages` is read even if they are installed, unless they are ours.
        """
        self._own_packages = own_packages - {*_OURS, *sys.stdlib_module_names}
        self._seen: dict[int, tuple[Any, bytes]] = {}  # with the value, so that its id is not used again
        self._depth = 0

    def digest(self, value: Any) -> bytes:
        if value is None or type(value) in (bool, int, float, complex, str):
            return hashlib.sha256(ascii(value).encode()).digest()
        if type(value) is bytes:
            return hashlib.sha256(b"bytes" + value).digest()
        if id(value) not in self._seen:
            self._depth += 1
            self._seen[id(value)] = value, f"a circle back to depth {self._depth}".encode()
            parts = b"".join(map(self.digest, self._parts(value)))
            self._seen[id(value)] = value, hashlib.sha256(type(value).__name__.encode() + parts).digest()
            self._depth -= 1
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterator[Any]:
        if type(value) in (list, tuple):
            yield from value
        elif type(value) is dict:
            yield from value.items()
        elif type(value) in (set, frozenset):
            yield from sorted(map(self.digest, value))
        elif type(value) is np.ndarray:
            yield from (str(value.dtype), value.shape, value.tolist() if value.dtype.hasobject else value.tobytes())
        elif isinstance(value, ModuleType | CodeType | FunctionType | type):
            yield from self._code_parts(value)
        elif isinstance(value, staticmethod | classmethod | property):
            yield value.fget if isinstance(value, property) else value.__func__
        else:
            yield from _object_parts(value)

    def _code_parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, CodeType):
            yield from (value.co_code, value.co_consts, value.co_names)
        elif isinstance(value, ModuleType):
            yield from (value.__name__, self._library(value.__name__))
        elif isinstance(value, FunctionType):
            yield from (value.__code__, value.__defaults__, value.__kwdefaults__)
            yield self._library(value.__globals__.get("__name__")) or list(self._globals_used(value))
            yield from (cell.cell_contents for cell in value.__closure__ or ())
        elif source := self._library(value.__module__):
            yield from (value.__module__, value.__qualname__, source)
        else:
            yield from (value.__qualname__, value.__bases__)
            for name, member in vars(value).items():
                if name not in _BOOKKEEPING and not isinstance(member, GetSetDescriptorType | MemberDescriptorType):
                    yield name, member

    def _globals_used(self, function: FunctionType) -> Iterator[tuple[str, Any]]:
        """Yield the global names that a function may read, with those of the user's own modules among them."""
        names = sorted(set(_names(function.__code__)))
        spaces = [function.__globals__]
        for space in spaces:
            for name in filter(space.__contains__, names):
                value = space[name]
                yield name, value
                own_module = isinstance(value, ModuleType) and not self._library(value.__name__)
                if own_module and not any(vars(value) is known for known in spaces):
                    spaces.append(vars(value))

    def _library(self, module: object) -> str:
        """Return what stands for all the code of a library's module. For the user's own module, nothing."""
        return "" if _package(module) in self._own_packages else _installed_source(module)


def _package(module: object) -> str:
    return str(module).partition(".")[0]


def _object_parts(value: Any) -> Iterator[Any]:
    kind = type(value)
    library = _package(kind.__module__)
    if library == "numba" and hasattr(value, "py_func"):
        yield value.py_func
    elif library == "functools" and hasattr(value, "attrname"):  # a cached property, which holds a lock
        yield value.func
    elif library == "functools" and hasattr(value, "__wrapped__"):  # a cached function, which pickles by name alone
        yield value.__wrapped__
    elif library == "torch" and hasattr(value, "detach"):  # a tensor pickles with its address
        yield value.detach().cpu().numpy()
    elif hasattr(kind, "identity") or "identity" in getattr(value, "__dict__", ()):
        # A method of that name is not the object's own word, and no list of its attributes.
        yield from (kind, value.identity) if isinstance(value.identity, str) else _pickled_parts(value)
    else:
        yield from _pickled_parts(value)


def _pickled_parts(value: Any) -> Iterator[Any]:
    yield type(value)
    reduced = value.__reduce_ex__(4)
    for part in [reduced, getattr(value, "__module__", None)] if isinstance(reduced, str) else reduced:
        yield list(part) if isinstance(part, Iterator) else part


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@cache
def _installed_source(module: object) -> str:
    """Return a digest of an installed module's file, or nothing if it is not installed."""
    if not isinstance(module, str) or module.startswith("_cython"):
        return "" if module is None else "binary"
    if _package(module) in sys.stdlib_module_names:
        return "standard"
    file = getattr(sys.modules.get(module), "__file__", None)
    if module == "__main__" or file is None or not (file.startswith(_INSTALLED) or _package(module) in _OURS):
        return ""
    return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file.endswith(".py") else "binary"
