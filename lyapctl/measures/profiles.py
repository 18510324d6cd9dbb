"""The paper's general class of measures, E = G(Tr f(ρ_M)): the pair G and f, and its conditions.

ρ_M is the reduced state on one side of a ket's cut, so Tr f is a sum over the Schmidt weights. The
von Neumann entropy has G(x) = x and f(x) = −x log₂ x. Rényi's has G = ln x/(1 − α) and f = x^α.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lyapctl.arrays import Reals
from lyapctl.compiled.lanes import Real, kernel, maximum, minimum, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.errors import InputError
from lyapctl.measures.base import TINY
from lyapctl.measures.curves import Curve, Tape, evaluate

# Eigenvalues are kept just inside (0, 1), so that forms such as x·log x take their limits.
_LOWEST = 1e-300
_HIGHEST = 1 - 2**-53
_ROUNDING = 1e-30  # an eigenvalue below this is the square of a rounding error
_STEEPEST = 1e150  # caps |G′|, which may be infinite at a product state, against overflow

# For checking the conditions. The grids resolve the features of any ordinary formula.
_QUBIT_GRID = 501  # points on [0, 1/2]
_QUDIT_GRID = 201  # points on [0, 1]
_ZERO = 1e-7  # of the greatest value: loose, since a square root turns rounding error into 1e-8
_FLAT = 1e-13  # of the greatest value: a smaller drop is rounding error
_STEP_FROM_TOP = 0.002  # in λ: near enough for the leading power to rule, and clear of rounding
_ORDER_TOLERANCE = 0.5  # halfway from a parabola to a kink, or to a cubic


@dataclass(frozen=True)
class Profile:
    outer: Curve  # G
    inner: Curve  # f

    def trace(self, eigenvalues: ArrayLike) -> Reals:
        """Tr f over the last axis."""
        inside = np.clip(eigenvalues, _LOWEST, _HIGHEST)
        return np.asarray(_on_array(self.inner, inside).sum(axis=-1))

    def value(self, eigenvalues: ArrayLike) -> Reals:
        return _on_array(self.outer, self.trace(eigenvalues))

    def of_concurrence(self, concurrence: ArrayLike) -> Reals:
        """The measure of a two-qubit state with this concurrence."""
        larger = (1 + np.sqrt(np.maximum(1 - np.square(concurrence), 0))) / 2
        values = self.value(np.stack([larger, 1 - larger], axis=-1))
        return np.where(np.greater(concurrence, 0), values, 0.0)

    def greatest(self, rank: int) -> float:
        return float(self.value(np.full(rank, 1 / rank)))


def _on_array(curve: Curve, x: Reals) -> Reals:
    """curve(x), shaped like x even if the curve is a constant, and NaN where x is not finite."""
    return np.asarray(curve(x) + 0 * x)


def entropy() -> Profile:
    return Profile(lambda x: x, lambda x: -x * np.log2(x))


def renyi(alpha: float) -> Profile:
    if alpha == 1:
        return Profile(lambda x: x, lambda x: -x * np.log(x))
    return Profile(lambda x: np.log(x) / (1 - alpha), lambda x: x**alpha)


@np.errstate(all="ignore")
def check_conditions(profile: Profile, rank: int) -> None:
    """Refuse a G and f that break one of the paper's five conditions, tried on a grid."""
    grid = np.linspace(0, 0.5, _QUBIT_GRID)
    values = profile.value(np.stack([grid, 1 - grid], axis=-1))

    def broken(number: int, rule: str, found: str) -> InputError:
        return InputError(
            f"breaks condition {number} on E(λ) = G(f(λ) + f(1 − λ)), that {rule}: {found}."
        )

    finite = np.isfinite(values) & np.isreal(values)
    size = np.abs(values[finite]).max(initial=0)
    if not abs(values[0]) <= _ZERO * size:
        raise broken(1, "it is 0 for separable states", f"E(0) = {values[0]:.6g}")
    positive = finite & (values.real > 0)
    if not positive[1:].all():
        at = 1 + np.argmin(positive[1:])
        raise broken(2, "it is positive when entangled", f"E({grid[at]:g}) = {values[at]:.6g}")

    # Near λ = 1/2 the drop from the top scales as the step to this power: 1 at a kink, 2 if smooth.
    steps = np.array([_STEP_FROM_TOP, 2 * _STEP_FROM_TOP])
    drops = values[-1] - profile.value(np.stack([0.5 - steps, 0.5 + steps], axis=-1))
    order = np.log2(drops[1] / drops[0])
    if order < 2 - _ORDER_TOLERANCE:
        raise broken(3, "its slope is 0 at λ = 1/2", "it has a kink there")
    if not (drops > _FLAT * size).all() or order > 2 + _ORDER_TOLERANCE:
        raise broken(5, "it curves downward at λ = 1/2", "its second derivative is not negative")
    not_rising = np.diff(values) <= 0
    if not_rising.any():
        at = np.argmax(not_rising)
        raise broken(4, "its only extremum is at λ = 1/2", f"it stops rising at λ = {grid[at]:g}")
    if rank > 2:
        _check_beyond_qubits(profile, rank)


def _check_beyond_qubits(profile: Profile, rank: int) -> None:
    """With more Schmidt coefficients, the flat spectrum is the maximum only if these hold too."""
    curvatures = np.diff(profile.trace(np.linspace(0, 1, _QUDIT_GRID)[:, None]), 2)
    convex_or_concave = (curvatures > 0).all() or (curvatures < 0).all()
    of_product = profile.trace(np.eye(rank)[0])
    of_flat = profile.trace([1 / rank] * rank)
    values = profile.outer(np.linspace(of_product, of_flat, _QUDIT_GRID))
    if not (
        convex_or_concave and (np.diff(values) > 0).all() and abs(values[0]) <= _ZERO * values[-1]
    ):
        raise InputError(
            f"breaks condition 4 for {rank} Schmidt coefficients: f must be convex or concave "
            "on all of [0, 1], and G must rise from 0 at product states to the flat spectrum."
        )


class ProfileTapes(NamedTuple):
    outer: Tape
    inner: Tape
    separable: float  # Tr f of a product state
    direction: float  # the sign of G′

    @classmethod
    def of(cls, profile: Profile, rank: int, layout: Layout) -> "ProfileTapes":
        separable = float(profile.trace(np.eye(rank)[0]))
        direction = float(np.sign(profile.trace([1 / rank] * rank) - separable))
        outer = Tape.of(profile.outer, layout)
        inner = Tape.of(profile.inner, layout)
        return cls(outer, inner, separable, direction)


@kernel
def read_profile(tapes: ProfileTapes, eigenvalues: Buffer, slopes: Buffer) -> tuple[Real, Real]:
    """G(Tr f) and |G′|. Fills `slopes` with sgn(G′) · f′ at each eigenvalue."""
    trace = 0.0
    for i in range(len(eigenvalues)):
        present = eigenvalues[i] > _ROUNDING
        inside = where(present, minimum(eigenvalues[i], _HIGHEST), _LOWEST)
        value, slope = evaluate(tapes.inner, inside)
        trace += value
        slopes[i] = where(present, tapes.direction * slope, 0.0)
    entangled = tapes.direction * (trace - tapes.separable) > 0.0
    value, slope = evaluate(tapes.outer, where(entangled, trace, tapes.separable))
    return where(entangled, value, 0.0), minimum(maximum(abs(slope), TINY), _STEEPEST)
