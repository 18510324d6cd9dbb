"""Compiles one kernel with numba into object code that runs without numba."""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.extending import intrinsic

from lyapctl.compiled.calls import make_callable
from lyapctl.compiled.lanes import KERNELS
from lyapctl.compiled.pointer_types import ArrayType, RoutineType
from lyapctl.compiled.signatures import ArrayOf, Element, RecordOf, Signature
from lyapctl.compiled.target import target_machine
from lyapctl.compiled.vector_types import number_type


def compile_kernel(
    function: Callable[..., Any], data_type: RecordOf, signature: Signature
) -> tuple[str, bytes]:
    """The symbol and object code of `entry(result, error, record, arguments)`.

    The first two pointers are numba's calling convention. Kernels never raise.
    """
    for known in KERNELS:
        make_callable(known)

    routine = _numba_type(signature)

    @intrinsic
    def unpack(typing_context: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
            packed = context.get_value_type(routine.arguments)
            return builder.load(builder.bitcast(values[0], packed.as_pointer()))

        return routine.arguments(address), emit

    def call(record: Any, arguments: Any) -> Any:
        return function(record[0], *unpack(arguments))

    taken = types.CPointer(_numba_type(data_type)), types.voidptr
    entry = numba.njit(routine.returns(*taken), no_cpython_wrapper=True, no_cfunc_wrapper=True)(
        call
    )
    symbol = entry.overloads[taken].fndesc.mangled_name
    return symbol, _standalone(entry.inspect_llvm(taken), symbol)


def _numba_type(described: Any) -> Any:
    match described:
        case Element(kind, width):
            return number_type(kind, width)
        case ArrayOf(element, axes):
            return ArrayType(_numba_type(element), axes)
        case RecordOf(cls, fields):
            return types.BaseTuple.from_types([_numba_type(field) for field in fields], cls)
        case Signature(arguments, returns):
            return RoutineType(_numba_type(arguments), _numba_type(returns))
        case (*parts,):
            return types.BaseTuple.from_types([_numba_type(part) for part in parts])
    return types.none


def _standalone(assembly: str, symbol: str) -> bytes:
    module = llvm.parse_assembly(assembly)
    body = str(module.get_function(symbol))
    for function in module.functions:
        if function.name == symbol:
            continue
        if not function.name.startswith("llvm.") and f"@{function.name}(" in body:
            raise TypeError(f"a kernel may not raise, allocate or call out ({function.name})")
        if not function.is_declaration:
            function.linkage = "available_externally"  # inlined already: emit no copy
    return bytes(target_machine().emit_object(module))
