"""A modulated Hamiltonian as a linear one, whose fields are the coefficients f_k on short slots.

A substep from t to t + h is the fourth-order commutator-free Magnus step,

    exp(h/2 · G(w₋f₁ + w₊f₂)) exp(h/2 · G(w₊f₁ + w₋f₂)),   w± = 1/2 ± √3/3,

with f₁ and f₂ taken at the Gauss–Legendre nodes t + (1/2 ∓ √3/6) h. So it is two held *halves*.
Both run forward in time, so a dissipator is held in them like any constant term. The state is of
fourth order at the edges of substeps only. Coefficients that do not depend on t need no substeps.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Integers, Reals
from lyapctl.caching import operator_cache
from lyapctl.dynamics.modulation import Coefficients
from lyapctl.dynamics.problem import Limits, Playback, Problem, System
from lyapctl.errors import InputError

ORDER = 4
_NODES = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
_WEIGHTS = 0.5 + np.array([[1, -1], [-1, 1]]) * math.sqrt(3) / 3  # by half and node; symmetric
_ROWS_AT_ONCE = 2**14  # so that a Jacobian which is not wanted never takes much memory


class Lowered(NamedTuple):
    amplitudes: Reals  # the linear problem's pulse
    to_fields: Callable[[Reals], Reals]  # takes a gradient in those to one in the real fields


class Substeps:
    """Lowers the pulses on some slots, for a modulated problem.

    `grid` holds the edges of the substeps, among which are all the `slot_edges`.
    """

    def __init__(self, problem: Problem, slot_edges: Reals, grid: Reals) -> None:
        self._problem = problem
        self._has_halves = problem.depends_on_time
        self.edges = grid  # of the linear problem's slots
        self._times = grid[:-1]  # at which the coefficients are taken
        if self._has_halves:
            lengths = np.diff(grid)[:, None]
            self.edges = np.append(grid[:-1, None] + lengths * [0, 0.5], grid[-1])
            self._times = np.ravel(grid[:-1, None] + lengths * _NODES)
        self._firsts = self.edges.searchsorted(slot_edges)  # each real slot's first linear one

    def linear_problem(self, fields: Reals) -> Problem:
        """The problem whose controls are the operators O_k, playing what these fields give."""
        held = self._held(fields)
        values = [values_of(system, held, self._times) for system in self._problem.systems]
        amplitudes = self._mixed(np.hstack(values))
        systems = _linear_systems(self._problem.systems)
        unlimited = np.full((1, amplitudes.shape[1]), np.inf)
        return replace(
            self._problem,
            system=systems[0],
            members=systems if self._problem.members else (),
            limits=Limits(-unlimited, unlimited, (), np.zeros((1, 0))),
            drive=Playback(self.edges, amplitudes),
        )

    def lowered(self, fields: Reals) -> Lowered:
        held = self._held(fields)
        found = [_coefficients(system, held, self._times) for system in self._problem.systems]

        def to_fields(gradient: Reals) -> Reals:
            jacobian = np.hstack([each.jacobian for each in found])
            jacobian[~np.isfinite(jacobian)] = 0  # at a cusp, such as that of √u at 0
            at_nodes = np.einsum("nk,nkm->nm", self._mixed(gradient), jacobian)
            return np.add.reduceat(at_nodes, self._firsts[:-1], axis=0)

        return Lowered(self._mixed(np.hstack([each.values for each in found])), to_fields)

    def _held(self, fields: Reals) -> Reals:
        return fields.repeat(np.diff(self._firsts), axis=0)

    def _mixed(self, rows: Reals) -> Reals:
        """From the nodes to the halves, or back: the map is its own transpose."""
        if not self._has_halves:
            return rows
        return np.asarray(_WEIGHTS @ rows.reshape(-1, 2, rows.shape[1])).reshape(rows.shape)


def divided(stops: Reals, counts: Integers) -> Reals:
    """With each interval between the stops cut into its own count of equal parts."""
    firsts = np.append(0, np.cumsum(counts))
    grid = np.interp(np.arange(firsts[-1] + 1), firsts, stops)
    grid[firsts] = stops
    return np.asarray(grid)


def values_of(system: System, fields: Reals, times: Reals) -> Reals:
    """(n, K) coefficients of all the system's operators but the first, which is constant."""
    batches = [slice(row, row + _ROWS_AT_ONCE) for row in range(0, len(times), _ROWS_AT_ONCE)]
    return np.vstack([_coefficients(system, fields[rows], times[rows]).values for rows in batches])


def _coefficients(system: System, fields: Reals, times: Reals) -> Coefficients:
    if system.modulation is None:  # a linear member of a modulated ensemble
        return Coefficients(fields, np.tile(np.eye(system.controls), (len(fields), 1, 1)))
    with np.errstate(all="ignore"):
        found = system.modulation.coefficients(fields, times)
    if not np.isfinite(found.values).all():
        row = np.isfinite(found.values).all(axis=1).argmin()
        at = ", ".join(f"{field:.6g}" for field in fields[row])
        raise InputError(
            f"are not finite at t = {times[row]:.6g}, with the fields at [{at}].", ("hamiltonians",)
        )
    return found


@operator_cache(maxsize=8)  # the propagator remembers its work on a system by its identity
def _linear_systems(systems: tuple[System, ...]) -> tuple[System, ...]:
    """Members differ in their coefficients, so each has controls that are zero for the others."""
    ends = np.cumsum([0, *(len(system.operators) - 1 for system in systems)])
    return tuple(
        _with_idle_controls(system, ends[index], ends[-1] - ends[index + 1])
        for index, system in enumerate(systems)
    )


def _with_idle_controls(system: System, before: int, after: int) -> System:
    stack = system.operators

    def padded(rows: Reals) -> Reals:
        return np.hstack([rows[:, :1], np.pad(rows[:, 1:], ((0, 0), (before, after)))])

    stack = replace(
        stack,
        starts=np.append(0, np.pad(stack.starts[1:], (before, after), mode="edge")),
        norms=padded(stack.norms),
        spreads=padded(stack.spreads),
    )
    return replace(system, hamiltonians=stack, modulation=None)
