"""Puts H = Σ g_k(u, t) A_k in the form that the dynamics take: real functions, Hermitian operators.

Since H is Hermitian, it is its own Hermitian part, Σ Re g_k · h(A_k) + Im g_k · h(iA_k), with
h(A) = (A + A†)/2. Terms whose operators are multiples of each other are then joined.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.dynamics.modulation import Coefficients
from lyapctl.dynamics.problem import Limits
from lyapctl.expressions.coefficients import Tape
from lyapctl.expressions.varying import Samples
from lyapctl.physics import operators
from lyapctl.physics.operators import Matrix, adjoint
from lyapctl.physics.seeds import Purpose, uniform

_SAMPLES = 256  # inside the limits, and as many on their edges: a typical slope to a few percent
_UNLIMITED_RANGE = 1.0  # that is sampled on a side where a field has no limit
_PARALLEL = 1e-14  # relative: operators that differ by less are multiples, but for rounding


class Domain(NamedTuple):
    """The fields and times that may be played, as the key of a cache."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    discs: tuple[tuple[int, ...], ...]
    radii: tuple[float, ...]
    duration: float

    def samples(self) -> Samples:
        """Random ones, and then ones in which each value is at an end of its range, or at zero."""
        lower = np.array([*self.lower, 0])
        upper = np.array([*self.upper, self.duration])
        lower = np.where(np.isinf(lower), np.minimum(upper, 0) - _UNLIMITED_RANGE, lower)
        upper = np.where(np.isinf(upper), np.maximum(lower, 0) + _UNLIMITED_RANGE, upper)
        shares = uniform(np.arange(_SAMPLES), Purpose.STATE, len(lower))
        edges = np.choose((3 * shares).astype(int) % 3, [lower, upper, np.clip(0, lower, upper)])
        points = np.concatenate([lower + shares * (upper - lower), edges])
        limits = Limits(lower[None, :-1], upper[None, :-1], self.discs, np.array([self.radii]))
        return Samples(limits.held(points[:, :-1]), points[:, -1])


@dataclass(frozen=True, eq=False)
class TapedCoefficients:
    """The real functions f_k(u, t), each less a constant."""

    tape: Tape
    functions: tuple[int, ...]
    offsets: Reals

    def __call__(self, fields: Reals, times: Reals) -> Coefficients:
        values = self.tape.values(fields, times)
        slopes = self.tape.slopes(values)
        found = np.empty((len(times), len(self.functions)))
        jacobian = np.zeros((*found.shape, fields.shape[1]))
        for k, function in enumerate(self.functions):
            found[:, k] = values[function] - self.offsets[k]
            for field, slope in slopes[function].items():
                jacobian[:, k, field] = slope
        # At a cusp, such as that of sqrt(x^2 + y^2) at the origin, there is no slope to follow.
        jacobian[~np.isfinite(jacobian)] = 0
        return Coefficients(found, jacobian)

    def texts(self) -> list[str]:
        """Each function in words."""
        of_steps = self.tape.texts()
        return [
            f"{of_steps[function]} {'-' if offset > 0 else '+'} {abs(offset):.6g}"
            if offset
            else of_steps[function]
            for function, offset in zip(self.functions, self.offsets, strict=True)
        ]


class Term(NamedTuple):
    function: int  # on the tape
    operator: Matrix


def hermitian(matrix: Matrix) -> Matrix:
    return (matrix + adjoint(matrix)) / 2


def real_terms(terms: dict[int, Matrix], tape: Tape) -> list[Term]:
    """With no operator that is zero, or a multiple of another."""
    distinct: list[Matrix] = []
    weights: list[dict[int, complex]] = []  # of the functions that multiply each
    for function, matrix in terms.items():
        parts = [Term(tape.apply(np.real, function), hermitian(matrix))]
        if tape.is_complex[function]:
            parts.append(Term(tape.apply(np.imag, function), hermitian(1j * matrix)))
        for part in parts:
            if operators.frobenius(part.operator) == 0:
                continue
            for other, own in zip(distinct, weights, strict=True):
                ratio = _ratio(part.operator, other)
                if ratio is not None:
                    own[part.function] = own.get(part.function, 0) + ratio
                    break
            else:
                distinct.append(part.operator)
                weights.append({part.function: 1.0})
    return [_joined(own, each, tape) for own, each in zip(weights, distinct, strict=True)]


def _joined(weights: dict[int, complex], operator: Matrix, tape: Tape) -> Term:
    if len(weights) > 1:
        return Term(tape.combination(weights), operator)
    ((function, weight),) = weights.items()
    return Term(function, weight * operator)


def _ratio(matrix: Matrix, other: Matrix) -> float | None:
    """The real number that takes the other to this matrix, if one does."""
    ratio = float((other.conj() * matrix).sum().real / operators.frobenius(other) ** 2)
    is_parallel = (abs(matrix - ratio * other) > _PARALLEL * abs(matrix)).sum() == 0
    return ratio if is_parallel else None


def typical_slopes(coefficients: TapedCoefficients, samples: Samples) -> Reals:
    """(K, m): the root mean square of ∂f_k/∂u_j inside the limits, with the sign of its mean."""
    jacobian = coefficients(*samples).jacobian[:_SAMPLES]
    return np.asarray(np.copysign(np.sqrt((jacobian**2).mean(axis=0)), jacobian.mean(axis=0)))
