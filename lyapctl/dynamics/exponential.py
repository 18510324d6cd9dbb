"""exp(G·t) applied to a state, to rounding error, by the Chebyshev propagator.

G is constant over t. With its frequencies within c ± R, and A = (G − ic)/R,

    exp(Gt) y = exp(ict) Σ_k (2 − δ_k0) J_k(Rt) y_k,   y_0 = y,  y_1 = A y,  y_k+1 = 2A y_k + y_k−1,

where J_k are Bessel functions. That takes little more than Rt products. A long t is cut into equal
*pieces*, with a series each. Damping makes the y_k grow, so it shortens the pieces, and lengthens
each series. To keep that small, the series is for G + s, with s about half the damping, and its sum
is multiplied by exp(−st). `products` says how G and the states are stored.
"""

from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.compiled.algebra import phase, round_up
from lyapctl.compiled.lanes import STRIP, cartesian, exp, kernel, load, maximum, save, sqrt
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.compiled.signatures import INTEGER, Signature
from lyapctl.dynamics.generators import Entries
from lyapctl.dynamics.lindblad import in_lindblad_form
from lyapctl.dynamics.problem import Problem, System
from lyapctl.dynamics.products import Format, Forward
from lyapctl.dynamics.slices import count_slices, in_slices
from lyapctl.dynamics.strips import count_strips, in_strips

# The greatest Rt of one piece. Long pieces need fewer products a radian, but store more terms.
_MAX_ANGLE = 64.0
MOST_TERMS = 136  # by which J_k(64), times the growth under damping, is below the cut-off
_CUT_OFF = 1e-17  # a term this small is lost in the rounding of a state of norm 1
_MILLER_START = 0.1 * _CUT_OFF  # the recurrence is rough at first, so starts beyond the cut-off

# Under damping γ, a term outgrows the one before by about exp(0.8 √(γ/R)) at most: a Bernstein
# ellipse round the spectrum. With t ≤ 8/√(γR), Rt terms grow by e^6.4 at worst. That would cost
# under three digits, and only the most damped part of a state comes near it.
_GROWTH_EXPONENT = 0.8
_PIECES_PER_DAMPED_RADIAN = 0.125

# Floors on Rt, so that G = 0 or t = 0 neither divides by zero nor overflows the recurrence.
_LEAST_SLOT_ANGLE = 1e-30
_LEAST_PIECE_ANGLE = 1e-50

_TERMS_AT_ONCE = 6  # that are added to the sum together, while a large state's are still in cache
_SLICE_COST = 1.5  # in strips, over a whole gradient: it must gather, but needs no overlaps
_FEWEST_ROWS_IN_SLICES = 48  # with fewer, the time goes on other things than the products

# Places in `spectrum`: c, R, the growth of a term, and the order of the last series.
CENTRE, RADIUS, GROWTH, ORDER = range(4)


class Series(NamedTuple):
    generator: Forward
    norms: Buffer  # bounds on each ‖G_k‖
    shift: Buffer  # s
    damping: Buffer  # a bound on the norm of the dissipator plus s
    places: Buffer  # where in the planes each entry of a state is
    spectrum: Buffer
    weights: Buffer  # of the last series
    terms: Buffer  # the y_k of the last series. The state goes in and comes out as `result`.
    result: Buffer


class Exponential(NamedTuple):
    series: Series
    set_fields: Routine  # (fields, duration) → R
    advance: Routine  # (duration of one piece) → the order of the series

    @classmethod
    def of(cls, problem: Problem, generator: Format, layout: Layout) -> "Exponential":
        damping = _damping(problem)
        series = Series(
            generator=generator.forward(),
            norms=layout.per_point(generator_norms(problem)),
            shift=layout.per_point(damping.shift),
            damping=layout.per_point(damping.norm),
            places=layout.shared(generator.places),
            spectrum=layout.scratch(4, dtype=float),
            weights=layout.scratch(MOST_TERMS + 2, dtype=float),
            terms=layout.scratch(MOST_TERMS, 2, generator.length, dtype=float),
            result=layout.scratch(2, generator.length, dtype=float),
        )
        setting = Signature((series.spectrum.type, layout.real), layout.real)
        advancing = Signature((layout.real,), INTEGER)
        return cls(
            series, Routine(set_fields, series, setting), Routine(advance, series, advancing)
        )


