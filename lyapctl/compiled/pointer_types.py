"""Teaches numba the two kinds of pointer that kernels use: arrays and routines.

Numba's own arrays cannot hold vectors, and count references at every call.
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

from lyapctl.compiled import lanes
from lyapctl.compiled.target import checks_bounds
from lyapctl.compiled.vector_types import VectorType

_INDEX = ir.IntType(64)
_ADDRESS = ir.IntType(8).as_pointer()


class ArrayType(types.Type):
    def __init__(self, element: Any, axes: tuple[int | None, ...]) -> None:
        self.element, self.axes = element, axes
        super().__init__(f"buffer({element}, {axes})")

    def indexed(self, index: Any) -> Any:
        """An element or, given fewer indices than axes, a view."""
        rest = self.axes[len(index) if isinstance(index, types.BaseTuple) else 1 :]
        return ArrayType(self.element, rest) if rest else self.element


@register_model(ArrayType)
class _ArrayModel(models.StructModel):
    def __init__(self, manager: Any, array: ArrayType) -> None:
        lengths = [(f"length{axis}", types.int64) for axis in range(len(array.axes))]
        super().__init__(manager, array, [("data", types.CPointer(array.element)), *lengths])


def _shape(builder: Any, array: ArrayType, value: Any) -> list[Any]:
    return [
        builder.extract_value(value, 1 + axis) if length is None else _INDEX(length)
        for axis, length in enumerate(array.axes)
    ]


def _guard(builder: Any, position: Any, length: Any) -> None:
    if checks_bounds():
        with builder.if_then(builder.icmp_unsigned(">=", position, length)):
            trap = ir.FunctionType(ir.VoidType(), [])
            builder.call(builder.module.declare_intrinsic("llvm.trap", fnty=trap), [])


def _locate(context: Any, builder: Any, call: Any, values: Any) -> tuple[Any, list[Any]]:
    """The address that an index points to, and the lengths of the axes that it leaves."""
    array, index = call.args[:2]
    given = [(values[1], index)]
    if isinstance(index, types.BaseTuple):
        given = list(zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True))
    shape = _shape(builder, array, values[0])
    offset = _INDEX(0)
    for axis, length in enumerate(shape):
        offset = builder.mul(offset, length, flags=["nsw"])
        if axis < len(given):
            position = context.cast(builder, *given[axis], types.int64)
            offset = builder.add(offset, position, flags=["nsw"])
            _guard(builder, position, length)
    data = builder.extract_value(values[0], 0)
    return builder.gep(data, [offset], inbounds=True), shape[len(given) :]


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
    builder.store(context.cast(builder, values[2], call.args[2], call.args[0].element), address)
    return context.get_dummy_value()


@lower_builtin(len, ArrayType)
def _len(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return _shape(builder, call.args[0], values[0])[0]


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
    return cgutils.pack_array(builder, _shape(builder, array, value))


@lower_getattr(ArrayType, "flat")
def _lower_flat(context: Any, builder: Any, array: ArrayType, value: Any) -> Any:
    size = reduce(builder.mul, _shape(builder, array, value))
    return cgutils.make_anonymous_struct(builder, [builder.extract_value(value, 0), size])


class RoutineType(types.Callable):
    def __init__(self, arguments: Any, returns: Any) -> None:
        self.arguments, self.returns = arguments, returns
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
    routine = call.args[0]
    packed = context.make_tuple(builder, routine.arguments, values[1:])
    arguments = cgutils.alloca_once(builder, packed.type)
    builder.store(packed, arguments)
    result = cgutils.alloca_once(builder, context.get_value_type(routine.returns))
    error = builder.bitcast(cgutils.alloca_once(builder, _ADDRESS), _ADDRESS)
    passed = [result, error, builder.extract_value(values[0], 1), arguments]
    entry = ir.FunctionType(ir.IntType(32), [each.type for each in passed])
    builder.call(builder.bitcast(builder.extract_value(values[0], 0), entry.as_pointer()), passed)
    return builder.load(result)


_STRIP = VectorType("complex", lanes.STRIP)
type_callable(lanes.load)(lambda context: lambda planes, start: _STRIP)
type_callable(lanes.save)(lambda context: lambda planes, start, strip: types.none)


def _strip_addresses(context: Any, builder: Any, call: Any, values: Any) -> list[Any]:
    start = context.cast(builder, values[1], call.args[1], types.int64)
    length, data = _shape(builder, call.args[0], values[0])[1], builder.extract_value(values[0], 0)
    _guard(builder, start, builder.sub(length, _INDEX(lanes.STRIP - 1)))
    vector = ir.VectorType(ir.DoubleType(), lanes.STRIP).as_pointer()
    offsets = start, builder.add(start, length)
    return [builder.bitcast(builder.gep(data, [each], inbounds=True), vector) for each in offsets]


@lower_builtin(lanes.load, ArrayType, types.Integer)
def _load(context: Any, builder: Any, call: Any, values: Any) -> Any:
    addresses = _strip_addresses(context, builder, call, values)
    return cgutils.make_anonymous_struct(builder, [builder.load(at, align=8) for at in addresses])


@lower_builtin(lanes.save, ArrayType, types.Integer, types.Any)
def _save(context: Any, builder: Any, call: Any, values: Any) -> Any:
    strip = context.cast(builder, values[2], call.args[2], _STRIP)
    for part, address in enumerate(_strip_addresses(context, builder, call, values)):
        builder.store(builder.extract_value(strip, part), address, align=8)
    return context.get_dummy_value()
