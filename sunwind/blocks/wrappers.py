"""The entry points that are built around a compiled function, in LLVM's IR.

Numba's own wrappers call into its runtime, which would then have to be imported. These use only
Python's stable C API and the layout of NumPy's array object.

A *Python entry* is a built-in function. Its `self` holds a fallback, the `exact_types` that it
expects, and the classes of its results. It passes a call with other types on to the fallback, and
checks nothing if that is None. A *block entry* is a C function of a pointer to a block's fields.

An exception cannot unwind through C, so both hand theirs to `sunwind_report`. A Python entry then
raises it, or one that a block has reported during the call.
"""

import ctypes
from collections.abc import Iterator
from itertools import count
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from sunwind.blocks.arguments import ArrayOf, Description, RecordOf, TupleOf
from sunwind.blocks.machine_code import ENTRY
from sunwind.blocks.references import Reference, refer_to

_BYTE, _INT, _WORD, _DOUBLE = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_POINTER, _VOID = _BYTE.as_pointer(), ir.VoidType()
_NULL = _POINTER(None)
_C_CONTIGUOUS, _WRITEABLE = 0x1, 0x400  # NumPy's flags


class _Array(ctypes.Structure):
    """NumPy's PyArrayObject_fields, which is part of its stable ABI."""

    _fields_ = (
        ("head", ctypes.c_byte * (object.__basicsize__ - ctypes.sizeof(ctypes.c_void_p))),
        ("type", ctypes.c_void_p),
        ("data", ctypes.c_void_p),
        ("ndim", ctypes.c_int),
        ("shape", ctypes.c_void_p),
        ("strides", ctypes.c_void_p),
        ("base", ctypes.c_void_p),
        ("dtype", ctypes.c_void_p),
        ("flags", ctypes.c_int),
    )


class _Record(ctypes.Structure):
    """NumPy's PyVoidScalarObject."""

    _fields_ = (
        ("head", ctypes.c_byte * object.__basicsize__),
        ("size", ctypes.c_ssize_t),
        ("data", ctypes.c_void_p),
        ("dtype", ctypes.c_void_p),
    )


def block_entry(compiled: Any, module: ir.Module) -> None:
    """Add a block entry for Numba's `compiled` result. An exception sets the block's `fault`."""
    entry = _Entry(compiled, module, ir.FunctionType(_VOID, [_POINTER]))
    builder, (record,) = entry.builder, compiled.signature.args
    fields = builder.bitcast(entry.arguments[0], entry.context.get_value_type(record))
    status, _ = entry.call_compiled([fields])
    with cgutils.if_unlikely(builder, status.is_error):
        entry.report(status)
        fault = builder.gep(entry.arguments[0], [_WORD(record.offset("fault"))])
        builder.store(_DOUBLE(1.0), builder.bitcast(fault, _DOUBLE.as_pointer()))
    builder.ret_void()


def python_entry(
    compiled: Any, module: ir.Module, arguments: TupleOf, release_gil: bool
) -> list[type]:
    """Add a Python entry for Numba's `compiled` result. Gives the classes that its `self` needs."""
    entry = _Entry(compiled, module, ir.FunctionType(_POINTER, [_POINTER] * 3))
    builder, (own, given, keywords) = entry.builder, entry.arguments
    fallback, expected, classes = (entry.item(own, index) for index in range(3))
    with builder.if_then(builder.icmp_unsigned("!=", fallback, entry.symbol("sunwind_none"))):
        mismatch = builder.append_basic_block()
        with builder.goto_block(mismatch):
            builder.ret(entry.call("PyObject_Call", _POINTER, fallback, given, keywords))
        entry.require(keywords, _NULL, mismatch)
        entry.check(given, arguments, (entry.item(expected, index) for index in count()), mismatch)

    values = [
        entry.unbox(entry.item(given, index), kind)
        for index, kind in enumerate(compiled.signature.args)
    ]
    with cgutils.if_unlikely(builder, entry.is_set(entry.call("PyErr_Occurred", _POINTER))):
        builder.ret(_NULL)
    thread = entry.call("PyEval_SaveThread", _POINTER) if release_gil else None
    status, result = entry.call_compiled(values)
    if release_gil:
        entry.call("PyEval_RestoreThread", _VOID, thread)

    with cgutils.if_unlikely(builder, status.is_error):
        entry.report(status)
    pending = entry.call("PyDict_Size", _WORD, entry.symbol("sunwind_pending"))
    with cgutils.if_unlikely(builder, entry.is_set(pending)):
        raiser = entry.symbol("sunwind_raise_pending")
        returned = entry.call("PyObject_CallNoArgs", _POINTER, raiser)
        entry.call("Py_DecRef", _VOID, returned)
        with builder.if_then(builder.not_(entry.is_set(returned))):
            builder.ret(_NULL)
    builder.ret(entry.box(result, compiled.signature.return_type, classes))
    return entry.result_classes


