"""The least mean purities: no ket goes below them, and a graph state attains each."""

from itertools import combinations
from math import comb

import numpy as np
import oracle
import pytest
from scipy.optimize import linprog

from lyapctl.physics.records import least_mean_purity

EDGES = {
    8: "10 30 32 40 41 50 51 53 60 61 62 63 64 65 70 72 73 74",
    9: "30 40 41 50 51 52 60 61 62 63 71 72 73 74 82 83 84 85",
    10: "20 30 31 40 41 42 51 52 53 60 62 63 64 70 71 73 74 75 80 81 82 84 85 86 91 92 93 95 96 97",
    11: "10 20 30 32 52 54 62 64 70 71 72 76 82 83 84 85 91 92 93 94 96 97 98 A1 A4 A5 A6",
    12: "30 41 50 52 60 61 63 70 71 72 74 81 82 83 85 90 92 93 94 96 A1 A3 A4 A5 A7 B2 B4 B5 B6 B8",
}


def inequalities(n):
    """Rows that are nowhere negative on (p_0, …, p_n): the weight enumerator, and its shadow."""
    sizes = range(n + 1)
    weights = [[(-1) ** (j + i) * comb(j, i) * 2**i for i in sizes] for j in sizes]
    shadows = [
        [sum((-1) ** a * comb(k, a) * comb(n - k, m - a) for a in range(m + 1)) for m in sizes]
        for k in sizes
    ]
    return np.array(weights + shadows)


def mean_purity(ket, n, size):
    blocks = (
        np.moveaxis(ket.reshape((2,) * n), cut, range(size)).reshape(2**size, -1)
        for cut in combinations(range(n), size)
    )
    return np.mean([np.sum(abs(block @ block.conj().T) ** 2) for block in blocks])


def recorded(n, size):
    return least_mean_purity((2,) * n, tuple(range(size)))


@pytest.mark.parametrize("n", [4, *EDGES])
def test_the_inequalities_allow_nothing_lower(n):
    one = np.eye(n + 1)
    equalities = np.vstack([one[0], one - one[::-1]])
    least = linprog(
        one[n // 2], -inequalities(n), np.zeros(2 * n + 2), equalities, np.eye(n + 2)[0]
    )
    assert least.fun == pytest.approx(recorded(n, n // 2), abs=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_random_kets_obey_the_inequalities(seed):
    ket = oracle.random_ket(np.random.default_rng(seed), 64) ** (1 + 2 * seed)
    purities = [mean_purity(ket / np.linalg.norm(ket), 6, size) for size in range(7)]
    assert (inequalities(6) @ purities).min() > -1e-12


@pytest.mark.parametrize("n", EDGES)
def test_one_graph_state_attains_the_least_at_every_size(n):
    """At every size, because the generalized concurrence's bound adds them up."""
    bits = np.indices((2,) * n).reshape(n, -1)
    ket = (-1.0) ** sum(bits[int(a, 16)] * bits[int(b, 16)] for a, b in EDGES[n].split()) / 2 ** (
        n / 2
    )
    known = {size: recorded(n, size) for size in range(1, n // 2 + 1)}
    for size in known if not np.isnan(list(known.values())).any() else [n // 2]:
        assert mean_purity(ket, n, size) == pytest.approx(known[size], abs=1e-12)


def test_seven_qubits_have_no_bound():
    assert np.isnan(recorded(7, 3))
