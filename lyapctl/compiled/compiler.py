"""Compiles one kernel with numba into object code that runs without numba."""

from collections.abc import Callable, Iterator
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from lyapctl.compiled.calls import make_callable
from lyapctl.compiled.lanes import KERNELS
from lyapctl.compiled.lowering import lowered
from lyapctl.compiled.pointer_types import ArrayType, RoutineType
from lyapctl.compiled.record_types import RecordType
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
        return function(record, *unpack(arguments))

    disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False  # there is no other way
    try:
        with global_compiler_lock:
            entry = lowered(call, routine.returns(_numba_type(data_type), types.voidptr), False)
    finally:
        numba.config.DISABLE_JIT = disabled
    return _standalone(entry.library.modules(set()), entry.fndesc.mangled_name)


def _numba_type(described: Any) -> Any:
    match described:
        case Element(kind, width):
            return number_type(kind, width)
        case ArrayOf(element, axes):
            return ArrayType(_numba_type(element), axes)
        case RecordOf(cls, fields):
            return RecordType(dict(zip(cls._fields, map(_numba_type, fields), strict=True)))
        case Signature(arguments, returns):
            return RoutineType(_numba_type(arguments), _numba_type(returns))
        case (*parts,):
            return types.BaseTuple.from_types([_numba_type(part) for part in parts])
    return types.none


def _standalone(modules: Iterator[Any], symbol: str) -> tuple[str, bytes]:
    module, machine = next(modules), target_machine()
    for callee in modules:
        module.link_in(callee)
    module.data_layout = str(machine.target_data)
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration and each.name != symbol:
            each.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization, options.slp_vectorization = True, False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    for function in module.functions:
        if function.name != symbol and not function.name.startswith("llvm."):
            raise TypeError(f"a kernel may not raise, allocate or call out ({function.name})")
    return symbol, bytes(machine.emit_object(module))
