"""Density matrices as they really arrive: rounded for print, in single precision, or integrated."""

import math

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.errors import InputError
from lyapctl.problems.system import hermitian_part

_INTEGRATED = 1e-4  # how far below zero a solver at its default tolerances may leave an eigenvalue
_SINGLE = 1e-7
_TRACE = 1.000001e-3


def nearest_state(given: Complexes, notes: list[str]) -> tuple[Reals, Complexes]:
    """The descending spectrum and the eigenvectors of the valid state nearest to the matrix."""
    digit = _last_digit(given)
    matrix = hermitian_part(given, max(20 * _SINGLE, 1.5 * digit))
    eigenvalues, vectors = (each[..., ::-1] for each in np.linalg.eigh(matrix))
    # Rounding every entry moves an eigenvalue by about 0.8 √d of the last digit.
    rounding = min(1.5 * math.sqrt(len(matrix)) * digit, 0.02)
    spectrum = checked_spectrum(eigenvalues, max(rounding, _INTEGRATED), len(matrix) * digit / 2)
    pure = np.outer(vectors[:, 0], vectors[:, 0].conj())
    if eigenvalues[-1] > -1e-14 and abs(eigenvalues.sum() - 1) < 1e-12:
        is_pure = abs(pure - matrix).max() <= 0.75 * digit  # it may be just what was meant
    else:
        is_pure = eigenvalues[1] <= max(rounding, min(-10 * eigenvalues[-1], _INTEGRATED))
    if is_pure:
        spectrum = np.eye(1, len(matrix))[0]
    if (moved := abs(vectors * spectrum @ vectors.conj().T - given).max()) > 1e-10:
        notes.append(
            f"The initial density matrix was read as the nearest {'pure' if is_pure else 'valid'} "
            f"state, which moved its entries by up to {moved:.1e}."
        )
    return spectrum, vectors


def checked_spectrum(eigenvalues: Reals, negative: float = _INTEGRATED, excess: float = 0) -> Reals:
    """Sorted, rescaled, and moved to the nearest that is nowhere below zero."""
    if eigenvalues.min() < -negative:
        raise InputError(
            f"has the negative eigenvalue {eigenvalues.min():.6g}, which is more than rounding "
            "explains. If it is from linear-inversion tomography, fit a physical state first, as "
            "by maximum likelihood."
        )
    if abs((total := math.fsum(eigenvalues)) - 1) > max(_TRACE, min(excess, 0.02)):
        raise InputError(f"has eigenvalues that sum to {total:.6g}; they must sum to 1.")
    spectrum = np.sort(eigenvalues)[::-1] / total
    if spectrum[-1] < -1e-14:  # Smolin, Gambetta and Smith: take the same from all that are kept
        spectrum -= ((spectrum.cumsum() - 1) / np.arange(1, len(spectrum) + 1)).max()
    return np.where(spectrum < 1e-14, 0, spectrum)


def _last_digit(matrix: Complexes) -> float:
    """The place value of the last digit that its largest entries have; 0 at full precision.

    Entries of one or two digits, such as 0.25, are taken to be good to three.
    """
    parts = abs(np.concatenate([matrix.real.ravel(), matrix.imag.ravel()]))
    large = parts[parts >= 0.1 * parts.max()]
    for decimals in range(3, 11):
        if abs(large - large.round(decimals)).max() < 1e-14:
            return 10.0**-decimals
    return _SINGLE if parts.max() < 2 and (parts == parts.astype(np.float32)).all() else 0.0
