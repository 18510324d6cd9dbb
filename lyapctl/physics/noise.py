"""Lindblad's dissipator, D(ρ) = Σ LρL† − ½{Λ, ρ} with Λ = Σ L†L, kept as its d × d operators.

As a matrix on the entries of ρ it would have d² rows, so that is never built. Its norm is bounded
all the same, by its greatest sum of magnitudes along a row or a column.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.batching import Batched, PointReals
from lyapctl.physics.operators import Matrix, OperatorStack, adjoint, identity


@dataclass(frozen=True, eq=False)
class Dissipator(Batched):
    jumps: OperatorStack  # the L
    decay: OperatorStack  # Λ alone
    norm: PointReals  # a bound on that of D
    # Damping lies to one side of zero, so D + shift has a smaller norm. This is a bound on it.
    shift: PointReals
    shifted_norm: PointReals

    @classmethod
    @np.errstate(over="ignore", invalid="ignore")  # a vast rate is refused later, for its stiffness
    def of(cls, jumps: Sequence[Matrix], size: int) -> "Dissipator":
        jumps = list(jumps) or [0 * identity(size)]
        decay = OperatorStack.of([sum(adjoint(jump) @ jump for jump in jumps)])
        stack = OperatorStack.of(jumps)
        centres, radii = _discs(stack, decay)
        norm = (abs(centres) + radii).max()
        shift = ((radii - centres.real).max() - (radii + centres.real).max()) / 2
        shifted_norm = (abs(centres + shift) + radii).max()
        if not shifted_norm < norm:
            shift = 0.0
            shifted_norm = norm
        return cls(stack, decay, np.array([norm]), np.array([shift]), np.array([shifted_norm]))

    @property
    def stacks(self) -> tuple[OperatorStack, OperatorStack]:
        """Every operator that acts on ρ, from the left or as its adjoint from the right."""
        return self.jumps, self.decay

    @property
    def shape(self) -> tuple[int, int]:
        return self.decay.size**2, self.decay.size**2

    def __matmul__(self, flat: Complexes) -> Complexes:
        """D(ρ) at the first point, with ρ flattened row by row."""
        rho = flat.reshape(self.decay.size, -1)
        (decay,) = self.decay.matrices()
        change = -0.5 * (decay @ rho + rho @ decay)
        for jump in self.jumps.matrices():
            change += jump @ rho @ adjoint(jump)
        return np.asarray(change).ravel()


def _discs(jumps: OperatorStack, decay: OperatorStack) -> tuple[Complexes, Reals]:
    """Gershgorin's discs of D for each entry of ρ: the wider of its row's and its column's."""
    (losses,) = decay.diagonals()[0].real
    (mixing,) = decay.off_diagonal_sums(decay.rows)[0]
    diagonals = jumps.diagonals()[0]
    centres = diagonals.T @ diagonals.conj() - 0.5 * np.add.outer(losses, losses)
    on = abs(diagonals)
    radii = []
    for lines in (jumps.rows, jumps.columns):
        off = jumps.off_diagonal_sums(lines)[0]
        radii.append(off.T @ (off + on) + on.T @ off)
    return centres, np.maximum(*radii) + 0.5 * np.add.outer(mixing, mixing)
