"""The measures of gates, against known values, plain NumPy, QuTiP and finite differences."""

import numpy as np
import oracle
import pytest
import qutip
from gate_models import average_fidelity, choi, entangling_power
from scipy.linalg import expm, schur
from scipy.optimize import minimize
from scipy.stats import unitary_group
from support import run

import lyapctl
from lyapctl.config.loader import load_config, settings_of
from lyapctl.dynamics.adjoint import PulseScorer
from lyapctl.errors import InputError
from lyapctl.problems.build import build
from lyapctl.problems.resolutions import ConfigModels

CZ = np.diag([1, 1, 1, -1]).astype(complex)
CNOT = np.eye(4, dtype=complex)[[0, 1, 3, 2]]
SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]
HOPPING = oracle.pauli("XX") + oracle.pauli("YY")
ISWAP = expm(1j * np.pi / 4 * HOPPING)
SQRT_ISWAP = expm(1j * np.pi / 8 * HOPPING)
# |a, b⟩ → |a + b, a + 2b⟩, from two orthogonal Latin squares.
LATIN = np.eye(9, dtype=complex)[[(a + b) % 3 * 3 + (a + 2 * b) % 3 for a, b in np.ndindex(3, 3)]]
IDLE = {"csv": "t_start,t_end,u0\n0,1,0\n"}


def generator(unitary):
    """H, such that exp(−iH) is this."""
    triangle, vectors = schur(unitary, output="complex")
    return -(vectors * np.angle(triangle.diagonal())) @ vectors.conj().T


def making(unitary, measure="entangling_power", dims=None):
    levels = round(len(unitary) ** 0.5)
    control = oracle.random_hermitian(np.random.default_rng(0), len(unitary))
    return {
        "dims": dims or [levels, levels],
        "hamiltonians": {"drift": generator(unitary), "controls": [control]},
        "measure": measure,
        "pulse": IDLE,
        "samples": 3,
    }


def value(unitary, measure="entangling_power", **changes):
    return run(making(unitary, measure), **changes).final_entanglement


def local(rng, levels):
    return np.kron(*unitary_group.rvs(levels, 2, random_state=rng))


@pytest.mark.parametrize(
    ("unitary", "known"),
    [(CNOT, 1), (CZ, 1), (ISWAP, 1), (SQRT_ISWAP, 0.75), (SWAP, 0), (np.eye(4), 0), (LATIN, 1)],
)
def test_known_gates_have_their_power_whatever_the_local_rotations(unitary, known):
    rng = np.random.default_rng(1)
    levels = round(len(unitary) ** 0.5)
    assert value(unitary) == pytest.approx(known, abs=1e-12)
    rotated = local(rng, levels) @ unitary @ local(rng, levels)
    assert value(rotated) == pytest.approx(known, abs=1e-12)


@pytest.mark.parametrize(("levels", "greatest"), [(2, 2 / 9), (3, 1 / 2)])
def test_power_is_the_mean_linear_entropy_made_from_product_states(levels, greatest):
    rng = np.random.default_rng(2)
    unitary = expm(-0.5j * oracle.random_hermitian(rng, levels**2))
    first, second = rng.normal(size=(2, 100_000, levels, 2)) @ [1, 1j]
    kets = np.einsum("na,nb->nab", first, second).reshape(len(first), -1) @ unitary.T
    kets = (kets / np.linalg.norm(kets, axis=1, keepdims=True)).reshape(-1, levels, levels)
    entropies = 1 - (abs(kets @ kets.conj().swapaxes(1, 2)) ** 2).sum(axis=(1, 2))
    error = entropies.std() / np.sqrt(len(entropies))
    assert error < 0.01 * entropies.mean()
    assert value(unitary) * greatest == pytest.approx(entropies.mean(), abs=4 * error)


def test_leakage_counts_against_a_gate():
    """|11⟩ takes a CZ's phase, and turns by an angle into |22⟩."""
    unitary = np.eye(9, dtype=complex)
    unitary[np.ix_([4, 8], [4, 8])] = -expm(0.3j * oracle.pauli("X"))
    result = run(making(unitary, {"kind": "entangling_power", "levels": 2}))
    assert result.final_entanglement == pytest.approx((3 + np.cos(0.3)) ** 2 / 16, abs=1e-12)
    assert result.figures["final_leakage"] == pytest.approx(np.sin(0.3) ** 2 / 4, abs=1e-12)
    unitary[np.ix_([4, 8], [4, 8])] = oracle.pauli("X")
    assert value(unitary, {"kind": "entangling_power", "levels": 2}) == 0


