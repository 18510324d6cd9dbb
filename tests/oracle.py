"""The measures and the law in slow, plain NumPy. It shares no code with lyapctl."""

from functools import reduce
from itertools import combinations

import numpy as np
from scipy.linalg import expm

PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
BELL = {
    "bell00": np.array([1, 0, 0, 1]) / np.sqrt(2),
    "bell01": np.array([1, 0, 0, -1]) / np.sqrt(2),
    "bell10": np.array([0, 1, 1, 0]) / np.sqrt(2),
    "bell11": np.array([0, 1, -1, 0]) / np.sqrt(2),
}


def pauli(text):
    """A sum of Pauli strings, such as "XY + ZZ"."""
    return sum(reduce(np.kron, [PAULIS[p] for p in word]) for word in text.split(" + ")) + 0j


def random_hermitian(rng, size):
    matrix = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    return (matrix + matrix.conj().T) / np.sqrt(4 * size)


def random_ket(rng, size):
    ket = rng.normal(size=size) + 1j * rng.normal(size=size)
    return ket / np.linalg.norm(ket)


def random_density(rng, size):
    """Full rank, and pure enough that about half are entangled."""
    weights = rng.dirichlet([4] + [0.7] * (size - 1)) * (1 - 0.002 * size) + 0.002
    unitary = expm(5j * random_hermitian(rng, size))
    return unitary * weights @ unitary.conj().T


def density(state):
    return np.outer(state, state.conj()) if state.ndim == 1 else state


def reduced(state, dims, cut):
    sites = len(dims)
    columns = [site + sites if site in cut else site for site in range(sites)]
    kept = [*cut, *(site + sites for site in cut)]
    size = np.prod([dims[site] for site in cut])
    tensor = density(state).reshape(*dims, *dims)
    return np.einsum(tensor, [*range(sites), *columns], kept).reshape(size, size)


def purity(state, dims, cut):
    return np.sum(abs(reduced(state, dims, cut)) ** 2)


def schmidt(state, dims, cut=(0,)):
    eigenvalues = np.linalg.eigvalsh(reduced(state, dims, cut))
    return eigenvalues[eigenvalues > 1e-14]


def bipartitions(dims):
    others = range(1, len(dims))
    return [cut for size in others for cut in combinations(others, size)]


def purities(state, dims, size=None):
    cuts = combinations(range(len(dims)), size) if size else bipartitions(dims)
    return np.array([purity(state, dims, cut) for cut in cuts])


def unclipped_concurrence(state):
    if state.ndim == 1:
        return 2 * abs(state[0] * state[3] - state[1] * state[2])
    return wootters_values(state) @ [1, -1, -1, -1]


def wootters_values(state):
    eigenvalues, vectors = np.linalg.eigh(state)
    root = vectors * np.sqrt(np.where(eigenvalues > 1e-15, eigenvalues, 0))
    return np.linalg.svd(root.T @ pauli("YY") @ root, compute_uv=False)


def concurrence(state):
    return max(0.0, unclipped_concurrence(state))


def weights_for(concurrence):
    """The Schmidt weights of a ket with this concurrence."""
    weights = (1 + np.array([1, -1]) * np.sqrt(1 - concurrence**2)) / 2
    return weights[weights > 0]


def entropy(weights):
    return -(weights * np.log2(weights)).sum()


def transposed_spectrum(state, dims, cut=(0,)):
    tensor = density(state).reshape(*dims, *dims)
    for site in cut:
        tensor = tensor.swapaxes(site, site + len(dims))
    return np.linalg.eigvalsh(tensor.reshape(np.prod(dims), -1))


def negativity(state, dims, cut=(0,)):
    return -np.minimum(transposed_spectrum(state, dims, cut), 0).sum()


def fisher(state, generators):
    """The quantum Fisher information, about the best real combination of the generators."""
    weights, vectors = np.linalg.eigh(density(state))
    sums = weights[:, None] + weights
    factors = 2 * (weights[:, None] - weights) ** 2 / np.where(sums > 1e-13, sums, np.inf)
    turned = np.array([vectors.conj().T @ each @ vectors for each in generators])
    return np.linalg.eigvalsh(np.einsum("ij,aij,bij->ab", factors, turned, turned.conj()).real)[-1]


def spin_fisher(state, dims):
    sites = range(len(dims))
    words = [" + ".join(("I" * k + axis).ljust(len(dims), "I") for k in sites) for axis in "XYZ"]
    return fisher(state, [pauli(word) / 2 for word in words])


def qubit_block(state, dims):
    """The population of every site's lowest two levels, and the state within them."""
    kept = [i for i, digits in enumerate(np.ndindex(*dims)) if max(digits) < 2]
    block = state[kept] if state.ndim == 1 else state[np.ix_(kept, kept)]
    population = np.trace(density(block)).real
    return population, block / population ** (state.ndim / 2)


def leaky_concurrence(state, dims):
    population, block = qubit_block(state, dims)
    return population * concurrence(block)


def evolved(state, unitary):
    return unitary @ state if state.ndim == 1 else unitary @ state @ unitary.conj().T


def derivative(function, state, hamiltonian, step=1e-4):
    """Of `function` along the flow of a Hamiltonian, by a five-point difference."""
    values = [function(evolved(state, expm(-1j * k * step * hamiltonian))) for k in (-2, -1, 1, 2)]
    return np.dot(values, [1, -8, 8, -1]) / (12 * step)


def papers_signal(ket, control):
    """For the concurrence of a two-qubit ket: i Tr(2ρ_M [A, ρ]_M)."""
    rho = density(ket)
    commutator = reduced(control @ rho - rho @ control, (2, 2), (0,))
    return (2j * np.trace(reduced(rho, (2, 2), (0,)) @ commutator)).real


def fields(state, time, drift, controls, gain, bias, reference_time, signal=papers_signal):
    """The law, from the laboratory state."""
    turn = expm(-1j * (drift + np.tensordot(bias, controls, 1)) * (time - reference_time))
    steered = evolved(state, turn.conj().T)
    return bias + gain * np.array([signal(steered, turn.conj().T @ h @ turn) for h in controls])


def play(state, drift, controls, edges, amplitudes):
    for duration, field in zip(np.diff(edges), amplitudes, strict=True):
        state = evolved(state, expm(-1j * duration * (drift + np.tensordot(field, controls, 1))))
    return state