class _Entry:
    """Writes the instructions of one entry point."""

    def __init__(self, compiled: Any, module: ir.Module, kind: ir.FunctionType) -> None:
        self.compiled, self.context, self.module = compiled, compiled.target_context, module
        function = ir.Function(module, kind, ENTRY)
        self.arguments, self.builder = function.args, ir.IRBuilder(function.append_basic_block())
        self.result_classes: list[type] = []

    def call(self, name: str, result: ir.Type, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return self.builder.call(cgutils.get_or_insert_function(self.module, kind, name), arguments)

    def call_compiled(self, values: list[Any]) -> tuple[Any, Any]:
        function, signature = self.compiled.fndesc, self.compiled.signature
        return self.context.call_internal_no_propagate(self.builder, function, signature, values)

    def report(self, status: Any) -> None:
        exception = cgutils.alloca_once(self.builder, status.excinfoptr.type.pointee, zfill=True)
        with self.builder.if_then(status.is_user_exc):
            self.builder.store(self.builder.load(status.excinfoptr), exception)
        pickled, size, *_ = cgutils.unpack_tuple(self.builder, self.builder.load(exception), 2)
        self.call("sunwind_report", _VOID, pickled, size)

    def symbol(self, name: str) -> Any:
        return self.module.globals.get(name) or ir.GlobalVariable(self.module, _BYTE, name)

    def item(self, items: Any, index: int) -> Any:
        return self.call("PyTuple_GetItem", _POINTER, items, _WORD(index))

    def read(self, structure: Any, field: Any, kind: ir.Type = _POINTER) -> Any:
        place = self.builder.gep(structure, [_WORD(field.offset)])
        return self.builder.load(self.builder.bitcast(place, kind.as_pointer()))

    def is_set(self, value: Any) -> Any:
        return cgutils.is_not_null(self.builder, value)

    def require(self, value: Any, wanted: Any, mismatch: ir.Block) -> None:
        matched = self.builder.append_basic_block()
        self.builder.cbranch(self.builder.icmp_unsigned("==", value, wanted), matched, mismatch)
        self.builder.position_at_end(matched)

    def check(
        self, value: Any, wanted: Description, expected: Iterator[Any], mismatch: ir.Block
    ) -> None:
        """Branch to `mismatch` unless a Python object fits its description and exact types."""
        self.require(self.read(value, _Array.type), next(expected), mismatch)
        if isinstance(wanted, TupleOf):
            size = self.call("PyTuple_Size", _WORD, value)
            self.require(size, _WORD(len(wanted.items)), mismatch)
            for index, item in enumerate(wanted.items):
                self.check(self.item(value, index), item, expected, mismatch)
        if isinstance(wanted, ArrayOf | RecordOf):
            dtype = self.read(value, (_Array if isinstance(wanted, ArrayOf) else _Record).dtype)
            equality = _INT(2)  # Py_EQ
            equal = self.call("PyObject_RichCompareBool", _INT, dtype, next(expected), equality)
            self.require(equal, _INT(1), mismatch)
        if isinstance(wanted, ArrayOf):
            self.require(self.read(value, _Array.ndim, _INT), _INT(wanted.ndim), mismatch)
            flags = self.read(value, _Array.flags, _INT)
            self.require(
                self.builder.and_(flags, _INT(_C_CONTIGUOUS | _WRITEABLE)),
                _INT(_C_CONTIGUOUS * wanted.contiguous | _WRITEABLE * wanted.writeable),
                mismatch,
            )

    def unbox(self, value: Any, kind: Any) -> Any:
        """A Python object as a value of one of Numba's types."""
        builder, context = self.builder, self.context
        if isinstance(kind, Reference):
            return refer_to(builder, self.unbox(value, kind.target))
        if isinstance(kind, types.BaseTuple):
            items = [self.unbox(self.item(value, index), item) for index, item in enumerate(kind)]
            return context.make_tuple(builder, kind, items)
        if isinstance(kind, types.Array):
            return self._unbox_array(value, kind)
        if isinstance(kind, types.Record):
            return builder.bitcast(self.read(value, _Record.data), context.get_value_type(kind))
        if kind == types.float64:
            return self.call("PyFloat_AsDouble", _DOUBLE, value)
        if kind == types.int64:
            return self.call("PyLong_AsLongLong", _WORD, value)
        if kind == types.boolean:
            return self.is_set(self.call("PyObject_IsTrue", _INT, value))
        if kind == types.complex128:
            parts = [self.call(f"PyComplex_{p}AsDouble", _DOUBLE, value) for p in ("Real", "Imag")]
            return cgutils.make_anonymous_struct(builder, parts)
        return context.get_dummy_value()

    def _unbox_array(self, value: Any, kind: Any) -> Any:
        builder, extents = self.builder, ir.ArrayType(_WORD, kind.ndim).as_pointer()
        array = self.context.make_array(kind)(self.context, builder)
        self.context.populate_array(
            array,
            data=self.read(value, _Array.data, array.data.type),
            shape=builder.load(self.read(value, _Array.shape, extents)),
            strides=builder.load(self.read(value, _Array.strides, extents)),
            itemsize=self.context.get_abi_sizeof(self.context.get_data_type(kind.dtype)),
            meminfo=None,
        )
        return array._getvalue()  # noqa: SLF001

    def box(self, value: Any, kind: Any, classes: Any) -> Any:
        """A value of one of Numba's types as a new Python object."""
        builder, kind = self.builder, types.unliteral(kind)

        def cast(wanted: Any) -> Any:
            return self.context.cast(builder, value, kind, wanted)

        if isinstance(kind, types.BaseTuple):
            return self._box_tuple(value, kind, classes)
        if isinstance(kind, types.Float):
            return self.call("PyFloat_FromDouble", _POINTER, cast(types.float64))
        if isinstance(kind, types.Integer):
            name = "PyLong_FromLongLong" if kind.signed else "PyLong_FromUnsignedLongLong"
            return self.call(name, _POINTER, cast(types.int64))
        if isinstance(kind, types.Boolean):
            return self.call("PyBool_FromLong", _POINTER, cast(types.int64))
        if isinstance(kind, types.Complex):
            parts = cgutils.unpack_tuple(builder, cast(types.complex128), 2)
            return self.call("PyComplex_FromDoubles", _POINTER, *parts)
        if kind != types.none:
            raise TypeError(f"Compiled code returns numbers and tuples of them, not {kind}.")
        self.call("Py_IncRef", _VOID, none := self.symbol("sunwind_none"))
        return none

    def _box_tuple(self, value: Any, kind: Any, classes: Any) -> Any:
        items = self.call("PyTuple_New", _POINTER, _WORD(len(kind)))
        for index, item in enumerate(kind):
            boxed = self.box(self.builder.extract_value(value, index), item, classes)
            self.call("PyTuple_SetItem", _INT, items, _WORD(index), boxed)
        if not isinstance(kind, types.BaseNamedTuple):
            return items
        named_class = self.item(classes, len(self.result_classes))
        self.result_classes.append(kind.instance_class)
        named = self.call("PyObject_Call", _POINTER, named_class, items, _NULL)
        self.call("Py_DecRef", _VOID, items)
        return named
