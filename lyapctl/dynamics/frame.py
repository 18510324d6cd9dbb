"""The rotating frame (interaction picture), R(t) = exp(−i (H₀ + Σ b_k H_k)(t − t_ref)).

The laboratory state is Rφ. The bias b is constant, so the Hamiltonian is diagonalised once, and
R(t) is then a phase on each eigenvector.
"""

from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Integers, Reals
from lyapctl.compiled.algebra import clear, phase
from lyapctl.compiled.lanes import Complex, Real, conj, kernel, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.dynamics.problem import Feedback, Problem
from lyapctl.physics.operators import OperatorStack

_WIDE = 8  # columns, from which a loop along a row fills a vector register


class Frame(NamedTuple):
    energies: Buffer
    same_frequency: Buffer  # for each level, the first of the same |energy|, whose phase it reuses
    eigenvectors: Buffer  # one per row; none if the frame's Hamiltonian is diagonal
    reference_time: Buffer
    phases: Buffer  # as `set_time` left them
    amplitudes: Buffer  # of each column of a state, on one eigenvector

    @classmethod
    def of(cls, problem: Problem, layout: Layout) -> "Frame":
        hamiltonians = problem.system.hamiltonians
        drive = problem.drive
        size = hamiltonians.size
        reference_time = np.zeros(1)
        if isinstance(drive, Feedback):
            energies, eigenvectors = _diagonalise(hamiltonians, drive.bias)
            reference_time = drive.horizon * drive.readout
        else:  # no law, so no frame but the laboratory's
            energies = np.zeros((1, size))
            eigenvectors = np.zeros((1, 0, size), complex)
        return cls(
            energies=layout.per_point(energies),
            same_frequency=layout.shared(_first_of_same_frequency(energies)),
            eigenvectors=layout.per_point(eigenvectors, fixed=False),
            reference_time=layout.per_point(reference_time),
            phases=layout.scratch(size),
            amplitudes=layout.scratch(problem.initial.shape[2], fixed=False),
        )


def is_diagonal(hamiltonians: OperatorStack, biased: bool) -> bool:
    """Whether the frame's Hamiltonian is: the drift and, if there is a bias, every control."""
    return hamiltonians.is_diagonal(len(hamiltonians) if biased else 1)


def _first_of_same_frequency(energies: Reals) -> Integers:
    """For each level, the first whose |energy| equals its own at every point of the batch."""
    first: dict[bytes, int] = {}
    for level, frequencies in enumerate(abs(energies).T):
        first.setdefault(frequencies.tobytes(), level)
    return np.array([first[frequencies.tobytes()] for frequencies in abs(energies).T])


def _diagonalise(hamiltonians: OperatorStack, bias: Reals) -> tuple[Reals, Complexes]:
    """Energies and eigenvectors of H₀ + Σ b_k H_k for each point; no vectors if it is diagonal."""
    size = hamiltonians.size
    biased = bool(bias.any())
    weights = np.insert(bias if biased else bias[:1], 0, 1.0, axis=1)  # the drift's is 1
    values = hamiltonians.values * weights[:, hamiltonians.owners]
    points = np.arange(len(values))[:, None]
    if is_diagonal(hamiltonians, biased):
        energies = np.zeros((len(values), size))
        np.add.at(energies, (points, hamiltonians.rows), values.real)
        return energies, np.zeros((1, 0, size), complex)
    matrices = np.zeros((len(values), size, size), complex)
    np.add.at(matrices, (points, hamiltonians.rows, hamiltonians.columns), values)
    energies, eigenvectors = np.linalg.eigh(matrices)
    return energies, eigenvectors.swapaxes(1, 2)


@kernel
def set_time(frame: Frame, time: Real) -> None:
    """Set the time for the next rotations."""
    elapsed = time - frame.reference_time[0]
    for i in range(len(frame.phases)):
        first = frame.same_frequency[i]
        if first == i:
            frame.phases[i] = phase(-frame.energies[i] * elapsed)
        else:
            same = frame.energies[i] == frame.energies[first]
            frame.phases[i] = where(same, frame.phases[first], conj(frame.phases[first]))


@kernel
def rotate(frame: Frame, source: Buffer, target: Buffer, to_laboratory: bool) -> None:
    """target = R source, or R† source."""
    if not len(frame.eigenvectors):
        for level in range(len(source)):
            factor = frame.phases[level] if to_laboratory else conj(frame.phases[level])
            for column in range(source.shape[1]):
                target[level, column] = factor * source[level, column]
        return
    clear(target.flat)
    for level in range(len(source)):
        factor = frame.phases[level] if to_laboratory else conj(frame.phases[level])
        vector = frame.eigenvectors[level]
        if source.shape[1] >= _WIDE:
            _add_projection(vector, factor, source, frame.amplitudes, target)
            continue
        for column in range(source.shape[1]):
            amplitude = 0j
            for i in range(len(source)):
                amplitude += conj(vector[i]) * source[i, column]
            amplitude *= factor
            for i in range(len(source)):
                target[i, column] += amplitude * vector[i]


@kernel
def _add_projection(
    vector: Buffer, factor: Complex, source: Buffer, amplitudes: Buffer, target: Buffer
) -> None:
    """target += factor |vector⟩⟨vector| source, a row at a time."""
    clear(amplitudes)
    for i in range(len(source)):
        weight = factor * conj(vector[i])
        for column in range(len(amplitudes)):
            amplitudes[column] += weight * source[i, column]
    for i in range(len(source)):
        weight = vector[i]
        for column in range(len(amplitudes)):
            target[i, column] += weight * amplitudes[column]
