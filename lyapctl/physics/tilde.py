"""Wootters' tilde decomposition of a two-qubit state, ρ = Σ p_k |y_k⟩⟨y_k|.

With the spin flip |ỹ⟩ = (Y⊗Y)|y*⟩, it is the one in which ⟨y_j|ỹ_k⟩ is diagonal. For ρ = WW† it
follows from the Takagi factorisation of the symmetric matrix τ = Wᵀ(Y⊗Y)W. E_c(Y_k) is the
concurrence of |y_k⟩, and the products p_k · E_c(Y_k) are the singular values of τ.
"""

from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.physics.operators import pauli_string

_ROUNDING = 1e-15  # an eigenvalue of ρ below this is rounding error
_LEAST_WEIGHT = 1e-12  # a lighter component's concurrence would be a ratio of rounding errors


def best_concurrence(spectra: Reals) -> Reals:
    """The most that a unitary can give: max(0, λ₁ − λ₃ − 2√(λ₂λ₄)), for descending spectra."""
    first, second, third, fourth = spectra.T
    return np.asarray(np.maximum(0, first - third - 2 * np.sqrt(second * fourth)))


class TildeDecomposition(NamedTuple):
    """Ordered by p_k · E_c(Y_k); the concurrence is the first such product less the others."""

    spectrum: Reals
    weights: Reals  # p_k
    concurrences: Reals  # E_c(Y_k)

    @property
    def concurrence(self) -> float:
        return max(0.0, float(self.weights * self.concurrences @ [1, -1, -1, -1]))

    @property
    def best(self) -> float:
        return float(best_concurrence(self.spectrum))

    @property
    def irregularity(self) -> float:
        """How far p_k and E_c(Y_k) are from their pattern at the maximum, in any order of k > 1.

        The pattern is (λ₁, 1), (λ₃, 1) and twice ((λ₂ + λ₄)/2, 2√(λ₂λ₄)/(λ₂ + λ₄)).
        """
        first, second, third, fourth = self.spectrum
        mean = (second + fourth) / 2
        pair = (mean, np.sqrt(second * fourth) / mean if mean else 0.0)
        patterns = np.array([[(first, 1.0), pair, pair, pair]] * 3)
        patterns[[0, 1, 2], [1, 2, 3]] = (third, 1.0)
        found = np.stack([self.weights, self.concurrences], axis=1)
        errors = abs(patterns - found)
        errors[:, self.weights < _LEAST_WEIGHT, 1] = 0  # ignore the concurrence of such a one
        return float(errors.max(axis=(1, 2)).min())


def tilde_decomposition(rho: Complexes) -> TildeDecomposition:
    eigenvalues, eigenvectors = np.linalg.eigh(rho)
    eigenvalues = np.where(eigenvalues > _ROUNDING, eigenvalues, 0)
    factor = eigenvectors * np.sqrt(eigenvalues)
    tau = factor.T @ pauli_string("YY") @ factor
    # Takagi vectors from a real symmetric eigenproblem, which copes with repeated values.
    # Among zero values it may return both v and iv; QR replaces the repeat.
    sigmas, vectors = np.linalg.eigh(np.block([[tau.real, tau.imag], [tau.imag, -tau.real]]))
    # The eigenvalues are ±σ, ascending, so the upper four reversed are σ₁ ≥ … ≥ σ₄.
    sigmas = abs(sigmas[4:][::-1])
    vectors = vectors[:, 4:][:, ::-1]
    takagi, _ = np.linalg.qr(vectors[:4] - 1j * vectors[4:])
    weights = (abs(factor @ takagi) ** 2).sum(axis=0)
    concurrences = np.divide(sigmas, weights, out=np.zeros(4), where=weights > _LEAST_WEIGHT)
    return TildeDecomposition(eigenvalues[::-1], weights, concurrences)
