"""Turns plain Python functions, called kernels, into cached machine code. Knows no physics.

A small system spends its time in NumPy's call overhead, so whole trajectories are compiled, by
numba and its back end LLVM. Eight run at once in the processor's vector registers (SIMD).

To write a kernel: `lanes` (its numbers), `memory` (its arrays), `algebra`, `queue` and `routine`.
To run one: `cache` finds its machine code, by the types in `signatures` and the `target` processor.
Only to compile one: `compiler`, `lowering`, `calls` and the three `*_types`, which extend numba.
"""
