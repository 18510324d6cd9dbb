"""Trajectories against an independent SciPy integration, and against QuTiP."""

import json

import numpy as np
import oracle
import pytest
import qutip
from scipy.linalg import expm
from support import DATA, KET, MIXED, PAPER_LAW, SPECTRUM, run

REFERENCE = json.loads((DATA / "reference.json").read_text())
MEASURES = ["concurrence", "entropy", {"kind": "renyi", "alpha": 1.5}]


def state_at(case, time, **settings):
    hamiltonians = {key: REFERENCE[case][key] for key in ("drift", "controls")}
    return run(KET | PAPER_LAW, hamiltonians=hamiltonians, horizon=time, **settings).state[-1]


@pytest.mark.parametrize("measure", ["concurrence", "entropy", "renyi"])
def test_bell(measure):
    bell = REFERENCE["bell"]
    for time, expected in bell["concurrence_at_time_by_driving_measure"][measure].items():
        state = state_at("bell", time, measure=measure, initial_state=bell["initial_state"])
        assert oracle.concurrence(state) == pytest.approx(expected, abs=1e-6)


def test_generic_ket():
    case = REFERENCE["generic_pure"]
    start = {"amplitudes": case["amplitudes_before_normalising"]}
    for time, expected in case["concurrence_at_time"].items():
        state = state_at("generic_pure", time, initial_state=start)
        assert oracle.concurrence(state) == pytest.approx(expected, abs=1e-6)


def test_mixed_state():
    terms = {"XY": 0.3, "ZX": 0.5, "YI": 0.7, "XX": 0.2}
    unitary = expm(-1j * sum(weight * oracle.pauli(word) for word, weight in terms.items()))
    start = oracle.evolved(np.diag(SPECTRUM), unitary)
    for time, expected in REFERENCE["mixed"]["populations_at_time"].items():
        state = state_at("mixed", time, initial_state=start)
        np.testing.assert_allclose(state.diagonal(), expected, rtol=0, atol=1e-6)


def test_three_qubits():
    case = REFERENCE["three_qubits"]
    start = {"amplitudes": case["amplitudes_before_normalising"]}
    for time, expected in case["single_site_purities_at_time"].items():
        state = state_at("three_qubits", time, measure=case["measure"], initial_state=start)
        np.testing.assert_allclose(
            oracle.purities(state, (2, 2, 2), 1), expected, rtol=0, atol=1e-6
        )


@pytest.mark.parametrize("measure", MEASURES, ids=str)
@pytest.mark.parametrize("eps", [1e-2, 1e-3, 1e-4, 1e-5, 1e-6])
def test_table_1(measure, eps):
    for first, second in (("bell00", "bell01"), ("bell10", "bell11")):
        for sign in "+-":
            rows = {
                first: f"(1 + eps)*{first} {sign} {second}",
                second: f"{first} {sign} (1 + eps)*{second}",
            }
            for ending, start in rows.items():
                settings = {"measure": measure, "initial_state": start, "parameters": {"eps": eps}}
                result = run(KET | settings, frame="interaction", samples=2)
                assert abs(oracle.BELL[ending] @ result.state[-1]) ** 2 > 1 - 1e-6
                assert not result.figures["kicked"]


@pytest.mark.parametrize("frame", ["readout", "interaction"])
def test_closed_loop_agrees_with_qutip(frame):
    """With a drift that is not diagonal, a bias and a gain for each control."""
    rng = np.random.default_rng(1)
    drift, *controls = (oracle.random_hermitian(rng, 4) for _ in range(4))
    gain, bias, start = np.array([2, 5, 3]), np.array([0.3, -0.7, 0.1]), oracle.random_ket(rng, 4)
    system = {"hamiltonians": {"drift": drift, "controls": controls}, "initial_state": start}
    result = run(KET | system, gain=gain, bias=bias, frame=frame, horizon=2, samples=21)

    def fields(time, ket):
        return oracle.fields(ket, time, drift, controls, gain, bias, 2 * (frame == "readout"))

    def hamiltonian(t, state):
        return qutip.Qobj(drift + np.tensordot(fields(t, state.full().ravel()), controls, 1))

    feedback = {"state": qutip.SESolver.StateFeedback(default=qutip.Qobj(start))}
    options = {"atol": 1e-12, "rtol": 1e-12, "method": "dop853"}
    solved = qutip.sesolve(
        hamiltonian, qutip.Qobj(start), result.time, args=feedback, options=options
    )
    kets = np.array([state.full().ravel() for state in solved.states])
    np.testing.assert_allclose(result.state, kets, rtol=0, atol=1e-7)
    np.testing.assert_allclose(result.controls, list(map(fields, result.time, kets)), atol=1e-6)


@pytest.mark.parametrize(
    "config",
    [
        KET | {"initial_state": "|00>", "frame": "interaction"},
        KET | {"bias": "auto", "max_amplitude": 1.5, "feedback": "tanh"},
        MIXED | {"bias": "auto"},
        MIXED | {"bias": "auto", "noise": [{"site": 0, "t1": 20, "t2": 10}]},
    ],
    ids=["kicked", "saturating", "mixed", "noisy"],
)
def test_stored_fields_replay_open_loop_in_qutip(config):
    result = run(config, horizon=3, samples=6001)
    controls = zip(result.hamiltonians["controls"], result.controls.T, strict=True)
    terms = [qutip.Qobj(result.hamiltonians["drift"]), *([qutip.Qobj(h), u] for h, u in controls)]
    jumps = []
    if "noise" in config:
        lowering = np.kron([[0, 1], [0, 0]], np.eye(2))
        jumps = [np.sqrt(1 / 20) * lowering, np.sqrt((1 / 10 - 1 / 40) / 2) * oracle.pauli("ZI")]
    solved = qutip.mesolve(
        qutip.QobjEvo(terms, tlist=result.time),
        qutip.Qobj(oracle.density(result.state[0])),
        np.linspace(0, 3, 61),
        list(map(qutip.Qobj, jumps)),
        options={"atol": 1e-11, "rtol": 1e-11},
    )
    expected = oracle.density(result.state[-1])
    np.testing.assert_allclose(solved.final_state.full(), expected, rtol=0, atol=1e-6)