def test_dephasing_counts_against_a_gate():
    found = value(CZ, noise=[{"operator": "Z0", "rate": 0.05}])
    assert found == pytest.approx((1 + np.exp(-0.1)) / 2, abs=1e-12)


def test_members_that_make_different_perfect_gates_score_below_one():
    config = making(CZ) | {
        "hamiltonians": {"drift": "pi/4*ZZ + w*Z0", "controls": ["X0"]},
        "parameters": {"w": 0},
        "ensemble": {"over": {"parameters.w": [-0.3, 0.3]}},
    }
    result = lyapctl.run(config)
    np.testing.assert_allclose(result.details["ensemble/final_entanglement"], 1, atol=1e-12)
    assert result.final_entanglement == pytest.approx(np.cos(0.3) ** 2, abs=1e-12)


def best_over_phases(process, target):
    def loss(angles):
        phases = np.kron([1, np.exp(1j * angles[0])], [1, np.exp(1j * angles[1])])
        return -average_fidelity(process, phases[:, None] * target)

    starts = [(a, b) for a in (0, 2, 4) for b in (1, 3, 5)]
    return -min(minimize(loss, start, tol=1e-12).fun for start in starts)


MEASURES = {
    "power": ({"kind": "entangling_power"}, entangling_power),
    "cnot": ({"kind": "fidelity", "target": "cnot"}, lambda each: average_fidelity(each, CNOT)),
    "phases": (
        {"kind": "fidelity", "target": "iswap", "up_to": "phases"},
        lambda each: best_over_phases(each, ISWAP),
    ),
}
DECAY = [{"operator": "a0", "rate": 0.2}, {"operator": "n1", "rate": 0.1}]
SYSTEMS = {
    "closed": {"dims": [2, 2]},
    "leaky": {"dims": [3, 2]},
    "traced": {"dims": [2, 3, 3], "sites": [0, 2]},
    "thermal": {"dims": [2, 5, 2], "sites": [0, 2], "thermal": 0.5},
    "noisy": {"dims": [2, 3], "noise": DECAY},
    "noisy and traced": {"dims": [2, 2, 2], "sites": [0, 2], "thermal": 0.3, "noise": DECAY},
    "ensemble": {"dims": [3, 2], "rates": [0, 0], "scales": [1, 1.2]},
    "noisy ensemble": {"dims": [2, 2], "noise": DECAY[:1], "rates": [0, 0.3], "scales": [1, 1.2]},
}


