"""A problem with held fields, restated within the subspace that its start explores.

With the isometry V of `physics/subspaces.py`, each operator O becomes V†OV and the start V†W.
The measure still reads the whole state. An ensemble's members share one subspace.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Complexes, Integers
from lyapctl.caching import operator_cache
from lyapctl.dynamics.problem import Problem, System
from lyapctl.dynamics.solution import Solution
from lyapctl.measures.base import Space
from lyapctl.measures.lifted import LiftedMeasure
from lyapctl.physics.operators import OperatorStack
from lyapctl.physics.subspaces import Subspace, explored

_LEAST_DIMENSION = 24  # below it, a whole gradient costs about as much as the search for a subspace
# A reduced operator is irregular, and each of its entries costs about half as much again. So the
# mirror of a chain, which leaves a little over half of the states, just pays.
_GREATEST_SHARE = 0.6


@dataclass(frozen=True)
class Reduction:
    problem: Problem  # within the subspace
    subspace: Subspace
    columns: Integers  # where each column of its factor lies in the whole one
    whole_columns: int

    def lifted(self, solution: Solution) -> Solution:
        """The whole problem's solution, from the reduced one's."""
        factors = solution.factors
        if len(self.columns) < self.whole_columns:
            factors = np.zeros((*factors.shape[:-1], self.whole_columns), complex)
            factors[..., self.columns] = solution.factors
            factors[np.isnan(solution.factors[..., 0, 0])] = np.nan
        steered = solution.final_steered_state.reshape(len(factors), self.subspace.size, -1)
        steered = self.subspace.lifted(steered)
        if self.whole_columns == 1:
            steered = steered[..., 0]
        else:  # VρVᵀ, since V is real
            steered = self.subspace.lifted(steered.swapaxes(1, 2)).swapaxes(1, 2).copy()
        return replace(solution, factors=self.subspace.lifted(factors), final_steered_state=steered)


def may_be_reduced(problem: Problem) -> bool:
    return problem.drive.edges is not None and problem.system.hamiltonians.size >= _LEAST_DIMENSION


def subspace_of(problem: Problem) -> Subspace | None:
    """That a one-point problem is propagated in. None if it is the whole space."""
    found = _found_for(problem)
    return found.subspace if found else None


def has_subspace(system: System, start: Complexes) -> bool:
    """Whether held fields would be propagated in one, from this (d, r) factor."""
    return _found((system,), start.tobytes()) is not None


def reduction_of(problem: Problem) -> Reduction | None:
    """Of a one-point problem that is not modulated. None if it would not pay."""
    found = _found_for(problem)
    if found is None:
        return None
    subspace, systems = found
    whole = problem.goal.measure
    initial = subspace.restricted(problem.initial)
    columns = np.arange(whole.space.columns)
    if problem.noisy:  # each member's factor is square
        columns = columns.reshape(len(systems), -1)[:, : subspace.size].ravel()
        members = np.split(initial, len(systems), axis=2)
        initial = np.concatenate([_square(each) for each in members], axis=2)
    space = Space((subspace.size,), whole.space.mixed, len(columns))
    reduced = replace(
        problem,
        system=systems[0],
        members=systems if problem.members else (),
        goal=replace(problem.goal, measure=LiftedMeasure(space, whole, subspace, columns)),
        initial=initial,
    )
    return Reduction(reduced, subspace, columns, whole.space.columns)


class _Found(NamedTuple):
    subspace: Subspace
    systems: tuple[System, ...]  # within it


def _found_for(problem: Problem) -> _Found | None:
    if not may_be_reduced(problem):
        return None
    return _found(problem.systems, problem.initial[0].tobytes())


@operator_cache(maxsize=4)  # a search plays many pulses from one start
def _found(systems: tuple[System, ...], start_bytes: bytes) -> _Found | None:
    dimension = systems[0].hamiltonians.size
    start = np.frombuffer(start_bytes, complex).reshape(dimension, -1)
    stacks: list[OperatorStack] = []
    for system in systems:
        stacks.append(system.operators)
        if system.dissipator is not None:
            stacks += system.dissipator.stacks
    most = min(int(_GREATEST_SHARE * dimension), caps.PROPAGATED_DIMENSION)
    subspace = explored(list(dict.fromkeys(stacks)), start, most)
    if subspace is None:
        return None
    return _Found(subspace, tuple(_within(subspace, system) for system in systems))


def _within(subspace: Subspace, system: System) -> System:
    noise = system.dissipator
    if noise is not None:  # whose bounds hold in any subspace
        jumps = subspace.operators(noise.jumps)
        noise = replace(noise, jumps=jumps, decay=subspace.operators(noise.decay))
    return replace(system, hamiltonians=subspace.operators(system.hamiltonians), dissipator=noise)


def _square(factors: Complexes) -> Complexes:
    """Square factors of the same states as some wider ones."""
    return np.asarray(np.linalg.qr(factors.swapaxes(1, 2), mode="r")).swapaxes(1, 2)
