"""A site of d levels as a spin j = (d − 1)/2. Level k has m = j − k, so that a qubit has J = σ/2.

J_z |m⟩ = m |m⟩,    J_± |m⟩ = √(j(j + 1) − m(m ± 1)) |m ± 1⟩,    J_± = J_x ± i J_y.
"""

from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Integers


class Entries(NamedTuple):
    rows: Integers
    columns: Integers
    values: Complexes


def spin_component(axis: str, size: int) -> Entries:
    """J along x, y or z."""
    levels = np.arange(size)
    if axis == "z":
        return Entries(levels, levels, (size - 1) / 2 - levels + 0j)
    above = levels[1:]
    below = levels[:-1]
    raising = np.sqrt(above * (size - above)) / {"x": 2 + 0j, "y": 2j}[axis]
    return Entries(np.r_[below, above], np.r_[above, below], np.r_[raising, raising.conj()])


def spin_coherent(theta: float, phi: float, size: int) -> Complexes:
    """The state whose spin points along (θ, φ): 2j copies of cos(θ/2)|0⟩ + e^{iφ} sin(θ/2)|1⟩."""
    from scipy.special import gammaln, xlogy

    down = np.arange(size)
    up = size - 1 - down
    cosine = np.cos(theta / 2)
    sine = np.sin(theta / 2)
    log_binomials = gammaln(size) - gammaln(up + 1) - gammaln(down + 1)
    moduli = np.exp(log_binomials / 2 + xlogy(up, abs(cosine)) + xlogy(down, abs(sine)))
    signs = np.copysign(1, cosine) ** up * np.copysign(1, sine) ** down
    return np.asarray(moduli * signs * np.exp(1j * phi * down))
