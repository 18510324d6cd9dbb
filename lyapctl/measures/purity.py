"""Measures of kets that are built from the impurities 1 − Tr ρ_cut² of one or many cuts."""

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
from lyapctl.measures.base import Cut, Measure, Reading, Smoothing, Space
from lyapctl.physics.records import least_found_purity, least_mean_purity

SUM, ROOT_OF_SUM, ROOT_OF_LEAST = range(3)
SHARPNESS = 100.0  # of the soft minimum; a hard one makes an adaptive solver chatter for ever
_NEARLY_PRODUCT = 1e-7


@dataclass(frozen=True, eq=False)
class PurityMeasure(Measure):
    """Combines weights[c] · (1 − Tr ρ_c²); the signal is `signal` times the rate of that total."""

    partitions: Sequence[Cut]
    weights: Sequence[float]
    form: int
    signal: float
    least: Sequence[float]  # each cut's purity in the best state; NaN if that is not known

    def __post_init__(self) -> None:
        if len(self.partitions) * self.space.dimension > caps.CUT_ENTRIES:
            raise InputError(
                f"reads {len(self.partitions):,} cuts of {self.space.dimension:,} amplitudes; "
                f"the limit on their product is {caps.CUT_ENTRIES:,}."
            )

    @property
    def cuts(self) -> tuple[Cut, ...]:
        return (
            tuple(self.partitions)
            if len(self.partitions) == 1
            else (*super().cuts, *self.partitions)
        )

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
            return round(math.fsum(terms), 14)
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
            signal=float(self.signal),
            sharpness=SHARPNESS / max(smoothing.softness, 1e-6),
            matrix=layout.scratch(2, self.space.dimension, dtype=float),
            pushed=layout.scratch(2, self.space.dimension, dtype=float),
            reduced=layout.scratch(tallest, tallest),
        )
        return self._compiled(read_purities, data, layout)


def concurrence(space: Space, cut: Cut) -> PurityMeasure:
    return PurityMeasure(space, [cut], [2.0], ROOT_OF_SUM, 0.5, [1 / space.schmidt_rank(cut)])


def generalized_concurrence(space: Space) -> PurityMeasure:
    cuts = _bipartitions(space)
    levels = min(space.dims)
    weight = levels / (len(cuts) * (levels - 1))
    least = [least_mean_purity(space.dims, cut) for cut in cuts]
    return PurityMeasure(space, cuts, [weight] * len(cuts), ROOT_OF_SUM, 0.5 / weight, least)


def gme_concurrence(space: Space) -> PurityMeasure:
    cuts = _bipartitions(space)
    least = [1 / min(space.dims)] * len(cuts)  # a GHZ state reaches it
    return PurityMeasure(space, cuts, [2.0] * len(cuts), ROOT_OF_LEAST, 0.25, least)


def mean_linear_entropy(space: Space, cut_size: int) -> PurityMeasure:
    cuts = _cuts_of_size(space, cut_size)
    ranks = np.array([space.schmidt_rank(cut) for cut in cuts])
    weights = ranks / (ranks - 1) / len(cuts)
    # A cut of half the sites also stands for its complement, and the signal counts both.
    signal = 0.5 * math.comb(len(space.dims), cut_size) / weights.sum()
    least = [least_mean_purity(space.dims, cut) for cut in cuts]
    return PurityMeasure(space, cuts, list(weights), SUM, signal, least)


def _cuts_of_size(space: Space, size: int) -> list[Cut]:
    sites = len(space.dims)
    return [cut for cut in combinations(range(sites), size) if 2 * size < sites or cut[0] == 0]