def stored_generator(problem: Problem, layout: Layout) -> Format:
    """In the format that multiplies fastest."""
    if problem.noisy:
        return in_lindblad_form(problem.systems, _damping(problem).shift, layout)
    width = problem.initial.shape[2]
    in_format = in_slices if _is_irregular(problem.systems, width) else in_strips
    return in_format(problem.systems, width, layout)


@lru_cache(maxsize=4)
def _is_irregular(systems: tuple[System, ...], width: int) -> bool:
    entries = Entries.of(systems, width)
    if entries.size < _FEWEST_ROWS_IN_SLICES:
        return False
    return _SLICE_COST * count_slices(entries, len(systems[0].hamiltonians)) < count_strips(entries)


def generator_norms(problem: Problem) -> Reals:
    """Upper bounds on each ‖G_k‖, per point."""
    norms: Reals = reduce(np.maximum, (each.hamiltonians.norms for each in problem.systems))
    if not problem.noisy:
        return norms
    noise = reduce(
        np.maximum, (each.dissipator.norm for each in problem.systems if each.dissipator)
    )
    drift_only = np.eye(1, norms.shape[1])
    return np.asarray(2 * norms + noise[:, None] * drift_only)  # ‖[H, ·]‖ ≤ 2‖H‖


def most_pieces(problem: Problem, largest: Reals, durations: Reals) -> int:
    """That any slot of a one-point problem can need, if no field passes `largest` in size."""
    norms = generator_norms(problem)[0]
    damping = _damping(problem).norm[0]
    radii = norms[0] + largest @ norms[1:] + 2 * damping
    return count_pieces(radii.max(), damping, durations.max()) + 1


class _Damping(NamedTuple):
    shift: Reals
    norm: Reals


def _damping(problem: Problem) -> _Damping:
    """Members share the greatest of their shifts."""
    zero = np.zeros(1)
    own = [
        _Damping(noise.shift, noise.shifted_norm) if noise else _Damping(zero, zero)
        for noise in (system.dissipator for system in problem.systems)
    ]
    shift = reduce(np.maximum, (each.shift for each in own))
    return _Damping(shift, reduce(np.maximum, (each.norm + (shift - each.shift) for each in own)))


@kernel
def count_pieces(radius: float, damping: float, duration: float) -> int:
    rate = maximum(radius / _MAX_ANGLE, _PIECES_PER_DAMPED_RADIAN * sqrt(damping * radius))
    return int(round_up(rate * duration))


@kernel
def pieces_in(series: Series, duration: float) -> int:
    """For the fields that are set."""
    return count_pieces(series.spectrum[RADIUS], series.damping[0], duration)


@kernel
def set_fields(series: Series, fields: Buffer, duration: float) -> float:
    """Hold G at these fields, and bound its spectrum. Returns R."""
    centre, width = series.generator.hold(fields)
    norm_bound = series.norms[0]
    for k in range(len(fields)):
        norm_bound += abs(fields[k]) * series.norms[k + 1]
    if width > norm_bound:  # as in a subspace, whose discs can be wider than the whole space's
        centre = 0.0
        width = norm_bound
    radius = maximum(width + 2.0 * series.damping[0], _LEAST_SLOT_ANGLE / duration)
    series.spectrum[CENTRE] = centre
    series.spectrum[RADIUS] = radius
    series.spectrum[GROWTH] = exp(_GROWTH_EXPONENT * sqrt(series.damping[0] / radius))
    return radius


@kernel
def prefactor(series: Series, duration: float) -> complex:
    """exp(ict − st)."""
    turn = phase(series.spectrum[CENTRE] * duration)
    return exp(-series.shift[0] * duration) * turn if series.shift[0] != 0.0 else turn


