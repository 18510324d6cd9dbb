"""The interaction graph of some Hamiltonians: which sites they couple, and how strongly.

H couples two sites unless [[H, A], B] = 0 for every A on one and B on the other. Sites that no
chain of couplings connects can never be entangled.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.physics.operators import Matrix
from lyapctl.physics.seeds import Purpose, complex_normal

_ROUNDING = 3e-15  # about a dozen roundings of operators of norm 1; any more is a true coupling


def coupled_pairs(
    matrices: Sequence[Matrix], norms: Reals, dims: tuple[int, ...]
) -> list[tuple[int, int]]:
    """Enough pairs of sites to connect all those that the matrices, of about these norms, connect.

    A double commutator that is not zero is almost surely not zero for random A, B, state and sum of
    the matrices. So one random choice decides, with products of matrices and vectors alone.
    """
    size = matrices[0].shape[0]
    count = max(size, len(matrices), 2 * max(dims))
    weights, amplitudes, local_entries = complex_normal(np.arange(3), Purpose.STATE, count)
    weights = weights[: len(matrices)] / norms
    state = amplitudes[:size].reshape(dims)

    def apply_local(site: int, ket: Complexes) -> Complexes:
        """A random operator on one site: a diagonal, plus a weighted cyclic shift of the levels."""
        along_site = (dims[site],) + (1,) * (len(dims) - site - 1)
        diagonal, hopping = local_entries[: 2 * dims[site]].reshape(2, *along_site)
        return np.asarray(diagonal * ket + hopping * np.roll(ket, 1, site))

    def apply_total(ket: Complexes) -> Complexes:
        products = (each @ ket.ravel() for each in matrices)
        return np.asarray(sum(map(np.multiply, weights, products))).reshape(dims)

    def apply_commutator(site: int, ket: Complexes) -> Complexes:
        return apply_total(apply_local(site, ket)) - apply_local(site, apply_total(ket))

    groups = list(range(len(dims)))
    pairs = []
    for a, b in combinations(range(len(dims)), 2):
        if groups[a] != groups[b]:
            double_commutator = apply_commutator(a, apply_local(b, state)) - apply_local(
                b, apply_commutator(a, state)
            )
            if np.linalg.norm(double_commutator) > _ROUNDING * np.sqrt(size * len(matrices)):
                pairs.append((a, b))
                groups = [groups[a] if group == groups[b] else group for group in groups]
    return pairs


def groups_of(sites: int, pairs: Sequence[tuple[int, int]]) -> list[set[int]]:
    """The connected components of the graph whose edges are `pairs`."""
    groups = [{site} for site in range(sites)]
    for pair in pairs:
        joined = [group for group in groups if group.intersection(pair)]
        groups = [group for group in groups if group not in joined] + [set().union(*joined)]
    return sorted(groups, key=min)
