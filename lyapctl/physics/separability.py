"""How entangled a state is across a cut, and how fast a Hamiltonian can change that.

A pure state whose largest Schmidt weight is λ lies at the angle θ = arccos √λ from the nearest
product state; sin²θ is its geometric measure of entanglement. For two qubits the concurrence is
sin 2θ. `side` names the sites on one side of the cut, and all the rest are on the other.
"""

import numpy as np
from numpy.typing import NDArray

from lyapctl.arrays import Complexes, Integers
from lyapctl.physics.parts import Part

Sites = tuple[int, ...]

_ROUNDING = 1e-14  # relative to an operator's largest entry


def entanglement_angle(factor: Complexes, dims: Sites, side: Sites) -> float:
    """θ of ρ = WW†, where sin²θ is the mean geometric measure of the columns of W."""
    columns = np.moveaxis(factor[Part.of(dims, side).indices], -1, 0)
    weights = np.linalg.svd(columns, compute_uv=False) ** 2
    return float(np.arctan2(np.sqrt(weights[:, 1:].sum()), np.sqrt(weights[:, 0].sum())))


def coupling_norm(hamiltonian: Complexes, dims: Sites, side: Sites) -> float:
    """The spectral norm ‖V‖ in H = A ⊗ 1 + 1 ⊗ B + V, with the spectrum of V centred on zero.

    A and B are the partial traces of the dense matrix H.
    """
    indices = Part.of(dims, side).indices
    left, right = indices.shape
    arranged = hamiltonian[np.ix_(indices.ravel(), indices.ravel())]
    blocks = arranged.reshape(left, right, left, right)
    on_left = np.trace(blocks, axis1=1, axis2=3) / right
    on_right = np.trace(blocks, axis1=0, axis2=2) / left
    coupling = arranged - np.kron(on_left, np.eye(right)) - np.kron(np.eye(left), on_right)
    coupling -= np.trace(coupling) / len(coupling) * np.eye(len(coupling))
    if abs(coupling).max() <= _ROUNDING * abs(hamiltonian).max():
        return 0.0
    return float(np.ptp(np.linalg.eigvalsh(coupling)) / 2)


def reachable(
    occupied: NDArray[np.bool_], sources: Integers, targets: Integers
) -> NDArray[np.bool_]:
    """The basis states that any chain of the transitions source → target leads to."""
    reached = occupied.copy()
    while True:
        found = targets[reached[sources]]
        if reached[found].all():
            return reached
        reached[found] = True


def greatest_schmidt_rank(allowed: NDArray[np.bool_], dims: Sites, side: Sites) -> int:
    """Of any ket whose amplitudes are zero outside the allowed basis states."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import structural_rank

    return int(structural_rank(csr_matrix(allowed[Part.of(dims, side).indices])))
