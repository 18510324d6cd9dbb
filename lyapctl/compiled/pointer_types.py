"""Teaches numba the two kinds of pointer that kernels use: arrays and routines.

An array (`memory.Buffer`) is an address and a shape, indexed in row-major order as in C. Numba's
own arrays cannot hold vectors, and count references at every call. A routine (`routine.Routine`)
is a closure: the address of its code and the address of its data.

Numba is told three things of each. A *model* gives its layout in memory. A *typing rule*
(`type_callable`, `infer_getattr`) gives the type of an operation's result. A *lowering* (`lower_*`)
writes the operation's LLVM instructions with a `builder`; it runs while compiling, and its `values`
stand for the operands. LLVM's `gep` adds an offset to a pointer, `bitcast` changes a pointer's
type, `extract_value` reads a field of a struct, and `alloca` reserves room on the stack.
"""

import operator
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, signature
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr,
    models,
    register_model,
    type_callable,
)

from lyapctl.compiled.target import checks_bounds

_INDEX = ir.IntType(64)
_ADDRESS = ir.IntType(8).as_pointer()

# Places in the two structs. An array's lengths follow its data, one for each axis.
_DATA = 0
_FIRST_LENGTH = 1
_CODE = 0
_RECORD = 1


class ArrayType(types.Type):
    """`axes` has the length of each axis, or None where that is known only at run time."""

    def __init__(self, element: Any, axes: tuple[int | None, ...]) -> None:
        self.element = element
        self.axes = axes
        super().__init__(f"buffer({element}, {axes})")

    def indexed(self, index: Any) -> Any:
        """An element or, given fewer indices than axes, a view."""
        indices = len(index) if isinstance(index, types.BaseTuple) else 1
        rest = self.axes[indices:]
        return ArrayType(self.element, rest) if rest else self.element


@register_model(ArrayType)
class _ArrayModel(models.StructModel):
    def __init__(self, manager: Any, array: ArrayType) -> None:
        lengths = [(f"length{axis}", types.int64) for axis in range(len(array.axes))]
        super().__init__(manager, array, [("data", types.CPointer(array.element)), *lengths])


def shape_of(builder: Any, array: ArrayType, value: Any) -> list[Any]:
    """The lengths of the axes: constants where the type has them, and else read from the struct."""
    return [
        builder.extract_value(value, _FIRST_LENGTH + axis) if length is None else _INDEX(length)
        for axis, length in enumerate(array.axes)
    ]


def data_of(builder: Any, value: Any) -> Any:
    """The address of an array's first element."""
    return builder.extract_value(value, _DATA)


def check_bounds(builder: Any, position: Any, length: Any) -> None:
    """If asked for, stop the process unless 0 ≤ position < length. Unsigned, −1 is vast."""
    if checks_bounds():
        with builder.if_then(builder.icmp_unsigned(">=", position, length)):
            trap = ir.FunctionType(ir.VoidType(), [])
            builder.call(builder.module.declare_intrinsic("llvm.trap", fnty=trap), [])


def _locate(context: Any, builder: Any, call: Any, values: Any) -> tuple[Any, list[Any]]:
    """The address that an index points to, and the lengths of the axes that it leaves."""
    array_type, index_type = call.args[:2]
    array, index = values[:2]
    if isinstance(index_type, types.BaseTuple):
        indices = list(zip(cgutils.unpack_tuple(builder, index), index_type, strict=True))
    else:
        indices = [(index, index_type)]
    shape = shape_of(builder, array_type, array)
    # (i·n₁ + j)·n₂ + k, and so on. "nsw" promises LLVM that this does not overflow.
    offset = _INDEX(0)
    for axis, length in enumerate(shape):
        offset = builder.mul(offset, length, flags=["nsw"])
        if axis < len(indices):
            position = context.cast(builder, *indices[axis], types.int64)
            offset = builder.add(offset, position, flags=["nsw"])
            check_bounds(builder, position, length)
    data = data_of(builder, array)
    return builder.gep(data, [offset], inbounds=True), shape[len(indices) :]


