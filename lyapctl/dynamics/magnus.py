"""A modulated Hamiltonian as a linear one, whose fields are the coefficients f_k on short slots.

A substep from t to t + h is the fourth-order commutator-free Magnus step (Blanes and Moan, 2006),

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

from lyapctl.arrays import Reals
from lyapctl.dynamics.problem import Limits, Playback, Problem

_NODES = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
_WEIGHTS = 0.5 + np.array([[1, -1], [-1, 1]]) * math.sqrt(3) / 3  # by half and node; symmetric


class Lowered(NamedTuple):
    amplitudes: Reals  # the linear problem's pulse
    to_fields: Callable[[Reals], Reals]  # takes a gradient in those to one in the real fields


class Substeps:
    """Lowers the pulses on some slots, for a modulated problem.

    `grid` holds the edges of the substeps, among which are all the `slot_edges`.
    """

    def __init__(self, problem: Problem, slot_edges: Reals, grid: Reals) -> None:
        self._systems = problem.systems
        self._timed = problem.depends_on_time
        self.edges = grid  # of the linear problem's slots
        self._times = grid[:-1]
        if self._timed:
            lengths = np.diff(grid)[:, None]
            self.edges = np.append(grid[:-1, None] + lengths * [0, 0.5], grid[-1])
            self._times = np.ravel(grid[:-1, None] + lengths * _NODES)
        self._firsts = self.edges.searchsorted(slot_edges)  # each real slot's first linear one
        self._counts = np.diff(self._firsts)

    def __call__(self, fields: Reals) -> Lowered:
        held = fields.repeat(self._counts, axis=0)
        values = []
        jacobians = []
        for system in self._systems:
            if system.modulation is None:
                values.append(held)
                jacobians.append(np.tile(np.eye(system.controls), (len(held), 1, 1)))
            else:
                coefficients = system.modulation.coefficients(held, self._times)
                values.append(coefficients.values)
                jacobians.append(coefficients.jacobian)

        def to_fields(gradient: Reals) -> Reals:
            at_nodes = np.einsum("nk,nkm->nm", self._mixed(gradient), np.hstack(jacobians))
            return np.add.reduceat(at_nodes, self._firsts[:-1], axis=0)

        return Lowered(self._mixed(np.hstack(values)), to_fields)

    def _mixed(self, rows: Reals) -> Reals:
        """From the nodes to the halves, or back: the map is its own transpose."""
        if not self._timed:
            return rows
        return np.asarray(_WEIGHTS @ rows.reshape(-1, 2, rows.shape[1])).reshape(rows.shape)


def linear_problem(problem: Problem, edges: Reals, amplitudes: Reals) -> Problem:
    """The problem whose controls are the operators O_k, driven by these coefficients.

    Members of an ensemble differ in their coefficients, so each has controls of its own.
    """
    stacks = [
        system.modulation.operators if system.modulation else system.hamiltonians
        for system in problem.systems
    ]
    systems = []
    before = 0
    total = amplitudes.shape[1]
    for system, stack in zip(problem.systems, stacks, strict=True):
        after = total - before - (len(stack) - 1)
        padded = replace(
            stack,
            starts=np.concatenate([[0], np.pad(stack.starts[1:], (before, after), mode="edge")]),
            norms=np.hstack([stack.norms[:, :1], _padded(stack.norms[:, 1:], before, after)]),
            spreads=np.hstack([stack.spreads[:, :1], _padded(stack.spreads[:, 1:], before, after)]),
        )
        systems.append(replace(system, hamiltonians=padded, modulation=None))
        before += len(stack) - 1
    unlimited = np.full((1, total), np.inf)
    return replace(
        problem,
        system=systems[0],
        members=tuple(systems) if problem.members else (),
        limits=Limits(-unlimited, unlimited, (), np.zeros((1, 0))),
        drive=Playback(edges, amplitudes),
    )


def _padded(rows: Reals, before: int, after: int) -> Reals:
    return np.pad(rows, ((0, 0), (before, after)))
