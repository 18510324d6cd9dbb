"""Compiles one kernel with numba into object code that runs without numba.

A kernel is a numerical inner loop, such as a propagator, written as a plain Python function. Its
first argument is its data: a record (a NamedTuple) of the arrays and numbers that it works on.
Numba's own cache would not serve: it overlooks edits to a callee in another file, and reading it
means starting numba, which takes longer than most runs.

1. The kernel is wrapped in an entry point that takes its data and arguments by address, so that
   every kernel can be called in the same way.
2. Numba lowers that, and each kernel that it calls. To lower a function is to translate it into a
   module of LLVM's intermediate representation.
3. Those modules are linked into one and optimised together, as in link-time optimisation at -O3.
4. LLVM writes machine code for this processor, which `cache` stores.
"""

from collections.abc import Callable, Iterator
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from lyapctl.compiled import strip_access  # noqa: F401 (importing it registers its lowerings)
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
    """Return the symbol and the object code of `entry(result, error, data, arguments)`.

    All four are pointers. Numba adds the first two to every function: it writes the return value to
    `result`, and would describe an exception at `error`, though kernels never raise. `data` is the
    kernel's record, of the type `data_type`. `arguments` is a struct of whatever else it takes,
    with the types in `signature`.
    """
    for callee in KERNELS:  # this kernel may call any of them
        make_callable(callee)

    routine = _numba_type(signature)

    @intrinsic
    def unpack(typing_context: Any, address: Any) -> Any:
        """In compiled code, read the tuple of arguments that lies at an address."""

        def emit(context: Any, builder: Any, call_signature: Any, values: Any) -> Any:
            packed = context.get_value_type(routine.arguments)
            return builder.load(builder.bitcast(values[0], packed.as_pointer()))

        # Calling a numba type builds a signature: return_type(*argument_types).
        return routine.arguments(address), emit

    def entry_point(data: Any, arguments: Any) -> Any:
        return function(data, *unpack(arguments))

    entry_signature = routine.returns(_numba_type(data_type), types.voidptr)
    # Kernels cannot run as Python, so a user's NUMBA_DISABLE_JIT is set aside meanwhile.
    users_setting = numba.config.DISABLE_JIT
    numba.config.DISABLE_JIT = False
    try:
        with global_compiler_lock:
            entry = lowered(entry_point, entry_signature, inlined=False)
    finally:
        numba.config.DISABLE_JIT = users_setting
    # The entry point's module comes first, and then each callee's. None has been seen so far.
    modules = entry.library.modules(seen=set())
    return _link_and_optimise(modules, entry.fndesc.mangled_name)


def _numba_type(described: Any) -> Any:
    """Return the numba type for a description from `signatures`."""
    match described:
        case Element(kind, width):  # `width` numbers side by side, in a vector register
            return number_type(kind, width)
        case ArrayOf(element, axes):  # each axis has a fixed length, or None
            return ArrayType(_numba_type(element), axes)
        case RecordOf(cls, fields):
            return RecordType(dict(zip(cls._fields, map(_numba_type, fields), strict=True)))
        case Signature(arguments, returns):
            return RoutineType(_numba_type(arguments), _numba_type(returns))
        case (*parts,):
            return types.BaseTuple.from_types([_numba_type(part) for part in parts])
    return types.none  # for None, such as the result of a kernel that returns nothing


def _link_and_optimise(modules: Iterator[Any], symbol: str) -> tuple[str, bytes]:
    """Join the modules into one whose only public function is `symbol`, and compile it."""
    module = next(modules)
    machine = target_machine()
    for callee in modules:
        module.link_in(callee)
    module.data_layout = str(machine.target_data)
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration and each.name != symbol:
            each.linkage = "internal"  # so that LLVM may inline it and then drop it
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization = True
    # SLP would pack straight-line arithmetic into vector registers. Kernels do that themselves,
    # with a different trajectory in each of a register's places, or lanes: see `lanes`.
    options.slp_vectorization = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    # Any other function that is left belongs to numba's run-time library, which will not be loaded.
    for function in module.functions:
        if function.name != symbol and not function.name.startswith("llvm."):
            raise TypeError(f"a kernel may not raise, allocate or call out ({function.name})")
    return symbol, bytes(machine.emit_object(module))
