"""Spin squeezing and the fidelity with a ket: closed forms, limits, feedback and refusals."""

import numpy as np
import pytest
from support import KET, run

import lyapctl
from lyapctl.errors import InputError

ALONG_X = {"spin": ["pi/2", 0]}
TWISTING = {
    "dims": [21],
    "hamiltonians": {"drift": "Jz0^2", "controls": ["Jx0"]},
    "measure": "spin_squeezing",
    "initial_state": {"product": [ALONG_X]},
    "pulse": {"csv": "t_start,t_end,u0\n0,0.3,0\n"},
    "samples": 31,
}


def kitagawa_ueda(atoms, time):
    """One-axis twisting of a coherent state, in dB."""
    a = 1 - np.cos(2 * time) ** (atoms - 2)
    b = 4 * np.sin(time) * np.cos(time) ** (atoms - 2)
    variance = 1 + (atoms - 1) / 4 * (a - np.hypot(a, b))
    return -10 * np.log10(variance / np.cos(time) ** (2 * atoms - 2))


def test_twisting_one_spin_or_its_qubits_follows_the_closed_form():
    result = lyapctl.run(TWISTING)
    np.testing.assert_allclose(result.entanglement, kitagawa_ueda(20, result.time), atol=1e-10)
    assert result.ceiling == pytest.approx(10 * np.log10(11)) and result.bound is None
    qubits = {"drift": "(sum(Z(k) for k=0..4)/2)^2", "controls": ["X0"]}
    result = run(TWISTING, dims=[2] * 5, hamiltonians=qubits, initial_state="|+++++>")
    np.testing.assert_allclose(result.entanglement, kitagawa_ueda(5, result.time), atol=1e-10)


@pytest.mark.parametrize("start", ["|10,>", "|0,> + |20,>", {"spectrum": [1 / 21] * 21}])
def test_a_state_with_no_mean_spin_is_on_the_floor(start):
    assert (run(TWISTING, initial_state=start).entanglement == -100).all()


def test_two_qubits_approach_the_ceiling_and_never_pass_it():
    system = KET | {"measure": "spin_squeezing", "horizon": 1e-9, "samples": 2}
    for excess in (1e-2, 1e-4, 1e-5):
        result = run(system, initial_state=f"{1 + excess}*|00> + |11>")
        assert -1e-9 < result.ceiling - result.entanglement[0] < 10 * excess**2


def test_feedback_squeezes_more_than_twisting_alone_ever_does():
    result = run(TWISTING, pulse=None, horizon=0.25, max_amplitude=40)
    assert result.final_entanglement > kitagawa_ueda(20, np.linspace(0, 0.5, 501)).max()


@pytest.mark.parametrize(
    "measure", ["spin_squeezing", {"kind": "fidelity", "target": "|0+> + |1->", "up_to": "phases"}]
)
def test_a_sweep_gives_each_point_the_bits_of_its_own_run(measure):
    config = KET | {"measure": measure, "horizon": 0.2, "gain": 0.1, "samples": 3}
    swept = lyapctl.sweep(config | {"sweep": {"repeats": 5}}, output="swept.h5")
    alone = [run(config, seed=int(seed)).final_entanglement for seed in swept["seed"]]
    assert swept["final_entanglement"].tolist() == alone


def test_feedback_reaches_a_ket_and_a_mixed_start_bounds_it():
    config = KET | {"measure": {"kind": "fidelity", "target": "bell11"}, "gain": None}
    config["hamiltonians"] = {"drift": "ZZ + 0.3*Z0", "controls": ["X0", "Y0", "X1", "Y1"]}
    result = lyapctl.run(config)
    assert result.status == "converged"
    assert abs(result.state[-1] @ [0, 1, -1, 0]) ** 2 / 2 > 1 - 1e-6
    mixed = run(config, initial_state={"spectrum": [0.7, 0.2, 0.1, 0]}, horizon=0.1)
    assert mixed.bound == pytest.approx(0.7)


def test_a_conserved_parity_limits_the_fidelity():
    measure = {"kind": "fidelity", "target": "|00> + 2*|01>"}
    system = {"drift": "ZZ", "controls": ["XX"]}
    result = run(KET, hamiltonians=system, measure=measure, initial_state="|11>", samples=3)
    assert "cannot pass 0.2." in result.reason


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"dims": [3, 3], "initial_state": "|00>"}, "qubits, or one large spin"),
        ({"dims": [2]}, "more than one qubit"),
        ({"measure": {"kind": "fidelity", "target": [1, 0]}}, "has 2 amplitudes"),
        ({"measure": {"kind": "fidelity", "target": "|1> - |1>"}}, "has norm 0"),
    ],
)
def test_bad_input_is_refused_with_the_reason(changes, words):
    with pytest.raises(InputError, match=words):
        run(TWISTING, **changes)
