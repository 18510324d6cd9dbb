"""The laboratory examples, written again in QuTiP from their published descriptions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import oracle
import qutip
from qutip import basis, destroy, num, sigmax, sigmay, sigmaz

TWO_PI = 2 * np.pi


class Model(NamedTuple):
    drift: qutip.Qobj
    controls: list
    start: qutip.Qobj
    figure: Callable
    jumps: tuple = ()

    def final(self, table):
        """`table` has the rows of a pulse file."""
        state = qutip.ket2dm(self.start) if self.jumps else self.start
        for start, end, *fields in table:
            hamiltonian = self.drift + sum(
                u * h for u, h in zip(fields, self.controls, strict=True)
            )
            if self.jumps:
                state = ((end - start) * qutip.liouvillian(hamiltonian, list(self.jumps))).expm()(
                    state
                )
            else:
                turn = (-1j * (end - start) * hamiltonian).expm()
                state = turn @ state if state.isket else turn @ state @ turn.dag()
        return state

    def reached(self, table):
        return self.figure(self.final(table))


class SparseModel(Model):
    """For more states than a matrix exponential in each slot could take."""

    def final(self, table):
        state, options = self.start, {"atol": 1e-11, "rtol": 1e-9}
        for start, end, *fields in table:
            driven = sum(u * h for u, h in zip(fields, self.controls, strict=True))
            solved = qutip.sesolve(self.drift + driven, state, [start, end], options=options)
            state = solved.final_state
        return state


def on(dims, operator):
    return [
        qutip.expand_operator(operator, dims, site)
        for site, size in enumerate(dims)
        if size == operator.shape[0]
    ]


def pair(*sites):
    return lambda state: oracle.concurrence(state.ptrace(sites).full())


def two_levels(state):
    return oracle.leaky_concurrence(state.full().ravel(), state.dims[0])


def ions():
    dims = [2, 2, 12]
    (a,), spin = on(dims, destroy(12)), sum(on(dims, sigmax()))
    start = qutip.fock_dm([2, 2], [0, 0]) & qutip.thermal_dm(12, 0.1)
    return Model(
        -TWO_PI * 0.01 * a.dag() * a,
        [spin * (a + a.dag()) / 2, 0.5j * spin * (a.dag() - a)],
        start,
        pair(0, 1),
    )


def cavity():
    dims = [2, 2, 3]
    (a, b), (c,) = on(dims, destroy(2)), on(dims, destroy(3))
    exchange = c.dag() * (0.01 * a + 0.0125 * b)
    drift = -2 * a.dag() * a - 3 * b.dag() * b + exchange + exchange.dag()
    return Model(
        TWO_PI * drift, [TWO_PI * n for n in on(dims, num(2))], basis(dims, [1, 0, 0]), pair(0, 1)
    )


def spin_chain():
    spins = [on([2] * 4, pauli()) for pauli in (sigmax, sigmay, sigmaz)]
    drift = sum(spin[k] * spin[k + 1] for spin in spins for k in range(3))
    return Model(drift, [spins[2][0]], drift.groundstate()[1], pair(0, 3))


def rydberg_pair():
    up, plus = sum(on([3, 3], qutip.projection(3, 2, 1))), (basis(3, 0) + basis(3, 1)).unit()
    controls = [(up + up.dag()) / 2, 0.5j * (up - up.dag())]
    return Model(100 * qutip.fock_dm([3, 3], [2, 2]), controls, plus & plus, two_levels)


def rydberg_ghz():
    n = on([2] * 4, num(2))
    drift = 4.5 * (n[0] + n[3]) + sum(
        24 * n[k] * n[m] / (m - k) ** 6 for m in range(4) for k in range(m)
    )
    controls = [np.pi * sum(on([2] * 4, sigmax())), -TWO_PI * sum(n)]
    staggered = n[0] - n[1] + n[2] - n[3]
    return Model(
        TWO_PI * drift,
        controls,
        basis([2] * 4, [0] * 4),
        lambda ket: 4 * qutip.variance(staggered, ket),
    )


def twisting():
    """In the symmetric subspace, as one spin of 3."""
    x, y, z = qutip.jmat(3)
    start = qutip.spin_coherent(3, np.pi / 2, 0)
    return Model(
        z**2,
        [x, y],
        start,
        lambda ket: oracle.fisher(ket.full().ravel(), [each.full() for each in (x, y, z)]),
    )


def waveguide():
    a, b = on([2, 2], destroy(2))
    controls = [x / 2 for x in on([2, 2], sigmax())]
    return Model(
        0.5j * (a.dag() * b - b.dag() * a), controls, basis([2, 2], [0, 0]), pair(0, 1), (a + b,)
    )


def cross_resonance(levels=6):
    dims = [levels] * 2
    (a, b), n = on(dims, destroy(levels)), on(dims, num(levels))
    drift = -110e6 * n[0] - 160e6 * sum(k * (k - 1) for k in n) + 2e6 * (a.dag() * b + b.dag() * a)
    controls = [TWO_PI * 110e6 * drive for drive in (a + a.dag(), 1j * (a.dag() - a))]
    return Model(
        TWO_PI * drift, controls, (basis(dims, [0, 0]) + basis(dims, [1, 0])).unit(), two_levels
    )


def two_cavities(levels=20):
    dims = [levels, levels, 2]
    a, b = (each.to("csr") for each in on(dims, destroy(levels)))
    (excited,), (x,), (y,) = (on(dims, each) for each in (num(2), sigmax(), sigmay()))
    drives = [c + c.dag() for c in (a, b)] + [1j * (c.dag() - c) for c in (a, b)] + [x / 2, y / 2]
    return SparseModel(
        -TWO_PI * (0.71 * a.dag() * a + 1.41 * b.dag() * b) * excited,
        [TWO_PI * each for each in drives],
        basis(dims, [0, 0, 0]),
        lambda ket: oracle.leaky_concurrence(ket.ptrace([0, 1]).full(), (levels, levels)),
    )


def nmr_member(strength):
    controls = [strength / 2 * each for pauli in (sigmax, sigmay) for each in on([2, 2], pauli())]
    return Model(
        np.pi * 219 / 2 * (sigmaz() & sigmaz()), controls, basis([2, 2], [0, 0]), pair(0, 1)
    )


def transmons_smooth():
    (a, b), n = on([3, 3], destroy(3)), on([3, 3], num(3))
    drift = 0.1 * n[0] - 0.15 * sum(k * (k - 1) for k in n) + 0.01 * (a.dag() * b + b.dag() * a)
    controls = [drive for c in (a, b) for drive in ((c + c.dag()) / 2, 0.5j * (c.dag() - c))]
    return Model(TWO_PI * drift, controls, basis([3, 3], [0, 0]), two_levels)


def reached(name, table):
    """`nmr` is judged on 21 strengths, `cross_resonance` on 6 levels, `two_cavities` on 20."""
    if name != "nmr":
        return globals()[name]().reached(table)
    finals = [qutip.ket2dm(nmr_member(s).final(table)) for s in np.linspace(0.8, 1.2, 21)]
    return oracle.concurrence((sum(finals) / 21).full())
