"""Wineland's spin squeezing, as a gain of −10 log₁₀ ξ² decibels.

ξ² = N · V / |⟨J⟩|², where V is the least variance of the spin J across its mean. J is the sum of N
spins of one half, or one spin of size N/2. A coherent state has 0 dB, and more proves entanglement.
No state passes ξ² = 2/(N + 2), and that is approached only as the mean vanishes.

With n the direction of least variance and m that of the mean, V = ⟨J_n²⟩. Being a least value, it
does not change as n turns about m. But n must stay across the mean, which adds a second term:

    dV = d⟨J_n²⟩ − 2 Re⟨J_m J_n⟩ · d⟨J_n⟩ / |⟨J⟩|.

The gain falls without limit as the mean of an unsqueezed state vanishes, so it has a floor.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.compiled.algebra import clear, inner, norm_squared
from lyapctl.compiled.lanes import Real, kernel, log, maximum, sqrt, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.measures.base import TINY, Cut, Measure, Reading, Smoothing
from lyapctl.physics import operators
from lyapctl.physics.operators import OperatorStack

FLOOR = -100.0  # dB, the value of a state with no mean spin
_SHORTEST_MEAN = 1e-6  # below it, the solver's error would choose the mean's direction
_DECIBELS = 10 / math.log(10)  # for each factor of e


@dataclass(frozen=True, eq=False)
class SpinSqueezing(Measure):
    @property
    def particles(self) -> int:
        return sum(levels - 1 for levels in self.space.dims)

    @property
    def cuts(self) -> tuple[Cut, ...]:
        return ()

    @property
    def has_kinks(self) -> bool:
        return False  # the greatest of several smooth values has none at a maximum

    @cached_property
    def ceiling(self) -> float:
        return 10 * math.log10((self.particles + 2) / 2)

    def bound(self, spectra: Reals) -> Reals:
        return np.full(len(spectra), np.nan)

    def routine(self, layout: Layout, smoothing: Smoothing) -> Routine:
        stack = self._spin
        shape = (self.space.dimension, self.space.columns)
        data = _Squeezing(
            starts=layout.shared(stack.starts, fixed=False),
            rows=layout.shared(stack.rows, fixed=False),
            columns=layout.shared(stack.columns, fixed=False),
            values=layout.shared(stack.values[0], fixed=False),
            particles=float(self.particles),
            components=layout.scratch(3, *shape),
            axes=layout.scratch(3, 3, dtype=float),
            along=layout.scratch(3, *shape),
        )
        return self._compiled(read_squeezing, data, layout)

    @cached_property
    def _spin(self) -> OperatorStack:
        dims = self.space.dims
        sites = range(len(dims))
        return OperatorStack.of(
            [sum(operators.site_operator(f"J{axis}", k, dims) for k in sites) for axis in "xyz"]
        )


class _Squeezing(NamedTuple):
    starts: Buffer  # this and the next three are Jx, Jy and Jz, as in `OperatorStack`
    rows: Buffer
    columns: Buffer
    values: Buffer
    particles: float
    components: Buffer  # JxW, JyW and JzW
    axes: Buffer  # three unit vectors, in the places named below
    along: Buffer  # the spin along each of those, times W


_MEAN, _LEAST, _THIRD = range(3)


@kernel
def read_squeezing(data: _Squeezing, state: Buffer, gradient: Buffer, warm: bool) -> Reading:
    clear(data.components.flat)
    for axis in range(3):
        _add_spin_product(data, axis, 1.0, state, data.components[axis])
    length = _find_mean(data, state)
    _find_least_variance(data)
    mean = data.along[_MEAN].flat
    least = data.along[_LEAST].flat
    variance = maximum(norm_squared(least), TINY)
    gain = _DECIBELS * log(length * length / (data.particles * variance))
    is_defined = (length > _SHORTEST_MEAN) & (gain > FLOOR)

    # The gradient of ⟨A⟩ is 2AW.
    per_variance = where(is_defined, -2.0 * _DECIBELS / variance, 0.0)
    per_length = where(is_defined, 4.0 * _DECIBELS / length, 0.0)
    tilt = 2.0 * inner(mean, least).real / length
    for i in range(len(mean)):
        gradient.flat[i] = per_length * mean[i] - per_variance * tilt * least[i]
    for axis in range(3):
        weight = per_variance * data.axes[_LEAST, axis]
        _add_spin_product(data, axis, weight, data.along[_LEAST], gradient)
    value = where(is_defined, gain, FLOOR)
    return value, value, 1.0


@kernel
def _add_spin_product(
    data: _Squeezing, axis: int, weight: Real, source: Buffer, target: Buffer
) -> None:
    """target += weight · J_axis source."""
    for entry in range(data.starts[axis], data.starts[axis + 1]):
        factor = weight * data.values[entry]
        for k in range(source.shape[1]):
            target[data.rows[entry], k] += factor * source[data.columns[entry], k]


@kernel
def _find_mean(data: _Squeezing, state: Buffer) -> Real:
    """Set the axes to the mean's direction and any two across it. Returns the mean's length."""
    axes = data.axes
    squared = 0.0
    for axis in range(3):
        axes[_MEAN, axis] = inner(state.flat, data.components[axis].flat).real
        squared += axes[_MEAN, axis] * axes[_MEAN, axis]
    length = maximum(sqrt(squared), _SHORTEST_MEAN)
    for axis in range(3):
        axes[_MEAN, axis] /= length
    # The images of x and y under the reflection that takes z to the mean or its opposite.
    x = axes[_MEAN, 0]
    y = axes[_MEAN, 1]
    z = axes[_MEAN, 2]
    sign = where(z < 0.0, -1.0, 1.0)
    inverse = 1.0 / (1.0 + abs(z))
    axes[_LEAST, 0] = 1.0 - x * x * inverse
    axes[_LEAST, 1] = -x * y * inverse
    axes[_LEAST, 2] = -sign * x
    axes[_THIRD, 0] = -x * y * inverse
    axes[_THIRD, 1] = 1.0 - y * y * inverse
    axes[_THIRD, 2] = -sign * y
    for place in range(3):
        _project(data, place)
    return length


@kernel
def _find_least_variance(data: _Squeezing) -> None:
    """Turn that axis about the mean, to the lower eigenvector of the 2×2 covariance."""
    first = data.along[_LEAST].flat
    second = data.along[_THIRD].flat
    half_gap = 0.5 * (norm_squared(second) - norm_squared(first))
    covariance = inner(first, second).real
    adjacent = abs(half_gap) + sqrt(half_gap * half_gap + covariance * covariance) + TINY
    inverse_hypotenuse = 1.0 / sqrt(adjacent * adjacent + covariance * covariance)
    of_first = where(half_gap < 0.0, -covariance, adjacent) * inverse_hypotenuse
    of_second = where(half_gap < 0.0, adjacent, -covariance) * inverse_hypotenuse
    for axis in range(3):
        data.axes[_LEAST, axis] = (
            of_first * data.axes[_LEAST, axis] + of_second * data.axes[_THIRD, axis]
        )
    _project(data, _LEAST)


@kernel
def _project(data: _Squeezing, place: int) -> None:
    """The spin along one of the axes, times W."""
    target = data.along[place].flat
    for i in range(len(target)):
        total = 0j
        for axis in range(3):
            total += data.axes[place, axis] * data.components[axis].flat[i]
        target[i] = total
