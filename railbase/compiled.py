"""Numba decorators whose cache notices a change in any kernel or constant that a kernel uses.

Three things here reach into Numba: the name of its cache file, the types that it compiles a callee for, and a callee's
way through its compiler. `railbase.bundles` and `railbase.extremes` do too. pyproject.toml therefore bounds Numba's
version, and tests/railbase/test_compiled.py must pass before that bound is raised.
"""

import gc
import hashlib
from collections.abc import Callable
from functools import cached_property, update_wrapper
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from railbase.cache import keep_compiled
from railbase.extremes import with_quick_extremes
from railbase.progress import note_compiling

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def kernel(function: F) -> F:
    """Compile a function that allocates nothing. Without reference counting, calling it costs nanoseconds."""
    return _compile(function, _nrt=False)


def threaded(function: F) -> F:
    """Compile a kernel that lets other threads run meanwhile."""
    return _compile(function, _nrt=False, nogil=True)


def inlined(function: F) -> F:
    """Compile a small kernel into each of its callers, so that what a caller does not need costs nothing."""
    return _compile(function, _nrt=False, forceinline=True)


def vectorised(function: F) -> F:
    """Compile a function whose floating-point sums may be reordered, so that its loops use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract", "arcp", "nsz"})


def _compile(function: F, **options: Any) -> F:
    return function if numba.config.DISABLE_JIT else cast(F, _Compiled(function, options))  # type: ignore[attr-defined]


class _Compiled:
    """A function in two forms, each compiled only if it is used: one for Python to call, and one for other kernels.

    The second lacks the code that unpacks Python's objects, which for most kernels is most of the time to compile.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        # Numba checks only the function's own file, so after an upgrade it would run stale callees and constants. The
        # cache file is named after the function, which therefore carries a digest of all that is compiled into it.
        self.digest = _digest(function)
        function.__qualname__ += f"_{self.digest}"
        self._options: dict[str, Any] = options | {"error_model": "numpy", "no_cfunc_wrapper": True}
        self._function = function

    def __call__(self, *arguments: Any) -> Any:
        return self.for_python(*arguments)

    @cached_property
    def for_python(self) -> Any:
        """Numba keys a closure's cache by the process that made it. Its callers' caches hold its code all the same."""
        dispatcher = numba.njit(pipeline_class=_Announced, **self._options)(with_quick_extremes(self._function))
        return dispatcher if self._function.__closure__ else keep_compiled(dispatcher)

    @cached_property
    def for_kernels(self) -> Any:
        """Compile a function for other kernels to call.

        One compilation serves callers that pass a constant or a narrower integer.
        """
        options: dict[str, Any] = self._options | {"no_cpython_wrapper": True}
        dispatcher: Any = numba.njit(pipeline_class=_Unlinked, **options)(with_quick_extremes(self._function))
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, keywords: template(tuple(map(_plain, args)), keywords)
        return dispatcher

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self.for_kernels)


class _Announced(Compiler):
    """This compiler tells the user that the wait has begun. It spares them the collection of Numba's many objects."""

    def compile_extra(self, function: Any) -> Any:
        note_compiling()
        collects = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()


class _Library(JITCodeLibrary):
    """Code that is only ever linked into its callers, which optimise it and turn it into machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Unlinked(Compiler):
    """A compiler whose code is only linked into its callers, as a `_Library`."""

    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.library = _Library(context.codegen(), function.__name__)
        self.state.flags.no_compile = True
        result = super().compile_extra(function)._replace(entry_point=[].clear)  # a key, and never called
        context.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


def _plain(kind: Any) -> Any:
    return numba.types.int64 if isinstance(kind, numba.types.Integer) else numba.types.unliteral(kind)


def _digest(function: Callable[..., Any]) -> str:
    """Return a hash of a function's file, and of the kernels and constants that its module or its closure can see."""
    seen = [value for name, value in sorted(function.__globals__.items()) if not name.startswith("__")]
    modules = [value for value in seen if isinstance(value, ModuleType)]
    seen += [vars(module).get(name) for module in modules for name in function.__code__.co_names]
    seen += [cell.cell_contents for cell in function.__closure__ or ()]
    source = Path(function.__code__.co_filename).read_bytes()
    return hashlib.sha1(source + "".join(map(_frozen_form, seen)).encode()).hexdigest()[:8]


def _frozen_form(value: Any) -> str:
    """Return what Numba would freeze of a value, as text that is the same in every process."""
    if isinstance(value, int | float | str | np.generic | np.dtype):
        return repr(value)
    if isinstance(value, np.ndarray):
        return hashlib.sha1(value.tobytes()).hexdigest()
    if isinstance(value, tuple):
        return f"({','.join(map(_frozen_form, value))})"
    if isinstance(value, type):
        return repr(getattr(value, "_fields", ""))
    return value.digest if isinstance(value, _Compiled) else ""
