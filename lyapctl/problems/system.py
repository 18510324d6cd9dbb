"""The physical system that a config describes: its Hamiltonians and noise."""

import math
from functools import lru_cache

import numpy as np

from lyapctl import limits
from lyapctl.config.hamiltonians import Operators
from lyapctl.config.matrices import GivenMatrix
from lyapctl.config.model import Noise, Settings
from lyapctl.config.parameters import Used, used
from lyapctl.errors import InputError, under
from lyapctl.expressions import quantum
from lyapctl.expressions.scalars import Parameters
from lyapctl.physics import operators
from lyapctl.physics.operators import Matrix, OperatorStack, dissipator, site_operator
from lyapctl.problems.sites import Dims


def hamiltonians(settings: Settings, dims: Dims) -> OperatorStack:
    keyed = settings.hamiltonians.operators
    return _stack(keyed, dims, used(settings.parameters, (given for _, given in keyed)))


@lru_cache(maxsize=8)
def _stack(keyed: Operators, dims: Dims, parameters: Used) -> OperatorStack:
    matrices, entries = [], 0
    for key, given in keyed:
        with under(*key):
            matrices.append(_hermitian(given, dims, used(dict(parameters), [given])))
            entries += matrices[-1].size
            if entries > 2 * limits.OPERATOR_ENTRIES:
                raise InputError(
                    f"brings the total past the limit of {2 * limits.OPERATOR_ENTRIES:,} entries."
                )
    return OperatorStack.of(matrices)


@lru_cache(maxsize=64)
def _hermitian(given: str | GivenMatrix, dims: Dims, parameters: Used) -> Matrix:
    return build_operator(given, dims, dict(parameters))


def noise(settings: Settings, dims: Dims) -> OperatorStack | None:
    if not settings.noise:
        return None
    jumps = (channel.operator for channel in settings.noise)
    return _dissipator(settings.noise, dims, used(settings.parameters, jumps))


@lru_cache(maxsize=8)
def _dissipator(channels: tuple[Noise, ...], dims: Dims, parameters: Used) -> OperatorStack:
    jumps = []
    for index, channel in enumerate(channels):
        with under("noise", index):
            jumps += _jumps(channel, dims, dict(parameters))
    if sum(np.count_nonzero(jump) ** 2 for jump in jumps) > limits.OPERATOR_ENTRIES:
        raise InputError(
            f"needs a dissipator past the limit of {limits.OPERATOR_ENTRIES:,} entries.", ("noise",)
        )
    return OperatorStack.of([dissipator(jumps, math.prod(dims))])


def _jumps(channel: Noise, dims: Dims, parameters: Parameters) -> list[Matrix]:
    if channel.operator is not None:
        with under("operator"):
            jump = build_operator(channel.operator, dims, parameters, hermitian=False)
        return [math.sqrt(channel.rate or 0) * jump]
    if channel.site is None or channel.site >= len(dims):
        raise InputError(f"must be from 0 to {len(dims) - 1}.", ("site",))
    decay = 1 / channel.t1 if channel.t1 else 0
    dephasing = max(0, 2 / channel.t2 - decay) if channel.t2 else 0
    return [
        math.sqrt(rate) * site_operator(name, channel.site, dims)
        for name, rate in (("a", decay), ("n", dephasing))
    ]


def build_operator(
    given: str | GivenMatrix, dims: tuple[int, ...], parameters: Parameters, hermitian: bool = True
) -> Matrix:
    if isinstance(given, str):
        return quantum.operator(given, dims, parameters, hermitian)
    if given.size != np.prod(dims):
        raise InputError(f"has {given.size} rows; {quantum.describe(dims)} need {np.prod(dims)}.")
    return hermitian_part(given.matrix()) if hermitian else given.matrix()


def hermitian_part(matrix: Matrix) -> Matrix:
    """Refuses a matrix that is further from Hermitian than rounding explains."""
    rows, columns, errors = operators.entries(matrix - operators.adjoint(matrix))
    if abs(errors).max(initial=0) > 1e-13 * abs(matrix).max():
        row, column = rows[abs(errors).argmax()], columns[abs(errors).argmax()]
        raise InputError(
            f"is not Hermitian: entry [{row}][{column}] is {matrix[row, column]:.15g}, "
            f"and [{column}][{row}] is {matrix[column, row]:.15g}."
        )
    return (matrix + operators.adjoint(matrix)) / 2
