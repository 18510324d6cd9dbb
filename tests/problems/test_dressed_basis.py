"""`basis: dressed`, against QuTiP in the basis of product states."""

import re

import numpy as np
import pytest
import qutip
from scipy.linalg import expm
from support import ROOT

import lyapctl
from lyapctl.config.loader import settings_of
from lyapctl.problems.build import build
from lyapctl.problems.resolutions import ConfigModels

DRIFT = "5*n0 + 3*n1 - 0.3*n0*(n0 - 1) + 0.4*(a0 + adag0)*1j*(a1 - adag1)"
PAIR = {
    "dims": [3, 2],
    "hamiltonians": {"drift": DRIFT, "controls": {"x": "cos(5*t)*(a0 + adag0)"}},
    "basis": "dressed",
    "initial_state": "|01> + |10>",
    "measure": {"kind": "negativity", "levels": 2},
    "noise": [{"operator": "a0", "rate": 0.2}],
    "pulse": {"csv": "t_start,t_end,x\n0,1.5,0.7\n"},
}


def dressed_by_qutip(levels):
    """a0, the drift, and the dressed states as columns."""
    a = qutip.tensor(qutip.destroy(levels), qutip.qeye(2))
    b = qutip.tensor(qutip.qeye(levels), qutip.destroy(2))
    n = a.dag() * a
    drift = 5 * n + 3 * b.dag() * b - 0.3 * n * (n - 1) + 0.4j * (a + a.dag()) * (b - b.dag())
    _, vectors = np.linalg.eigh(drift.full())
    vectors = vectors[:, abs(vectors).argmax(axis=1)]
    return a, drift, vectors * abs(vectors.diagonal()) / vectors.diagonal()


def test_the_start_the_noise_and_the_stored_states_are_dressed():
    result = lyapctl.run(lyapctl.load_config(PAIR))
    a, drift, basis = dressed_by_qutip(3)
    start = qutip.Qobj(basis[:, 1] + basis[:, 2], dims=[[3, 2], [1, 1]]).unit()
    drive = [0.7 * (a + a.dag()), lambda t: np.cos(5 * t)]
    options = {"atol": 1e-12, "rtol": 1e-11}
    solved = qutip.mesolve([drift, drive], start, [0, 1.5], [0.2**0.5 * a], options=options)
    expected = basis.conj().T @ solved.final_state.full() @ basis
    assert np.allclose(result.state[-1], expected, rtol=0, atol=1e-7)
    model = result.to_qutip()
    again = qutip.mesolve(
        model.hamiltonian, model.initial_state, model.times, model.c_ops, options=model.options
    )
    assert np.allclose(again.final_state.full(), expected, rtol=0, atol=1e-7)


def test_a_finer_model_is_dressed_anew():
    models = ConfigModels.of(build(settings_of(lyapctl.load_config(PAIR))))
    assert models.truncated == [0]
    _, drift, basis = dressed_by_qutip(4)
    found, _ = models.on((4, 2)).system.hamiltonians.dense()
    assert np.allclose(found, basis.conj().T @ drift.full() @ basis, rtol=0, atol=1e-12)


def test_equal_energies_that_the_coupling_does_not_split_keep_their_labels():
    """|01> and |10> stay degenerate: the shift through |00> cancels that through |11>."""
    changes = {"dims": [2, 2], "hamiltonians.drift": "Z0 + Z1 + 0.1*(X0 + X1)"}
    system = build(settings_of(lyapctl.load_config(PAIR, changes))).template.system
    drift, _ = system.hamiltonians.dense()
    assert np.allclose(drift, np.hypot(1, 0.1) * np.diag([2, 0, 0, -2]), rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("hamiltonians", "message"),
    [
        ({"drift": "n0 + n1 + 0.1*(adag0*a1 + h.c.)", "controls": {"x": "n0"}}, "unclear.*50%"),
        ({"fields": ["x"], "total": "n0/x"}, "not finite at t = 0 with no field"),
    ],
)
def test_refusals(hamiltonians, message):
    with pytest.raises(lyapctl.InputError, match=message):
        lyapctl.load_config(PAIR | {"hamiltonians": hamiltonians})


def test_the_recipe_for_scqubits_makes_a_cz_between_dressed_states():
    pytest.importorskip("scqubits")
    page = (ROOT / "docs" / "hamiltonians.md").read_text()
    recipe = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], recipe)
    result = recipe["result"]
    assert result.status == "converged"

    _, eigenstates = np.linalg.eigh(recipe["at_rest"])
    qubits = eigenstates[:, abs(eigenstates[[0, 1, 3, 4]]).argmax(axis=1)]
    states = qubits
    for length, (shift,) in zip(np.diff(result.pulse.edges), result.pulse.amplitudes, strict=True):
        hamiltonian = recipe["at_rest"] + shift * np.diag(np.repeat(np.arange(3), 3))
        states = expm(-2j * np.pi * length * hamiltonian) @ states
    gate = qubits.conj().T @ states
    assert np.allclose(abs(gate), abs(result.gate), rtol=0, atol=1e-6)
    conditional_phase = np.angle(gate[0, 0] * gate[3, 3] / (gate[1, 1] * gate[2, 2]))
    assert abs(gate.diagonal()).min() > 0.998
    assert abs(conditional_phase) == pytest.approx(np.pi, abs=0.07)