def _bipartitions(space: Space) -> list[Cut]:
    sizes = range(1, len(space.dims) // 2 + 1)
    return [cut for size in sizes for cut in _cuts_of_size(space, size)]


class _Cuts(NamedTuple):
    indices: Buffer
    shapes: Buffer
    weights: Buffer
    form: int
    signal: float
    sharpness: float
    matrix: Buffer  # this and the next keep real and imaginary parts apart, which vectorises
    pushed: Buffer
    reduced: Buffer


@kernel
def _get(planes: Buffer, i: int) -> Complex:
    return cartesian(planes[0, i], planes[1, i])


@kernel
def _put(planes: Buffer, i: int, z: Complex) -> None:
    planes[0, i], planes[1, i] = z.real, z.imag


@kernel
def read_purities(cuts: _Cuts, state: Buffer, gradient: Buffer, warm: bool) -> Reading:
    clear(gradient.flat)
    total, least = 0.0, math.inf
    for cut in range(len(cuts.indices)):
        indices = cuts.indices[cut]
        for i in range(len(indices)):
            _put(cuts.matrix, i, state[indices[i], 0])
        rows, columns = cuts.shapes[cut, 0], cuts.shapes[cut, 1]
        if len(indices) == 4:  # known when compiled for two qubits, so that the loops unroll
            rows, columns = 2, 2
        impurity = _impurity(cuts, rows, columns)
        share = 1.0
        if cuts.form == ROOT_OF_LEAST:
            # Shares are kept relative to the least impurity so far, or they would underflow.
            fading = exp(-cuts.sharpness * maximum(least - impurity, 0.0))
            least = minimum(impurity, least)
            share = exp(-cuts.sharpness * (impurity - least))
            scale(gradient.flat, fading, gradient.flat)
            total = fading * total + share
        else:
            total += cuts.weights[cut] * impurity
        strength = -4.0 * cuts.signal * cuts.weights[cut] * share
        for i in range(len(indices)):
            gradient[indices[i], 0] += strength * _get(cuts.pushed, i)

    if cuts.form == SUM:
        return total, total, 1.0 / cuts.signal
    value = sqrt(total)
    smooth = value
    if cuts.form == ROOT_OF_LEAST:
        scale(gradient.flat, 1.0 / total, gradient.flat)
        soft_least = maximum(least - log(total / len(cuts.indices)) / cuts.sharpness, 0.0)
        value, smooth = sqrt(cuts.weights[0] * least), sqrt(cuts.weights[0] * soft_least)
    return value, smooth, 0.5 / maximum(cuts.signal * smooth, 1e-150)


@kernel
def _impurity(cuts: _Cuts, rows: int, columns: int) -> Real:
    """(Tr ρ)² − Tr ρ² for ρ = MM†, with M in `matrix`. Leaves ρM in `pushed`."""
    matrix, reduced = cuts.matrix, cuts.reduced
    impurity = 0.0
    for i in range(rows):
        for j in range(i + 1):
            entry = 0j
            for k in range(columns):
                entry += _get(matrix, i * columns + k) * conj(_get(matrix, j * columns + k))
            reduced[i, j], reduced[j, i] = entry, conj(entry)
        for j in range(i):
            minor = reduced[i, i].real * reduced[j, j].real - dot(reduced[i, j], reduced[i, j])
            impurity += 2.0 * minor

    nearly_product = impurity < _NEARLY_PRODUCT
    if any_lane(nearly_product):
        impurity = where(nearly_product, _small_impurity(cuts, rows, columns), impurity)

    clear(cuts.pushed.flat)
    for i in range(rows):
        for j in range(rows):
            entry = reduced[i, j]
            for k in range(columns):
                term = entry * _get(matrix, j * columns + k)
                _put(cuts.pushed, i * columns + k, _get(cuts.pushed, i * columns + k) + term)
    return impurity


@kernel
def _small_impurity(cuts: _Cuts, rows: int, columns: int) -> Real:
    """The same as a sum of squares: a square root would blow rounding error up to 1e-8."""
    impurity = 0.0
    for i in range(rows):
        length = cuts.reduced[i, i].real
        for j in range(i):
            residual = 0.0
            for k in range(columns):
                entry = length * _get(cuts.matrix, j * columns + k) - cuts.reduced[j, i] * _get(
                    cuts.matrix, i * columns + k
                )
                residual += dot(entry, entry)
            impurity += 2.0 * residual / maximum(length, 1e-150)
    return impurity
