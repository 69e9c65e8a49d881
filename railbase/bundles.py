"""Let kernels hand a named tuple of arrays to each other by its address.

Numba passes a tuple as all the words of all its arrays, which is well over a hundred arguments for each call in the
search. Writing and optimising that code takes much of the time to compile, and running it slows every call.
"""

from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, imputils
from numba.core.typing import templates

T = TypeVar("T", bound=type)


def by_address(kind: T) -> T:
    """Decorate a NamedTuple of arrays and numbers. A kernel may read its fields by name, and must not return them."""

    def typeof(value: Any, _: Any) -> types.Type:
        return _Bundle(type(value).__name__, dict(zip(value._fields, map(numba.typeof, value), strict=True)))

    extending.typeof_impl.register(kind)(typeof)
    return kind


class _Bundle(types.Type):
    def __init__(self, name: str, fields: dict[str, types.Type]) -> None:
        self.fields = fields
        self.contents = types.Tuple(tuple(fields.values()))
        super().__init__(f"{name}({fields})")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "Bundle", (self.contents,)


@extending.register_model(_Bundle)
class _Address(extending.models.PrimitiveModel):
    def __init__(self, models: Any, bundle: _Bundle) -> None:
        super().__init__(models, bundle, models.lookup(bundle.contents).get_value_type().as_pointer())


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = _Bundle

    def generic_resolve(self, bundle: _Bundle, name: str) -> Any:  # type: ignore[override]
        return bundle.fields.get(name)


@extending.lower_getattr_generic(_Bundle)
def _read_field(context: Any, builder: Any, bundle: _Bundle, address: Any, name: str) -> Any:
    value = builder.load(cgutils.gep_inbounds(builder, address, 0, list(bundle.fields).index(name)))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that it is not read again in a loop
    return imputils.impl_ret_borrowed(context, builder, bundle.fields[name], value)


@extending.unbox(_Bundle)
def _unbox(bundle: _Bundle, value: Any, c: Any) -> Any:
    """Tell Numba how to pass a bundle of arrays from Python by its address.

    The fields stand on the stack of the call from Python, whose tuple keeps the arrays alive and has been typed.
    """
    address = cgutils.alloca_once(c.builder, c.context.get_value_type(bundle.contents))
    signature = ir.FunctionType(ir.IntType(32), [c.pyapi.pyobj, c.pyapi.voidptr])
    borrow = cgutils.get_or_insert_function(c.builder.module, signature, "numba_adapt_ndarray")
    for k, kind in enumerate(bundle.contents):
        item = c.pyapi.tuple_getitem(value, k)
        field = cgutils.gep_inbounds(c.builder, address, 0, k)
        if isinstance(kind, types.Array):
            c.builder.call(borrow, [item, c.builder.bitcast(field, c.pyapi.voidptr)])
        else:
            c.builder.store(c.unbox(kind, item).value, field)
    return extending.NativeValue(address)
