"""The gate and squeezing examples, written again in QuTiP, and their measures in plain NumPy.

`MODELS[name]().reached(table)` is the figure of a pulse, given the rows of its file.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import qutip
from laboratory import TWO_PI, Model, on
from qutip import basis, destroy, jmat, num, sigmax, sigmay, sigmaz
from scipy.linalg import polar

_OPTIONS = {"method": "dop853", "atol": 1e-12, "rtol": 1e-12, "nsteps": 10**7}


def choi(kraus):
    """Of trace 1, less any leakage. Its rows run over (output, input)."""
    return sum(np.outer(each, each.conj()) for each in kraus) / len(kraus[0])


def power_of_unitary(unitary):
    levels = round(len(unitary) ** 0.5)
    swap = np.eye(levels**2).reshape((levels,) * 4).swapaxes(0, 1).reshape(levels**2, -1)

    def operator_entanglement(matrix):
        across = matrix.reshape((levels,) * 4).swapaxes(1, 2).reshape(levels**2, -1)
        return 1 - ((np.linalg.svd(across, compute_uv=False) / levels) ** 4).sum()

    total = operator_entanglement(unitary) + operator_entanglement(unitary @ swap)
    return (total / operator_entanglement(swap) - 1) * (1.5 if levels == 2 else 1)


def entangling_power(process):
    """Of a Choi matrix."""
    size = round(len(process) ** 0.5)
    unitary, _ = polar(np.linalg.eigh(process)[1][:, -1].reshape(size, size))
    return power_of_unitary(unitary) * np.vdot(unitary, process @ unitary.ravel()).real / size


def average_fidelity(process, target):
    size = len(target)
    return (np.vdot(target, process @ target.ravel()) + np.trace(process)).real / (size + 1)


def squeezing(state, spin):
    """In dB, for a ket or a density matrix, and the three matrices of the spin."""
    rho = np.outer(state, state.conj()) if state.ndim == 1 else state
    mean = np.array([np.trace(rho @ each).real for each in spin])
    across = np.tensordot(np.linalg.svd(mean[None])[2][1:], spin, 1)
    covariance = [[np.trace(rho @ a @ b).real for a in across] for b in across]
    particles = 2 * np.linalg.eigvalsh(spin[2])[-1]
    return -10 * np.log10(particles * np.linalg.eigvalsh(covariance)[0] / (mean @ mean))


class Gate(NamedTuple):
    """On sites 0 and 1. Any others start in level 0, and are traced out."""

    hamiltonian: Callable  # of a slot's fields: a Qobj, or a QobjEvo
    levels: int = 2
    basis: np.ndarray | None = None  # its columns are the dressed states

    def propagator(self, table):
        total = 1
        for start, end, *fields in table:
            hamiltonian = self.hamiltonian(*fields)
            if isinstance(hamiltonian, qutip.Qobj):
                step = (-1j * (end - start) * hamiltonian).expm()
                total = step * total
            else:
                total = total * qutip.qeye_like(hamiltonian(0))
                total = qutip.sesolve(hamiltonian, total, [start, end], options=_OPTIONS).states[-1]
        return total

    def kraus(self, table):
        propagator = self.propagator(table)
        matrix = propagator.full()
        if self.basis is not None:
            matrix = self.basis.conj().T @ matrix @ self.basis
        first, second, *others = propagator.dims[0]
        kept = slice(self.levels)
        shape = (first, second, int(np.prod(others)))
        block = matrix.reshape(shape * 2)[kept, kept, :, kept, kept, 0]
        return np.moveaxis(block, 2, 0).reshape(-1, self.levels**2, self.levels**2)

    def reached(self, table):
        return entangling_power(choi(self.kraus(table)))


def rydberg_gate():
    excite = sum(on([3, 3], basis(3, 2) * basis(3, 1).dag()))
    blockade = 100 * qutip.fock_dm([3, 3], [2, 2])

    def hamiltonian(x, y):
        drive = (x + 1j * y) / 2 * excite
        return blockade + drive + drive.dag()

    return Gate(hamiltonian)


def qutrit_gate():
    """The fields are x, then y, of the lower transition on each site; then those of the upper."""
    first, second = on([3, 3], jmat(1, "z"))
    raising = [on([3, 3], basis(3, level + 1) * basis(3, level).dag()) for level in (0, 1)]
    terms = [phase * each for pair in raising for phase in (1, 1j) for each in pair]

    def hamiltonian(*fields):
        drive = sum(field * term for field, term in zip(fields, terms, strict=True))
        return first * second + drive + drive.dag()

    return Gate(hamiltonian, levels=3)


def silicon_cz():
    """In µs."""
    first, second = on([2, 2], sigmaz())
    exchange = sum(each & each for each in (sigmax(), sigmay(), sigmaz())) - 1

    def hamiltonian(v):
        return TWO_PI * (103 * (first - second) + 0.0588 * np.exp(24.2 * v) * exchange) / 4

    return Gate(hamiltonian)


def parametric_cz():
    """In ns. The fields are the flux tone's amplitude, and its frequency in GHz."""
    dims = [3, 3, 3]
    a = on(dims, destroy(3))
    n = on(dims, num(3))
    hopping = 0.142 * a[0].dag() * a[2] + 0.116 * a[1].dag() * a[2]
    fixed = 1.1 * n[0] + hopping + hopping.dag()
    for number, anharmonicity in zip(n, (0.286, 0.310, 0.235), strict=True):
        fixed -= anharmonicity * number * (number - 1) / 2

    def detuning(flux):
        squid = np.cos(np.pi * flux) ** 2 + 0.36**2 * np.sin(np.pi * flux) ** 2
        return 8.335 * squid**0.25 - 0.235 - 5.089

    def hamiltonian(amplitude, frequency):
        def coupler(t):
            return detuning(0.23 + amplitude * np.cos(TWO_PI * frequency * t))

        return qutip.QobjEvo([TWO_PI * fixed, [TWO_PI * n[2], coupler]])

    _, vectors = np.linalg.eigh((fixed + detuning(0.23) * n[2]).full())
    dressed = vectors[:, abs(vectors).argmax(axis=1)]
    return Gate(hamiltonian, basis=dressed * np.exp(-1j * np.angle(dressed.diagonal())))


def twist_and_turn():
    x, y, z = jmat(25)
    spin = np.array([each.full() for each in (x, y, z)])
    start = qutip.spin_coherent(25, np.pi / 2, 0)
    return Model(z * z, [x], start, lambda state: squeezing(state.full().ravel(), spin))


MODELS = {
    "rydberg_gate": rydberg_gate,
    "qutrit_gate": qutrit_gate,
    "silicon_cz": silicon_cz,
    "parametric_cz": parametric_cz,
    "squeezing": twist_and_turn,
}
