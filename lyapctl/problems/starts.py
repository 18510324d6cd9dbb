"""The initial state that a config describes."""

import math

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.config.initial import GivenState, as_expression
from lyapctl.errors import InputError
from lyapctl.expressions import quantum
from lyapctl.expressions.scalars import Parameters
from lyapctl.physics import states
from lyapctl.physics.states import Preparation
from lyapctl.problems.system import hermitian_part


def preparation_of(
    given: str | GivenState, dims: tuple[int, ...], parameters: Parameters, notes: list[str]
) -> Preparation:
    if isinstance(given, GivenState):
        return _prepare_given(given, dims, notes)
    if given == "random":
        return states.random_ket(dims)
    if given == "random_product":
        return states.random_product(dims)
    if given == "random_bell_weights":
        _need_two_qubits(given, dims)
        return states.random_bell_weights()
    return states.fixed_ket(_normalised(quantum.ket(as_expression(given), dims, parameters)))


def _prepare_given(given: GivenState, dims: tuple[int, ...], notes: list[str]) -> Preparation:
    if given.size != math.prod(dims):
        what = "eigenvalues" if given.spectrum is not None else "amplitudes"
        what = "rows" if given.density_matrix is not None else what
        raise InputError(
            f"has {given.size} {what}; {quantum.describe(dims)} need {math.prod(dims)}."
        )
    if given.amplitudes is not None:
        if abs((norm := np.linalg.norm(given.amplitudes)) - 1) > 0.01:
            notes.append(f"The initial amplitudes have norm {norm:.6g}, and were normalised.")
        return states.fixed_ket(_normalised(given.amplitudes))
    if given.density_matrix is not None:
        eigenvalues, eigenvectors = np.linalg.eigh(hermitian_part(given.density_matrix))
        eigenvalues[(eigenvalues > -1e-7) & (eigenvalues < 1e-14)] = 0  # rounding, even in float32
        return states.with_spectrum(_checked_spectrum(eigenvalues), eigenvectors[:, ::-1])
    spectrum = _checked_spectrum(np.array(given.spectrum))
    if given.basis == "mems":
        _need_two_qubits("basis: mems", dims)
        return states.with_spectrum(spectrum, states.MEMS_BASIS)
    basis = np.eye(given.size, dtype=complex) if given.basis == "computational" else None
    return states.with_spectrum(spectrum, basis)


def _normalised(ket: Complexes) -> Complexes:
    if not abs(ket).max() > 1e-300:
        raise InputError("has norm 0, so it is not a state.")
    ket = ket / abs(ket).max()
    return np.asarray(ket / np.linalg.norm(ket))


def _checked_spectrum(eigenvalues: Reals) -> Reals:
    if eigenvalues.min() < 0:
        raise InputError(f"has the negative eigenvalue {eigenvalues.min():.6g}.")
    if abs((total := math.fsum(eigenvalues)) - 1) > 1.000001e-3:
        raise InputError(f"has eigenvalues that sum to {total:.6g}; they must sum to 1.")
    return np.sort(eigenvalues)[::-1] / total


def _need_two_qubits(what: str, dims: tuple[int, ...]) -> None:
    if dims != (2, 2):
        raise InputError(f"can be {what} only for two qubits, not for {quantum.describe(dims)}.")
