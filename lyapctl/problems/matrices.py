"""A constant operator of a config as a matrix, whether it is an expression or numbers."""

import numpy as np

from lyapctl.caching import operator_cache
from lyapctl.config.matrices import GivenMatrix
from lyapctl.config.parameters import Used
from lyapctl.errors import InputError
from lyapctl.expressions.operators import Evaluated, operator
from lyapctl.expressions.scalars import Parameters
from lyapctl.physics import operators
from lyapctl.physics.operators import Matrix
from lyapctl.physics.parts import describe
from lyapctl.problems.sites import Dims

# How far a matrix is from Hermitian, relative to its largest entry.
_ROUNDING = 1e-13  # too little to mention
_SINGLE_PRECISION = 2e-6  # what a few products in float32 leave; more is a mistake


@operator_cache(maxsize=64)
def constant_operator(
    given: str | GivenMatrix, dims: Dims, parameters: Used, hermitian: bool
) -> Evaluated:
    return build_operator(given, dims, dict(parameters), hermitian)


def build_operator(
    given: str | GivenMatrix, dims: Dims, parameters: Parameters, hermitian: bool = True
) -> Evaluated:
    if isinstance(given, str):
        return operator(given, dims, parameters, hermitian)
    if given.size != np.prod(dims):
        raise InputError(f"has {given.size} rows; {describe(dims)} need {np.prod(dims)}.")
    matrix = given.matrix()
    if not hermitian:
        return Evaluated(matrix)
    part = hermitian_part(matrix, _SINGLE_PRECISION * abs(matrix).max())
    moved = abs(part - matrix).max()
    if moved <= _ROUNDING * abs(matrix).max():
        return Evaluated(part)
    return Evaluated(
        part, (f"It was made exactly Hermitian, which moved an entry by {moved:.1e}.",)
    )


def hermitian_part(matrix: Matrix, tolerance: float) -> Matrix:
    """Refuses a matrix that is further from Hermitian than its precision explains."""
    rows, columns, errors = operators.entries(matrix - operators.adjoint(matrix))
    if abs(errors).max(initial=0) > tolerance:
        worst = abs(errors).argmax()
        row = rows[worst]
        column = columns[worst]
        raise InputError(
            f"is not Hermitian: entry [{row}][{column}] is {matrix[row, column]:.15g}, "
            f"and [{column}][{row}] is {matrix[column, row]:.15g}."
        )
    return (matrix + operators.adjoint(matrix)) / 2
