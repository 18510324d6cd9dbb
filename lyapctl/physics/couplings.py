"""Which sites some operators join."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.physics.operators import Matrix
from lyapctl.physics.parts import Part
from lyapctl.physics.seeds import Purpose, complex_normal

_ROUNDING = 3e-15  # relative to the operators


def coupled_pairs(matrices: Sequence[Matrix], dims: tuple[int, ...]) -> list[tuple[int, int]]:
    """Enough pairs of sites to connect all those that the matrices, each of norm about 1, connect.

    H joins two sites unless [[H, A], B] = 0 for all A on one and B on the other. One generic choice
    of A, B, a state and a sum of the matrices decides that.
    """
    size = matrices[0].shape[0]
    draws = complex_normal(np.arange(3), Purpose.STATE, max(size, len(matrices), 2 * max(dims)))
    total = sum(weight * each for weight, each in zip(draws[0], matrices, strict=False))
    state = draws[1, :size].reshape(dims)

    def moved(site: int, ket: Complexes) -> Complexes:
        """By a generic operator on one site."""
        levels = dims[site]
        first, second = (
            each.reshape(-1, *[1] * (len(dims) - site - 1))
            for each in draws[2, : 2 * levels].reshape(2, -1)
        )
        return np.asarray(first * ket + second * np.roll(ket, 1, site))

    def acted(ket: Complexes) -> Complexes:
        return np.asarray(total @ ket.ravel()).reshape(dims)

    def commuted(site: int, ket: Complexes) -> Complexes:
        return acted(moved(site, ket)) - moved(site, acted(ket))

    groups, pairs = list(range(len(dims))), []
    for a, b in combinations(range(len(dims)), 2):
        if groups[a] != groups[b]:
            twice = commuted(a, moved(b, state)) - moved(b, commuted(a, state))
            if np.linalg.norm(twice) > _ROUNDING * np.sqrt(size * len(matrices)):
                pairs.append((a, b))
                groups = [groups[a] if group == groups[b] else group for group in groups]
    return pairs


def groups_of(sites: int, pairs: Sequence[tuple[int, int]]) -> list[set[int]]:
    groups = [{site} for site in range(sites)]
    for pair in pairs:
        joined = [group for group in groups if group.intersection(pair)]
        groups = [group for group in groups if group not in joined] + [set().union(*joined)]
    return sorted(groups, key=min)


def strength_across(matrices: Complexes, dims: tuple[int, ...], cut: tuple[int, ...]) -> Reals:
    """For each dense matrix, the root-mean-square eigenvalue of its terms across a cut."""
    indices = Part.of(dims, cut).indices
    joining = matrices[:, indices[:, :, None, None], indices]
    for trace, spread, size in (
        ("kajal->kjl", "ab,kjl->kajbl", len(indices)),
        ("kajbj->kab", "jl,kab->kajbl", indices.shape[1]),
    ):
        joining = joining - np.einsum(spread, np.eye(size) / size, np.einsum(trace, joining))
    return np.asarray(
        np.linalg.norm(joining.reshape(len(matrices), -1), axis=1) / np.sqrt(indices.size)
    )