class RandomSystem:
    def __init__(self, dims, sites=(0, 1), thermal=0, noise=(), rates=None, scales=(1,)):
        rng = np.random.default_rng(3)
        size = int(np.prod(dims))
        self.dims = dims
        self.sites = list(sites)
        self.thermal = thermal
        self.noise = list(noise)
        self.rates = rates
        self.scales = scales
        self.drift, self.control = (oracle.random_hermitian(rng, size) for _ in range(2))
        self.fields = rng.normal(size=3)

    def config(self, measure):
        rows = [f"{k / 4},{(k + 1) / 4},{u!r}" for k, u in enumerate(self.fields.tolist())]
        config = {
            "dims": self.dims,
            "hamiltonians": {"drift": self.drift, "controls": [self.control]},
            "measure": measure | {"sites": self.sites, "levels": 2},
            "pulse": {"csv": "\n".join(["t_start,t_end,u0", *rows])},
            "noise": self.noise or None,
            "samples": 2,
        }
        if self.thermal:
            config["initial_state"] = {"product": ["gate", {"thermal": self.thermal}, "gate"]}
        if self.rates:
            over = {"hamiltonians.drift": [scale * self.drift for scale in self.scales]}
            if self.noise:
                over["noise.0.rate"] = self.rates
            config["ensemble"] = {"over": over}
        return config

    def process(self):
        """The Choi matrix, by QuTiP."""
        rates = [[channel["rate"] for channel in self.noise]]
        if self.rates and self.noise:
            rates = [[rate] for rate in self.rates]
        return np.mean([self._of(scale, own) for scale in self.scales for own in rates], axis=0)

    def _of(self, scale, rates):
        dims = self.dims
        jumps = [
            np.sqrt(rate) * qutip.expand_operator(make(dims[site]), dims, site)
            for site, (make, rate) in enumerate(zip((qutip.destroy, qutip.num), rates))  # noqa: B905
        ]
        steps = []
        for field in self.fields:
            hamiltonian = qutip.Qobj(scale * self.drift + field * self.control, dims=[dims, dims])
            if jumps:
                steps.append((qutip.liouvillian(hamiltonian, jumps) / 4).expm())
            else:
                steps.append(qutip.to_super((-0.25j * hamiltonian).expm()))
        first, second = (dims[site] for site in self.sites)
        process = np.zeros((2, 2, 2, 2) * 2, complex)
        for a, b, c, d in np.ndindex(2, 2, 2, 2):
            factors = [qutip.projection(first, a, c), qutip.projection(second, b, d)]
            if len(dims) == 3:
                factors.insert(1, qutip.thermal_dm(dims[1], self.thermal))
            rho = qutip.tensor(factors)
            for step in steps:
                rho = step(rho)
            kept = rho.ptrace(self.sites).full().reshape(first, second, first, second)
            process[:, :, a, b, :, :, c, d] = kept[:2, :2, :2, :2] / 4
        return process.reshape(16, 16)


def assert_exact_gradient(config, fields):
    problem = ConfigModels.of(build(settings_of(load_config(config)))).written(0)
    score = PulseScorer(problem, np.diff(problem.drive.edges), np.full(fields.shape, 10.0))
    steps = 1e-5 * np.eye(fields.size).reshape(-1, *fields.shape)
    slopes = [(score(fields + step).smooth - score(fields - step).smooth) / 2e-5 for step in steps]
    np.testing.assert_allclose(score(fields).gradient.ravel(), slopes, atol=1e-7, rtol=1e-6)
    return score(fields)


@pytest.mark.parametrize("system", SYSTEMS)
def test_values_match_qutip_and_gradients_match_finite_differences(system):
    model = RandomSystem(**SYSTEMS[system])
    process = model.process()
    for measure, expected in MEASURES.values():
        config = model.config(measure)
        result = lyapctl.run(config)
        assert result.final_entanglement == pytest.approx(expected(process), abs=1e-9)
        score = assert_exact_gradient(config, model.fields[:, None])
        assert score.value == pytest.approx(result.final_entanglement, abs=1e-9)
        assert abs(score.gradient).max() > 1e-4


@pytest.mark.parametrize("unitary", [CZ, LATIN, SQRT_ISWAP, np.eye(4)])
def test_the_gradient_is_exact_where_singular_values_tie(unitary):
    """On sites with a spare level, so that the control can split the ties."""
    levels = round(len(unitary) ** 0.5)
    used = np.arange((levels + 1) ** 2).reshape(levels + 1, -1)[:levels, :levels].ravel()
    whole = np.eye((levels + 1) ** 2, dtype=complex)
    whole[np.ix_(used, used)] = unitary
    config = making(whole, {"kind": "entangling_power", "levels": levels})
    score = assert_exact_gradient(config, np.zeros((1, 1)))
    assert (abs(score.gradient).max() > 1e-3) == (unitary is SQRT_ISWAP)


@pytest.mark.parametrize(
    ("name", "unitary"), [("cz", CZ), ("CNOT", CNOT), ("iswap", ISWAP), ("sqrt_iswap", SQRT_ISWAP)]
)
def test_named_targets_and_free_phases(name, unitary):
    assert value(unitary, {"kind": "fidelity", "target": name}) == pytest.approx(1, abs=1e-12)
    turned = expm(1j * (0.4 * oracle.pauli("ZI") - 1.1 * oracle.pauli("IZ"))) @ unitary
    expected = average_fidelity(choi([turned]), unitary)
    assert value(turned, {"kind": "fidelity", "target": name}) == pytest.approx(expected)
    free = {"kind": "fidelity", "target": name, "up_to": "phases"}
    assert value(turned, free) == pytest.approx(1, abs=1e-12)


