"""Lets one kernel call another, with the types that its annotations state.

A kernel is a template, as in C++: it is compiled anew for each set of argument types, and inlined
into its caller. An argument annotated `Real`, `Complex` or `Mask` gets as many lanes as the widest
argument of the call, so a plain 0.0 may be passed for it. Python's own types stay plain.
Any other argument, such as an array or a record, keeps the type that the caller gives it.

Numba asks two things of a new function: a typing rule, which gives the types of a call, and a
lowering, which writes its LLVM instructions.
"""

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

_PLAIN = {
    int: types.int64,
    float: types.float64,
    complex: types.complex128,
    bool: types.boolean,
    None: types.none,
}


@cache
def make_callable(function: Callable[..., Any]) -> None:
    """Register a kernel's typing rule and lowering with numba, once."""
    declared = inspect.signature(function)

    @infer_global(function)
    class _Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            width = _width(arguments)
            pairs = zip(declared.parameters.values(), arguments, strict=True)
            argument_types = [
                _annotated_type(parameter.annotation, width, given) for parameter, given in pairs
            ]
            return_type = _annotated_type(declared.return_annotation, width, None)
            return return_type(*argument_types)  # numba's way to write a signature

    @lower_builtin(function, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        compiled = _lowered_cached(function, signature)
        context.add_linking_libs([compiled.library])
        return context.call_internal(builder, compiled.fndesc, signature, values)


@cache
def _lowered_cached(function: Callable[..., Any], signature: Any) -> Any:
    return lowered(function, signature, inlined=True)


def _annotated_type(annotation: Any, width: int, otherwise: Any) -> Any:
    """The numba type that an annotation asks for, or `otherwise` if it asks for none."""
    if get_origin(annotation) is Annotated:
        _, kind = get_args(annotation)  # such as "real", from Annotated[float, "real"]
        return number_type(kind, width)
    if get_origin(annotation) is tuple:
        parts = [_annotated_type(part, width, None) for part in get_args(annotation)]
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