@type_callable(operator.getitem)
def _type_getitem(context: Any) -> Any:
    return lambda array, index: array.indexed(index) if isinstance(array, ArrayType) else None


@type_callable(operator.setitem)
def _type_setitem(context: Any) -> Any:
    return lambda array, index, value: types.none if isinstance(array, ArrayType) else None


@type_callable(len)
def _type_len(context: Any) -> Any:
    return lambda array: types.int64 if isinstance(array, ArrayType) else None


@lower_builtin(operator.getitem, ArrayType, types.Any)
def _getitem(context: Any, builder: Any, call: Any, values: Any) -> Any:
    address, rest = _locate(context, builder, call, values)
    if rest:
        return cgutils.make_anonymous_struct(builder, [address, *rest])
    return builder.load(address)


@lower_builtin(operator.setitem, ArrayType, types.Any, types.Any)
def _setitem(context: Any, builder: Any, call: Any, values: Any) -> Any:
    address, _ = _locate(context, builder, call, values)
    array_type, _, item_type = call.args
    _, _, item = values
    builder.store(context.cast(builder, item, item_type, array_type.element), address)
    return context.get_dummy_value()


@lower_builtin(len, ArrayType)
def _len(context: Any, builder: Any, call: Any, values: Any) -> Any:
    (array_type,) = call.args
    (array,) = values
    return shape_of(builder, array_type, array)[0]


@infer_getattr
class _ArrayAttributes(AttributeTemplate):
    key = ArrayType

    def resolve_shape(self, array: ArrayType) -> Any:
        return types.UniTuple(types.int64, len(array.axes))

    def resolve_flat(self, array: ArrayType) -> Any:
        size = None if None in array.axes else reduce(operator.mul, array.axes)
        return ArrayType(array.element, (size,))


@lower_getattr(ArrayType, "shape")
def _lower_shape(context: Any, builder: Any, array: ArrayType, value: Any) -> Any:
    return cgutils.pack_array(builder, shape_of(builder, array, value))


@lower_getattr(ArrayType, "flat")
def _lower_flat(context: Any, builder: Any, array: ArrayType, value: Any) -> Any:
    size = reduce(builder.mul, shape_of(builder, array, value))
    return cgutils.make_anonymous_struct(builder, [data_of(builder, value), size])


class RoutineType(types.Callable):
    """The type of a compiled kernel with its data. The methods are those that numba asks for."""

    def __init__(self, arguments: Any, returns: Any) -> None:
        self.arguments = arguments
        self.returns = returns
        super().__init__(f"routine({arguments}, {returns})")

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return signature(self.returns, *self.arguments, recvr=self)

    def get_call_signatures(self) -> Any:
        return [self.get_call_type(None, (), {})], False

    def get_impl_key(self, sig: Any) -> Any:
        return RoutineType


@register_model(RoutineType)
class _RoutineModel(models.StructModel):
    def __init__(self, manager: Any, routine: RoutineType) -> None:
        super().__init__(manager, routine, [("code", types.voidptr), ("record", types.voidptr)])


@lower_builtin(RoutineType, RoutineType, types.VarArg(types.Any))
def _call(context: Any, builder: Any, call: Any, values: Any) -> Any:
    """Call `entry(result, error, record, arguments)`, as `compiler.compile_kernel` made it."""
    routine_type = call.args[0]
    routine, *given = values
    packed = context.make_tuple(builder, routine_type.arguments, given)
    arguments = cgutils.alloca_once(builder, packed.type)
    builder.store(packed, arguments)
    result = cgutils.alloca_once(builder, context.get_value_type(routine_type.returns))
    error = builder.bitcast(cgutils.alloca_once(builder, _ADDRESS), _ADDRESS)
    passed = [result, error, builder.extract_value(routine, _RECORD), arguments]
    entry_type = ir.FunctionType(ir.IntType(32), [each.type for each in passed])
    entry = builder.bitcast(builder.extract_value(routine, _CODE), entry_type.as_pointer())
    builder.call(entry, passed)
    return builder.load(result)
