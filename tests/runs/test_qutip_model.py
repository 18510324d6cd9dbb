"""Results replayed in QuTiP by the documented call, in any units and on any grid."""

import pickle

import numpy as np
import oracle
import pytest
import qutip
from support import KET, run

import lyapctl
from lyapctl.storage.pulses import Pulse

PAIR = {"measure": "negativity", "initial_state": "|00>", "dims": [2, 2]}


def replayed(result):
    m = result.to_qutip()
    solved = qutip.mesolve(m.hamiltonian, m.initial_state, m.times, m.c_ops, options=m.options)
    assert m.times[0] == 0 and m.times[-1] == result.time[-1]
    return solved.final_state.full().squeeze()


def played(system, durations, fields, **changes):
    names = tuple(f"u{k}" for k in range(len(system["controls"])))
    pulse = Pulse(np.append(0, np.cumsum(durations)), np.array(fields, float), names)
    return run(PAIR, hamiltonians=system, pulse={"csv": pulse.as_csv()}, **changes)


def hermitian(random):
    matrix = random.normal(size=(4, 4)) + 1j * random.normal(size=(4, 4))
    return (matrix + matrix.conj().T) / 4


@pytest.mark.parametrize("seed", range(19))
def test_random_pulses_replay_in_any_units(seed):
    """The seed sets the unit of time, from 1e-9 to 1e9. The fields' own unit is drawn apart."""
    random = np.random.default_rng(seed)
    second = 10.0 ** (seed - 9)
    volt = 10.0 ** random.integers(-9, 10)
    durations = random.uniform(0.1, 1, 6)
    fields = random.normal(size=(6, 3))
    fields[:, 1] = fields[:, 0] * (1 + 5e-6)  # QuTiP would merge these two as equal
    waits = random.choice(6, 2, replace=False)
    durations[waits] = 10 ** random.uniform(0, 6, 2)
    fields[waits] = 0
    slow = 3 / durations.sum() / second
    system = {
        "drift": random.choice([0, slow]) * hermitian(random),
        "controls": [hermitian(random) / (second * volt) for _ in range(3)],
    }
    noise = [{"site": 0, "t1": 4 / slow, "t2": 3 / slow}] if seed % 2 else None
    result = played(system, durations * second, fields * volt, noise=noise)
    np.testing.assert_allclose(replayed(result), result.state[-1], rtol=0, atol=1e-7)
    if not noise:
        expected = oracle.play(
            np.eye(4)[0], system["drift"], system["controls"], result.pulse.edges, fields * volt
        )
        np.testing.assert_allclose(result.state[-1], expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("second", "changes"),
    [
        (1e-9, {"initial_state": "|00>"}),
        (1e9, {"samples": 2}),
        (1e-3, {"samples": 30, "noise": [{"site": 1, "t1": 3e-3}], "measure": "negativity"}),
        (1e6, {"samples": 200, "max_amplitude": 1e-6, "feedback": "tanh", "bias": "auto"}),
        (1e-6, {"slot": 0.07e-6, "frame": "interaction"}),
    ],
    ids=["kicked", "unsampled", "noisy", "limited", "slotted"],
)
def test_feedback_replays_in_any_units(second, changes):
    system = KET["hamiltonians"] | {"drift": f"{1 / second}*ZZ"}
    result = run(KET, hamiltonians=system, gain=5 / second, horizon=second, **changes)
    np.testing.assert_allclose(replayed(result), result.state[-1], rtol=0, atol=1e-6)


def test_feedback_that_cannot_be_followed_is_warned_of(monkeypatch, caplog):
    monkeypatch.setattr("lyapctl.runs.qutip_model._MOST_SAMPLES", 5)
    result = run(KET, horizon=1, samples=2)
    miss = np.linalg.norm(replayed(result) - result.state[-1])
    assert (
        f"Even 5 samples do not follow this feedback: QuTiP's final state is {miss:.1e}"
        in caplog.text
    )


def test_a_pulse_between_two_waits_is_not_stepped_over():
    result = played({"controls": ["XX"]}, [1e4, 0.1, 1e4], [[0], [np.pi / 0.4], [0]])
    np.testing.assert_allclose(replayed(result), np.array([1, 0, 0, -1j]) / 2**0.5, atol=1e-8)


def test_a_wait_of_many_lifetimes_ends_in_the_ground_state():
    noise = [{"site": site, "t1": 1} for site in (0, 1)]
    result = played({"drift": "ZZ", "controls": ["XX"]}, [1, 1e4], [[1], [0]], noise=noise)
    np.testing.assert_allclose(replayed(result), np.diag([1, 0, 0, 0]), atol=1e-8)


def test_the_model_is_still_a_tuple_of_four():
    model = lyapctl.run(KET | {"horizon": 1, "slot": 0.5}).to_qutip()
    hamiltonian, initial_state, final_state, c_ops = model
    assert isinstance(hamiltonian, qutip.QobjEvo) and c_ops == [] and len(model) == 4
    assert model[1] is model["initial_state"] is initial_state and model[-2] is final_state
    assert list(model._asdict()) == ["hamiltonian", "initial_state", "final_state", "c_ops"]
    for copy in (model._replace(c_ops=[]), pickle.loads(pickle.dumps(model))):
        assert copy["times"].tolist() == model.times.tolist() and copy.options == model.options
        assert copy.hamiltonian(0.7) == hamiltonian(0.7)
