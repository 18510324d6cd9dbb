"""Measures of a bipartite ket that are functions of its Schmidt weights λ: E = G(Σ f(λ_i)).

With the ket as a matrix across the cut, M = UΣV†, the weights are λ = σ², and the gradient of
Σ f(λ) is 2 U f′(λ) Σ V†. The von Neumann and Rényi entropies are of this form.
"""

from dataclasses import dataclass
from typing import NamedTuple

from lyapctl.arrays import Reals
from lyapctl.compiled.algebra import Svd, decompose, norm_squared, recombine, scale
from lyapctl.compiled.lanes import kernel
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.measures.base import Cut, Measure, Reading, Smoothing
from lyapctl.measures.profiles import Profile, ProfileTapes, read_profile


@dataclass(frozen=True, eq=False)
class SchmidtMeasure(Measure):
    """G(Tr f(ρ_M)). The paper's signal is sgn(G′) · d Tr f; `whole_derivative` keeps G′ in."""

    cut: Cut
    profile: Profile
    whole_derivative: bool = False

    @property
    def cuts(self) -> tuple[Cut, ...]:
        return (self.cut,)

    def bound(self, spectra: Reals) -> float:
        return self.profile.greatest(self.space.schmidt_rank(self.cut))

    def routine(self, layout: Layout, smoothing: Smoothing) -> Routine:
        indices = self.space.arranged(self.cut)
        data = _Schmidt(
            indices=layout.shared(indices.ravel()),
            svd=Svd.of_size(layout, *indices.shape),
            profile=ProfileTapes.of(self.profile, len(indices), layout),
            whole_derivative=self.whole_derivative,
        )
        return self._compiled(read_schmidt, data, layout)


class _Schmidt(NamedTuple):
    indices: Buffer
    svd: Svd
    profile: ProfileTapes
    whole_derivative: bool


@kernel
def read_schmidt(data: _Schmidt, state: Buffer, gradient: Buffer, warm: bool) -> Reading:
    svd = data.svd
    matrix = data.svd.matrix.flat
    for i in range(len(matrix)):
        matrix[i] = state[data.indices[i], 0]
    decompose(svd, warm)
    # A solver's trial states are slightly off unit norm, and f may not be defined above 1.
    scale(svd.squares, 1.0 / norm_squared(matrix), svd.squares)
    value, slope = read_profile(data.profile, svd.squares, svd.weights)
    strength = slope if data.whole_derivative else 1.0
    recombine(svd)
    for i in range(len(matrix)):
        gradient[data.indices[i], 0] = 2.0 * strength * matrix[i]
    return value, value, slope / strength
