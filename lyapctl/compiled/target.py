"""The processor and the options that kernels are compiled for."""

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
        reloc="static" if target.name.startswith("x86") else "default",
        jit=True,
    )


@cache
def llvm_binding() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm
