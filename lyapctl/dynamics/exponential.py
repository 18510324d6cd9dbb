"""exp(G·t) applied to a state, to rounding error, by a Chebyshev series.

With the frequencies of G within c ± R, and A = (G − ic)/R,

    exp(Gt) y = exp(ict) Σ_k (2 − δ_k0) J_k(Rt) y_k,   y_0 = y,  y_1 = A y,  y_k+1 = 2A y_k + y_k−1.

That takes little more than Rt products. Damping makes the y_k grow, so it shortens the pieces
into which t is cut, and lengthens each series.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.compiled.algebra import phase
from lyapctl.compiled.lanes import STRIP, cartesian, exp, kernel, load, maximum, rounded, save, sqrt
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.compiled.signatures import INTEGER, Signature
from lyapctl.dynamics.problem import Problem
from lyapctl.dynamics.strips import Strips, assemble, padded, recur, spectral_range

_REACH = 64.0  # the greatest Rt of one piece
MOST_TERMS = 136  # enough for that
_CUT_OFF = 1e-17
CENTRE, RADIUS, GROWTH = range(3)  # places in `spectrum`


class Series(NamedTuple):
    strips: Strips
    damping: Buffer  # a bound on the dissipator's norm
    spectrum: Buffer
    weights: Buffer  # of the last series
    terms: Buffer  # the y_k of the last series. The state goes in and comes out as `result`.
    result: Buffer


class Exponential(NamedTuple):
    series: Series
    hold: Routine  # (fields, duration) → how many pieces that duration needs
    advance: Routine  # (duration of one piece) → the order of the series

    @classmethod
    def of(cls, problem: Problem, layout: Layout) -> "Exponential":
        size, width = problem.initial.shape[1:]
        length = padded(size * width)
        series = Series(
            strips=Strips.of(problem.systems, width, problem.noisy, False, layout),
            damping=layout.per_point(_damping(problem)),
            spectrum=layout.scratch(3, dtype=float),
            weights=layout.scratch(MOST_TERMS + 2, dtype=float),
            terms=layout.scratch(MOST_TERMS, 2, length, dtype=float),
            result=layout.scratch(2, length, dtype=float),
        )
        holding = Signature((series.spectrum.type, layout.real), INTEGER)
        advancing = Signature((layout.real,), INTEGER)
        return cls(
            series, Routine(hold_fields, series, holding), Routine(expand, series, advancing)
        )


def generator_norms(problem: Problem) -> Reals:
    """Upper bounds on each ‖G_k‖, per point."""
    norms: Reals = reduce(np.maximum, (each.hamiltonians.norms for each in problem.systems))
    if not problem.noisy:
        return norms
    return 2 * norms + _damping(problem)[:, None] * np.eye(1, norms.shape[1])


def most_pieces(problem: Problem, largest: Reals, durations: Reals) -> int:
    """That any slot of a one-point problem can need, if no field passes `largest` in size."""
    norms, damping = generator_norms(problem)[0], _damping(problem)[0]
    radii = norms[0] + largest @ norms[1:] + 2 * damping
    return count_pieces(radii.max(), damping, durations.max()) + 1


def _damping(problem: Problem) -> Reals:
    norms = (each.dissipator.norms[:, 0] for each in problem.systems if each.dissipator is not None)
    return reduce(np.maximum, norms, np.zeros(1))


@kernel
def count_pieces(radius: float, damping: float, duration: float) -> int:
    rate = maximum(radius / _REACH, 0.25 * sqrt(damping * radius))
    return int(rounded(rate * duration + 0.500001))


@kernel
def hold_fields(series: Series, fields: Buffer, duration: float) -> int:
    assemble(series.strips, fields)
    centre, width = spectral_range(series.strips)
    radius = maximum(width + 2.0 * series.damping[0], 1e-30 / duration)
    series.spectrum[CENTRE], series.spectrum[RADIUS] = centre, radius
    # The most that a term can outgrow the one before: a Bernstein ellipse round the spectrum.
    series.spectrum[GROWTH] = exp(0.8 * sqrt(series.damping[0] / radius))
    return count_pieces(radius, series.damping[0], duration)


@kernel
def expand(series: Series, duration: float) -> int:
    terms, centre, radius = series.terms, series.spectrum[CENTRE], series.spectrum[RADIUS]
    order = _bessel_weights(series.weights, radius * duration, series.spectrum[GROWTH])
    rows = range(STRIP, terms.shape[2] - STRIP, STRIP)
    for row in rows:
        save(terms[0], row, load(series.result, row))
        save(series.result, row, 0j)  # so that it can stand for the term before the first
    for k in range(order):
        earlier = terms[k - 1] if k else series.result
        recur(series.strips, centre, (2.0 if k else 1.0) / radius, terms[k], earlier, terms[k + 1])
    turn = phase(centre * duration)
    for row in rows:
        total = 0j
        for k in range(order + 1):
            total += series.weights[k] * load(terms[k], row)
        save(series.result, row, turn * total)
    return order


@kernel
def _bessel_weights(weights: Buffer, angle: float, growth: float) -> int:
    """(2 − δ_k0) J_k(angle) by Miller's downward recurrence. Returns the last k that counts."""
    angle = maximum(angle, 1e-50)
    top, size, reach = 0, 1.0, 1.0
    while size > 0.1 * _CUT_OFF and top < MOST_TERMS - 1:
        top += 1
        size *= 0.5 * angle * growth / top
        reach *= growth
    weights[top + 1], weights[top] = 0.0, 1.0
    evens, step = 0.0, 2.0 / angle
    for back in range(top):
        k = top - back
        weights[k - 1] = k * step * weights[k] - weights[k + 1]
        evens += 0.0 if k % 2 else weights[k]
    weights[0] *= 0.5
    unit = 1.0 / (weights[0] + evens)
    for k in range(top + 1):
        weights[k] *= unit
    while top > 1 and abs(weights[top]) * reach < _CUT_OFF:
        top -= 1
    return top


@kernel
def to_planes(state: Buffer, planes: Buffer) -> None:
    for i in range(len(state)):
        planes[0, STRIP + i], planes[1, STRIP + i] = state[i].real, state[i].imag


@kernel
def from_planes(planes: Buffer, state: Buffer) -> None:
    for i in range(len(state)):
        state[i] = cartesian(planes[0, STRIP + i], planes[1, STRIP + i])
