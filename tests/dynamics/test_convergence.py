"""How often, and from where, the law reaches the true maximum in the laboratory frame."""

import numpy as np
import oracle
import pytest
from support import KET, MIXED, example, run

import lyapctl


def best(spectrum):
    first, second, third, fourth = sorted(spectrum, reverse=True)
    return first - third - 2 * np.sqrt(second * fourth)


def random_spectra(count):
    spectra = np.random.default_rng(0).dirichlet(np.ones(4), 10 * count)
    return [spectrum.tolist() for spectrum in spectra if best(spectrum) > 0][:count]


def gaps(config, spectra):
    """Each spectrum from its own random start and bias, judged without lyapctl's measure."""
    found = []
    for seed, spectrum in enumerate(spectra):
        result = run(config, initial_state={"spectrum": spectrum}, seed=seed, samples=2)
        found.append(best(spectrum) - oracle.concurrence(result.state[-1]))
    return np.array(found)


@pytest.mark.long
def test_random_mixed_states_converge_with_a_bias():
    found = gaps(MIXED | {"bias": "auto", "gain": 50, "horizon": 1000}, random_spectra(34))
    assert (abs(found) < 1e-6).mean() >= 0.97


def test_refinement_finishes_random_mixed_states():
    found = gaps(MIXED | {"horizon": 2, "slot": 0.2, "refine": True}, random_spectra(100))
    assert (abs(found) < 1e-9).sum() >= 99


@pytest.mark.parametrize(
    "spectrum",
    [[0.5, 0.3, 0.2, 0], [0.8, 0.2, 0, 0], [1, 0, 0, 0], [0.7, 0.1, 0.1, 0.1], [0.5, 0.5, 0, 0]],
)
@pytest.mark.parametrize("basis", ["random", "computational"])
def test_spectra_with_zeros_and_repeats(spectrum, basis):
    start = {"spectrum": spectrum, "basis": basis}
    result = run(MIXED, initial_state=start, bias="auto", horizon=100)
    assert oracle.concurrence(result.state[-1]) == pytest.approx(best(spectrum), abs=1e-4)


def test_random_kets_converge_with_a_bias():
    result = lyapctl.sweep(KET | {"bias": "auto", "horizon": 200, "sweep": {"repeats": 2000}})
    concurrences = np.array([oracle.concurrence(ket) for ket in result["final_state"]])
    assert result.statuses["converged"] == (concurrences >= 1 - 1e-6).sum() >= 1990


@pytest.mark.parametrize("bias", ["auto", "none"])
def test_product_states_converge(bias):
    assert run(KET, initial_state="00", bias=bias, horizon=200).status == "converged"
    assert lyapctl.run(example("ghz", bias=bias, horizon=200)).status == "converged"


@pytest.mark.parametrize("measure", ["generalized_concurrence", "gme_concurrence"])
def test_three_qubits_from_random_kets(measure):
    settings = {
        "measure": measure,
        "initial_state": "random",
        "bias": "none",
        "sweep.repeats": 16,
        "horizon": 200,
    }
    for ket in lyapctl.sweep(example("ghz", **settings))["final_state"]:
        assert np.sqrt(2 - 2 * oracle.purities(ket, (2, 2, 2)).max()) > 1 - 1e-6


def test_negativity_reaches_its_bound():
    result = lyapctl.run(example("mems", measure="negativity"))
    assert oracle.negativity(result.state[-1], (2, 2)) == pytest.approx(0.05374177, abs=1e-5)
    assert result.status == "converged"