def test_a_target_is_written_in_the_order_of_sites():
    measure = {"kind": "fidelity", "target": "cnot", "sites": [1, 0]}
    assert value(SWAP @ CNOT @ SWAP, measure) == pytest.approx(1, abs=1e-12)


def test_a_matrix_may_be_a_gate_on_any_sites():
    toffoli = np.eye(8, dtype=complex)[[0, 1, 2, 3, 4, 5, 7, 6]]
    for unitary, dims in ((toffoli, [2, 2, 2]), (LATIN, [3, 3]), (oracle.pauli("Y"), [2])):
        result = lyapctl.run(making(unitary, {"kind": "fidelity", "target": unitary}, dims))
        assert result.final_entanglement == pytest.approx(1, abs=1e-12)
        assert lyapctl.run(result.config).final_entanglement == result.final_entanglement


GATE = {
    "hamiltonians": {"drift": "ZZ", "controls": ["X0", "X1"]},
    "measure": "entangling_power",
    "horizon": 2,
    "refine": True,
}
LADDERS = {"hamiltonians": {"drift": "n0*n1", "controls": ["a0 + adag0"]}}
WITH_MODE = LADDERS | {"dims": [2, 2, 3], "measure": {"kind": "entangling_power", "sites": [0, 1]}}


@pytest.mark.parametrize("noise", [None, [{"site": 0, "t1": 1e4}]])
def test_a_design_is_replayed_with_more_levels(noise):
    system = {"drift": "n0*n1 + 2*n0*(n0 - 1)", "controls": ["a0 + adag0"]}
    config = GATE | {"dims": [3, 2], "hamiltonians": system, "noise": noise, "samples": 2}
    config["measure"] = {"kind": "entangling_power", "levels": 2}
    result = run(config, horizon=4, slot=0.2, max_gap=1e-2, refine={"knots": 3})
    longer = run(config, horizon=4, dims=[5, 2], pulse={"csv": result.pulse.as_csv()})
    assert result.status == "converged" and result.details["finer/change"][0].endswith("[5, 2]")
    finer = result.details["finer/final_entanglement"][0]
    assert finer == pytest.approx(longer.final_entanglement, abs=1e-10)
    assert abs(finer - result.final_entanglement) > 1e-8


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (LADDERS | {"dims": [2, 3]}, "needs two equal sites, and these have 2 and 3 levels"),
        (LADDERS | {"dims": [2, 2, 2]}, "a gate on two sites, not 3"),
        ({"refine": None}, "needs refine or pulse"),
        ({"gain": 5}, "gain.* has no meaning for a gate"),
        ({"initial_state": "|00>"}, "initial_state.* has no meaning for a gate"),
        (WITH_MODE | {"initial_state": "random"}, r"product: \[gate, gate, 0\]"),
        (WITH_MODE | {"initial_state": {"product": ["gate", 0, "gate"]}}, r"sites \[0, 1\] and no"),
        (WITH_MODE | {"initial_state": {"product": ["gate", "gate"]}}, "an entry for each site"),
        ({"measure": "entropy", "initial_state": {"product": [0, "gate"]}}, "reads a state"),
        ({"measure": "entropy"}, "initial_state.* is required"),
        ({"measure": "fidelity"}, "target.* is required"),
        ({"measure": {"kind": "fidelity", "target": np.ones((4, 4))}}, "is not unitary"),
        ({"measure": {"kind": "fidelity", "target": np.eye(3)}}, "has 3 rows"),
        ({"measure": {"kind": "fidelity", "target": "cnto"}}, "Did you mean 'cnot'"),
        (LADDERS | {"dims": [3, 3], "measure": {"kind": "fidelity", "target": "cz"}}, "levels: 2"),
        (WITH_MODE | {"dims": [2, 2, 100], "noise": DECAY}, "a gate's 4 inputs"),
        (WITH_MODE | {"dims": [2, 2, 4000]}, "a gate with 4 inputs, on 16,000 states"),
    ],
)
def test_bad_gates_are_refused_with_the_reason(changes, words):
    with pytest.raises(InputError, match=words):
        run(GATE, **changes)
