"""Takes one Python function through numba as far as LLVM's text, and no further.

Left to itself numba optimises and assembles every function, and again within each of its callers.
A kernel needs that once, for the whole.
"""

from collections.abc import Callable, Iterator
from typing import Any

import llvmlite.binding as llvm
from numba.core import cgutils, codegen, compiler, cpu, registry, typed_passes, untyped_passes
from numba.core.compiler_machinery import PassManager

from lyapctl.compiled.vector_types import FAST_MATH


class Unoptimised(codegen.JITCodeLibrary):
    """Keeps a function's module as it is, and those of its callees beside it."""

    def add_ir_module(self, module: Any) -> None:
        self.text = cgutils.normalize_ir_text(str(module))

    def finalize(self) -> None:
        self._finalized = True

    def modules(self, seen: set[Any]) -> Iterator[Any]:
        yield llvm.parse_assembly(self.text)
        for callee in self._linking_libraries:
            if callee not in seen:
                seen.add(callee)
                own = isinstance(callee, Unoptimised)
                yield from (
                    callee.modules(seen) if own else [callee._get_module_for_linking().clone()]
                )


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
    flags, target = compiler.Flags(), registry.cpu_target
    flags.error_model, flags.fastmath = "numpy", cpu.FastMathOptions(set(FAST_MATH))
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.forceinline = inlined
    library = Unoptimised(target.target_context.codegen(), function.__name__)
    contexts = target.typing_context, target.target_context
    pipeline = _Pipeline(*contexts, library, signature.args, signature.return_type, flags, {})
    return pipeline.compile_extra(function)
