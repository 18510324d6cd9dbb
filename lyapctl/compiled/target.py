"""The processor and the options that kernels are compiled for.

LLVM, the compiler behind numba, is asked for this very processor with all its vector instructions,
as by `-O3 -march=native` in C. It is reached through llvmlite, which loads far faster than numba.
"""

import os
from functools import cache
from typing import Any


def checks_bounds() -> bool:
    """Whether kernels trap on an index out of range; for use while writing one."""
    return bool(os.environ.get("LYAPCTL_CHECK_BOUNDS"))


def target_machine() -> Any:
    """This processor, with the options that numba itself generates code with."""
    llvm = llvm_binding()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(
        cpu=llvm.get_host_cpu_name(),
        features=llvm.get_host_cpu_features().flatten(),
        opt=3,
        reloc="static" if target.name.startswith("x86") else "default",  # how code is addressed
        jit=True,
    )


@cache
def llvm_binding() -> Any:
    """LLVM, imported on first use and made ready to write this processor's machine code."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm
