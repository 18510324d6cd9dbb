"""configs/bell.yaml as a QuTiP script, for comparing whole commands."""

import numpy as np
import qutip

X, Y, Z = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
drift = Z & Z
controls = [(X & Y) + (Z & Z), (X & Z) + (Z & X), (Y & Z) + (Z & Y)]
start = (1.001 * qutip.bell_state("00") + qutip.bell_state("01")).unit()
energies, matrices = drift.diag(), np.array([control.full() for control in controls])


def field(t: float, state: qutip.Qobj, k: int) -> float:
    ket, turn = state.full().ravel(), np.exp(-1j * energies * t)
    steered = turn.conj() * ket
    flipped = np.array([1, -1, -1, 1]) * steered[::-1]
    gradient = turn * 2 * (flipped @ steered) * flipped.conj()
    return 5 * np.vdot(gradient, matrices[k] @ ket).imag


terms = [[control, lambda t, state, k=k: field(t, state, k)] for k, control in enumerate(controls)]
result = qutip.sesolve(
    [drift, *terms],
    start,
    np.linspace(0, 20, 1001),
    args={"state": qutip.SESolver.StateFeedback(default=start)},
    options={"rtol": 1e-9, "atol": 1e-9},
)
print(qutip.concurrence(result.final_state))
