"""Lets one kernel call another, with the types that its annotations state."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, get_args, get_origin

from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from lyapctl.compiled.lowering import lowered
from lyapctl.compiled.pointer_types import ArrayType
from lyapctl.compiled.record_types import RecordType
from lyapctl.compiled.vector_types import VectorType, number_type

_PLAIN = {int: types.int64, float: types.float64, bool: types.boolean, None: types.none}


@cache
def make_callable(function: Callable[..., Any]) -> None:
    declared = inspect.signature(function)

    @infer_global(function)
    class _Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            width = _width(arguments)
            pairs = zip(declared.parameters.values(), arguments, strict=True)
            taken = [_stated(parameter.annotation, width, given) for parameter, given in pairs]
            return _stated(declared.return_annotation, width, None)(*taken)

    @lower_builtin(function, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        compiled = _lowered_once(function, signature)
        context.add_linking_libs([compiled.library])
        return context.call_internal(builder, compiled.fndesc, signature, values)


@cache
def _lowered_once(function: Callable[..., Any], signature: Any) -> Any:
    return lowered(function, signature, inlined=True)


def _stated(annotation: Any, width: int, otherwise: Any) -> Any:
    if get_origin(annotation) is Annotated:
        return number_type(get_args(annotation)[1], width)
    if get_origin(annotation) is tuple:
        parts = [_stated(part, width, None) for part in get_args(annotation)]
        return types.BaseTuple.from_types(parts)
    return _PLAIN.get(annotation, otherwise)


def _width(numba_type: Any) -> int:
    """The number of lanes in a type, or in the widest of several."""
    if isinstance(numba_type, tuple | types.BaseTuple):
        return max(map(_width, numba_type), default=1)
    if isinstance(numba_type, RecordType):
        return _width(tuple(numba_type.fields.values()))
    if isinstance(numba_type, ArrayType):
        return _width(numba_type.element)
    return numba_type.width if isinstance(numba_type, VectorType) else 1
