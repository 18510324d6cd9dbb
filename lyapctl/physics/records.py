"""How mixed the cuts of a ket can be, where that is known: the least mean of Tr ρ_cut².

A cut whose smaller side has dimension D has purity at least 1/D. A k-uniform state attains that on
every cut of k sites. Where none exists, the least mean purity is higher, and is tabulated here.
"""

import math
from functools import cache

# The least mean purity of the cuts of one size, by (qubits, size), where it is above 2^−size.
# From 8 qubits up these follow from Rains's shadow inequalities, and graph states attain them.
_PROVEN = {
    (4, 2): 1 / 3,
    (8, 4): 3 / 35,
    (9, 4): 1 / 14,
    (10, 5): 1 / 21,
    (11, 5): 1 / 28,
    (12, 6): 5 / 224,
}
# The least that any search has found. These are no bounds, and decide no run's status.
_FOUND = {(7, 3): 0.1319520174}


def least_mean_purity(dims: tuple[int, ...], cut: tuple[int, ...]) -> float:
    """Of the cuts of this size, where a known state attains it; otherwise NaN."""
    sites = len(dims)
    size = len(cut)
    levels = dims[0]
    if set(dims) == {2} and (sites, size) in _PROVEN:
        return _PROVEN[sites, size]
    # Known k-uniform states, in which every k sites are maximally mixed.
    uniform = len(set(dims)) == 1 and (
        size <= 2
        or (size == 3 and (sites != 7 or levels > 2))
        or (levels == 2 and size == 4 and sites >= 11)
    )
    if not (uniform or sites == 2 or (size == 1 and _can_mix_every_site(dims))):
        return math.nan
    side = math.prod(dims[site] for site in cut)
    return 1 / min(side, math.prod(dims) // side)


def least_found_purity(dims: tuple[int, ...], size: int) -> float:
    return _FOUND.get((len(dims), size), math.nan) if set(dims) == {2} else math.nan


@cache
def _can_mix_every_site(dims: tuple[int, ...]) -> bool:
    """The test of Bryan, Reichstein and Van Raamsdonk for a locally maximally entangled state."""
    signed = {0: 1}  # for each greatest common divisor, Σ (−1)^size over the sets of sites with it
    for levels in dims:
        for divisor, count in list(signed.items()):
            common = math.gcd(divisor, levels)
            signed[common] = signed.get(common, 0) - count
    return math.prod(dims) + sum(count * divisor**2 for divisor, count in signed.items()) >= 0
