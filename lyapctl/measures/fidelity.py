"""The fidelity F = ⟨φ|ρ|φ⟩ with a ket φ, and the average fidelity with a gate.

For a gate on D levels, φ is its Choi state and F the process fidelity. The mean over input kets is
then (D·F + 1)/(D + 1), for a process that keeps its population.

If each level of each site may first be given a phase, F is the greatest over those phases. They are
found by coordinate ascent from several starts. Being a greatest value, its gradient can be taken
with the phases held still.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.compiled.algebra import clear, copy, copy_where, inner, norm_squared
from lyapctl.compiled.lanes import Mask, Real, any_lane, conj, dot, kernel, sqrt, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine
from lyapctl.measures.base import TINY, Cut, Measure, Reading, Smoothing
from lyapctl.physics.seeds import Purpose, uniform

_STARTS = 8  # of the ascent. Near the target it has one maximum, and far from it a few.
_SETTLED = 1e-14  # the slope of F in a phase, which is then rounding error
_MOST_SWEEPS = 200  # near the target two or three are enough


@dataclass(frozen=True, eq=False)
class Fidelity(Measure):
    target: Complexes  # of norm 1
    free_sites: Cut = ()  # those whose levels may be given any phases
    weight: float = 1.0  # the value is weight · F + (1 − weight)

    @property
    def cuts(self) -> tuple[Cut, ...]:
        return ()  # the target need not be entangled

    @property
    def has_kinks(self) -> bool:
        return False

    def bound(self, spectra: Reals) -> Reals:
        return np.asarray(self.weight * spectra[:, 0] + (1 - self.weight))

    def routine(self, layout: Layout, smoothing: Smoothing) -> Routine:
        rows = np.flatnonzero(self.target)
        digits = np.unravel_index(rows, self.space.dims)
        # Level 0 needs no phase of its own, since a global one does not matter.
        groups = [
            np.flatnonzero(digits[site] == level)
            for site in self.free_sites
            for level in range(1, self.space.dims[site])
        ]
        starts = np.tile(self.target[rows], (_STARTS if groups else 1, 1))
        turns = uniform(np.arange(len(starts)), Purpose.STATE, len(groups) + 1)
        for index, group in enumerate(groups):
            starts[:, group] *= np.exp(2j * np.pi * turns[:, index, None])
        members = np.concatenate([np.zeros(0, np.int64), *groups])
        data = _Fidelity(
            rows=layout.shared(rows, fixed=False),
            starts=layout.shared(starts, fixed=False),
            group_edges=layout.shared(np.cumsum([0, *map(len, groups)]), fixed=False),
            members=layout.shared(members, fixed=False),
            weight=float(self.weight),
            trial=layout.scratch(len(rows), fixed=False),
            best=layout.scratch(len(rows), fixed=False),
            overlaps=layout.scratch(self.space.columns),
            shares=layout.scratch(self.space.columns),
        )
        return self._compiled(read_fidelity, data, layout)


class _Fidelity(NamedTuple):
    rows: Buffer  # where the target is not zero; the amplitudes below are for these alone
    starts: Buffer  # the target, with each start's phases
    group_edges: Buffer  # group g is members[group_edges[g]:group_edges[g + 1]]
    members: Buffer  # a group holds the amplitudes in which one site is in one level
    weight: float
    trial: Buffer
    best: Buffer
    overlaps: Buffer  # ⟨φ|w⟩ for each column w of the state
    shares: Buffer  # one group's part of those


@kernel
def read_fidelity(data: _Fidelity, state: Buffer, gradient: Buffer, warm: bool) -> Reading:
    fidelity = -1.0
    for start in range(len(data.starts)):
        copy(data.starts[start], data.trial)
        _find_overlaps(data, data.trial, state)
        found = _ascend(data, state)
        copy_where(found > fidelity, data.trial, data.best)
        fidelity = where(found > fidelity, found, fidelity)
    _find_overlaps(data, data.best, state)
    clear(gradient.flat)
    for i in range(len(data.rows)):
        for k in range(state.shape[1]):
            gradient[data.rows[i], k] = 2.0 * data.weight * data.best[i] * data.overlaps[k]
    value = data.weight * norm_squared(data.overlaps) + (1.0 - data.weight)
    return value, value, 1.0


@kernel
def _find_overlaps(data: _Fidelity, target: Buffer, state: Buffer) -> None:
    clear(data.overlaps)
    for i in range(len(data.rows)):
        for k in range(state.shape[1]):
            data.overlaps[k] += conj(target[i]) * state[data.rows[i], k]


@kernel
def _ascend(data: _Fidelity, state: Buffer) -> Real:
    """F at the nearest maximum. A lane stops when it has settled itself."""
    unsettled = True
    for _ in range(_MOST_SWEEPS):
        sweeping = unsettled
        unsettled = False
        for group in range(len(data.group_edges) - 1):
            unsettled |= sweeping & (_turn_group(data, state, group, sweeping) > _SETTLED)
        if not any_lane(unsettled):
            break
    return norm_squared(data.overlaps)


@kernel
def _turn_group(data: _Fidelity, state: Buffer, group: int, turning: Mask) -> Real:
    """Give one group the phase that lines it up with the rest. Returns the slope that it had."""
    places = range(data.group_edges[group], data.group_edges[group + 1])
    clear(data.shares)
    for place in places:
        i = data.members[place]
        for k in range(state.shape[1]):
            data.shares[k] += conj(data.trial[i]) * state[data.rows[i], k]
    alignment = inner(data.overlaps, data.shares) - norm_squared(data.shares)
    length = sqrt(dot(alignment, alignment))
    turn = where(turning & (length > TINY), alignment * (1.0 / (length + TINY)), 1.0 + 0j)
    for place in places:
        data.trial[data.members[place]] *= turn
    for k in range(state.shape[1]):
        data.overlaps[k] += (conj(turn) - 1.0) * data.shares[k]
    return abs(alignment.imag)
