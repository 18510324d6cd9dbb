"""Figures that describe a final state, in plain NumPy. No control law follows them.

They are the entanglement entropy −Σ λ log₂ λ of a ket's Schmidt weights λ, the negativity of the
partial transpose, and the fully entangled fraction of two qubits, max_U ⟨Φ⁺|(U⊗1) ρ (U⊗1)†|Φ⁺⟩.
"""

import numpy as np

from lyapctl.arrays import Complexes
from lyapctl.physics.parts import Part
from lyapctl.physics.states import BELL_STATES

# The magic basis. In it, maximally entangled kets of two qubits are real vectors, up to a phase.
_MAGIC = (BELL_STATES * np.array([[1], [1j], [1j], [1]])).T


def entropy_across(ket: Complexes, dims: tuple[int, ...], cut: tuple[int, ...]) -> float:
    """In bits."""
    weights = np.linalg.svd(ket[Part.of(dims, cut).indices], compute_uv=False) ** 2
    weights = weights[weights > 0]
    return abs(float(weights @ np.log2(weights)))


def negativity_across(rho: Complexes, dims: tuple[int, ...], cut: tuple[int, ...]) -> float:
    tensor = rho.reshape(dims * 2)
    for site in cut:
        tensor = tensor.swapaxes(site, site + len(dims))
    return abs(float(np.minimum(np.linalg.eigvalsh(tensor.reshape(rho.shape)), 0).sum()))


def turn_to_bell(rho: Complexes) -> tuple[tuple[float, float, float], float]:
    """Angles about Z, then Y, then Z on the first qubit that bring ρ nearest to bell00, and the
    fidelity then. A turn of the second qubit could add nothing, since it acts on bell00 as one
    of the first does.
    """
    fidelities, vectors = np.linalg.eigh((_MAGIC.conj().T @ rho @ _MAGIC).real)
    turn = np.sqrt(2) * (_MAGIC @ vectors[:, -1]).reshape(2, 2).conj().T
    turn /= np.sqrt(np.linalg.det(turn))
    # The Euler angles of an SU(2) matrix, with the two about Z brought within ±π.
    total = 2 * np.angle(turn[1, 1])
    difference = 2 * np.angle(turn[1, 0])
    first = np.angle(np.exp(0.5j * (total - difference)))
    middle = 2 * np.arctan2(abs(turn[1, 0]), abs(turn[1, 1]))
    last = np.angle(np.exp(0.5j * (total + difference)))
    return (float(first), float(middle), float(last)), float(fidelities[-1])
