"""The benchmark problems, as a lyapctl config and as the arrays that a script would use.

All use gain 5 and the interaction frame. The peers' gradients take `xp`: NumPy or jax.numpy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np

GAIN = 5.0
# The laboratory examples, each with the figure that it should reach.
LABORATORY = {
    "ions": 0.99999,
    "cavity": 1 - 1e-6,
    "spin_chain": 1 - 1e-6,
    "rydberg_pair": 1 - 1e-6,
    "rydberg_ghz": 16 - 1e-5,
    "twisting": 35.99999,
    "waveguide": 0.90,
    "cross_resonance": 0.995,
    "two_cavities": 0.999,
    "nmr": 0.9999,
    "transmons_smooth": 0.9999,
}
PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


@dataclass(frozen=True)
class Problem:
    drift: str
    controls: list[str]
    measure: str
    initial_state: Any
    horizon: float
    gradient: Callable[[Any, Any], Any]  # (xp, W) → g, with signal Re ⟨g, dW⟩

    def config(self, tolerance: float) -> dict[str, Any]:
        return {
            "hamiltonians": {"drift": self.drift, "controls": self.controls},
            "measure": self.measure,
            "gain": GAIN,
            "initial_state": self.initial_state,
            "horizon": self.horizon,
            "frame": "interaction",
            "solver": {"tolerance": tolerance},
        }

    def energies(self) -> np.ndarray:
        return operator(self.drift).diagonal().real

    def control_action(self, xp: Any) -> Callable[[Any], Any]:
        """W → every H_k W: one dense product for two qubits, and one gather beyond."""
        matrices = [operator(control) for control in self.controls]
        if matrices[0].shape[0] == 4:
            stack = xp.asarray(np.array([matrix.toarray() for matrix in matrices]))
            return lambda state: stack @ state
        columns = xp.asarray(np.array([matrix.indices for matrix in matrices]))
        values = xp.asarray(np.array([matrix.data for matrix in matrices]))
        return lambda state: values * state[columns]


def operator(text: str) -> Any:
    from scipy import sparse

    def string(word: str) -> Any:
        factors = [sparse.csr_array(PAULIS[letter], dtype=complex) for letter in word]
        return reduce(lambda a, b: sparse.kron(a, b, format="csr"), factors)

    return sum(map(string, text.split(" + ")))


_FLIP = np.array([1, -1, -1, 1])
_SIGNS = np.array([0.5, -0.5, -0.5, -0.5])


def _ket_gradient(xp: Any, ket: Any) -> Any:
    flipped = _FLIP * ket[::-1]
    return 2 * (flipped @ ket) * flipped.conj()


def _mixed_gradient(xp: Any, factor: Any) -> Any:
    flipped = _FLIP[:, None] * factor[::-1]
    left, _, right = xp.linalg.svd(factor.T @ flipped)
    return 2 * flipped.conj() @ (left * _SIGNS) @ right


def _chain(qubits: int) -> Problem:
    def word(letters: str, site: int) -> str:
        return ("I" * site + letters).ljust(qubits, "I")

    basis = np.arange(2**qubits).reshape((2,) * qubits)
    halves = [cut for cut in combinations(range(qubits), qubits // 2) if 0 in cut]
    arranged = np.array([np.moveaxis(basis, cut, range(len(cut))).ravel() for cut in halves])
    undo = arranged.argsort(axis=1) + basis.size * np.arange(len(halves))[:, None]
    arranged = arranged.reshape(len(halves), 2 ** (qubits // 2), -1)

    def gradient(xp: Any, ket: Any) -> Any:
        blocks = ket[arranged]
        pushed = blocks @ blocks.conj().swapaxes(1, 2) @ blocks
        return -4 * pushed.ravel()[undo].sum(axis=0)

    drift = " + ".join(word("ZZ", site) for site in range(qubits - 1))
    controls = [word(letter, site) for site in range(qubits) for letter in "XY"]
    return Problem(drift, controls, "mean_linear_entropy", "random", 2.0, gradient)


def problem(name: str) -> Problem:
    """A, B, or C followed by a number of qubits."""
    if name == "A":
        controls = ["XY + ZZ", "XZ + ZX", "YZ + ZY"]
        return Problem("ZZ", controls, "concurrence", "random", 20.0, _ket_gradient)
    if name == "B":
        controls = ["ZX", "ZY", "YZ", "XZ", "YY", "YX"]
        state = {"spectrum": [0.4932, 0.3485, 0.1301, 0.0282]}
        return Problem("ZZ", controls, "concurrence", state, 20.0, _mixed_gradient)
    return _chain(int(name[1:]))
