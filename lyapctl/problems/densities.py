"""Density matrices as they really arrive: rounded for print, in single precision, or integrated."""

import itertools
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
    finest, digit = _last_digits(given)
    matrix = hermitian_part(given, max(20 * _SINGLE, 1.5 * digit))
    eigenvalues, vectors = (each[..., ::-1] for each in np.linalg.eigh(matrix))
    # Rounding every entry moves an eigenvalue by about 0.8 √d of the last digit.
    rounding = min(1.5 * math.sqrt(len(matrix)) * digit, 0.02)
    spectrum = checked_spectrum(eigenvalues, max(rounding, _INTEGRATED), len(matrix) * digit / 2)
    off_pure = abs(np.outer(vectors[:, 0], vectors[:, 0].conj()) - matrix).max()
    if eigenvalues[-1] > -1e-14:  # it may be just what was meant
        is_pure = off_pure <= 0.95 * finest
    else:
        is_pure = off_pure <= max(2.5 * digit, min(-10 * eigenvalues[-1], _INTEGRATED))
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


def _last_digits(matrix: Complexes) -> tuple[float, float]:
    """The least and the greatest place value that it can have been rounded to; 0 if it was not.

    It may have been printed to three or more decimals, or as many significant digits.
    """
    parts = abs(np.concatenate([matrix.real.ravel(), matrix.imag.ravel()]))
    parts = np.append(parts[parts > 1e-14], 1e-3)
    found = []
    for scales in (np.ones(1), 10 ** np.ceil(np.log10(np.minimum(parts, 1)))):
        places = (scales * 10.0**-digits for digits in range(3, 11))
        fitting = (
            each for each in places if abs(parts - np.round(parts / each) * each).max() < 1e-14
        )
        found += [each.max() for each in itertools.islice(fitting, 1)]
    if not found and parts.max() < 2 and (parts == parts.astype(np.float32))[:-1].all():
        found = [_SINGLE]
    return min(found, default=0.0), max(found, default=0.0)
