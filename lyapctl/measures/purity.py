"""Measures of kets that are built from the impurities I_c = 1 − Tr ρ_c² of one or many cuts c.

    concurrence               √(2 I_c), of one cut
    generalized concurrence   √(Σ w I_c), over all bipartitions
    GME concurrence           √(2 min I_c), over all bipartitions
    mean linear entropy       Σ w_c I_c, over the cuts of one size

With the ket as a matrix M across a cut, ρ_c = MM†, and the gradient of Tr ρ_c² is 4 ρ_c M. They
hold for kets only, since mixing alone would raise them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lyapctl import caps
from lyapctl.arrays import Integers, Reals
from lyapctl.compiled.algebra import clear, scale
from lyapctl.compiled.lanes import (
    Complex,
    Real,
    any_lane,
    cartesian,
    conj,
    dot,
    exp,
    kernel,
    log,
    maximum,
    minimum,
    sqrt,
    where,
)
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.errors import InputError
from lyapctl.measures.base import TINY, Cut, Measure, Reading, Smoothing, Space
from lyapctl.physics.records import least_found_purity, least_mean_purity

SUM, ROOT_OF_SUM, ROOT_OF_LEAST = range(3)  # the forms in which cuts are combined
SHARPNESS = 100.0  # of the soft minimum; a hard one makes an adaptive solver chatter for ever
_LEAST_SOFTNESS = 1e-6  # keeps the sharpness finite, at 1e8, when no smoothing is asked for
_NEARLY_PRODUCT = 1e-7  # below this impurity, cancellation leaves fewer than nine digits
_BOUND_DIGITS = 14  # so that weights which add up to 1 give a bound of exactly 1


@dataclass(frozen=True, eq=False)
class PurityMeasure(Measure):
    """Combines weights[c] · (1 − Tr ρ_c²); the signal is `signal_scale` times its rate."""

    partitions: Sequence[Cut]
    weights: Sequence[float]
    form: int
    signal_scale: float
    least: Sequence[float]  # each cut's purity in the best state; NaN if that is not known

    def __post_init__(self) -> None:
        if len(self.partitions) * self.space.dimension > caps.CUT_ENTRIES:
            raise InputError(
                f"reads {len(self.partitions):,} cuts of {self.space.dimension:,} amplitudes; "
                f"the limit on their product is {caps.CUT_ENTRIES:,}."
            )

    @property
    def cuts(self) -> tuple[Cut, ...]:
        if len(self.partitions) == 1:
            return tuple(self.partitions)
        return (*super().cuts, *self.partitions)

    @property
    def has_kinks(self) -> bool:
        return self.form == ROOT_OF_LEAST

    def bound(self, spectra: Reals) -> float:
        return self._value(self.least)

    @cached_property
    def ceiling(self) -> float:
        flat = [1 / self.space.schmidt_rank(cut) for cut in self.partitions]
        return self._value(np.fmax(self.least, flat))

    def restated(self, value: float) -> dict[str, float]:
        if self.form != SUM or len(set(self.weights)) > 1:
            return {}
        record = least_found_purity(self.space.dims, len(self.partitions[0]))
        return {"mean_purity": 1 - value / math.fsum(self.weights), "least_known_purity": record}

    def _value(self, purities: ArrayLike) -> float:
        terms = np.multiply(self.weights, np.subtract(1, purities))
        if self.form == SUM:
            return round(math.fsum(terms), _BOUND_DIGITS)
        return math.sqrt(terms.min() if self.form == ROOT_OF_LEAST else math.fsum(terms))

    @cached_property
    def _arranged(self) -> list[Integers]:
        return [self.space.arranged(cut) for cut in self.partitions]

    def routine(self, layout: Layout, smoothing: Smoothing) -> Routine:
        arranged = self._arranged
        tallest = max(len(each) for each in arranged)
        data = _Cuts(
            indices=layout.shared([each.ravel() for each in arranged]),
            shapes=layout.shared([each.shape for each in arranged]),
            weights=layout.shared(np.array(self.weights, float)),
            form=self.form,
            signal_scale=float(self.signal_scale),
            sharpness=SHARPNESS / max(smoothing.softness, _LEAST_SOFTNESS),
            matrix=layout.scratch(2, self.space.dimension, dtype=float),
            rho_matrix=layout.scratch(2, self.space.dimension, dtype=float),
            reduced=layout.scratch(tallest, tallest),
        )
        return self._compiled(read_purities, data, layout)


def concurrence(space: Space, cut: Cut) -> PurityMeasure:
    least = [1 / space.schmidt_rank(cut)]
    return PurityMeasure(space, [cut], [2.0], ROOT_OF_SUM, signal_scale=0.5, least=least)


def generalized_concurrence(space: Space) -> PurityMeasure:
    cuts = _bipartitions(space)
    levels = min(space.dims)
    weight = levels / (len(cuts) * (levels - 1))
    least = [least_mean_purity(space.dims, cut) for cut in cuts]
    weights = [weight] * len(cuts)
    return PurityMeasure(space, cuts, weights, ROOT_OF_SUM, signal_scale=0.5 / weight, least=least)


def gme_concurrence(space: Space) -> PurityMeasure:
    cuts = _bipartitions(space)
    least = [1 / min(space.dims)] * len(cuts)  # a GHZ state reaches it
    weights = [2.0] * len(cuts)
    return PurityMeasure(space, cuts, weights, ROOT_OF_LEAST, signal_scale=0.25, least=least)


def mean_linear_entropy(space: Space, cut_size: int) -> PurityMeasure:
    cuts = _cuts_of_size(space, cut_size)
    ranks = np.array([space.schmidt_rank(cut) for cut in cuts])
    weights = ranks / (ranks - 1) / len(cuts)
    # A cut of half the sites also stands for its complement, and the signal counts both.
    signal_scale = 0.5 * math.comb(len(space.dims), cut_size) / weights.sum()
    least = [least_mean_purity(space.dims, cut) for cut in cuts]
    return PurityMeasure(space, cuts, list(weights), SUM, signal_scale, least)


def _cuts_of_size(space: Space, size: int) -> list[Cut]:
    """Of a balanced cut and its complement, only the one with site 0 is listed."""
    sites = len(space.dims)
    return [cut for cut in combinations(range(sites), size) if 2 * size < sites or cut[0] == 0]


def _bipartitions(space: Space) -> list[Cut]:
    sizes = range(1, len(space.dims) // 2 + 1)
    return [cut for size in sizes for cut in _cuts_of_size(space, size)]


class _Cuts(NamedTuple):
    indices: Buffer  # for each cut, the amplitudes in the order of its matrix M
    shapes: Buffer  # for each cut, the rows and columns of M
    weights: Buffer
    form: int
    signal_scale: float
    sharpness: float
    matrix: Buffer  # this and the next keep real and imaginary parts apart, which vectorises
    rho_matrix: Buffer  # the product ρM
    reduced: Buffer  # ρ


@kernel
def _get(planes: Buffer, i: int) -> Complex:
    return cartesian(planes[0, i], planes[1, i])


@kernel
def _put(planes: Buffer, i: int, z: Complex) -> None:
    planes[0, i] = z.real
    planes[1, i] = z.imag


@kernel
def read_purities(cuts: _Cuts, state: Buffer, gradient: Buffer, warm: bool) -> Reading:
    clear(gradient.flat)
    total = 0.0
    least = math.inf
    for cut in range(len(cuts.indices)):
        indices = cuts.indices[cut]
        for i in range(len(indices)):
            _put(cuts.matrix, i, state[indices[i], 0])
        rows = cuts.shapes[cut, 0]
        columns = cuts.shapes[cut, 1]
        if len(indices) == 4:  # known when compiled for two qubits, so that the loops unroll
            rows = 2
            columns = 2
        impurity = _impurity(cuts, rows, columns)
        share = 1.0
        if cuts.form == ROOT_OF_LEAST:
            # The soft minimum is a log-sum-exp, with weights exp(−sharpness · impurity). They are
            # kept relative to the least impurity so far, or they would underflow.
            rescaling = exp(-cuts.sharpness * maximum(least - impurity, 0.0))
            least = minimum(impurity, least)
            share = exp(-cuts.sharpness * (impurity - least))
            scale(gradient.flat, rescaling, gradient.flat)
            total = rescaling * total + share
        else:
            total += cuts.weights[cut] * impurity
        strength = -4.0 * cuts.signal_scale * cuts.weights[cut] * share
        for i in range(len(indices)):
            gradient[indices[i], 0] += strength * _get(cuts.rho_matrix, i)

    if cuts.form == SUM:
        return total, total, 1.0 / cuts.signal_scale
    value = sqrt(total)
    smooth = value
    if cuts.form == ROOT_OF_LEAST:
        scale(gradient.flat, 1.0 / total, gradient.flat)
        soft_least = maximum(least - log(total / len(cuts.indices)) / cuts.sharpness, 0.0)
        value = sqrt(cuts.weights[0] * least)
        smooth = sqrt(cuts.weights[0] * soft_least)
    return value, smooth, 0.5 / maximum(cuts.signal_scale * smooth, TINY)


@kernel
def _impurity(cuts: _Cuts, rows: int, columns: int) -> Real:
    """(Tr ρ)² − Tr ρ² for ρ = MM†, with M in `matrix`. Leaves ρM in `rho_matrix`.

    That is twice the sum of the principal 2×2 minors of ρ.
    """
    matrix = cuts.matrix
    reduced = cuts.reduced
    impurity = 0.0
    for i in range(rows):
        for j in range(i + 1):
            entry = 0j
            for k in range(columns):
                entry += _get(matrix, i * columns + k) * conj(_get(matrix, j * columns + k))
            reduced[i, j] = entry
            reduced[j, i] = conj(entry)
        for j in range(i):
            minor = reduced[i, i].real * reduced[j, j].real - dot(reduced[i, j], reduced[i, j])
            impurity += 2.0 * minor

    nearly_product = impurity < _NEARLY_PRODUCT
    if any_lane(nearly_product):
        impurity = where(nearly_product, _small_impurity(cuts, rows, columns), impurity)

    clear(cuts.rho_matrix.flat)
    for i in range(rows):
        for j in range(rows):
            entry = reduced[i, j]
            for k in range(columns):
                term = entry * _get(matrix, j * columns + k)
                _put(
                    cuts.rho_matrix, i * columns + k, _get(cuts.rho_matrix, i * columns + k) + term
                )
    return impurity


@kernel
def _small_impurity(cuts: _Cuts, rows: int, columns: int) -> Real:
    """The same as a sum of squares: a square root would blow rounding error up to 1e-8.

    For rows a and b of M, the minor |a|²|b|² − |⟨a|b⟩|² equals ‖ |a|² b − ⟨a|b⟩ a ‖² / |a|².
    """
    impurity = 0.0
    for i in range(rows):
        a_squared = cuts.reduced[i, i].real
        for j in range(i):
            residual = 0.0
            for k in range(columns):
                from_b = a_squared * _get(cuts.matrix, j * columns + k)
                from_a = cuts.reduced[j, i] * _get(cuts.matrix, i * columns + k)
                entry = from_b - from_a
                residual += dot(entry, entry)
            impurity += 2.0 * residual / maximum(a_squared, TINY)
    return impurity
