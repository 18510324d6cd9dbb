"""The concurrence of two-qubit density matrices, and measures that are functions of it.

C = max(0, σ₁ − σ₂ − σ₃ − σ₄), where σ are the singular values of Wᵀ(Y⊗Y)W. The textbook route,
through the eigenvalues of ρρ̃, loses half the digits on nearly pure states.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.compiled.algebra import Svd, decompose, recombine
from lyapctl.compiled.lanes import Real, any_lane, conj, kernel, maximum, sqrt, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.measures.base import TINY, Measure, Reading, Smoothing
from lyapctl.measures.lq import SquareFactorMeasure
from lyapctl.measures.profiles import Profile, ProfileTapes, read_profile
from lyapctl.physics.tilde import best_concurrence

# σ has a kink at 0, where an adaptive solver would chatter. The signal uses √(σ² + ε²), with ε
# just enough to keep that above this floor. No σ is below ρ's least eigenvalue, so often ε = 0.
SOFT_FLOOR = 1e-3
_TIE = 1 - 1e-9  # or rounding would pick which of two equal σ to raise
_LEAST_SOFTNESS = 1e-24  # ε is at least 1e-12, so that a σ of mere rounding error gives no signal
_LEAST_SPLIT_SQUARED = 1e-16  # 1 − C² is known only to rounding, and its root is a divisor


@dataclass(frozen=True, eq=False)
class Concurrence(Measure):
    """The signal is ½ d(σ₁ − σ₂ − σ₃ − σ₄), unclipped, so that separable states move too."""

    def bound(self, spectra: Reals) -> Reals:
        return best_concurrence(spectra)

    def routine(self, layout: Layout, smoothing: Smoothing) -> Routine:
        if self.space.columns > 4 and not smoothing.wants_gradient:  # its other σ are zero
            square = Concurrence(replace(self.space, columns=4))
            return SquareFactorMeasure(self.space, square).routine(layout, smoothing)
        floor = SOFT_FLOOR * smoothing.softness
        softness = np.maximum(floor**2 - smoothing.least_eigenvalue**2, _LEAST_SOFTNESS)
        columns = self.space.columns
        svd = Svd.of_size(layout, columns, columns)
        data = _Wootters(svd, layout.per_point(softness), smoothing.wants_gradient)
        return self._compiled(read_concurrence, data, layout)


@dataclass(frozen=True, eq=False)
class OfConcurrence(Measure):
    """G(f(λ) + f(1 − λ)) at λ = (1 + √(1 − C²))/2, steered by the concurrence's signal."""

    profile: Profile

    def bound(self, spectra: Reals) -> Reals:
        return self.profile.of_concurrence(best_concurrence(spectra))

    def routine(self, layout: Layout, smoothing: Smoothing) -> Routine:
        data = _Mapped(
            concurrence=Concurrence(self.space).routine(layout, smoothing),
            profile=ProfileTapes.of(self.profile, 2, layout),
            eigenvalues=layout.scratch(2, dtype=float),
            slopes=layout.scratch(2, dtype=float),
        )
        return self._compiled(read_of_concurrence, data, layout)


class _Wootters(NamedTuple):
    svd: Svd
    softness: Buffer  # ε²
    wants_gradient: bool


@kernel
def read_concurrence(data: _Wootters, state: Buffer, gradient: Buffer, warm: bool) -> Reading:
    svd = data.svd
    tau = data.svd.matrix
    for i in range(len(tau)):
        for j in range(i + 1):
            entry = (
                state[1, i] * state[2, j]
                + state[2, i] * state[1, j]
                - state[0, i] * state[3, j]
                - state[3, i] * state[0, j]
            )
            tau[i, j] = entry
            tau[j, i] = entry
    decompose(svd, warm)

    largest = 0.0
    tied = 0.0
    exact = 0.0
    smooth = 0.0
    for i in range(len(tau)):
        largest = maximum(svd.squares[i], largest)
    for i in range(len(tau)):
        tied += where(svd.squares[i] >= _TIE * largest, 1.0, 0.0)
    leading = 1.0
    if any_lane(tied > 1.0):  # values that are tied for first share their signs
        leading = 2.0 / tied - 1.0
    for i in range(len(tau)):
        sign = where(svd.squares[i] >= _TIE * largest, leading, -1.0)
        softened = sqrt(svd.squares[i] + data.softness[0])
        exact += sign * sqrt(svd.squares[i])
        smooth += sign * softened
        svd.weights[i] = 0.5 * sign / softened
    if data.wants_gradient:
        _fill_gradient(svd, state, gradient)
    return maximum(0.0, exact), smooth, 2.0


@kernel
def _fill_gradient(svd: Svd, state: Buffer, gradient: Buffer) -> None:
    """`tau` becomes the gradient in τ = Wᵀ(Y⊗Y)W, and the chain rule carries that back to W."""
    recombine(svd)
    tau = svd.matrix
    for row in range(4):
        flip = 1.0 if row == 1 or row == 2 else -1.0  # Y⊗Y has these on its antidiagonal
        for j in range(len(tau)):
            total = 0j
            for i in range(len(tau)):
                total += conj(state[3 - row, i]) * (tau[i, j] + tau[j, i])
            gradient[row, j] = flip * total


class _Mapped(NamedTuple):
    concurrence: Routine
    profile: ProfileTapes
    eigenvalues: Buffer
    slopes: Buffer


@kernel
def read_of_concurrence(data: _Mapped, state: Buffer, gradient: Buffer, warm: bool) -> Reading:
    concurrence, unclipped, slope = data.concurrence(state, gradient, warm)
    value, _ = _of_concurrence(data, concurrence)
    smooth, steepness = _of_concurrence(data, unclipped)
    entangled = unclipped > 0.0
    slope *= where(entangled, maximum(steepness, TINY), 1.0)
    return value, where(entangled, smooth, unclipped), slope


@kernel
def _of_concurrence(data: _Mapped, concurrence: Real) -> tuple[Real, Real]:
    """The measure at this concurrence, and its derivative in the concurrence."""
    split = sqrt(maximum(1.0 - concurrence * concurrence, _LEAST_SPLIT_SQUARED))
    data.eigenvalues[0] = 0.5 * (1.0 + split)
    data.eigenvalues[1] = 0.5 * concurrence * concurrence / (1.0 + split)
    value, slope = read_profile(data.profile, data.eigenvalues, data.slopes)
    return value, slope * (data.slopes[1] - data.slopes[0]) * 0.5 * concurrence / split
