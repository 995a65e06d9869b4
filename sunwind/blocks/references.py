"""Numba's type for a NamedTuple that is marked `by_reference`.

Numba copies a tuple into every call and variable, which for the switched solver's data is some 400
words. LLVM then spends most of its time removing the copies. A `Reference` is instead one pointer
to a structure that the entry point fills in, and that does not change during the call.
"""

import hashlib
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.target


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return dict(zip(kind.target.fields, kind.target, strict=True)).get(name)


@lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    """Call a reader that the module has once for each type, which keeps the IR short."""
    field = cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name))
    signature = ir.FunctionType(field.type.pointee, [field.type])
    label = f"read_{hashlib.sha256(str(field.type.pointee).encode()).hexdigest()[:16]}"
    reader = cgutils.get_or_insert_function(builder.module, signature, label)
    if reader.is_declaration:
        reader.linkage = "linkonce_odr"
        reader.attributes.add("alwaysinline")
        body = ir.IRBuilder(reader.append_basic_block())
        body.ret(_load(body, reader.args[0]))
    return builder.call(reader, [field])


def _load(builder: Any, pointer: Any) -> Any:
    """Load word by word, marking each as constant so that LLVM may keep it in a register."""
    kind = pointer.type.pointee
    if not isinstance(kind, ir.Aggregate):
        value = builder.load(pointer)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value
    value = kind(ir.Undefined)
    for index in range(len(kind)):
        part = _load(builder, cgutils.gep_inbounds(builder, pointer, 0, index))
        value = builder.insert_value(value, part, index)
    return value


def refer_to(builder: Any, value: Any) -> Any:
    """A `Reference` to a copy of a tuple on the stack."""
    pointer = cgutils.alloca_once_value(builder, value)
    # The pointer passes through an empty instruction, so that no load can move before the copy.
    kind = ir.FunctionType(pointer.type, [pointer.type])
    return builder.asm(kind, "", "=r,0,~{memory}", [pointer], side_effect=True)
