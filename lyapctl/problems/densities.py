"""Density matrices as they really arrive: rounded for print, in single precision, or integrated.

Such a matrix may have small negative eigenvalues. The nearest valid state, in the 2-norm, has the
same eigenvectors and the eigenvalues max(λ − μ, 0), with μ such that they sum to 1 (Smolin,
Gambetta and Smith's method). A matrix that is pure to within its last digit is taken as pure.
"""

import math
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.errors import InputError
from lyapctl.problems.matrices import hermitian_part

_INTEGRATED = 1e-4  # how far below zero a solver at its default tolerances may leave an eigenvalue
_SINGLE = 1e-7  # the last digit of single precision
_DOUBLE = 1e-14  # what is lost in double precision's rounding
_TRACE = 1.000001e-3  # admits eigenvalues typed to three decimals that sum to 0.999
_MOST_ROUNDING = 0.02  # a larger error in an eigenvalue or the trace is a mistake, at any size
_NOTABLE_MOVE = 1e-10


class _LastDigit(NamedTuple):
    """The place values that a matrix can have been rounded to; both 0 if it was not rounded."""

    finest: float
    coarsest: float


def nearest_state(given: Complexes, notes: list[str]) -> tuple[Reals, Complexes]:
    """The descending spectrum and the eigenvectors of the valid state nearest to the matrix."""
    last_digit = _last_digit(given)
    digit = last_digit.coarsest
    matrix = hermitian_part(given, max(20 * _SINGLE, 1.5 * digit))
    eigenvalues, vectors = np.linalg.eigh(matrix)
    eigenvalues = eigenvalues[::-1]
    vectors = vectors[:, ::-1]
    # Rounding every entry moves an eigenvalue by about 0.8 √d of the last digit.
    rounding = min(1.5 * math.sqrt(len(matrix)) * digit, _MOST_ROUNDING)
    spectrum = checked_spectrum(
        eigenvalues, negative=max(rounding, _INTEGRATED), excess=len(matrix) * digit / 2
    )
    off_pure = abs(np.outer(vectors[:, 0], vectors[:, 0].conj()) - matrix).max()
    if eigenvalues[-1] > -_DOUBLE:  # valid as it is, so a whole last digit of mixing may be meant
        is_pure = off_pure <= 0.95 * last_digit.finest
    else:  # surely inexact, by a few last digits or by what its negative eigenvalue shows
        is_pure = off_pure <= max(2.5 * digit, min(-10 * eigenvalues[-1], _INTEGRATED))
    if is_pure:
        spectrum = np.eye(1, len(matrix))[0]
    moved = abs(vectors * spectrum @ vectors.conj().T - given).max()
    if moved > _NOTABLE_MOVE:
        notes.append(
            f"The initial density matrix was read as the nearest {'pure' if is_pure else 'valid'} "
            f"state, which moved its entries by up to {moved:.1e}."
        )
    return spectrum, vectors


def checked_spectrum(eigenvalues: Reals, negative: float = _INTEGRATED, excess: float = 0) -> Reals:
    """Sorted, rescaled, and moved to the nearest that is nowhere below zero.

    Rounding may have left an eigenvalue as low as -`negative`, and the trace off by `excess`.
    """
    if eigenvalues.min() < -negative:
        raise InputError(
            f"has the negative eigenvalue {eigenvalues.min():.6g}, which is more than rounding "
            "explains. If it is from linear-inversion tomography, fit a physical state first, as "
            "by maximum likelihood."
        )
    total = math.fsum(eigenvalues)
    if abs(total - 1) > max(_TRACE, min(excess, _MOST_ROUNDING)):
        raise InputError(f"has eigenvalues that sum to {total:.6g}; they must sum to 1.")
    spectrum = np.sort(eigenvalues)[::-1] / total
    if spectrum[-1] < -_DOUBLE:  # take the same μ from all that are kept
        spectrum -= ((spectrum.cumsum() - 1) / np.arange(1, len(spectrum) + 1)).max()
    return np.where(spectrum < _DOUBLE, 0, spectrum)


def _last_digit(matrix: Complexes) -> _LastDigit:
    """It may have been printed to three or more decimals, or to as many significant digits."""
    parts = abs(np.concatenate([matrix.real.ravel(), matrix.imag.ravel()]))
    parts = parts[parts > _DOUBLE]
    padded = np.append(parts, 1e-3)  # so that a matrix of zeros has a part too
    for_decimals = np.ones(1)
    for_significant_digits = 10 ** np.ceil(np.log10(np.minimum(padded, 1)))
    found = []
    for scales in (for_decimals, for_significant_digits):
        for digits in range(3, 11):
            places = scales * 10.0**-digits
            if abs(padded - np.round(padded / places) * places).max() < _DOUBLE:
                found.append(places.max())
                break
    if not found and padded.max() < 2 and (parts == parts.astype(np.float32)).all():
        found = [_SINGLE]
    return _LastDigit(min(found, default=0.0), max(found, default=0.0))
