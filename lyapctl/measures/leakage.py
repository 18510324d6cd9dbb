"""A measure of each site's lowest levels, weighted by their population so that leakage costs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Integers, Reals
from lyapctl.compiled.algebra import clear, inner, norm_squared, scale
from lyapctl.compiled.lanes import kernel, maximum, sqrt, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.measures.base import Cut, Measure, Reading, Space


def lowest_levels(space: Space, levels: int) -> Space:
    return Space(tuple(min(levels, size) for size in space.dims), space.mixed, space.columns)


@dataclass(frozen=True, eq=False)
class LeakyMeasure(Measure):
    block: Measure  # on `lowest_levels(space, ...)`

    @property
    def kept(self) -> Integers:
        indices = np.arange(self.space.dimension).reshape(self.space.dims)
        return indices[tuple(slice(size) for size in self.block.space.dims)].ravel()

    @property
    def cuts(self) -> tuple[Cut, ...]:
        return self.block.cuts

    @property
    def has_kinks(self) -> bool:
        return self.block.has_kinks

    def bound(self, spectra: Reals) -> Reals:
        """Known for pure states only: a mixed one can gain by parking weight outside the block."""
        pure = np.eye(1, self.block.space.dimension)
        return np.where(spectra[:, 1] == 0, self.block.bound(pure), np.nan)

    def routine(self, layout: Layout, least_eigenvalue: Reals) -> Routine:
        shape = len(self.kept), self.space.columns
        data = _Block(
            measure=self.block.routine(layout, least_eigenvalue),
            kept=layout.shared(self.kept),
            state=layout.scratch(*shape),
            gradient=layout.scratch(*shape),
        )
        return self._compiled(read_block, data, layout)


class _Block(NamedTuple):
    measure: Routine
    kept: Buffer
    state: Buffer
    gradient: Buffer


@kernel
def read_block(block: _Block, state: Buffer, gradient: Buffer, warm: bool) -> Reading:
    for i in range(len(block.kept)):
        for j in range(state.shape[1]):
            block.state[i, j] = state[block.kept[i], j]
    population = norm_squared(block.state.flat)
    empty = population < 1e-100
    norm = where(empty, 1.0, sqrt(population))
    scale(block.state.flat, 1.0 / norm, block.state.flat)
    block.state[0, 0] += where(empty, 1.0, 0.0)  # any state will do: it has no weight
    value, smooth, slope = block.measure(block.state, block.gradient, warm)

    # A value continued below zero is not weighted, or leaking would raise it.
    outward = 2.0 * maximum(smooth, 0.0) / slope
    outward -= inner(block.state.flat, block.gradient.flat).real
    clear(gradient.flat)
    for i in range(len(block.kept)):
        for j in range(state.shape[1]):
            along = block.gradient[i, j] + outward * block.state[i, j]
            gradient[block.kept[i], j] = sqrt(population) * along
    weight = where(smooth > 0.0, population, 1.0)
    slope *= where(smooth > 0.0, 1.0, 1.0 / (norm * norm))
    return population * value, weight * smooth, slope