@kernel
def advance(series: Series, duration: float) -> int:
    """Propagate `result` through one piece, in place. Returns the order of the series."""
    terms = series.terms
    centre = series.spectrum[CENTRE]
    radius = series.spectrum[RADIUS]
    order = _bessel_weights(series.weights, radius * duration, series.spectrum[GROWTH])
    rows = range(STRIP, terms.shape[2] - STRIP, STRIP)
    for row in rows:
        save(terms[0], row, load(series.result, row))
        save(series.result, row, 0j)  # so that it can stand for the term before the first
    summed = 0
    for k in range(order):
        earlier = terms[k - 1] if k > 0 else series.result
        factor = 2.0 if k > 0 else 1.0
        series.generator.step(centre, factor / radius, terms[k], earlier, terms[k + 1])
        if k + 2 - summed == _TERMS_AT_ONCE or k + 1 == order:
            for row in rows:
                total = load(series.result, row)
                for j in range(summed, k + 2):
                    total += series.weights[j] * load(terms[j], row)
                save(series.result, row, total)
            summed = k + 2
    series.spectrum[ORDER] = order
    overall = prefactor(series, duration)
    for row in rows:
        save(series.result, row, overall * load(series.result, row))
    return order


@kernel
def propagate(exponential: Exponential, duration: float, state: Buffer) -> None:
    """Propagate a state in place, for any time."""
    if duration > 0.0:
        series = exponential.series
        pieces = pieces_in(series, duration)
        to_planes(series, state.flat, series.result)
        for _ in range(pieces):
            exponential.advance(duration / pieces)
        from_planes(series, series.result, state.flat)


@kernel
def look_back(series: Series, duration: float, elapsed: float, state: Buffer) -> bool:
    """The state part of the way through the `duration` just propagated, if that was one piece.

    The terms do not depend on the time, so they need only other weights.
    """
    if pieces_in(series, duration) > 1:
        return False
    order = _bessel_weights(
        series.weights, series.spectrum[RADIUS] * elapsed, series.spectrum[GROWTH]
    )
    order = min(order, int(series.spectrum[ORDER]))
    overall = prefactor(series, elapsed)
    for row in range(STRIP, series.terms.shape[2] - STRIP, STRIP):
        total = 0j
        for k in range(order + 1):
            total += series.weights[k] * load(series.terms[k], row)
        save(series.result, row, overall * total)
    from_planes(series, series.result, state.flat)
    return True


@kernel
def _bessel_weights(weights: Buffer, angle: float, growth: float) -> int:
    """(2 − δ_k0) J_k(angle) by Miller's downward recurrence. Returns the last k that counts."""
    angle = maximum(angle, _LEAST_PIECE_ANGLE)
    # Find where to start, from |J_k| ≤ (angle/2)^k / k!.
    top = 0
    term_bound = 1.0
    total_growth = 1.0
    while term_bound > _MILLER_START and top < MOST_TERMS - 1:
        top += 1
        term_bound *= 0.5 * angle * growth / top
        total_growth *= growth
    # J_k−1 = (2k/angle) J_k − J_k+1 from any start, and then normalise by J_0 + 2 Σ J_2k = 1.
    weights[top + 1] = 0.0
    weights[top] = 1.0
    even_sum = 0.0
    step = 2.0 / angle
    for back in range(top):
        k = top - back
        weights[k - 1] = k * step * weights[k] - weights[k + 1]
        even_sum += weights[k] if k % 2 == 0 else 0.0
    weights[0] *= 0.5
    normalisation = 1.0 / (weights[0] + even_sum)
    for k in range(top + 1):
        weights[k] *= normalisation
    while top > 1 and abs(weights[top]) * total_growth < _CUT_OFF:
        top -= 1
    return top


@kernel
def to_planes(series: Series, state: Buffer, planes: Buffer) -> None:
    for i in range(len(state)):
        planes[0, series.places[i]] = state[i].real
        planes[1, series.places[i]] = state[i].imag


@kernel
def from_planes(series: Series, planes: Buffer, state: Buffer) -> None:
    for i in range(len(state)):
        state[i] = cartesian(planes[0, series.places[i]], planes[1, series.places[i]])
