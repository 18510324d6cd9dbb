"""The physical system that a config describes: its Hamiltonians and noise."""

import math
from functools import lru_cache

import numpy as np

from lyapctl import caps
from lyapctl.config.hamiltonians import Operators
from lyapctl.config.matrices import GivenMatrix
from lyapctl.config.model import Noise, Settings
from lyapctl.config.parameters import Used, used
from lyapctl.dynamics.problem import System
from lyapctl.errors import InputError, dotted, under
from lyapctl.expressions.operators import Evaluated, operator
from lyapctl.expressions.scalars import Parameters
from lyapctl.physics import operators
from lyapctl.physics.operators import Matrix, OperatorStack, dissipator, site_operator
from lyapctl.physics.parts import describe
from lyapctl.problems.sites import Dims

_ROUNDING, _SINGLE_PRECISION = 1e-13, 2e-6  # relative to a matrix's largest entry
Noted = tuple[OperatorStack, tuple[str, ...]]


def system_of(settings: Settings, dims: Dims, notes: list[str]) -> System:
    keyed, noise = settings.hamiltonians.operators, None
    hamiltonians, remarks = _stack(
        keyed, dims, used(settings.parameters, (each for _, each in keyed))
    )
    notes += remarks
    if settings.noise:
        if (size := math.prod(dims)) > caps.NOISY_DIMENSION:
            raise InputError(
                f"is on {size:,} states; the limit is {caps.NOISY_DIMENSION}.", ("noise",)
            )
        named = used(settings.parameters, (channel.operator for channel in settings.noise))
        noise, remarks = _dissipator(settings.noise, dims, named)
        notes += remarks
    return System(hamiltonians, noise)


@lru_cache(maxsize=8)
def _stack(keyed: Operators, dims: Dims, parameters: Used) -> Noted:
    matrices, notes, entries = [], [], 0
    for key, given in keyed:
        with under(*key):
            matrix, remarks = _hermitian(given, dims, used(dict(parameters), [given]))
            matrices.append(matrix)
            notes += [f"{dotted(key)}: {remark}" for remark in remarks]
            entries += matrix.size
            if entries > 2 * caps.OPERATOR_ENTRIES:
                raise InputError(
                    f"brings the total past the limit of {2 * caps.OPERATOR_ENTRIES:,} entries."
                )
    return OperatorStack.of(matrices), tuple(dict.fromkeys(notes))


@lru_cache(maxsize=64)
def _hermitian(given: str | GivenMatrix, dims: Dims, parameters: Used) -> Evaluated:
    return build_operator(given, dims, dict(parameters))


@lru_cache(maxsize=8)
def _dissipator(channels: tuple[Noise, ...], dims: Dims, parameters: Used) -> Noted:
    notes: list[str] = []
    jumps = jump_operators(channels, dims, dict(parameters), notes)
    if sum(np.count_nonzero(jump) ** 2 for jump in jumps) > caps.OPERATOR_ENTRIES:
        raise InputError(
            f"needs a dissipator past the limit of {caps.OPERATOR_ENTRIES:,} entries.", ("noise",)
        )
    return OperatorStack.of([dissipator(jumps, math.prod(dims))]), tuple(notes)


def jump_operators(
    channels: tuple[Noise, ...], dims: Dims, parameters: Parameters, notes: list[str]
) -> list[Matrix]:
    jumps = []
    for index, channel in enumerate(channels):
        if channel.operator is not None:
            with under(*(key := ("noise", index, "operator"))):
                jump, remarks = build_operator(channel.operator, dims, parameters, hermitian=False)
            notes += [f"{dotted(key)}: {remark}" for remark in remarks]
            jumps.append(math.sqrt(channel.rate or 0) * jump)
            continue
        if channel.site is None or channel.site >= len(dims):
            raise InputError(f"must be from 0 to {len(dims) - 1}.", ("noise", index, "site"))
        decay = 1 / channel.t1 if channel.t1 else 0
        dephasing = max(0, 2 / channel.t2 - decay) if channel.t2 else 0
        rates = ("a", decay), ("n", dephasing)
        jumps += [
            math.sqrt(rate) * site_operator(name, channel.site, dims)
            for name, rate in rates
            if rate
        ]
    return jumps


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
    remark = f"It was made exactly Hermitian, which moved an entry by {moved:.1e}."
    return Evaluated(part, (remark,) * bool(moved > _ROUNDING * abs(matrix).max()))


def hermitian_part(matrix: Matrix, tolerance: float) -> Matrix:
    """Refuses a matrix that is further from Hermitian than its precision explains."""
    rows, columns, errors = operators.entries(matrix - operators.adjoint(matrix))
    if abs(errors).max(initial=0) > tolerance:
        row, column = rows[abs(errors).argmax()], columns[abs(errors).argmax()]
        raise InputError(
            f"is not Hermitian: entry [{row}][{column}] is {matrix[row, column]:.15g}, "
            f"and [{column}][{row}] is {matrix[column, row]:.15g}."
        )
    return (matrix + operators.adjoint(matrix)) / 2
