"""Named tuples that compiled code passes by address.

Numba passes a tuple by value, seven words to an array. For the search's state that is hundreds
of words to a call, which took half of the run time and much of the compile time.
"""

from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed, lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_builtin, models, register_model, type_callable

Fields = TypeVar("Fields", bound=tuple[Any, ...])


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target.name}")


class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        field = reference.target[reference.target.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


def _load_field(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    field, kind = cgutils.gep_inbounds(builder, address, 0, index), reference.target[index]
    if isinstance(kind, types.BaseNamedTuple):
        return field
    value = builder.load(field)
    # Tuples never change, so the load may be lifted out of loops.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return impl_ret_borrowed(context, builder, kind, value)


def _emit_address(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    slot = cgutils.alloca_once_value(builder, arguments[0])
    # An empty instruction hides where the address comes from, so no load moves above the store.
    shape = ir.FunctionType(slot.type, [slot.type])
    return builder.asm(shape, "", "=r,0,~{memory}", [slot], side_effect=True)


def by_address(fields: Fields) -> Fields:
    """In a kernel, a pointer to the tuple, valid until it returns. In Python, the tuple itself."""
    return fields


register_model(_Reference)(_ReferenceModel)
infer_getattr(_FieldTypes)
lower_getattr_generic(_Reference)(_load_field)
type_callable(by_address)(lambda _context: lambda fields: _Reference(fields))
lower_builtin(by_address, types.BaseNamedTuple)(_emit_address)
