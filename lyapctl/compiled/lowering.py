"""Translates one Python function into LLVM's intermediate representation (IR), and no further.

That translation is called lowering. This is numba's own pipeline, cut down: read the bytecode, give
each assignment its own variable (SSA form), infer the types, and write the IR as text.

Left to itself numba also optimises and assembles every function, and again within each of its
callers. A kernel needs that once, for the whole, and `compiler` does it.
"""

from collections.abc import Callable, Iterator
from typing import Any

import llvmlite.binding as llvm
from numba.core import cgutils, codegen, compiler, cpu, registry, typed_passes, untyped_passes
from numba.core.compiler_machinery import PassManager

from lyapctl.compiled.vector_types import FAST_MATH


class Unoptimised(codegen.JITCodeLibrary):
    """Keeps a function's module as it is, and those of its callees beside it."""

    def __init__(self, generator: Any, name: str) -> None:
        super().__init__(generator, name)
        self.text = ""

    def add_ir_module(self, module: Any) -> None:
        self.text = cgutils.normalize_ir_text(str(module))

    def finalize(self) -> None:
        """Numba would optimise and assemble here."""
        self._finalized = True

    def modules(self, seen: set[Any]) -> Iterator[Any]:
        """This function's module, and then, depth first, that of each callee not yet `seen`."""
        yield llvm.parse_assembly(self.text)
        for callee in self._linking_libraries:
            if callee in seen:
                continue
            seen.add(callee)
            if isinstance(callee, Unoptimised):
                yield from callee.modules(seen)
            else:  # one of numba's own helpers
                yield callee._get_module_for_linking().clone()


class _Pipeline(compiler.CompilerBase):
    """Only the passes that kernel code has any use for."""

    def define_pipelines(self) -> list[Any]:
        manager = PassManager("kernel")
        for each in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.IRLegalization,
            typed_passes.AnnotateTypes,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            manager.add_pass(each)
        manager.finalize()
        return [manager]


def lowered(function: Callable[..., Any], signature: Any, inlined: bool) -> Any:
    """Numba's record of the function, with an `Unoptimised` as its library."""
    flags = compiler.Flags()
    flags.error_model = "numpy"  # division by zero gives inf or NaN, and does not raise
    flags.fastmath = cpu.FastMathOptions(set(FAST_MATH))
    flags.no_compile = True
    flags.no_cpython_wrapper = True
    flags.no_cfunc_wrapper = True
    flags.forceinline = inlined
    target = registry.cpu_target
    library = Unoptimised(target.target_context.codegen(), function.__name__)
    pipeline = _Pipeline(
        typingctx=target.typing_context,
        targetctx=target.target_context,
        library=library,
        args=signature.args,
        return_type=signature.return_type,
        flags=flags,
        locals={},
    )
    return pipeline.compile_extra(function)
