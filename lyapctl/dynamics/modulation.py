"""A Hamiltonian that depends on the time, or is not linear in its fields:

    H(u, t) = O₀ + Σ_k f_k(u, t) O_k,   k = 1 … K.

The operators O are constant and Hermitian, and the coefficients f are real. A term g·A + h.c. with
a complex g is therefore two: Re g · (A + A†) and Im g · i(A − A†).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from lyapctl.arrays import Reals
from lyapctl.physics.operators import OperatorStack


class Coefficients(NamedTuple):
    values: Reals  # (n, K): f_k
    jacobian: Reals  # (n, K, m): ∂f_k/∂u_j, exactly


@dataclass(frozen=True, eq=False)
class Modulation:
    """Of one point. Points share a batch only if they share this very record."""

    operators: OperatorStack  # O₀, which may be zero, then O₁ … O_K, with K ≥ 1
    # From (n, m) fields and (n,) times, row by row. Several threads may call it at once.
    coefficients: Callable[[Reals, Reals], Coefficients]
    depends_on_time: bool  # if not, H is constant within a slot
